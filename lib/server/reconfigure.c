/* Moving registrations and sessions over to a new configuration (rt-01 section 6.3). */
#include <stdlib.h>

#include "base/memory.h"
#include "server/internal.h"
#include "server/journal.h"

struct review {
	struct server *server;
	const struct config *old;
	const struct context *context;
};

/* Sites are numbered in the order of their names, so the two lists can be walked together. */
static struct site_state *
carry_over_sites(const struct server *server, const struct server_config *next)
{
	const struct server_config *old = server->config != NULL ? &server->config->server : NULL;
	/* One more, for registrations that have lost their site and are about to go. */
	struct site_state *states = memory_new((next->site_count + 1) * sizeof(*states));

	for (size_t from = 0, to = 0;
	     old != NULL && from < old->site_count && to < next->site_count;) {
		int order = strcmp(old->sites[from]->name, next->sites[to]->name);

		if (order == 0)
			states[to].last_refusal = server->sites[from].last_refusal;
		from += order <= 0;
		to += order >= 0;
	}
	return states;
}

/* The narrowest scope that holds all that a site prefix allowed. */
static struct rt_message
refresh_for(const struct rule *rule, bool in_lcaf)
{
	struct rt_message frame = { .type = RT_REFRESH, .eid = { rule->prefix, in_lcaf } };

	if (rule->prefix.bits < XEID_IID_BITS)
		frame.code = SCOPE_EVERYTHING;
	else if (rule->prefix.bits == XEID_IID_BITS)
		frame.code = SCOPE_INSTANCE;
	else if (!rule->site->more_specifics)
		frame.code = SCOPE_EXACT;
	else
		frame.code = rule->prefix.bits == XEID_ADDRESS_START ? SCOPE_FAMILY : SCOPE_COVERED;
	return frame;
}

/* Once for each site prefix. With much unsent already, once for everything. */
static void
ask_again(const struct review *review, struct session *session, const struct eid *eid)
{
	const struct rule *rule =
		trie_cover(review->old->server.site_rules, &eid->prefix, eid->prefix.bits);
	struct rt_message frame = refresh_for(rule, eid->in_lcaf);

	if (session->refreshed == rule || session->refreshed_all)
		return;
	if (!session_can_receive(session))
		frame.code = SCOPE_EVERYTHING;
	session->refreshed = rule;
	session->refreshed_all = frame.code == SCOPE_EVERYTHING;
	session_send(review->server, session, &frame, review->context);
}

static void
review_registrant(const struct review *review, struct registrant *registrant,
		  const struct rule *rule, enum counter refusal)
{
	struct server *server = review->server;
	struct session *session = session_is_open(registrant->session) ? registrant->session : NULL;
	struct eid eid = registrant->mapping.eid;

	if (rule != NULL)
		refusal = policy_check(rule, &registrant->mapping);
	if (rule == NULL || refusal != ACCEPTED) {
		if (registry_remove(server, registrant, review->context))
			notify_reload_change(server, &eid, review->context);
		/* Beyond what there is room for, the Refresh gets each its Reject in good time. */
		if (session != NULL && session_can_receive(session))
			session_send(server, session,
				     &(struct rt_message){ .type = RT_REJECT,
							   .code = reject_reason_for(refusal),
							   .eid = eid },
				     review->context);
	} else if (session != NULL && policy_key(rule->site, registrant->secret_tag,
						 &registrant->authentication) == NULL) {
		/* Unless it comes again with a good key, it now runs out like one by UDP. */
		registry_set_lifetime(server, registrant, registry_timeout(server),
				      review->context->now);
		server_save_registrants(server, &eid.prefix,
					registry_get(server, &eid.prefix)->registrants);
	} else {
		return;
	}
	if (session != NULL)
		ask_again(review, session, &eid);
}

static void
review_registration(const struct review *review, struct registration *registration)
{
	struct server *server = review->server;
	enum counter refusal = ACCEPTED;
	const struct rule *rule =
		policy_find_site(server->config, &registration->mapping.eid.prefix, &refusal);
	struct registrant *registrant = registration->registrants, *next;

	registration->site = rule != NULL ? rule->site->index : server->config->server.site_count;
	server->sites[registration->site].registrations++;
	for (; registrant != NULL; registrant = next) {
		next = registrant->next;
		review_registrant(review, registrant, rule, refusal);
	}
}

static void
review_sessions(const struct review *review, bool sites_changed)
{
	struct server *server = review->server;
	const struct server_config *settings = &server->config->server;
	struct session *session = trie_next(server->sessions, NULL);

	while (session != NULL) {
		struct xeid key = xeid_from_ip(&session->peer);

		if (!settings->enabled || !(session->sctp ? settings->sctp : settings->tcp))
			session_end(server, session, "its transport has been turned off",
				    review->context);
		else if (sites_changed && !session->refreshed_all)
			session_send(
				server, session,
				&(struct rt_message){ .type = RT_REFRESH, .rejected_only = true },
				review->context);
		session->refreshed = NULL;
		session->refreshed_all = false;
		session = trie_next(server->sessions, &key);
	}
}

void
server_configure(struct server *server, const struct config *config, const struct context *context)
{
	struct review review = { server, server->config, context };
	const struct trie *trie = replicas_first(&server->registrations);
	struct registration *registration = trie_next(trie, NULL);
	bool sites_changed = review.old == NULL || !server_config_same_sites(review.old, config);

	if (sites_changed) {
		struct site_state *states = carry_over_sites(server, &config->server);

		free(server->sites);
		server->sites = states;
	}
	server->config = config;
	while (sites_changed && registration != NULL) {
		struct xeid prefix = registration->mapping.eid.prefix;

		review_registration(&review, registration);
		registration = trie_next(trie, &prefix);
	}
	review_sessions(&review, sites_changed);
}
