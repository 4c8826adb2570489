/*
 * The state folder. It has one file that counts, to which changes are appended. When that has
 * doubled, a new one is begun beside it: the control core copies all that it holds into the
 * journal, a little at a time and mixed with the changes, and both files get the lot. Once the copy
 * is whole, the new file takes the place of the old.
 *
 * A file that has missed a change is renamed, and is then good only for its facts: the revocations
 * and nonces, which nothing later can make untrue.
 *
 * A store is one thread's own at a time, and its calls wait for the disk.
 */
#pragma once

#include "state/file.h"

enum copy_kind {
	COPY_NOTHING,
	COPY_DURABLE, /* after a failure: a small file, which frees the room that the old one takes
		       */
	COPY_EVERYTHING,
};

/* One journal's worth. */
struct store_batch {
	const uint8_t *entries;
	size_t size;
	size_t durable_size; /* those first bytes get a block of their own, apart from other damage
			      */
	usec_t time, unix_time; /* up to which it has every change */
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
	int folder; /* locked; or -1 */
	struct store_file current, next;
	enum copy_kind next_kind;
	uint64_t compact_size; /* of the current file when it was new */

	struct error problem; /* why nothing is being saved, or empty */
	enum copy_kind retry;
	usec_t retry_at, retry_gap;
};

/* Fails if the folder is unfit, or another daemon's. A disk that is full or faulty only warns. */
int store_open(struct store *store, const char *path, struct error *error);
void store_close(struct store *store);

/* The file that an earlier run has left. */
struct saved_file {
	int fd; /* or -1 if there is none that can be trusted */
	const char *name;
	bool incomplete;
};

struct saved_file store_open_saved(const struct store *store);

/* Keeps a file under another name, since it could not be read and is about to be replaced. */
void store_set_aside(const struct store *store, const char *name);

enum copy_kind store_wants_copy(const struct store *store, usec_t now);
void store_write(struct store *store, const struct store_batch *batch);
