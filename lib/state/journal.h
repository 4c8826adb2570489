/*
 * What is to survive a restart, as a sequence of entries in memory. Each entry gives the whole
 * state of one thing, so replaying them in order ends with the latest of each. The control core
 * writes one for every change, and to start a new file also one for everything that it holds.
 *
 *	| type: 8 | size of the body: 32 | body |
 *
 * Files outlive releases: no number or layout here may change. docs/guide/state.md has them all.
 */
#pragma once

#include "base/clock.h"
#include "wire/address.h"

#define JOURNAL_MAX ((size_t)32 << 20) /* bytes that may wait for the disk */

enum journal_type {
	JOURNAL_REGISTRATION = 1,
	JOURNAL_SESSION_CLOSED = 2,
	JOURNAL_NONCE = 3,
	JOURNAL_CONFIG_DIGEST = 4,
	JOURNAL_CACHE_ENTRY = 5,
	JOURNAL_CACHE_REMOVAL = 6,
	JOURNAL_REVOCATION = 7,
};

struct journal {
	struct writer writer; /* once it overflows, changes have been lost */
	uint8_t *body;	      /* of the entry being written */
};

struct journal_entry {
	uint8_t type;
	struct reader body;
};

/* Returns where to write the body. */
struct writer *journal_begin(struct journal *journal, enum journal_type type);
void journal_end(struct journal *journal);

/* False once there are no more, or if `entries` has an error. */
bool journal_next(struct reader *entries, struct journal_entry *entry);

void journal_write_prefix(struct writer *writer, const struct xeid *prefix);
struct xeid journal_read_prefix(struct reader *reader);
struct ip_addr journal_read_ip(struct reader *reader);

/* A record as a Map-Reply has it, after its size. The locators stay in the reader's bytes. */
struct record;
void journal_write_record(struct writer *writer, const struct record *record);
void journal_read_record(struct reader *reader, struct record *record);

/* Whether a body has been read to its end, and all was well. */
static inline bool
journal_body_is_sound(const struct reader *body)
{
	return body->error == ACCEPTED && reader_left(body) == 0;
}

/* Entries give times on the monotonic clock of the daemon that wrote them. */
struct saved_clock {
	usec_t saved_at; /* when it last saved */
	usec_t now;	 /* what it would show if it had run on */
};

static inline usec_t
saved_time_left(const struct saved_clock *clock, usec_t deadline)
{
	return clock_until(deadline, clock->now);
}

/* A past time on our own clock. It wraps if it lies before the boot, and ages still come right. */
static inline usec_t
saved_time_past(const struct saved_clock *clock, usec_t time, usec_t now)
{
	int64_t age = (int64_t)(clock->now - time);

	return now - (age > 0 ? age : 0);
}

/* How far a copy has got through a table. Starts zeroed. */
struct table_cursor {
	bool begun;
	struct xeid last;
};

static inline const struct xeid *
table_cursor_last(const struct table_cursor *cursor)
{
	return cursor->begun ? &cursor->last : NULL;
}
