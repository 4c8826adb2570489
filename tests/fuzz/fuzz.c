/* libFuzzer's entry points, and the helpers that split an input and make its run repeatable. */
#include "fuzz.h"

#include <libgen.h>
#include <stdlib.h>

#include <rte_random.h>
#include <sanitizer/asan_interface.h>
#include <sanitizer/lsan_interface.h>

#define SEPARATOR "~~~~"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A small quarantine still holds all that one input frees, and avoids most page faults. */
const char *
__asan_default_options(void)
{
	return "quarantine_size_mb=16:print_suppressions=0";
}

/* libconfig 1.5 leaks a string if a syntax error occurs at that string. */
const char *
__lsan_default_suppressions(void)
{
	return "leak:strbuf_append";
}

static uint64_t nonce_state;

WRAP(nonce_next);

uint64_t
__wrap_nonce_next(__rte_unused struct nonces *nonces)
{
	return random_next(&nonce_state);
}

void
fuzz_rewind_randomness(void)
{
	nonce_state = 0;
	rte_srand(1);
}

/* Reports through the sanitizer, because standard error is closed to hide ddtd's log. */
void
fuzz_fail(const char *file, unsigned int line, const char *text)
{
	struct error error;

	error_set(&error, "%s:%u: this does not hold: %s", file, line, text);
	__sanitizer_report_error_summary(error.text);
	abort();
}

bool
fuzz_next_part(struct reader *input, struct reader *part)
{
	size_t size = reader_left(input);
	const uint8_t *end;

	if (size == 0)
		return false;
	end = memmem(input->at, size, SEPARATOR, strlen(SEPARATOR));
	*part = reader_on(input->at, end != NULL ? (size_t)(end - input->at) : size);
	input->at = end != NULL ? end + strlen(SEPARATOR) : input->end;
	return true;
}

uint8_t *
fuzz_copy(struct reader bytes)
{
	return memory_copy(bytes.at, reader_left(&bytes));
}

__attribute__((weak)) void
fuzz_start(void)
{
}

int
LLVMFuzzerInitialize(__rte_unused int *argc, char ***argv)
{
	char *program = memory_copy(**argv, strlen(**argv) + 1);

	unit_start_eal(**argv);
	fuzz_copy_keys(dirname(program));
	free(program);
	fuzz_rewind_randomness();
	fuzz_start();
	return 0;
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	fuzz_rewind_randomness();
	fuzz_one(reader_on(data, size));
	return 0;
}
