#include "daemon/state_writer.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "service/journal.h"
#include "state/store.h"

#define INTERVAL SECOND	       /* the longest that a change waits for an idle disk */
#define HEARTBEAT (4 * SECOND) /* with no changes, the file still says how long sessions lasted */
#define POLL (5 * MILLISECOND)
#define SLOW (5 * SECOND)	     /* for one write, before we warn */
#define PATIENCE (30 * SECOND)	     /* for one write, at the start and the end */
#define BATCH_SIZE ((size_t)4 << 20) /* worth writing at once; a copy pauses there */

struct saver {
	const struct service *service;
	struct service_saving saving;
	struct saver_status status;
	uint8_t *buffers[2];
	usec_t submitted_at;

	/* The store and the batch are the thread's from `work` until `done`. */
	pthread_t thread;
	sem_t work, done;
	bool writing, slow, stopping;
	struct store store;
	struct store_batch batch;
};

static void *
write_batches(void *argument)
{
	struct saver *saver = argument;

	pthread_setname_np(pthread_self(), "ddtd-saver");
	for (;;) {
		while (sem_wait(&saver->work) < 0)
			;
		if (saver->stopping)
			return NULL;
		store_write(&saver->store, &saver->batch);
		sem_post(&saver->done);
	}
}

static void
release(struct saver *saver)
{
	store_close(&saver->store);
	free(saver->buffers[0]);
	free(saver->buffers[1]);
	free(saver);
}

struct saver *
saver_create(const char *folder, struct error *error)
{
	struct saver *saver = memory_new(sizeof(*saver));
	int status;

	if (store_open(&saver->store, folder, error) < 0) {
		free(saver);
		return NULL;
	}
	saver->buffers[0] = memory_new(JOURNAL_MAX);
	saver->buffers[1] = memory_new(JOURNAL_MAX);
	saver->saving.journal.writer = writer_on(saver->buffers[0], JOURNAL_MAX);
	sem_init(&saver->work, 0, 0);
	sem_init(&saver->done, 0, 0);
	status = pthread_create(&saver->thread, NULL, write_batches, saver);
	if (status == 0)
		return saver;
	error_set(error, "cannot start the thread that saves the state: %s", strerror(status));
	release(saver);
	return NULL;
}

void
saver_free(struct saver *saver)
{
	/* A thread that is stuck on the disk ends with the process. */
	if (saver == NULL || saver->writing)
		return;
	saver->stopping = true;
	sem_post(&saver->work);
	pthread_join(saver->thread, NULL);
	release(saver);
}

static void
submit(struct saver *saver)
{
	uint8_t *other = saver->buffers[saver->saving.journal.writer.start == saver->buffers[0]];

	saver->submitted_at = clock_now();
	saver->batch = service_take_batch(&saver->saving, other, saver->submitted_at, clock_unix());
	saver->writing = true;
	sem_post(&saver->work);
}

static void
note_if_slow(struct saver *saver)
{
	if (saver->slow || clock_now() - saver->submitted_at < SLOW)
		return;
	saver->slow = true;
	error_set(&saver->status.problem, "the disk has not answered for %d s",
		  (int)(SLOW / SECOND));
	log_warning("the saved state is falling behind: %s", saver->status.problem.text);
}

/* Takes the store back from the thread. False if that has not finished in time. */
static bool
collect(struct saver *saver, bool patiently)
{
	struct timespec deadline = clock_timespec(saver->submitted_at + PATIENCE);
	const struct store *store = &saver->store;

	if (!saver->writing)
		return true;
	if ((patiently ? sem_clockwait(&saver->done, CLOCK_MONOTONIC, &deadline)
		       : sem_trywait(&saver->done)) < 0) {
		note_if_slow(saver);
		return false;
	}
	saver->writing = saver->slow = false;
	saver->status.problem = store->problem;
	saver->status.file_size = store->current.fd >= 0 ? store->current.header.size : 0;
	if (store->current.fd >= 0)
		saver->status.saved_at = store->current.header.saved_at;
	return true;
}

