/*
 * Warm restart. The control core notes its changes in one of two buffers, while a thread of its own
 * writes the other to the state folder. They swap when that thread is idle, so the control core
 * never waits for the disk: if its buffer fills first, saving starts afresh.
 */
#pragma once

#include "service/service.h"

struct saver;

struct saver_status {
	usec_t saved_at; /* up to when the changes are on the disk; the start, if none are */
	uint64_t file_size;
	struct error problem; /* why nothing is being saved, or empty */
	size_t restored_registrations, restored_cache_entries;
};

/* On the management core, whose CPU the thread then has. NULL if the folder will not do. */
struct saver *saver_create(const char *folder, struct error *error);
void saver_free(struct saver *saver);

/* The rest is for the control core. Each does nothing if `saver` is NULL. */

/* After each service_activate(). The first time, before any message, it restores the service. */
void saver_install(struct saver *saver, const struct service *service,
		   const struct context *context);

/* Does a little, and returns when to call again. */
usec_t saver_run(struct saver *saver, usec_t now);

/* Waits until the last changes are on the disk, and notes no more. */
void saver_finish(struct saver *saver);

const struct saver_status *saver_status(const struct saver *saver);
