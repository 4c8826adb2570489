#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"

#define MAX_REMEMBERED_ETRS 65536

struct server *
server_create(const struct placement *placement)
{
	struct server *server = memory_new_aligned(sizeof(*server));

	server->reclaimer = placement->reclaimer;
	server->etrs = roster_create();
	server->sessions = trie_create(NUMA_ANY, NULL);
	TAILQ_INIT(&server->sessions_to_serve);
	replicas_init(&server->registrations, placement);
	server->log_limit.subject = "about registers and sessions";
	server->auth = auth_create();
	if (server->auth != NULL && notice_init(server) &&
	    recent_init(&server->admitted, sizeof(struct ip_addr), sizeof(usec_t),
			MAX_REMEMBERED_ETRS) &&
	    recent_init(&server->last_nonces, sizeof(struct nonce_key), sizeof(struct last_nonce),
			MAX_REMEMBERED_ETRS))
		return server;
	server_free(server);
	return NULL;
}

static void
free_registrations(const struct trie *trie)
{
	struct registration *registration = trie_next(trie, NULL), *next;

	for (; registration != NULL; registration = next) {
		next = trie_next(trie, &registration->mapping.eid.prefix);
		while (registration->registrants != NULL) {
			struct registrant *registrant = registration->registrants;

			registration->registrants = registrant->next;
			free(registrant);
		}
		free(registration);
	}
}

void
server_free(struct server *server)
{
	if (server == NULL)
		return;
	free_registrations(replicas_first(&server->registrations));
	replicas_release(&server->registrations);
	timers_release(&server->expiries);
	session_release_all(server);
	notice_release(server);
	recent_release(&server->admitted);
	recent_release(&server->last_nonces);
	auth_free(server->auth);
	free(server->etrs);
	free(server->sites);
	free(server);
}

usec_t
server_next_timer(const struct server *server)
{
	usec_t next =
		RTE_MIN(timers_next(&server->notice_timers), timers_next(&server->session_timers));

	return RTE_MIN(next, timers_next(&server->expiries));
}

usec_t
server_run_timers(struct server *server, const struct context *context)
{
	struct timer *timer;

	for (int i = 0;
	     i < TIMER_BATCH && (timer = timers_take_due(&server->expiries, context->now)); i++)
		registry_expire(server, container_of(timer, struct registrant, expiry), context);
	notice_run_timers(server, context);
	session_run_timers(server, context);
	return server_next_timer(server);
}
