#include "daemon/saver.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "service/saved.h"
#include "state/store.h"

#define INTERVAL SECOND	       /* the longest that a change waits for an idle disk */
#define HEARTBEAT (4 * SECOND) /* with no changes, the file still says how long sessions lasted */
#define POLL (5 * MILLISECOND)
#define BATCH_SIZE ((size_t)4 << 20) /* worth writing at once; a copy pauses there */

struct saver {
	const struct service *service;
	struct service_saving saving;
	struct saver_status status;
	uint8_t *buffers[2];
	bool begins_copy, ends_copy; /* of the batch being filled */
	usec_t submitted_at;

	/* The store and the batch are the thread's from `work` until `done`. */
	pthread_t thread;
	sem_t work, done;
	bool writing, stopping;
	struct store store;
	struct store_batch batch;
};

static void *
write_batches(void *argument)
{
	struct saver *saver = argument;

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
	if (saver == NULL)
		return;
	saver->stopping = true;
	sem_post(&saver->work);
	pthread_join(saver->thread, NULL);
	release(saver);
}

static void
submit(struct saver *saver)
{
	struct writer *writer = &saver->saving.journal.writer;
	uint8_t *other = saver->buffers[writer->start == saver->buffers[0]];

	saver->submitted_at = clock_now();
	saver->batch =
		(struct store_batch){ writer->start,   writer_size(writer), saver->submitted_at,
				      clock_unix(),    writer->overflow,    saver->begins_copy,
				      saver->ends_copy };
	if (writer->overflow)
		saver->saving.part = COPY_NONE;
	*writer = writer_on(other, JOURNAL_MAX);
	saver->begins_copy = saver->ends_copy = false;
	saver->writing = true;
	sem_post(&saver->work);
}

/* Takes the store back from the thread, if that has finished. */
static bool
collect(struct saver *saver, bool wait)
{
	const struct store *store = &saver->store;

	if (!saver->writing)
		return true;
	while ((wait ? sem_wait(&saver->done) : sem_trywait(&saver->done)) < 0)
		if (!wait)
			return false;
	saver->writing = false;
	saver->status.problem = store->problem;
	saver->status.file_size = store->current.fd >= 0 ? store->current.header.size : 0;
	if (store->current.fd >= 0)
		saver->status.saved_at = store->current.header.saved_at;
	return true;
}

static bool
is_copying(const struct saver *saver)
{
	return saver->saving.part != COPY_NONE;
}

static usec_t
next_due(const struct saver *saver)
{
	const struct writer *writer = &saver->saving.journal.writer;

	if (writer_size(writer) >= BATCH_SIZE || writer->overflow || saver->ends_copy)
		return 0;
	return saver->submitted_at + (writer_size(writer) > 0 ? INTERVAL : HEARTBEAT);
}

usec_t
saver_run(struct saver *saver, usec_t now)
{
	const struct writer *writer;
	bool idle;

	if (saver == NULL)
		return NEVER;
	writer = &saver->saving.journal.writer;
	idle = collect(saver, false);
	if (idle && !is_copying(saver) && !saver->ends_copy &&
	    store_wants_copy(&saver->store, now)) {
		service_begin_copy(saver->service, &saver->saving);
		saver->begins_copy = true;
	}
	if (!is_copying(saver) || writer_size(writer) < BATCH_SIZE)
		saver->ends_copy |= service_save_some(saver->service, &saver->saving);
	if (idle && now >= next_due(saver))
		submit(saver);

	if (is_copying(saver) && writer_size(writer) < BATCH_SIZE)
		return now;
	return saver->writing ? now + POLL : next_due(saver);
}

static void
restore(struct saver *saver, const struct context *context)
{
	const struct service *service = saver->service;
	struct saver_status *status = &saver->status;
	int fd = store_open_saved(&saver->store);
	enum restore_outcome outcome;
	struct error error;

	if (fd < 0)
		return;
	outcome = service_restore(service, fd, clock_unix(), context, &error);
	if (outcome != RESTORED) {
		log_warning("not restoring registrations or the cache from %s: %s",
			    saver->store.path, error.text);
		if (outcome == RESTORE_UNREADABLE)
			store_set_aside(&saver->store);
	} else {
		status->restored_registrations =
			replicas_first(&service->server->registrations)->count;
		status->restored_cache_entries =
			service->resolver != NULL ? service->resolver->cache.learned : 0;
		log_info("restored %zu registrations and %zu cache entries from %s",
			 status->restored_registrations, status->restored_cache_entries,
			 saver->store.path);
	}
	close(fd);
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

	/* A file has one daemon's clock, so the old one cannot take the changes that are to come.
	 */
	saver->status.saved_at = context->now;
	do {
		saver_run(saver, clock_now());
		collect(saver, true);
	} while (is_copying(saver));
}

void
saver_finish(struct saver *saver)
{
	if (saver == NULL || saver->service == NULL)
		return;
	collect(saver, true);
	saver->saving.part = COPY_NONE;
	service_save_some(saver->service, &saver->saving);
	submit(saver);
	collect(saver, true);
	service_save_to(saver->service, NULL);
}

const struct saver_status *
saver_status(const struct saver *saver)
{
	return &saver->status;
}
