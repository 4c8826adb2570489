/*
 * What the libFuzzer targets share. Each fuzz_NAME.c is a program that defines fuzz_one(), and
 * is linked with the other files here and the helpers of the unit tests.
 */
#pragma once

#include <rte_common.h>

#include "base/memory.h"
#include "support/unit.h"

/* Once, after the EAL has started. A target may leave it out. */
void fuzz_start(void);

/* Must leave nothing behind that changes what the next input does. */
void fuzz_one(struct reader input);

/* An invariant. If it does not hold, the input is a finding. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

_Noreturn void fuzz_fail(const char *file, unsigned int line, const char *text);

/* At the start of a line: has the linker send other files' calls to __wrap_FUNCTION(). */
#define WRAP(function) typeof(function) __wrap_##function, __real_##function

/*
 * An input may have several parts, with "~~~~" between them. Unlike a length, that survives an
 * insertion. False once there are no more.
 */
bool fuzz_next_part(struct reader *input, struct reader *part);

/* A copy in a block of just that size, so that the sanitizer sees any access beyond it. */
uint8_t *fuzz_copy(struct reader bytes);

/* Makes nonces and DPDK's random numbers start again, as they do for each input. */
void fuzz_rewind_randomness(void);

/* files.c */

/* Puts key.pem and key.pub, from `folder`, among the scratch files. */
void fuzz_fetch_keys(const char *folder);

/* As scratch_file(), for any bytes. */
const char *fuzz_file(const char *name, struct reader bytes);

/* While `use` runs, only scratch files can be opened: all others seem not to exist. */
void fuzz_confined(void (*use)(struct reader input), struct reader input);

/* Requires that an error says something, and names a scratch file first. */
void fuzz_check_file_error(const struct error *error);

/* mend.c: these make right what no mutation would, as far as the bytes allow. */

/* The checksums of an IP packet and of any that it encapsulates, and if asked their lengths. */
void fixup_packet(uint8_t *ip, size_t size, bool lengths);

/* The same for an ECM's inner packet; or the HMAC, with the key "secret". */
void fixup_message(uint8_t *message, size_t size, bool lengths);

/* codec.c */

/* Whether it parses. If so, requires that it means the same after it has been written again. */
bool codec_check_message(const struct datagram *datagram);
