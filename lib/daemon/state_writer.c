#include "daemon/state_writer.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "service/journal.h"
#include "state/store.h"

/* The longest that a change waits to be written, if the disk is idle. */
#define SAVE_INTERVAL SECOND
/* The time is saved this often even without changes, to record how long sessions lasted. */
#define HEARTBEAT_INTERVAL (4 * SECOND)
/* How often the control core looks whether a write has finished. */
#define POLL_INTERVAL (5 * MILLISECOND)
/* A write that takes this long causes a warning. */
#define SLOW_WRITE (5 * SECOND)
/* How long the daemon waits for one write when it starts or stops. */
#define WRITE_TIMEOUT (30 * SECOND)
/* A batch of this size is written at once, and a copy of the state pauses until it has gone. */
#define BATCH_SIZE ((size_t)4 << 20)

struct state_writer {
	const struct service *service;
	struct service_saving saving;
	struct state_writer_status status;
	uint8_t *buffers[2];
	usec_t submitted_at;

	/*
	 * The writer thread owns `store` and `batch` from when `work` is posted until it posts
	 * `done`.
	 */
	pthread_t thread;
	sem_t work, done;
	bool writing, slow, stopping;
	struct store store;
	struct store_batch batch;
};

static void *
write_batches(void *argument)
{
	struct state_writer *state_writer = argument;

	pthread_setname_np(pthread_self(), "ddtd-saver");
	for (;;) {
		while (sem_wait(&state_writer->work) < 0)
			;
		if (state_writer->stopping)
			return NULL;
		store_write(&state_writer->store, &state_writer->batch);
		sem_post(&state_writer->done);
	}
}

static void
release(struct state_writer *state_writer)
{
	store_close(&state_writer->store);
	free(state_writer->buffers[0]);
	free(state_writer->buffers[1]);
	free(state_writer);
}

struct state_writer *
state_writer_create(const char *directory, struct error *error)
{
	struct state_writer *state_writer = memory_new(sizeof(*state_writer));
	int status;

	if (store_open(&state_writer->store, directory, error) < 0) {
		free(state_writer);
		return NULL;
	}
	state_writer->buffers[0] = memory_new(JOURNAL_MAX);
	state_writer->buffers[1] = memory_new(JOURNAL_MAX);
	state_writer->saving.journal.writer = writer_on(state_writer->buffers[0], JOURNAL_MAX);
	sem_init(&state_writer->work, 0, 0);
	sem_init(&state_writer->done, 0, 0);
	status = pthread_create(&state_writer->thread, NULL, write_batches, state_writer);
	if (status == 0)
		return state_writer;
	error_set(error, "cannot start the thread that saves the state: %s", strerror(status));
	release(state_writer);
	return NULL;
}

void
state_writer_free(struct state_writer *state_writer)
{
	/* If the thread is stuck on the disk, leave it to end with the process. */
	if (state_writer == NULL || state_writer->writing)
		return;
	state_writer->stopping = true;
	sem_post(&state_writer->work);
	pthread_join(state_writer->thread, NULL);
	release(state_writer);
}

/* Hands the filled buffer to the writer thread, which must be idle, and switches to the other. */
static void
submit(struct state_writer *state_writer)
{
	uint8_t *other = state_writer->buffers[state_writer->saving.journal.writer.start ==
					       state_writer->buffers[0]];

	state_writer->submitted_at = clock_now();
	state_writer->batch = service_take_batch(&state_writer->saving, other,
						 state_writer->submitted_at, clock_unix());
	state_writer->writing = true;
	sem_post(&state_writer->work);
}

static void
warn_if_slow(struct state_writer *state_writer)
{
	if (state_writer->slow || clock_now() - state_writer->submitted_at < SLOW_WRITE)
		return;
	state_writer->slow = true;
	error_set(&state_writer->status.problem, "the disk has not answered for %d s",
		  (int)(SLOW_WRITE / SECOND));
	log_warning("the saved state is falling behind: %s", state_writer->status.problem.text);
}

/*
 * Takes the result of a write back from the writer thread. Returns false if the thread is still
 * writing, after waiting up to WRITE_TIMEOUT if `wait` is set.
 */
static bool
collect(struct state_writer *state_writer, bool wait)
{
	struct timespec deadline = clock_timespec(state_writer->submitted_at + WRITE_TIMEOUT);
	const struct store *store = &state_writer->store;

	if (!state_writer->writing)
		return true;
	if ((wait ? sem_clockwait(&state_writer->done, CLOCK_MONOTONIC, &deadline)
		  : sem_trywait(&state_writer->done)) < 0) {
		warn_if_slow(state_writer);
		return false;
	}
	state_writer->writing = state_writer->slow = false;
	state_writer->status.problem = store->problem;
	state_writer->status.file_size = store->current.fd >= 0 ? store->current.header.size : 0;
	if (store->current.fd >= 0)
		state_writer->status.saved_at = store->current.header.saved_at;
	return true;
}

