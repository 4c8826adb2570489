/*
 * The store owns the state directory, and appends each batch of changes to the current file in it.
 * When that file has doubled in size, the store begins a new file beside it. The control core then
 * copies all that it holds into the journal, a little at a time and mixed with the changes, and
 * each batch goes to both files. Once the copy is complete, the new file replaces the old one.
 *
 * A file that has missed a change is renamed as incomplete. Only its durable entries can then be
 * trusted: the revocations and nonces, which no later change can make false.
 *
 * Only one thread may use a store at a time. Its functions wait for the disk.
 */
#pragma once

#include "state/file.h"

enum copy_kind {
	COPY_NOTHING,
	/* Only the durable entries. After a failure, this small file frees the old one's space. */
	COPY_DURABLE,
	COPY_EVERYTHING,
};

/* The entries that the journal has collected since the last batch. */
struct store_batch {
	const uint8_t *entries;
	size_t size;
	/* This many bytes at the start get their own block, so damage to the rest spares them. */
	size_t durable_size;
	usec_t time, unix_time; /* the batch has every change up to this moment */
	bool follows_gap;	/* changes have been lost since the last batch */
	enum copy_kind begins_copy;
	bool ends_copy;
};

struct store_file {
	int fd; /* or -1 */
	struct state_header header;
};

struct store {
	char *path;
	int dir_fd; /* the directory, locked; or -1 */
	struct store_file current, next;
	enum copy_kind next_kind;
	uint64_t compact_size; /* the size of the current file when its copy ended */

	struct error problem; /* why nothing is being saved, or empty */
	enum copy_kind retry; /* the copy to make next while there is no current file */
	usec_t retry_at, retry_gap;
};

/*
 * Opens the directory, creating it if need be. Fails if it cannot be used, or if another daemon has
 * it. A full, read-only or faulty disk is no failure here; the first write warns of it.
 */
int store_open(struct store *store, const char *path, struct error *error);
void store_close(struct store *store);

/* The file that an earlier run has left. */
struct saved_file {
	int fd; /* or -1 if there is none that can be trusted */
	const char *name;
	bool incomplete; /* it may have missed changes */
};

struct saved_file store_open_saved(const struct store *store);

/* Keeps a file that could not be read as state.unread, since it is about to be replaced. */
void store_set_aside(const struct store *store, const char *name);

/* Returns the kind of copy that the control core should begin now, if any. */
enum copy_kind store_wants_copy(const struct store *store, usec_t now);

/* Writes and syncs a batch. On failure it warns, sets `problem`, and schedules a retry. */
void store_write(struct store *store, const struct store_batch *batch);
