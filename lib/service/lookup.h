/* Finds a request's EIDs in the tables. This is part of the responder, and runs on its thread. */
#pragma once

#include "service/responder.h"

/* Jobs whose first EIDs are to be looked up together in one table. */
struct lookup_batch {
	unsigned int count;
	struct job *jobs[LOOKUP_BURST];
	const struct xeid *eids[LOOKUP_BURST];
};

static inline void
lookup_batch_add(struct lookup_batch *batch, struct job *job)
{
	batch->jobs[batch->count] = job;
	batch->eids[batch->count++] = &job->request.eid.prefix;
}

/* Returns this thread's replica of the registrations or the cached answers, or NULL, by role. */
static inline const struct trie *
lookup_dynamic_table(const struct responder *responder, enum role role)
{
	const struct service *service = responder->service;

	if (role == ROLE_SITE)
		return service->server->registrations.tries[responder->replica];
	return role == ROLE_RESOLVER ? service->resolver->cache.answers.tries[responder->replica]
				     : NULL;
}

/* Sets `lookup` in each job. The lookups run in step, so that their cache misses overlap. */
void lookup_requests(const struct responder *responder, const struct lookup_batch *requests);

/* Looks up one of a request's EIDs by itself. */
struct lookup lookup_eid(const struct responder *responder, const struct request *request,
			 const struct eid *eid);
