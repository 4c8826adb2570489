/* Saves the control core's state for a warm restart, and restores it at the start. */
#pragma once

#include "daemon/disk_writer.h"
#include "service/service.h"

struct state_writer;

struct state_writer_status {
	const struct disk_writer_status *disk;
	size_t restored_registrations, restored_cache_entries;
};

/*
 * Opens the directory and starts the writer thread, or returns NULL. Call this on the management
 * core, whose CPU the thread inherits.
 */
struct state_writer *state_writer_create(const char *directory, struct error *error);
void state_writer_free(struct state_writer *state_writer);

/* Only the control core calls the rest. The next three do nothing if `state_writer` is NULL. */

/*
 * Has the service's changes saved. Call it after each service_activate(). The first call, which
 * must come before any message, also restores the saved state into the service.
 */
void state_writer_install(struct state_writer *state_writer, const struct service *service,
			  const struct context *context);

/* Does a bounded amount of work, and returns when to call again. */
usec_t state_writer_run(struct state_writer *state_writer, usec_t now);

/* Waits until the last changes are on disk, and stops saving. */
void state_writer_finish(struct state_writer *state_writer);

const struct state_writer_status *state_writer_status(const struct state_writer *state_writer);