static bool
batch_is_full(const struct state_writer *state_writer)
{
	const struct writer *writer = &state_writer->saving.journal.writer;

	return writer_size(writer) >= BATCH_SIZE || writer->overflow ||
	       state_writer->saving.batch.ends_copy;
}

static usec_t
next_due(const struct state_writer *state_writer)
{
	bool has_changes = writer_size(&state_writer->saving.journal.writer) > 0;

	return batch_is_full(state_writer)
		       ? 0
		       : state_writer->submitted_at +
				 (has_changes ? SAVE_INTERVAL : HEARTBEAT_INTERVAL);
}

/*
 * Begins copying the state into a new file, if the store wants one. The writer thread must be idle.
 */
static void
begin_copy_if_wanted(struct state_writer *state_writer, usec_t now)
{
	enum copy_kind kind = store_wants_copy(&state_writer->store, now);

	if (kind != COPY_NOTHING && !service_is_copying(&state_writer->saving) &&
	    !state_writer->saving.batch.ends_copy)
		service_begin_copy(state_writer->service, &state_writer->saving, kind);
}

usec_t
state_writer_run(struct state_writer *state_writer, usec_t now)
{
	if (state_writer == NULL)
		return NEVER;
	if (collect(state_writer, false))
		begin_copy_if_wanted(state_writer, now);
	if (!batch_is_full(state_writer))
		service_save_some(state_writer->service, &state_writer->saving);
	if (!state_writer->writing && now >= next_due(state_writer))
		submit(state_writer);

	if (service_is_copying(&state_writer->saving) && !batch_is_full(state_writer))
		return now;
	return state_writer->writing ? now + POLL_INTERVAL : next_due(state_writer);
}

/*
 * Writes the changes so far, and then a whole new file if there is no current one. This waits for
 * the disk, and does not try again after a failure.
 */
static void
save_and_wait(struct state_writer *state_writer)
{
	usec_t now = clock_now();

	if (!collect(state_writer, true))
		return;
	service_save_some(state_writer->service, &state_writer->saving);
	submit(state_writer);
	if (!collect(state_writer, true) || state_writer->store.current.fd >= 0)
		return;
	state_writer->store.retry_at = 0;
	do {
		begin_copy_if_wanted(state_writer, now);
		if (!service_is_copying(&state_writer->saving))
			return;
		while (!batch_is_full(state_writer))
			service_save_some(state_writer->service, &state_writer->saving);
		submit(state_writer);
	} while (collect(state_writer, true));
}

static void
restore(struct state_writer *state_writer, const struct context *context)
{
	const struct service *service = state_writer->service;
	struct state_writer_status *status = &state_writer->status;
	struct saved_file file = store_open_saved(&state_writer->store);
	enum restore_outcome outcome;
	struct error error;

	if (file.fd < 0)
		return;
	outcome = service_restore(service, &file, clock_unix(), context, &error);
	if (outcome != RESTORED) {
		log_warning("not restoring registrations or the cache from %s: %s",
			    state_writer->store.path, error.text);
		if (outcome == RESTORE_UNREADABLE)
			store_set_aside(&state_writer->store, file.name);
	} else {
		status->restored_registrations =
			replicas_first(&service->server->registrations)->count;
		status->restored_cache_entries =
			service->resolver != NULL ? service->resolver->cache.learned : 0;
		log_info("restored %zu registrations and %zu cache entries from %s",
			 status->restored_registrations, status->restored_cache_entries,
			 state_writer->store.path);
	}
	close(file.fd);
}

void
state_writer_install(struct state_writer *state_writer, const struct service *service,
		     const struct context *context)
{
	bool first = state_writer != NULL && state_writer->service == NULL;

	if (state_writer == NULL)
		return;
	state_writer->service = service;
	if (first)
		restore(state_writer, context);
	service_save_to(service, &state_writer->saving);
	if (!first)
		return;

	/*
	 * The times in the old file are on the previous process's clock, so no changes can be
	 * appended to it. Write a new file now.
	 */
	state_writer->status.saved_at = context->now;
	save_and_wait(state_writer);
}

void
state_writer_finish(struct state_writer *state_writer)
{
	if (state_writer == NULL || state_writer->service == NULL)
		return;
	while (state_writer->service->resolver != NULL &&
	       cache_resume(&state_writer->service->resolver->cache))
		;
	save_and_wait(state_writer);
	service_save_to(state_writer->service, NULL);
}

const struct state_writer_status *
state_writer_status(const struct state_writer *state_writer)
{
	return &state_writer->status;
}
