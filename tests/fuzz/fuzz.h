/*
 * The code that all libFuzzer targets use. Each fuzz_NAME.c is a program that defines fuzz_one().
 * It is linked with this directory's other files, except the other targets, and with tests/support.
 */
#pragma once

#include <rte_common.h>

#include "base/memory.h"
#include "support/unit.h"

/* Sets the target up. It is called once, after the EAL has started. A target need not define it. */
void fuzz_start(void);

/* Runs one input. It must leave no state behind that changes what the next input does. */
void fuzz_one(struct reader input);

/* Checks an invariant. If the condition is false, the fuzzer reports the input as a failure. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

_Noreturn void fuzz_fail(const char *file, unsigned int line, const char *text);

/*
 * Makes the linker send calls of FUNCTION to __wrap_FUNCTION(), which can call __real_FUNCTION().
 * Calls from the file that defines FUNCTION are not redirected. Write WRAP at the start of a line,
 * where fuzz.mk looks for it.
 */
#define WRAP(function) typeof(function) __wrap_##function, __real_##function

/*
 * Takes the next part of an input, or returns false if there is none. Parts are separated by "~~~~"
 * because a separator, unlike a length field, stays valid when the fuzzer inserts bytes.
 */
bool fuzz_next_part(struct reader *input, struct reader *part);

/* Returns a copy on the heap of exactly this size, so that the sanitizer sees any overrun. */
uint8_t *fuzz_copy(struct reader bytes);

/* Restarts the sequences of nonces and of DPDK's random numbers. This is done before each input. */
void fuzz_rewind_randomness(void);

/* files.c */

/* Copies key.pem and key.pub from `directory` to the scratch directory. */
void fuzz_copy_keys(const char *directory);

/* Works like scratch_file(), but writes any bytes. */
const char *fuzz_file(const char *name, struct reader bytes);

/* Calls `use`. While it runs, every file outside the scratch directory seems not to exist. */
void fuzz_confined(void (*use)(struct reader input), struct reader input);

/* Requires that the error starts with the path of a scratch file, and has a message after it. */
void fuzz_check_file_error(const struct error *error);

/* fixup.c: these correct the fields that random mutation would almost never get right. */

/*
 * Corrects the checksums of an IP packet, and also its length fields if `lengths` is set. Applies
 * fixup_message() to the UDP payload.
 */
void fixup_packet(uint8_t *ip, size_t size, bool lengths);

/*
 * Applies fixup_packet() to the inner packet of an ECM. In a register, a Map-Notify or a
 * Map-Notify-Ack, corrects the HMAC for the key "secret".
 */
void fixup_message(uint8_t *message, size_t size, bool lengths);

/* codec.c */

/* Returns whether the message parses. If so, requires that writing it again keeps its meaning. */
bool codec_check_message(const struct datagram *datagram);
