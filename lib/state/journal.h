/*
 * The journal holds what is to survive a restart, as a sequence of entries in memory. The control
 * core has one, and the signer another. Each writes one entry for each change, and, to start a new
 *file, one for every item that it holds. An entry gives the whole state of one item, so replaying
 *the entries in order leaves the latest state of each.
 *
 *	| type: 8 | size of the body: 32 | body |
 *
 * Later releases must read today's files, so no number or layout here may change.
 * docs/reference/state-file.md gives them all.
 */
#pragma once

#include "base/clock.h"
#include "wire/address.h"

#define JOURNAL_MAX ((size_t)32 << 20) /* bytes that may wait for the disk */
#define JOURNAL_PAUSE (5 * MILLISECOND)
#define JOURNAL_PATIENCE (30 * SECOND)

enum journal_type {
	JOURNAL_REGISTRATION = 1,
	JOURNAL_SESSION_CLOSED = 2,
	JOURNAL_NONCE_WITHOUT_SITE_ID = 3,
	JOURNAL_CONFIG_DIGEST = 4,
	JOURNAL_CACHE_ENTRY = 5,
	JOURNAL_CACHE_REMOVAL = 6,
	JOURNAL_REVOCATION = 7,
	JOURNAL_NONCE = 8,
	JOURNAL_SIGNED_RECORD = 9, /* only in the signer's own file */
};

struct journal {
	struct writer writer; /* once it overflows, changes have been lost */
	uint8_t *body;	      /* of the entry being written */
};

struct journal_entry {
	uint8_t type;
	struct reader body;
};

/*
 * Returns when a reload that began at `began_at` may do its next batch. It pauses while much waits
 * for the disk, so that the journal does not overflow, but it does not wait for a dead disk.
 * `journal` may be NULL.
 */
static inline usec_t
journal_next_batch_at(const struct journal *journal, usec_t began_at, usec_t now)
{
	bool is_filling = journal != NULL && writer_size(&journal->writer) > JOURNAL_MAX / 4;

	return is_filling && now - began_at < JOURNAL_PATIENCE ? now + JOURNAL_PAUSE : now;
}

/* Starts an entry, and returns the writer for its body. journal_end() finishes the entry. */
struct writer *journal_begin(struct journal *journal, enum journal_type type);
void journal_end(struct journal *journal);

/* Reads the next entry. Returns false at the end, or if `entries` is malformed. */
bool journal_next(struct reader *entries, struct journal_entry *entry);

void journal_write_prefix(struct writer *writer, const struct xeid *prefix);
struct xeid journal_read_prefix(struct reader *reader);
struct ip_addr journal_read_ip(struct reader *reader);

struct record;

/* Writes the record's size, and then the record as a Map-Reply encodes it. */
void journal_write_record(struct writer *writer, const struct record *record);

/* Reads such a record. Its locators point into the reader's bytes. */
void journal_read_record(struct reader *reader, struct record *record);

/* Returns whether a body has been read to its end without an error. */
static inline bool
journal_body_is_valid(const struct reader *body)
{
	return body->error == ACCEPTED && reader_left(body) == 0;
}

/* The monotonic clock of the daemon that wrote a file. Entries give their times on that clock. */
struct saved_clock {
	usec_t saved_at; /* the time of the last save */
	usec_t now;	 /* what that clock would show now, had the daemon kept running */
};

static inline usec_t
saved_time_left(const struct saved_clock *clock, usec_t deadline)
{
	return clock_until(deadline, clock->now);
}

/*
 * Converts a saved time in the past to our own clock, which shows `now`. If that time lies before
 * this host booted, the result wraps around, and subtracting it from `now` still gives the right
 * age.
 */
static inline usec_t
saved_time_past(const struct saved_clock *clock, usec_t time, usec_t now)
{
	int64_t age = (int64_t)(clock->now - time);

	return now - (age > 0 ? age : 0);
}

/* The position that a copy has reached in a table. It starts zeroed. */
struct table_cursor {
	bool begun;
	struct xeid last;
};

static inline const struct xeid *
table_cursor_last(const struct table_cursor *cursor)
{
	return cursor->begun ? &cursor->last : NULL;
}
