/*
 * Applies the limits on registrations, and asks a session again for the prefixes that they refused.
 * An ETR repeats a UDP register by itself, but on a session a rejected prefix has no timer, and
 * waits for a Refresh (reliable-transport draft section 6.2).
 */
#include <rte_common.h>

#include "server/internal.h"

#define ROOM_CHECK_INTERVAL SECOND

/* A Refresh brings back every rejected prefix, so each of them delays the next one by this much. */
#define DELAY_PER_REFUSAL (MILLISECOND / 10)

bool
room_for_prefix(struct server *server, const struct site *site)
{
	struct site_state *state = server->sites->by_index[site->index];
	bool server_is_full = replicas_first(&server->registrations)->count >=
			      server->config->server.max_registrations;
	bool site_is_full = state->registrations >= site->max_registrations;

	server->was_full |= server_is_full;
	state->was_full |= site_is_full;
	return !server_is_full && !site_is_full;
}

static bool
is_full(const struct registrant *registrants)
{
	unsigned int count = 0;

	for (const struct registrant *each = registrants; each != NULL; each = each->next)
		count++;
	return count >= MAX_REGISTRANTS;
}

/*
 * A prefix that roams leaves a registrant at each ETR that does not withdraw it. Those must not
 * keep its present ETR out, so the oldest one that the new register overrules gives way.
 */
bool
room_for_registrant(struct registrant *registrants, const struct registrant *new,
		    struct registrant **displaced)
{
	if (!is_full(registrants))
		return true;
	for (struct registrant *each = registrants; each != NULL; each = each->next)
		if (!registrants_agree(each, new))
			*displaced = each;
	return *displaced != NULL;
}

void
room_site_shrank(struct server *server, struct site_state *site)
{
	site->registrations--;
	server->vacancies += site->was_full || server->was_full;
	site->was_full = server->was_full = false;
}

void
room_prefix_shrinks(struct server *server, const struct registrant *registrants)
{
	server->vacancies += is_full(registrants);
}

void
room_await(struct server *server, struct session *session, usec_t now)
{
	usec_t deadline = timers_deadline(&server->room_timers, &session->room_timer);

	if (!session_is_open(session))
		return;
	if (!timer_runs(&session->room_timer)) {
		session->vacancies_seen = server->vacancies;
		deadline = now + ROOM_CHECK_INTERVAL;
	}
	timers_set(&server->room_timers, &session->room_timer, deadline + DELAY_PER_REFUSAL);
}

void
room_run_timers(struct server *server, const struct context *context)
{
	struct timer *timer;

	for (int i = 0;
	     i < TIMER_BATCH && (timer = timers_take_due(&server->room_timers, context->now));
	     i++) {
		struct session *session = container_of(timer, struct session, room_timer);

		if (session->vacancies_seen == server->vacancies)
			timers_set(&server->room_timers, timer, context->now + ROOM_CHECK_INTERVAL);
		else
			session_send(
				server, session,
				&(struct rt_message){ .type = RT_REFRESH, .rejected_only = true },
				context);
	}
}
