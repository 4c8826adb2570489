/*
 * Checks registrations and sessions against a new configuration, and tells the sessions what has
 * changed (reliable-transport draft section 6.3). There may be millions to check, so this runs in
 * batches, between other events.
 */
#include <rte_common.h>

#include "server/internal.h"
#include "server/journal.h"

#define RELOAD_BATCH 256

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
send_refresh(struct server *server, struct session *session, const struct eid *eid,
	     const struct context *context)
{
	const struct rule *rule =
		trie_cover(server->reload.old->server.site_rules, &eid->prefix, eid->prefix.bits);
	struct rt_message message = refresh_for(rule, eid->in_lcaf);

	if (session->refreshed == rule || session->refreshed_all)
		return;
	if (!session_can_receive(session))
		message.code = SCOPE_EVERYTHING;
	session->refreshed = rule;
	session->refreshed_all = message.code == SCOPE_EVERYTHING;
	session_send(server, session, &message, context);
}

/*
 * Removes a registrant that is no longer allowed, and tells its session with a Reject
 * (reliable-transport draft section 6.1.3). If the session's output is backed up, the Refresh makes
 * the ETR register the prefix again instead, and that Registration is rejected.
 */
static void
withdraw(struct server *server, struct registrant *registrant, enum counter refusal,
	 const struct context *context)
{
	struct session *session = registrant->session;
	struct rt_message reject = { .type = RT_REJECT,
				     .code = reject_reason_for(refusal),
				     .eid = registrant->mapping.eid };

	if (registry_remove(server, registrant, context))
		notify_change(server, &reject.eid, context);
	if (session_can_receive(session))
		session_send(server, session, &reject, context);
	if (session_is_open(session))
		send_refresh(server, session, &reject.eid, context);
}

/*
 * Gives a registrant whose key has been removed at most the registration timeout, whatever its
 * session or its T bit had given it. That leaves its ETR time to register with a valid key.
 */
static void
limit_lifetime(struct server *server, struct registrant *registrant, const struct context *context)
{
	usec_t left = clock_until(registry_deadline(server, registrant), context->now);
	struct session *session = registrant->session;
	const struct eid *eid = &registrant->mapping.eid;

	if (left <= registry_timeout(server))
		return;
	registry_set_lifetime(server, registrant, registry_timeout(server), context->now);
	server_save_registrants(server, &eid->prefix,
				registry_get(server, &eid->prefix)->registrants);
	if (session_is_open(session))
		send_refresh(server, session, eid, context);
}

/* Checking a registration twice does no harm. */
static void
check_registration(struct server *server, struct registration *registration,
		   const struct context *context)
{
	enum counter no_site = ACCEPTED;
	const struct rule *rule =
		policy_find_site(server->config, &registration->mapping.eid.prefix, &no_site);
	struct registrant *registrant = registration->registrants, *next;

	if (rule != NULL)
		registry_assign_site(server, registration, rule->site);
	for (; registrant != NULL; registrant = next) {
		enum counter refusal =
			rule != NULL ? policy_check(rule, &registrant->mapping) : no_site;

		next = registrant->next;
		if (rule == NULL || refusal != ACCEPTED)
			withdraw(server, registrant, refusal, context);
		else if (policy_key(rule->site, registrant->secret_tag,
				    &registrant->authentication) == NULL)
			limit_lifetime(server, registrant, context);
	}
}

void
reload_check_prefix(struct server *server, const struct xeid *prefix, const struct context *context)
{
	struct registration *registration;

	if (server_is_reloading(server) && !server->reload.at_sessions &&
	    (registration = registry_get(server, prefix)) != NULL)
		check_registration(server, registration, context);
}

/*
 * Ends a session whose transport has been turned off. If the sites have changed, asks any other to
 * try its rejected prefixes again (reliable-transport draft section 6.3).
 */
static void
check_session(struct server *server, struct session *session, const struct context *context)
{
	const struct server_config *settings = &server->config->server;

	if (!settings->enabled || !(session->sctp ? settings->sctp : settings->tcp))
		session_end(server, session, "its transport has been turned off", context);
	else if (server->sites->changed && !session->refreshed_all)
		session_send(server, session,
			     &(struct rt_message){ .type = RT_REFRESH, .rejected_only = true },
			     context);
	session->refreshed = NULL;
	session->refreshed_all = false;
}

static void
check_next_registration(struct server *server, const struct context *context)
{
	struct table_cursor *cursor = &server->reload.cursor;
	struct registration *registration =
		trie_next(replicas_first(&server->registrations), table_cursor_last(cursor));

	cursor->begun = registration != NULL;
	server->reload.at_sessions = registration == NULL;
	if (registration != NULL) {
		cursor->last = registration->mapping.eid.prefix;
		check_registration(server, registration, context);
	}
}

static void
check_next_session(struct server *server, const struct context *context)
{
	struct table_cursor *cursor = &server->reload.cursor;
	struct session *session = trie_next(server->sessions, table_cursor_last(cursor));

	if (session == NULL) {
		server->reload.old = NULL;
		return;
	}
	*cursor = (struct table_cursor){ .begun = true, .last = xeid_from_ip(&session->remote) };
	check_session(server, session, context);
}

void
reload_resume(struct server *server, const struct context *context)
{
	struct server_reload *reload = &server->reload;

	reload->resume_at = journal_next_batch_at(server->journal, reload->began_at, context->now);
	if (reload->resume_at > context->now)
		return;
	for (int i = 0; i < RELOAD_BATCH && server_is_reloading(server); i++)
		(reload->at_sessions ? check_next_session : check_next_registration)(server,
										     context);
}

void
server_configure(struct server *server, const struct config *config,
		 const struct site_states *sites, const struct context *context)
{
	server->reload = (struct server_reload){ .old = server->config,
						 .at_sessions = !sites->changed,
						 .resume_at = context->now,
						 .began_at = context->now };
	server->config = config;
	server->sites = sites;
}
