/* Fuzzes 'ddtctl import' with files in either format. Whatever it writes must load. */
#include <limits.h>
#include <unistd.h>

#include "ddtctl/import/import.h"
#include "fuzz.h"

static char output[PATH_MAX];

void
fuzz_start(void)
{
	snprintf(output, sizeof(output), "%s", scratch_file("new.conf", ""));
	unlink(output);
}

void
fuzz_one(struct reader input)
{
	struct rloc_set listen = { .count = reader_left(&input) % 2,
				   .rlocs = { ip_of("192.0.2.1") } };
	struct error error = { "" };
	struct config *config;

	if (import_run(fuzz_file("old.conf", input), output, &listen, &error) < 0) {
		REQUIRE(error.text[0] != '\0' && access(output, F_OK) < 0);
		/* No text from the input may break out of a quoted string in the result. */
		REQUIRE(strstr(error.text, "the result: syntax error") == NULL);
		return;
	}
	config = config_load(output, &error);
	REQUIRE(config != NULL);
	config_free(config);
	unlink(output);
}
