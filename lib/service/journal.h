/*
 * Saves a service's registrations, nonces, cache and revocations in the journal, and restores them
 * from a state file. Only the control core calls these functions.
 */
#pragma once

#include "service/service.h"
#include "state/saving.h"

/* The control core's side of saving. It starts zeroed. */
struct service_saving {
	struct saving base;
	uint64_t revocations; /* how many revocations are in the journal */

	/* For a copy in progress: the present part, the last part, and the position. */
	enum copy_part {
		PART_NONCES, /* after the revocations, which always go first */
		PART_REGISTRATIONS,
		PART_ZONES,
		PART_ANSWERS,
	} part, last_part;
	struct table_cursor cursor;
};

/*
 * Makes the service record its changes in the journal, or with NULL stop doing so. Call it after
 * each service_activate().
 */
void service_save_to(const struct service *service, struct service_saving *saving);

/* Begins copying the service's state into the journal, for a new file. */
void service_begin_copy(const struct service *service, struct service_saving *saving,
			enum copy_kind kind);

/* Adds a bounded amount to the journal: new revocations, and then more of any copy. */
void service_save_some(const struct service *service, struct service_saving *saving);

enum restore_outcome {
	RESTORED,
	/*
	 * With the next two outcomes, only the nonces and revocations that could be read are
	 * restored.
	 */
	RESTORE_OUTDATED,
	RESTORE_UNREADABLE,
};

/*
 * Restores a state file into a service that has just been activated. `unix_now` is the Unix time at
 * `context->now`.
 */
enum restore_outcome service_restore(const struct service *service, const struct saved_file *file,
				     usec_t unix_now, const struct context *context,
				     struct error *error);
