/*
 * Writes a thread's journal to a directory. That thread, the owner, appends its changes to one of
 * two buffers, while a writer thread writes the other. They swap buffers when the writer thread is
 * idle, so the owner never waits for the disk while it is answering. If its buffer overflows first,
 * the state is saved again from the beginning.
 */
#pragma once

#include "state/saving.h"

/* How the disk writer gets its owner's state. It calls both functions on the owner's thread. */
struct disk_writer_source {
	struct saving *saving;
	void *owner;
	void (*begin_copy)(void *owner, enum copy_kind kind);
	void (*save_some)(void *owner); /* adds a bounded amount of any copy to the journal */
	usec_t heartbeat_interval;	/* the time is saved this often even without changes */
};

struct disk_writer_status {
	usec_t saved_at; /* changes until then are on disk; at first, the start time */
	uint64_t file_size;
	struct error problem; /* why nothing is being saved, or empty */
};

struct disk_writer;

/* Opens the directory and starts the writer thread, which inherits the CPU. Returns NULL on
 * failure. */
struct disk_writer *disk_writer_create(const char *directory,
				       const struct disk_writer_source *source,
				       struct error *error);
void disk_writer_free(struct disk_writer *self);

/* Returns the store, from which to read the last run's file before anything is written. */
const struct store *disk_writer_store(const struct disk_writer *self);

/* Does a bounded amount of work, and returns when to call again. */
usec_t disk_writer_run(struct disk_writer *self, usec_t now);

/*
 * Writes the changes so far, and then a whole new file if there is no current one. This waits for
 * the disk, and does not try again after a failure.
 */
void disk_writer_save_and_wait(struct disk_writer *self);

const struct disk_writer_status *disk_writer_status(const struct disk_writer *self);
