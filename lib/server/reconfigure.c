/*
 * Checks registrations and sessions against a new configuration, and tells the sessions what has
 * changed (reliable-transport draft section 6.3).
 */
#include <stdlib.h>

#include "base/memory.h"
#include "server/internal.h"
#include "server/journal.h"

struct reload {
	struct server *server;
	const struct config *old;
	const struct context *context;
};

/*
 * Returns the states for the new sites. A site that keeps its name keeps its last refusal. Sites
 * are numbered in the order of their names, so one pass over both lists matches them up.
 */
static struct site_state *
carry_over_sites(const struct server *server, const struct server_config *next)
{
	const struct server_config *old = server->config != NULL ? &server->config->server : NULL;
	/*
	 * The extra state counts registrations that have lost their site, until they are removed.
	 */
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

/*
 * Returns the Refresh with the narrowest scope that covers all that a site prefix allowed
 * (reliable-transport draft section 6.1.4).
 */
static struct rt_message
refresh_for(const struct rule *rule, bool in_lcaf)
{
	struct rt_message message = { .type = RT_REFRESH, .eid = { rule->prefix, in_lcaf } };

	if (rule->prefix.bits < XEID_IID_BITS)
		message.code = SCOPE_EVERYTHING;
	else if (rule->prefix.bits == XEID_IID_BITS)
		message.code = SCOPE_INSTANCE;
	else if (!rule->site->more_specifics)
		message.code = SCOPE_EXACT;
	else
		message.code =
			rule->prefix.bits == XEID_ADDRESS_START ? SCOPE_FAMILY : SCOPE_COVERED;
	return message;
}

/*
 * Asks a session to register again all that lies in the old site prefix around `eid`. Registrations
 * are visited in order, so remembering the last site prefix avoids most repeats. A session whose
 * output is backed up gets one Refresh for everything, and then no more.
 */
static void
send_refresh(const struct reload *reload, struct session *session, const struct eid *eid)
{
	const struct rule *rule =
		trie_cover(reload->old->server.site_rules, &eid->prefix, eid->prefix.bits);
	struct rt_message message = refresh_for(rule, eid->in_lcaf);

	if (session->refreshed == rule || session->refreshed_all)
		return;
	if (!session_can_receive(session))
		message.code = SCOPE_EVERYTHING;
	session->refreshed = rule;
	session->refreshed_all = message.code == SCOPE_EVERYTHING;
	session_send(reload->server, session, &message, reload->context);
}

static void
recheck_registrant(const struct reload *reload, struct registrant *registrant,
		   const struct rule *rule, enum counter refusal)
{
	struct server *server = reload->server;
	struct session *session = session_is_open(registrant->session) ? registrant->session : NULL;
	struct eid eid = registrant->mapping.eid;

	if (rule != NULL)
		refusal = policy_check(rule, &registrant->mapping);
	if (rule == NULL || refusal != ACCEPTED) {
		if (registry_remove(server, registrant, reload->context))
			notify_reload_change(server, &eid, reload->context);
		/*
		 * Withdraw the prefix with a Reject (reliable-transport draft section 6.1.3),
		 * unless the session's output is backed up. In that case the Refresh below makes
		 * the ETR register the prefix again, and that Registration is rejected.
		 */
		if (session != NULL && session_can_receive(session))
			session_send(server, session,
				     &(struct rt_message){ .type = RT_REJECT,
							   .code = reject_reason_for(refusal),
							   .eid = eid },
				     reload->context);
	} else if (session != NULL && policy_key(rule->site, registrant->secret_tag,
						 &registrant->authentication) == NULL) {
		/*
		 * The registrant's key has been removed. It now expires as a UDP registration does,
		 * unless the ETR registers it again with a valid key.
		 */
		registry_set_lifetime(server, registrant, registry_timeout(server),
				      reload->context->now);
		server_save_registrants(server, &eid.prefix,
					registry_get(server, &eid.prefix)->registrants);
	} else {
		return;
	}
	if (session != NULL)
		send_refresh(reload, session, &eid);
}

static void
recheck_registration(const struct reload *reload, struct registration *registration)
{
	struct server *server = reload->server;
	enum counter refusal = ACCEPTED;
	const struct rule *rule =
		policy_find_site(server->config, &registration->mapping.eid.prefix, &refusal);
	struct registrant *registrant = registration->registrants, *next;

	registration->site = rule != NULL ? rule->site->index : server->config->server.site_count;
	server->sites[registration->site].registrations++;
	for (; registrant != NULL; registrant = next) {
		next = registrant->next;
		recheck_registrant(reload, registrant, rule, refusal);
	}
}

/*
 * Ends the sessions whose transport has been turned off. If the sites have changed, asks the others
 * to try their rejected prefixes again (reliable-transport draft section 6.3).
 */
static void
recheck_sessions(const struct reload *reload, bool sites_changed)
{
	struct server *server = reload->server;
	const struct server_config *settings = &server->config->server;
	struct session *session = trie_next(server->sessions, NULL);

	while (session != NULL) {
		struct xeid key = xeid_from_ip(&session->remote);

		if (!settings->enabled || !(session->sctp ? settings->sctp : settings->tcp))
			session_end(server, session, "its transport has been turned off",
				    reload->context);
		else if (sites_changed && !session->refreshed_all)
			session_send(
				server, session,
				&(struct rt_message){ .type = RT_REFRESH, .rejected_only = true },
				reload->context);
		session->refreshed = NULL;
		session->refreshed_all = false;
		session = trie_next(server->sessions, &key);
	}
}

void
server_configure(struct server *server, const struct config *config, const struct context *context)
{
	struct reload reload = { .server = server, .old = server->config, .context = context };
	const struct trie *trie = replicas_first(&server->registrations);
	struct registration *registration = trie_next(trie, NULL);
	bool sites_changed = reload.old == NULL || !server_config_same_sites(reload.old, config);

	if (sites_changed) {
		struct site_state *states = carry_over_sites(server, &config->server);

		free(server->sites);
		server->sites = states;
	}
	server->config = config;
	while (sites_changed && registration != NULL) {
		struct xeid prefix = registration->mapping.eid.prefix;

		recheck_registration(&reload, registration);
		registration = trie_next(trie, &prefix);
	}
	recheck_sessions(&reload, sites_changed);
}
