/*
 * Reads and writes the state file: a header, followed by blocks of journal entries that each have a
 * checksum. docs/reference/state-file.md gives the format. These functions keep no state and wait
 * for the disk, so any thread that can afford to wait may call them.
 *
 * Blocks are only appended, and a block is committed once the header has been rewritten to include
 * it. A write that a crash cut short is therefore ignored, and a truncated file is detected. LMDB
 * would do the same, but it trusts its file, and a damaged one can crash the reader.
 */
#pragma once

#include "base/error.h"
#include "state/journal.h"

#define STATE_VERSION 2 /* each format only adds types of entry to the one before */
#define STATE_HEADER_SIZE 40

struct state_header {
	uint64_t size;			/* the committed part of the file, including this header */
	usec_t saved_at, saved_at_unix; /* the last save, in monotonic and in Unix time */
};

/* The header of a file with no blocks. */
#define STATE_HEADER_NEW ((struct state_header){ .size = STATE_HEADER_SIZE })

int state_header_read(int fd, struct state_header *header, struct error *error);

/* Receives the entries of one block. */
typedef void state_block_fn(void *argument, struct reader entries);

/* Passes every intact block that it can find to `take`. Fails if any block is damaged. */
int state_blocks_read(int fd, const struct state_header *header, state_block_fn *take,
		      void *argument, struct error *error);

/* Appends a block and adds its size to `header`, without committing it. Sets errno on failure. */
int state_block_append(int fd, struct state_header *header, const uint8_t *entries, size_t size);

/* Syncs the blocks, and then writes and syncs the header. Sets errno on failure. */
int state_commit(int fd, const struct state_header *header);
