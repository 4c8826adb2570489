#include "state/store.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_common.h>

#include "base/log.h"
#include "base/memory.h"

#define CURRENT "state"
#define NEXT "state.new"
#define INCOMPLETE "state.incomplete"
#define UNREAD "state.unread"

#define MIN_GROWTH ((uint64_t)1 << 20) /* before a file is worth compacting */
#define MIN_RETRY_GAP SECOND
#define MAX_RETRY_GAP MINUTE

/* Opens a file in the directory. It neither follows a symbolic link nor waits for a FIFO. */
static int
open_file(const struct store *store, const char *name, int flags)
{
	return openat(store->dir_fd, name, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
}

static void
close_fd(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

/* Returns whether `name` is still the file that `fd` has open, and not removed or replaced. */
static bool
is_still_at(int fd, int dir_fd, const char *name)
{
	struct stat ours, there;

	return fstat(fd, &ours) == 0 && fstatat(dir_fd, name, &there, 0) == 0 &&
	       ours.st_dev == there.st_dev && ours.st_ino == there.st_ino;
}

static bool
is_writable(const struct store *store)
{
	return faccessat(store->dir_fd, ".", W_OK | X_OK, AT_EACCESS) == 0;
}

/* Opens and locks the directory, unless it is already open at its path. Sets errno on failure. */
static int
open_directory(struct store *store)
{
	int reason;

	if (is_still_at(store->dir_fd, AT_FDCWD, store->path))
		return 0;
	close_fd(&store->dir_fd);
	if (mkdir(store->path, 0700) < 0 && errno != EEXIST)
		return -1;
	store->dir_fd = open(store->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (store->dir_fd < 0)
		return -1;
	if (flock(store->dir_fd, LOCK_EX | LOCK_NB) == 0 && (is_writable(store) || errno != EACCES))
		return 0;
	reason = errno;
	close_fd(&store->dir_fd);
	errno = reason;
	return -1;
}

int
store_open(struct store *store, const char *path, struct error *error)
{
	*store = (struct store){ .path = memory_copy(path, strlen(path) + 1),
				 .dir_fd = -1,
				 .current.fd = -1,
				 .next.fd = -1,
				 .retry = COPY_EVERYTHING };
	/* With a fault of the disk, start anyway. The first write will fail too, and will warn. */
	if (open_directory(store) == 0 || errno == ENOSPC || errno == EDQUOT || errno == EROFS ||
	    errno == EIO)
		return 0;
	error_set(error, "cannot use the state_dir %s: %s", path,
		  errno == EWOULDBLOCK ? "another ddtd is using it" : strerror(errno));
	store_close(store);
	return -1;
}

static void
drop_copy(struct store *store)
{
	close_fd(&store->next.fd);
	unlinkat(store->dir_fd, NEXT, 0);
}

void
store_close(struct store *store)
{
	drop_copy(store);
	close_fd(&store->current.fd);
	close_fd(&store->dir_fd);
	free(store->path);
}

/*
 * Returns whether only our user or root can write the file. Anyone who can write it can make the
 * daemon give any answer.
 */
static bool
is_private(const struct stat *status)
{
	return S_ISREG(status->st_mode) && !(status->st_mode & (S_IWGRP | S_IWOTH)) &&
	       (status->st_uid == geteuid() || status->st_uid == 0);
}

struct saved_file
store_open_saved(const struct store *store)
{
	struct saved_file saved = { .fd = open_file(store, CURRENT, O_RDONLY), .name = CURRENT };
	struct stat status;

	if (saved.fd < 0 && errno == ENOENT)
		saved = (struct saved_file){ .fd = open_file(store, INCOMPLETE, O_RDONLY),
					     .name = INCOMPLETE,
					     .incomplete = true };
	if (saved.fd < 0 && (store->dir_fd < 0 || errno == ENOENT))
		return saved;
	if (saved.fd < 0 || fstat(saved.fd, &status) < 0) {
		log_warning("cannot read %s/%s: %s; it should belong to the user that runs ddtd",
			    store->path, saved.name, strerror(errno));
	} else if (!is_private(&status)) {
		log_warning(
			"not reading %s/%s: it must be a plain file that only this user can write",
			store->path, saved.name);
	} else {
		/*
		 * If the disk has turned read-only, the last run may have missed changes and been
		 * unable to rename the file.
		 */
		saved.incomplete |= !is_writable(store);
		return saved;
	}
	close_fd(&saved.fd);
	store_set_aside(store, saved.name);
	return saved;
}

void
store_set_aside(const struct store *store, const char *name)
{
	unlinkat(store->dir_fd, UNREAD, 0);
	/*
	 * Prefer a hard link. The file then keeps its old name too, so its nonces and revocations
	 * survive a crash before the new file is written. Linux may refuse to link another user's
	 * file, so fall back to renaming.
	 */
	if (linkat(store->dir_fd, name, store->dir_fd, UNREAD, 0) == 0 ||
	    renameat(store->dir_fd, name, store->dir_fd, UNREAD) == 0)
		log_info("that file is kept as %s/" UNREAD, store->path);
}

/*
 * Renames the current file as incomplete, or else removes it, so that a restart does not bring back
 * what has been withdrawn since the last save. Returns false if neither could be done.
 */
static bool
mark_incomplete(struct store *store)
{
	close_fd(&store->current.fd);
	if (open_directory(store) < 0 || faccessat(store->dir_fd, CURRENT, F_OK, 0) < 0)
		return true;
	if (renameat(store->dir_fd, CURRENT, store->dir_fd, INCOMPLETE) < 0 &&
	    unlinkat(store->dir_fd, CURRENT, 0) < 0)
		return false;
	fsync(store->dir_fd);
	return true;
}

/* Stops saving after a failure, and schedules the next try. */
static void
give_up(struct store *store, const char *reason, usec_t now)
{
	bool is_first_failure = store->problem.text[0] == '\0', marked;

	error_set(&store->problem, "%s", reason);
	drop_copy(store);
	marked = mark_incomplete(store);
	if (is_first_failure)
		log_warning("cannot save the state in %s: %s; %s", store->path, store->problem.text,
			    marked ? "until that is mended, a restart loses what has been learned"
				   : "the file there is falling behind, so remove it before a "
				     "restart");
	store->retry = COPY_DURABLE;
	store->retry_gap = RTE_MIN(RTE_MAX(2 * store->retry_gap, MIN_RETRY_GAP), MAX_RETRY_GAP);
	store->retry_at = now + store->retry_gap;
}

enum copy_kind
store_wants_copy(const struct store *store, usec_t now)
{
	if (store->next.fd >= 0)
		return COPY_NOTHING;
	if (store->current.fd < 0)
		return now >= store->retry_at ? store->retry : COPY_NOTHING;
	return store->current.header.size > 2 * store->compact_size + MIN_GROWTH ? COPY_EVERYTHING
										 : COPY_NOTHING;
}

static int
begin_copy(struct store *store, enum copy_kind kind)
{
	if (open_directory(store) < 0)
		return -1;
	drop_copy(store);
	store->next_kind = kind;
	store->next = (struct store_file){ open_file(store, NEXT, O_WRONLY | O_CREAT | O_EXCL),
					   STATE_HEADER_NEW };
	return store->next.fd < 0 ? -1 : 0;
}

/*
 * Commits the new file and renames it. A copy of the durable entries alone becomes the incomplete
 * file, and a full copy follows it. Sets errno on failure.
 */
static int
end_copy(struct store *store)
{
	bool whole = store->next_kind == COPY_EVERYTHING;

	if (state_commit(store->next.fd, &store->next.header) < 0 ||
	    renameat(store->dir_fd, NEXT, store->dir_fd, whole ? CURRENT : INCOMPLETE) < 0 ||
	    fsync(store->dir_fd) < 0)
		return -1;
	if (!whole) {
		close_fd(&store->next.fd);
		store->retry = COPY_EVERYTHING;
		return 0;
	}
	unlinkat(store->dir_fd, INCOMPLETE, 0);
	close_fd(&store->current.fd);
	store->current = store->next;
	store->next.fd = -1;
	store->compact_size = store->current.header.size;
	if (store->problem.text[0] != '\0')
		log_info("saving the state in %s again", store->path);
	store->problem.text[0] = '\0';
	store->retry_gap = 0;
	return 0;
}

static int
append(struct store *store, struct store_file *file, const struct store_batch *batch)
{
	if (!is_still_at(store->dir_fd, AT_FDCWD, store->path) ||
	    !is_still_at(file->fd, store->dir_fd, file == &store->next ? NEXT : CURRENT)) {
		errno = ENOENT;
		return -1;
	}
	file->header.saved_at = batch->time;
	file->header.saved_at_unix = batch->unix_time;
	if (state_block_append(file->fd, &file->header, batch->entries, batch->durable_size) < 0)
		return -1;
	return state_block_append(file->fd, &file->header, batch->entries + batch->durable_size,
				  batch->size - batch->durable_size);
}

static int
write_batch(struct store *store, const struct store_batch *batch)
{
	struct store_file *current = &store->current;

	if (current->fd >= 0 &&
	    (append(store, current, batch) < 0 || state_commit(current->fd, &current->header) < 0))
		return -1;
	if (batch->begins_copy != COPY_NOTHING && begin_copy(store, batch->begins_copy) < 0)
		return -1;
	if (store->next.fd < 0)
		return 0;
	if (append(store, &store->next, batch) < 0)
		return -1;
	/* Sync the new file as it grows. One large sync at the end would delay the next batches. */
	return batch->ends_copy ? end_copy(store) : fdatasync(store->next.fd);
}

void
store_write(struct store *store, const struct store_batch *batch)
{
	if (batch->follows_gap)
		give_up(store, "more changed at once than can wait for the disk", batch->time);
	else if (write_batch(store, batch) < 0)
		give_up(store, strerror(errno), batch->time);
}
