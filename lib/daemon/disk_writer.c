#include "daemon/disk_writer.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/memory.h"

/* The longest that a change waits to be written, if the disk is idle. */
#define SAVE_INTERVAL SECOND
/* How often the owner looks whether a write has finished. */
#define POLL_INTERVAL (5 * MILLISECOND)
/* A write that takes this long causes a warning. */
#define SLOW_WRITE (5 * SECOND)
/* How long the daemon waits for one write when it starts or stops. */
#define WRITE_TIMEOUT (30 * SECOND)
/* A batch of this size is written at once, and a copy of the state pauses until it has gone. */
#define BATCH_SIZE ((size_t)4 << 20)

struct disk_writer {
	struct disk_writer_source source;
	struct saving *saving;
	struct disk_writer_status status;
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
	struct disk_writer *self = argument;

	pthread_setname_np(pthread_self(), "ddtd-saver");
	for (;;) {
		while (sem_wait(&self->work) < 0)
			;
		if (self->stopping)
			return NULL;
		store_write(&self->store, &self->batch);
		sem_post(&self->done);
	}
}

static void
release(struct disk_writer *self)
{
	store_close(&self->store);
	free(self->buffers[0]);
	free(self->buffers[1]);
	free(self);
}

struct disk_writer *
disk_writer_create(const char *directory, const struct disk_writer_source *source,
		   struct error *error)
{
	struct disk_writer *self = memory_new(sizeof(*self));
	int status;

	if (store_open(&self->store, directory, error) < 0) {
		free(self);
		return NULL;
	}
	self->source = *source;
	self->saving = source->saving;
	self->status.saved_at = clock_now();
	self->buffers[0] = memory_new(JOURNAL_MAX);
	self->buffers[1] = memory_new(JOURNAL_MAX);
	self->saving->journal.writer = writer_on(self->buffers[0], JOURNAL_MAX);
	sem_init(&self->work, 0, 0);
	sem_init(&self->done, 0, 0);
	status = pthread_create(&self->thread, NULL, write_batches, self);
	if (status == 0)
		return self;
	error_set(error, "cannot start the thread that saves the state: %s", strerror(status));
	release(self);
	return NULL;
}

void
disk_writer_free(struct disk_writer *self)
{
	/* If the thread is stuck on the disk, leave it to end with the process. */
	if (self == NULL || self->writing)
		return;
	self->stopping = true;
	sem_post(&self->work);
	pthread_join(self->thread, NULL);
	release(self);
}

/* Hands the filled buffer to the writer thread, which must be idle, and switches to the other. */
static void
submit(struct disk_writer *self)
{
	uint8_t *other = self->buffers[self->saving->journal.writer.start == self->buffers[0]];

	self->submitted_at = clock_now();
	self->batch = saving_take_batch(self->saving, other, self->submitted_at, clock_unix());
	self->writing = true;
	sem_post(&self->work);
}

static void
warn_if_slow(struct disk_writer *self)
{
	if (self->slow || clock_now() - self->submitted_at < SLOW_WRITE)
		return;
	self->slow = true;
	error_set(&self->status.problem, "the disk has not answered for %d s",
		  (int)(SLOW_WRITE / SECOND));
	log_warning("the saved state is falling behind: %s", self->status.problem.text);
}

/*
 * Takes the result of a write back from the writer thread. Returns false if the thread is still
 * writing, after waiting up to WRITE_TIMEOUT if `wait` is set.
 */
static bool
collect(struct disk_writer *self, bool wait)
{
	struct timespec deadline = clock_timespec(self->submitted_at + WRITE_TIMEOUT);
	const struct store *store = &self->store;

	if (!self->writing)
		return true;
	if ((wait ? sem_clockwait(&self->done, CLOCK_MONOTONIC, &deadline)
		  : sem_trywait(&self->done)) < 0) {
		warn_if_slow(self);
		return false;
	}
	self->writing = self->slow = false;
	self->status.problem = store->problem;
	self->status.file_size = store->current.fd >= 0 ? store->current.header.size : 0;
	if (store->current.fd >= 0)
		self->status.saved_at = store->current.header.saved_at;
	return true;
}

static bool
batch_is_full(const struct disk_writer *self)
{
	const struct writer *writer = &self->saving->journal.writer;

	return writer_size(writer) >= BATCH_SIZE || writer->overflow ||
	       self->saving->batch.ends_copy;
}

static usec_t
next_due(const struct disk_writer *self)
{
	bool has_changes = writer_size(&self->saving->journal.writer) > 0;

	return batch_is_full(self)
		       ? 0
		       : self->submitted_at +
				 (has_changes ? SAVE_INTERVAL : self->source.heartbeat_interval);
}

/*
 * Begins copying the state into a new file, if the store wants one. The writer thread must be idle.
 */
static void
begin_copy_if_wanted(struct disk_writer *self, usec_t now)
{
	enum copy_kind kind = store_wants_copy(&self->store, now);

	if (kind != COPY_NOTHING && !self->saving->is_copying && !self->saving->batch.ends_copy)
		self->source.begin_copy(self->source.owner, kind);
}

usec_t
disk_writer_run(struct disk_writer *self, usec_t now)
{
	if (collect(self, false))
		begin_copy_if_wanted(self, now);
	if (!batch_is_full(self))
		self->source.save_some(self->source.owner);
	if (!self->writing && now >= next_due(self))
		submit(self);

	if (self->saving->is_copying && !batch_is_full(self))
		return now;
	return self->writing ? now + POLL_INTERVAL : next_due(self);
}

void
disk_writer_save_and_wait(struct disk_writer *self)
{
	usec_t now = clock_now();

	if (!collect(self, true))
		return;
	self->source.save_some(self->source.owner);
	submit(self);
	if (!collect(self, true) || self->store.current.fd >= 0)
		return;
	self->store.retry_at = 0;
	do {
		begin_copy_if_wanted(self, now);
		if (!self->saving->is_copying)
			return;
		while (!batch_is_full(self))
			self->source.save_some(self->source.owner);
		submit(self);
	} while (collect(self, true));
}

const struct store *
disk_writer_store(const struct disk_writer *self)
{
	return &self->store;
}

const struct disk_writer_status *
disk_writer_status(const struct disk_writer *self)
{
	return &self->status;
}
