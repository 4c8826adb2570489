/* A service that saves its state in the scratch folder, when the test says so and on its clock. */
#pragma once

#include <limits.h>

#include "service/journal.h"
#include "state/store.h"
#include "support/unit.h"

struct state_fixture {
	struct store store;
	struct service_saving saving;
	unsigned int copies; /* that have ended */
	char file[PATH_MAX];
};

/* Starts with a copy of all that the service holds. One at a time. */
struct state_fixture *state_fixture_open(const struct service *service, usec_t now);
void state_fixture_close(struct state_fixture *state_fixture);

/* Begins a copy unless one is under way, and takes it one step further. */
void state_fixture_copy_some(struct state_fixture *state_fixture, const struct service *service);

/* Writes what has been noted. The calendar then shows UNIT_EPOCH plus `now`. */
void state_fixture_save(struct state_fixture *state_fixture, const struct service *service,
			usec_t now);

/* `then` is what the clock of the service that saved would show by now. */
enum restore_outcome state_fixture_restore(const struct state_fixture *state_fixture,
					   const struct service *service, usec_t then,
					   const struct context *context);

/* Checks that both hold the same, each by its own clock. Returns how many things they hold. */
size_t state_fixture_compare(const struct service *saved, usec_t then,
			     const struct service *restored, usec_t now);
