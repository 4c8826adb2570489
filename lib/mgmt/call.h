/* One call of a telemetry command, as the command's function sees it. */
#pragma once

#include <jansson.h>

#include "daemon/daemon.h"

struct call {
	struct daemon *daemon;
	struct xeid prefix; /* the EID or prefix that was given; otherwise it covers everything */
	const char *after;  /* the cursor, or NULL for the first page */
	struct error error;

	/* These are not set for a command that runs ON_CLIENT_THREAD. */
	const struct service *service;
	usec_t now;
	const struct site *site; /* the only site to show, or NULL for all */

	/*
	 * A command that would hold the control core for long does a part of its work, sets `again`
	 * and returns NULL. It is then called once more, and keeps its progress in the fields
	 * below.
	 */
	bool again;
	unsigned int round; /* how often it has been called before */
	struct cache_removal removal;
	struct table_cursor cursor;
	struct trie *found; /* freed after the last round */
};

/* Returns the reply, which the caller then owns. On failure, sets the error and returns NULL. */
typedef json_t *command_fn(struct call *call);

/* Returns whether the call names this site, or names none. */
static inline bool
call_wants_site(const struct call *call, const struct site_state *site)
{
	return call->site == NULL || call->service->sites->by_index[call->site->index] == site;
}
