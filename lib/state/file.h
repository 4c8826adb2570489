/*
 * The state file: a header, and then blocks of journal entries, each with a checksum. Blocks are
 * only ever appended, and count once the header has been rewritten to include them. So a write that
 * a crash cut short is not seen, and a file that has lost its end is known to have.
 *
 * LMDB would do the same, but it trusts its file, and a damaged one can crash the reader.
 */
#pragma once

#include "base/error.h"
#include "state/journal.h"

#define STATE_VERSION 1
#define STATE_HEADER_SIZE 40

struct state_header {
	uint64_t size;			/* of the part of the file that counts, with this header */
	usec_t saved_at, saved_at_unix; /* one moment, on the daemon's clock and on the calendar */
};

/* An empty file's. */
#define STATE_HEADER_NEW ((struct state_header){ .size = STATE_HEADER_SIZE })

int state_header_read(int fd, struct state_header *header, struct error *error);

/* Takes the entries of one block. */
typedef void state_block_fn(void *argument, struct reader entries);

/* Fails if there is any damage, though it takes every sound block that it can find. */
int state_blocks_read(int fd, const struct state_header *header, state_block_fn *take,
		      void *argument, struct error *error);

/* Adds a block, which is only in `header` until that is committed. Sets errno on failure. */
int state_block_append(int fd, struct state_header *header, const uint8_t *entries, size_t size);

/* Returns once the blocks and then the header are on the disk. Sets errno on failure. */
int state_commit(int fd, const struct state_header *header);
