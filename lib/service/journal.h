/*
 * Saves a service's registrations, nonces, cache and revocations in the journal, and restores them
 * from a state file. Only the control core calls these functions.
 */
#pragma once

#include "service/service.h"
#include "state/store.h"

/* The control core's side of saving. It starts zeroed. */
struct service_saving {
	struct journal journal;
	uint64_t revocations; /* how many revocations are in the journal */

	struct store_batch batch; /* describes the entries that the journal has so far */

	/* For a copy in progress: the present part, the last part, and the position. */
	enum copy_part {
		PART_NONE,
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

static inline bool
service_is_copying(const struct service_saving *saving)
{
	return saving->part != PART_NONE;
}

/* Adds a bounded amount to the journal: new revocations, and then more of any copy. */
void service_save_some(const struct service *service, struct service_saving *saving);

/* Returns the batch so far. The journal continues in `buffer`, which has JOURNAL_MAX bytes. */
struct store_batch service_take_batch(struct service_saving *saving, uint8_t *buffer, usec_t now,
				      usec_t unix_now);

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
