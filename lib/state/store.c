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

static bool
is_deleted(int fd)
{
	struct stat status;

	return fstat(fd, &status) == 0 && status.st_nlink == 0;
}

/* Sets errno on failure. */
static int
open_folder(struct store *store)
{
	int reason;

	if (store->folder >= 0 && !is_deleted(store->folder))
		return 0;
	close_fd(&store->folder);
	if (mkdir(store->path, 0700) < 0 && errno != EEXIST)
		return -1;
	store->folder = open(store->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (store->folder < 0)
		return -1;
	if (flock(store->folder, LOCK_EX | LOCK_NB) == 0 &&
	    (faccessat(store->folder, ".", W_OK | X_OK, AT_EACCESS) == 0 || errno != EACCES))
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
				 .next.fd = -1 };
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
int
store_open_saved(const struct store *store)
{
	int fd = store->folder >= 0 ? open_file(store, CURRENT, O_RDONLY) : -1;
	struct stat status;

	if (fd < 0 && (store->folder < 0 || errno == ENOENT))
		return -1;
	if (fd < 0 || fstat(fd, &status) < 0)
		log_warning("cannot read %s/" CURRENT ": %s", store->path, strerror(errno));
	else if (!S_ISREG(status.st_mode) || (status.st_mode & (S_IWGRP | S_IWOTH)) ||
		 (status.st_uid != geteuid() && status.st_uid != 0))
		log_warning("not reading %s/" CURRENT
			    ": it is not a plain file that only this user can write",
			    store->path);
	else
		return fd;
	close_fd(&fd);
	store_set_aside(store);
	return -1;
}

void
store_set_aside(const struct store *store)
{
	unlinkat(store->folder, ASIDE, 0);
	if (linkat(store->folder, CURRENT, store->folder, ASIDE, 0) == 0)
		log_info("that file is kept as %s/" ASIDE, store->path);
}

/* A restart must not bring back what has been withdrawn since. Rewriting a header takes no room. */
static void
mark_incomplete(const struct store *store)
{
	int fd = open_file(store, CURRENT, O_RDWR);
	struct state_header header;
	struct error unused;
	bool marked = fd >= 0 && state_header_read(fd, &header, &unused) == 0;

	if (marked && !header.incomplete) {
		header.incomplete = true;
		marked = state_commit(fd, &header) == 0;
	}
	if (!marked)
		unlinkat(store->folder, CURRENT, 0);
	close_fd(&fd);
}

static void
give_up(struct store *store, const char *reason, usec_t now)
{
	if (store->problem.text[0] == '\0')
		log_warning("cannot save the state in %s: %s; until that is mended, a restart "
			    "loses the registrations and the cache",
			    store->path, reason);
	error_set(&store->problem, "%s", reason);
	close_fd(&store->current.fd);
	drop_copy(store);
	mark_incomplete(store);
	store->retry_gap = RTE_MIN(RTE_MAX(2 * store->retry_gap, FIRST_RETRY), LAST_RETRY);
	store->retry_at = now + store->retry_gap;
}

bool
store_wants_copy(const struct store *store, usec_t now)
{
	if (store->next.fd >= 0)
		return false;
	if (store->current.fd < 0)
		return now >= store->retry_at;
	return store->current.header.size > 2 * store->compact_size + LEAST_GROWTH;
}

static int
begin_copy(struct store *store)
{
	if (open_folder(store) < 0)
		return -1;
	drop_copy(store);
	store->next = (struct store_file){ open_file(store, NEXT, O_WRONLY | O_CREAT | O_EXCL),
					   STATE_HEADER_NEW };
	return store->next.fd < 0 ? -1 : 0;
}

static int
end_copy(struct store *store)
{
	if (state_commit(store->next.fd, &store->next.header) < 0 ||
	    renameat(store->folder, NEXT, store->folder, CURRENT) < 0 || fsync(store->folder) < 0)
		return -1;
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
append(struct store_file *file, const struct store_batch *batch)
{
	if (file->fd < 0)
		return 0;
	if (is_deleted(file->fd)) {
		errno = ENOENT;
		return -1;
	}
	file->header.saved_at = batch->time;
	file->header.saved_at_unix = batch->unix_time;
	return state_block_append(file->fd, &file->header, batch->entries, batch->size);
}

static int
write_batch(struct store *store, const struct store_batch *batch)
{
	if ((batch->begins_copy && begin_copy(store) < 0) || append(&store->current, batch) < 0 ||
	    (store->current.fd >= 0 &&
	     state_commit(store->current.fd, &store->current.header) < 0) ||
	    append(&store->next, batch) < 0)
		return -1;
	if (store->next.fd < 0)
		return 0;
	/* Synced as it grows, or the last sync would hold up the changes that follow. */
	return batch->ends_copy ? end_copy(store) : fdatasync(store->next.fd);
}

void
store_write(struct store *store, const struct store_batch *batch)
{
	if (batch->follows_gap)
		give_up(store, "the disk does not keep up with the changes", batch->time);
	else if (write_batch(store, batch) < 0)
		give_up(store, strerror(errno), batch->time);
}
