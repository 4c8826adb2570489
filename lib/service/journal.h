/* Saving what a service has built up, and restoring it. For the control core. */
#pragma once

#include "service/service.h"
#include "state/store.h"

/* Starts zeroed. */
struct service_saving {
	struct journal journal;
	uint64_t revocations; /* how many of them are in the journal */

	struct store_batch batch; /* what is known so far of the journal's entries */

	/* A copy that is under way: the part that it is in, the last one, and how far it has got.
	 */
	enum copy_part {
		PART_NONE,
		PART_NONCES, /* after the revocations, which always go first */
		PART_REGISTRATIONS,
		PART_ZONES,
		PART_ANSWERS,
	} part, last_part;
	struct table_cursor cursor;
};

/* After each service_activate(): has changes noted in the journal. With NULL, ends that. */
void service_save_to(const struct service *service, struct service_saving *saving);

void service_begin_copy(const struct service *service, struct service_saving *saving,
			enum copy_kind kind);

static inline bool
service_is_copying(const struct service_saving *saving)
{
	return saving->part != PART_NONE;
}

/* Adds a little to the journal: new revocations, and more of any copy. */
void service_save_some(const struct service *service, struct service_saving *saving);

/* Ends the batch, and has the journal go on in `buffer`, which holds JOURNAL_MAX bytes. */
struct store_batch service_take_batch(struct service_saving *saving, uint8_t *buffer, usec_t now,
				      usec_t unix_now);

enum restore_outcome {
	RESTORED,
	/* With these, only the nonces and revocations that could be read are restored. */
	RESTORE_OUTDATED,
	RESTORE_UNREADABLE,
};

/* Fills a service that has just been activated from a state file. `unix_now` is `context->now`. */
enum restore_outcome service_restore(const struct service *service, const struct saved_file *file,
				     usec_t unix_now, const struct context *context,
				     struct error *error);
