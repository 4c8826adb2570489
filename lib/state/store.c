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
#define ASIDE "state.unread"

#define LEAST_GROWTH ((uint64_t)1 << 20) /* before a file is worth compacting */
#define FIRST_RETRY SECOND
#define LAST_RETRY MINUTE

/* It neither follows a link nor waits for a FIFO. */
static int
open_file(const struct store *store, const char *name, int flags)
{
	return openat(store->folder, name, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
}

static void
close_fd(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

/* False if it has been removed, moved or replaced. */
static bool
is_still_at(int fd, int folder, const char *name)
{
	struct stat ours, there;

	return fstat(fd, &ours) == 0 && fstatat(folder, name, &there, 0) == 0 &&
	       ours.st_dev == there.st_dev && ours.st_ino == there.st_ino;
}

static bool
is_writable(const struct store *store)
{
	return faccessat(store->folder, ".", W_OK | X_OK, AT_EACCESS) == 0;
}

/* Sets errno on failure. */
static int
open_folder(struct store *store)
{
	int reason;

	if (is_still_at(store->folder, AT_FDCWD, store->path))
		return 0;
	close_fd(&store->folder);
	if (mkdir(store->path, 0700) < 0 && errno != EEXIST)
		return -1;
	store->folder = open(store->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (store->folder < 0)
		return -1;
	if (flock(store->folder, LOCK_EX | LOCK_NB) == 0 && (is_writable(store) || errno != EACCES))
		return 0;
	reason = errno;
	close_fd(&store->folder);
	errno = reason;
	return -1;
}

int
store_open(struct store *store, const char *path, struct error *error)
{
	*store = (struct store){ .path = memory_copy(path, strlen(path) + 1),
				 .folder = -1,
				 .current.fd = -1,
				 .next.fd = -1,
				 .retry = COPY_EVERYTHING };
	/* The first write will fail likewise, and warn. */
	if (open_folder(store) == 0 || errno == ENOSPC || errno == EDQUOT || errno == EROFS ||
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
	unlinkat(store->folder, NEXT, 0);
}

void
store_close(struct store *store)
{
	drop_copy(store);
	close_fd(&store->current.fd);
	close_fd(&store->folder);
	free(store->path);
}

/* Whoever can write the file can make the daemon say anything. */
static bool
is_private(const struct stat *status)
{
	return S_ISREG(status->st_mode) && !(status->st_mode & (S_IWGRP | S_IWOTH)) &&
	       (status->st_uid == geteuid() || status->st_uid == 0);
}

struct saved_file
store_open_saved(const struct store *store)
{
	struct saved_file saved = { open_file(store, CURRENT, O_RDONLY), CURRENT, false };
	struct stat status;

	if (saved.fd < 0 && errno == ENOENT)
		saved = (struct saved_file){ open_file(store, INCOMPLETE, O_RDONLY), INCOMPLETE,
					     true };
	if (saved.fd < 0 && (store->folder < 0 || errno == ENOENT))
		return saved;
	if (saved.fd < 0 || fstat(saved.fd, &status) < 0) {
		log_warning("cannot read %s/%s: %s; it should belong to the user that runs ddtd",
			    store->path, saved.name, strerror(errno));
	} else if (!is_private(&status)) {
		log_warning(
			"not reading %s/%s: it must be a plain file that only this user can write",
			store->path, saved.name);
	} else {
		/* On a disk that has turned read-only, it could not have been renamed. */
		saved.incomplete |= !is_writable(store);
		return saved;
	}
	close_fd(&saved.fd);
	store_set_aside(store, saved.name);
	return saved;
}

/* A link leaves its facts in place until they are in a new file, but needs the file to be ours. */
void
store_set_aside(const struct store *store, const char *name)
{
	unlinkat(store->folder, ASIDE, 0);
	if (linkat(store->folder, name, store->folder, ASIDE, 0) == 0 ||
	    renameat(store->folder, name, store->folder, ASIDE) == 0)
		log_info("that file is kept as %s/" ASIDE, store->path);
}

/* A restart must not bring back what has been withdrawn since. False if it might. */
static bool
retire_current(struct store *store)
{
	close_fd(&store->current.fd);
	if (open_folder(store) < 0 || faccessat(store->folder, CURRENT, F_OK, 0) < 0)
		return true;
	if (renameat(store->folder, CURRENT, store->folder, INCOMPLETE) < 0 &&
	    unlinkat(store->folder, CURRENT, 0) < 0)
		return false;
	fsync(store->folder);
	return true;
}

static void
give_up(struct store *store, const char *reason, usec_t now)
{
	bool is_news = store->problem.text[0] == '\0', retired;

	error_set(&store->problem, "%s", reason);
	drop_copy(store);
	retired = retire_current(store);
	if (is_news)
		log_warning("cannot save the state in %s: %s; %s", store->path, store->problem.text,
			    retired ? "until that is mended, a restart loses what has been learned"
				    : "the file there is falling behind, so remove it before a "
				      "restart");
	store->retry = COPY_DURABLE;
	store->retry_gap = RTE_MIN(RTE_MAX(2 * store->retry_gap, FIRST_RETRY), LAST_RETRY);
	store->retry_at = now + store->retry_gap;
}

enum copy_kind
store_wants_copy(const struct store *store, usec_t now)
{
	if (store->next.fd >= 0)
		return COPY_NOTHING;
	if (store->current.fd < 0)
		return now >= store->retry_at ? store->retry : COPY_NOTHING;
	return store->current.header.size > 2 * store->compact_size + LEAST_GROWTH ? COPY_EVERYTHING
										   : COPY_NOTHING;
}

static int
begin_copy(struct store *store, enum copy_kind kind)
{
	if (open_folder(store) < 0)
		return -1;
	drop_copy(store);
	store->next_kind = kind;
	store->next = (struct store_file){ open_file(store, NEXT, O_WRONLY | O_CREAT | O_EXCL),
					   STATE_HEADER_NEW };
	return store->next.fd < 0 ? -1 : 0;
}

static int
end_copy(struct store *store)
{
	bool whole = store->next_kind == COPY_EVERYTHING;

	if (state_commit(store->next.fd, &store->next.header) < 0 ||
	    renameat(store->folder, NEXT, store->folder, whole ? CURRENT : INCOMPLETE) < 0 ||
	    fsync(store->folder) < 0)
		return -1;
	if (!whole) {
		close_fd(&store->next.fd);
		store->retry = COPY_EVERYTHING;
		return 0;
	}
	unlinkat(store->folder, INCOMPLETE, 0);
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
	if (!is_still_at(store->folder, AT_FDCWD, store->path) ||
	    !is_still_at(file->fd, store->folder, file == &store->next ? NEXT : CURRENT)) {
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
	/* Synced as it grows, or the last sync would hold up the changes that follow. */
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
