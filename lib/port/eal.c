#include "port/eal.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rte_eal.h>
#include <rte_errno.h>

#include "base/memory.h"
#include "base/program.h"

#define BASE_MEMORY ((size_t)64 << 20)

struct eal_options
eal_options_from(int argc, char **argv)
{
	if (optind < argc && strcmp(argv[optind - 1], "--") != 0)
		program_misused("unexpected argument '%s'", argv[optind]);
	return (struct eal_options){ argc - optind, argv + optind };
}

void
eal_add(struct eal_command *command, const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	if (vasprintf(&text, format, args) < 0)
		memory_exhausted(strlen(format));
	va_end(args);
	ARRAY_APPEND(command->arguments, command->count, text);
}

bool
eal_has_option(const struct eal_options *extra, const char *const *starts)
{
	for (; *starts != NULL; starts++)
		for (int i = 0; i < extra->count; i++)
			if (strncmp(extra->values[i], *starts, strlen(*starts)) == 0)
				return true;
	return false;
}

void
eal_add_devices(struct eal_command *command, const struct device *const *devices,
		unsigned int count, size_t memory, const struct eal_options *extra)
{
	bool any_pci = false;

	for (unsigned int i = 0; i < count; i++) {
		eal_add(command, "--%s=%s", devices[i]->is_virtual ? "vdev" : "allow",
			devices[i]->arguments);
		any_pci |= !devices[i]->is_virtual;
	}
	if (!any_pci && !EAL_HAS_OPTION(extra, "-a", "--allow"))
		eal_add(command, "--no-pci");
	/* Only a PCI device needs hugepages. Ordinary memory costs nothing until it is touched. */
	if (EAL_HAS_OPTION(extra, "--no-huge") ||
	    (!any_pci && !EAL_HAS_OPTION(extra, "--huge", "--socket-", "--in-memory"))) {
		eal_add(command, "--no-huge");
		eal_add(command, "--no-shconf");
		eal_add(command, "-m%zu", (BASE_MEMORY + memory) >> 20);
		if (count > 0)
			command->advice = "; check the device's name and options";
	} else {
		command->advice = "; it needs hugepages, which 'ddtd-setup apply' or "
				  "'dpdk-hugepages.py --setup 1G' reserves";
	}
}

int
eal_run(struct eal_command *command, const struct eal_options *extra, struct error *error)
{
	size_t count = 0;
	char **arguments = NULL; /* a copy, since the EAL reorders it */
	int status;

	ARRAY_APPEND(arguments, count, program_invocation_short_name);
	if (!EAL_HAS_OPTION(extra, "--log-level"))
		eal_add(command, "--log-level=error");
	for (size_t i = 0; i < command->count; i++)
		ARRAY_APPEND(arguments, count, command->arguments[i]);
	for (int i = 0; i < extra->count; i++)
		ARRAY_APPEND(arguments, count, extra->values[i]);
	ARRAY_APPEND(arguments, count, NULL);

	status = rte_eal_init((int)count - 1, arguments);
	free(arguments);
	while (command->count > 0)
		free(command->arguments[--command->count]);
	free(command->arguments);
	if (status < 0)
		return error_set(error, "DPDK did not start (%s), for the reason above%s",
				 rte_strerror(rte_errno),
				 command->advice != NULL ? command->advice : "");
	return 0;
}
