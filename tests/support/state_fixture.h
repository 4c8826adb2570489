/* A service that saves its state in the scratch folder, when the test says so and on its clock. */
#pragma once

#include <limits.h>

#include "service/journal.h"
#include "state/store.h"
#include "support/unit.h"

struct disk {
	struct store store;
	struct service_saving saving;
	unsigned int copies; /* that have ended */
	char file[PATH_MAX];
};

/* Starts with a copy of all that the service holds. One at a time. */
struct disk *disk_open(const struct service *service, usec_t now);
void disk_close(struct disk *disk);

/* Begins a copy unless one is under way, and takes it one step further. */
void disk_copy_some(struct disk *disk, const struct service *service);

/* Writes what has been noted. The calendar then shows UNIT_EPOCH plus `now`. */
void disk_save(struct disk *disk, const struct service *service, usec_t now);

/* `then` is what the clock of the service that saved would show by now. */
enum restore_outcome disk_restore(const struct disk *disk, const struct service *service,
				  usec_t then, const struct context *context);

/* Checks that both hold the same, each by its own clock. Returns how many things they hold. */
size_t disk_compare(const struct service *saved, usec_t then, const struct service *restored,
		    usec_t now);
