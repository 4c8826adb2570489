/*
 * What the Map-Server keeps for each site. A site that keeps its name across a reload keeps its
 * state. The management core matches the sites up, so that a reload costs the control core nothing
 * for each site. Only the control core uses the counts and the refusals.
 */
#pragma once

#include "base/clock.h"
#include "base/counters.h"
#include "config/config.h"

/* A record of a Map-Register that was refused. */
struct refusal {
	enum counter reason; /* ACCEPTED if there has been none */
	bool omits_trailer;  /* the key was right, but its HMAC did not cover the xTR-ID */
	usec_t time;
	struct ip_addr source;
	struct xeid prefix;
};

struct site_state {
	uint32_t registrations;
	bool was_full; /* the site's limit has refused a prefix since the last vacancy */
	struct refusal last_refusal;

	unsigned int references; /* from site_states; only the management core uses this */
	char name[];
};

/* The states of one configuration's sites. */
struct site_states {
	bool changed; /* whether registrations must be checked against the sites again */
	size_t count;
	struct site_state *by_index[];
};

/* `running` and `running_states` are what `config` is to replace, or NULL. */
struct site_states *site_states_create(const struct config *config, const struct config *running,
				       const struct site_states *running_states);
void site_states_free(struct site_states *states);
