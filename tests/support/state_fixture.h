/* Saves a service's state in the scratch directory, at the fake times that a test chooses. */
#pragma once

#include <limits.h>

#include "service/journal.h"
#include "state/store.h"
#include "support/unit.h"

struct state_fixture {
	struct store store;
	struct service_saving saving;
	unsigned int copies; /* how many copies have been completed */
	char file[PATH_MAX];
};

/* Opens the store and saves all that the service holds. Only one fixture may be open at a time. */
struct state_fixture *state_fixture_open(const struct service *service, usec_t now);
void state_fixture_close(struct state_fixture *state);

/* Begins a copy unless one is under way, and takes it one step further. */
void state_fixture_copy_some(struct state_fixture *state, const struct service *service);

/* Writes the journal to the file, dated UNIT_EPOCH plus `now`. */
void state_fixture_save(struct state_fixture *state, const struct service *service, usec_t now);

/* Restores the file into `service`. `then` is what the saving service's clock would show now. */
enum restore_outcome state_fixture_restore(const struct state_fixture *state,
					   const struct service *service, usec_t then,
					   const struct context *context);

/*
 * Checks that both services hold the same registrations and cache entries, with the same ages and
 * lifetimes on their own clocks. Returns how many items matched.
 */
size_t state_fixture_compare(const struct service *saved, usec_t then,
			     const struct service *restored, usec_t now);