static bool
batch_is_full(const struct saver *saver)
{
	const struct writer *writer = &saver->saving.journal.writer;

	return writer_size(writer) >= BATCH_SIZE || writer->overflow ||
	       saver->saving.batch.ends_copy;
}

static usec_t
next_due(const struct saver *saver)
{
	bool has_changes = writer_size(&saver->saving.journal.writer) > 0;

	return batch_is_full(saver) ? 0
				    : saver->submitted_at + (has_changes ? INTERVAL : HEARTBEAT);
}

/* The thread must be idle. */
static void
begin_any_copy(struct saver *saver, usec_t now)
{
	enum copy_kind kind = store_wants_copy(&saver->store, now);

	if (kind != COPY_NOTHING && !service_is_copying(&saver->saving) &&
	    !saver->saving.batch.ends_copy)
		service_begin_copy(saver->service, &saver->saving, kind);
}

usec_t
saver_run(struct saver *saver, usec_t now)
{
	if (saver == NULL)
		return NEVER;
	if (collect(saver, false))
		begin_any_copy(saver, now);
	if (!batch_is_full(saver))
		service_save_some(saver->service, &saver->saving);
	if (!saver->writing && now >= next_due(saver))
		submit(saver);

	if (service_is_copying(&saver->saving) && !batch_is_full(saver))
		return now;
	return saver->writing ? now + POLL : next_due(saver);
}

/* Saves what has been noted, and makes a whole file if there is none. It tries once, and waits. */
static void
settle(struct saver *saver)
{
	usec_t now = clock_now();

	if (!collect(saver, true))
		return;
	service_save_some(saver->service, &saver->saving);
	submit(saver);
	if (!collect(saver, true) || saver->store.current.fd >= 0)
		return;
	saver->store.retry_at = 0;
	do {
		begin_any_copy(saver, now);
		if (!service_is_copying(&saver->saving))
			return;
		while (!batch_is_full(saver))
			service_save_some(saver->service, &saver->saving);
		submit(saver);
	} while (collect(saver, true));
}

static void
restore(struct saver *saver, const struct context *context)
{
	const struct service *service = saver->service;
	struct saver_status *status = &saver->status;
	struct saved_file file = store_open_saved(&saver->store);
	enum restore_outcome outcome;
	struct error error;

	if (file.fd < 0)
		return;
	outcome = service_restore(service, &file, clock_unix(), context, &error);
	if (outcome != RESTORED) {
		log_warning("not restoring registrations or the cache from %s: %s",
			    saver->store.path, error.text);
		if (outcome == RESTORE_UNREADABLE)
			store_set_aside(&saver->store, file.name);
	} else {
		status->restored_registrations =
			replicas_first(&service->server->registrations)->count;
		status->restored_cache_entries =
			service->resolver != NULL ? service->resolver->cache.learned : 0;
		log_info("restored %zu registrations and %zu cache entries from %s",
			 status->restored_registrations, status->restored_cache_entries,
			 saver->store.path);
	}
	close(file.fd);
}

void
saver_install(struct saver *saver, const struct service *service, const struct context *context)
{
	bool first = saver != NULL && saver->service == NULL;

	if (saver == NULL)
		return;
	saver->service = service;
	if (first)
		restore(saver, context);
	service_save_to(service, &saver->saving);
	if (!first)
		return;

	/* The old file is on another daemon's clock, so it can take no changes of ours. */
	saver->status.saved_at = context->now;
	settle(saver);
}

void
saver_finish(struct saver *saver)
{
	if (saver == NULL || saver->service == NULL)
		return;
	while (saver->service->resolver != NULL && cache_resume(&saver->service->resolver->cache))
		;
	settle(saver);
	service_save_to(saver->service, NULL);
}

const struct saver_status *
saver_status(const struct saver *saver)
{
	return &saver->status;
}
