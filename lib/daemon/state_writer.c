#include "daemon/state_writer.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "service/journal.h"

/* The time is saved this often even without changes, to record how long sessions lasted. */
#define HEARTBEAT_INTERVAL (4 * SECOND)

struct state_writer {
	const struct service *service;
	struct service_saving saving;
	struct disk_writer *disk;
	struct state_writer_status status;
};

static void
begin_copy(void *owner, enum copy_kind kind)
{
	struct state_writer *state_writer = owner;

	service_begin_copy(state_writer->service, &state_writer->saving, kind);
}

static void
save_some(void *owner)
{
	struct state_writer *state_writer = owner;

	service_save_some(state_writer->service, &state_writer->saving);
}

struct state_writer *
state_writer_create(const char *directory, struct error *error)
{
	struct state_writer *state_writer = memory_new(sizeof(*state_writer));
	struct disk_writer_source source = { .saving = &state_writer->saving.base,
					     .owner = state_writer,
					     .begin_copy = begin_copy,
					     .save_some = save_some,
					     .heartbeat_interval = HEARTBEAT_INTERVAL };

	state_writer->disk = disk_writer_create(directory, &source, error);
	if (state_writer->disk == NULL) {
		free(state_writer);
		return NULL;
	}
	state_writer->status.disk = disk_writer_status(state_writer->disk);
	return state_writer;
}

void
state_writer_free(struct state_writer *state_writer)
{
	if (state_writer != NULL)
		disk_writer_free(state_writer->disk);
	free(state_writer);
}

static void
restore(struct state_writer *state_writer, const struct context *context)
{
	const struct service *service = state_writer->service;
	struct state_writer_status *status = &state_writer->status;
	const struct store *store = disk_writer_store(state_writer->disk);
	struct saved_file file = store_open_saved(store);
	enum restore_outcome outcome;
	struct error error;

	if (file.fd < 0)
		return;
	outcome = service_restore(service, &file, clock_unix(), context, &error);
	if (outcome != RESTORED) {
		log_warning("not restoring registrations or the cache from %s: %s", store->path,
			    error.text);
		if (outcome == RESTORE_UNREADABLE)
			store_set_aside(store, file.name);
	} else {
		status->restored_registrations =
			replicas_first(&service->server->registrations)->count;
		status->restored_cache_entries =
			service->resolver != NULL ? service->resolver->cache.learned : 0;
		log_info("restored %zu registrations and %zu cache entries from %s",
			 status->restored_registrations, status->restored_cache_entries,
			 store->path);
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
	disk_writer_save_and_wait(state_writer->disk);
}

usec_t
state_writer_run(struct state_writer *state_writer, usec_t now)
{
	return state_writer != NULL ? disk_writer_run(state_writer->disk, now) : NEVER;
}

void
state_writer_finish(struct state_writer *state_writer)
{
	if (state_writer == NULL || state_writer->service == NULL)
		return;
	while (state_writer->service->resolver != NULL &&
	       cache_resume(&state_writer->service->resolver->cache))
		;
	disk_writer_save_and_wait(state_writer->disk);
	service_save_to(state_writer->service, NULL);
}

const struct state_writer_status *
state_writer_status(const struct state_writer *state_writer)
{
	return &state_writer->status;
}
