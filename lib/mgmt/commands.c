#include "mgmt/commands.h"

#include "base/text.h"

#define X(name, function, thread, parameters, help) \
	{ "/ddt/" #name, function, thread, parameters, help },
const struct command command_table[] = { COMMANDS(X){ 0 } };
#undef X

struct command_usage
command_usage(const struct command *command)
{
	struct command_usage usage = { "" };

	if (command->parameters & TAKES_EID)
		text_append(usage.text, sizeof(usage.text), "EID");
	if (command->parameters & TAKES_PREFIX)
		text_append(usage.text, sizeof(usage.text), "[PREFIX]");
	if (command->parameters & TAKES_CURSOR)
		text_append(usage.text, sizeof(usage.text), "[%safter=CURSOR]",
			    usage.text[0] != '\0' ? "," : "");
	if (command->parameters & TAKES_SITE)
		text_append(usage.text, sizeof(usage.text), "[,site=NAME]");
	return usage;
}
