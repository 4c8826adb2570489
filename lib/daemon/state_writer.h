/*
 * Warm restart. The control core notes its changes in one of two buffers, while a thread of its own
 * writes the other to the state folder. They swap when that thread is idle, so the control core
 * never waits for the disk: if its buffer fills first, saving starts afresh.
 */
#pragma once

#include "service/service.h"

struct state_writer;

struct state_writer_status {
	usec_t saved_at; /* up to when the changes are on the disk; the start, if none are */
	uint64_t file_size;
	struct error problem; /* why nothing is being saved, or empty */
	size_t restored_registrations, restored_cache_entries;
};

/* On the management core, whose CPU the thread then has. NULL if the folder will not do. */
struct state_writer *state_writer_create(const char *folder, struct error *error);
void state_writer_free(struct state_writer *state_writer);

/* The rest is for the control core. Each does nothing if `saver` is NULL. */

/* After each service_activate(). The first time, before any message, it restores the service. */
void state_writer_install(struct state_writer *state_writer, const struct service *service,
			  const struct context *context);

/* Does a little, and returns when to call again. */
usec_t state_writer_run(struct state_writer *state_writer, usec_t now);

/* Waits until the last changes are on the disk, and notes no more. */
void state_writer_finish(struct state_writer *state_writer);

const struct state_writer_status *state_writer_status(const struct state_writer *state_writer);
