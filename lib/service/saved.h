/* Saving what a service has built up, and restoring it. For the control core. */
#pragma once

#include "service/service.h"
#include "state/file.h"

/* Starts zeroed. */
struct service_saving {
	struct journal journal;
	uint64_t revocations; /* how many of them are in the journal */

	/* While all that the service holds is being copied: which part, and how far through it. */
	enum copy_part {
		COPY_NONE,
		COPY_REVOCATIONS, /* with the nonces first, since they are of use in a damaged file
				   */
		COPY_NONCES,
		COPY_REGISTRATIONS,
		COPY_ZONES,
		COPY_ANSWERS,
		COPY_END,
	} part;
	struct table_cursor cursor;
};

/* After each service_activate(): has changes noted in the journal. With NULL, ends that. */
void service_save_to(const struct service *service, struct service_saving *saving);

void service_begin_copy(const struct service *service, struct service_saving *saving);

/* Adds a little to the journal: new revocations, and more of any copy. True if that has ended. */
bool service_save_some(const struct service *service, struct service_saving *saving);

enum restore_outcome {
	RESTORED,
	/* With these, only the nonces and revocations that could be read are restored. */
	RESTORE_OUTDATED,
	RESTORE_UNREADABLE,
};

/* Fills a service that has just been activated from a state file. `unix_now` is `context->now`. */
enum restore_outcome service_restore(const struct service *service, int fd, usec_t unix_now,
				     const struct context *context, struct error *error);
