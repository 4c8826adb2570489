/* Creates and frees the Map-Server, and runs its timers. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"

#define MAX_REMEMBERED_ETRS 65536

struct server *
server_create(const struct replica_layout *layout)
{
	struct server *server = memory_new_aligned(sizeof(*server));

	server->rcu_defer = layout->rcu_defer;
	server->etrs = source_set_create();
	server->sessions = trie_create(NUMA_ANY, NULL);
	TAILQ_INIT(&server->sessions_to_serve);
	replicas_init(&server->registrations, layout);
	server->log_limit.subject = "about registers and sessions";
	server->auth = auth_create();
	if (server->auth != NULL && notify_init(server) &&
	    lru_init(&server->admitted, sizeof(struct ip_addr), sizeof(usec_t),
		     MAX_REMEMBERED_ETRS) &&
	    lru_init(&server->last_nonces, sizeof(struct nonce_key), sizeof(struct last_nonce),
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
	timers_release(&server->doubts);
	session_release_all(server);
	notify_release(server);
	lru_release(&server->admitted);
	lru_release(&server->last_nonces);
	auth_free(server->auth);
	free(server->etrs);
	free(server);
}

usec_t
server_next_timer(const struct server *server)
{
	usec_t next =
		RTE_MIN(timers_next(&server->notify_timers), timers_next(&server->session_timers));

	next = RTE_MIN(next, timers_next(&server->expiries));
	next = RTE_MIN(next, timers_next(&server->doubts));
	next = RTE_MIN(next, timers_next(&server->room_timers));
	return server_is_reloading(server) ? RTE_MIN(next, server->reload.resume_at) : next;
}

usec_t
server_run_timers(struct server *server, const struct context *context)
{
	struct timer *timer;

	for (int i = 0;
	     i < TIMER_BATCH && (timer = timers_take_due(&server->expiries, context->now)); i++)
		registry_expire(server, container_of(timer, struct registrant, expiry), context);
	for (int i = 0; i < TIMER_BATCH && (timer = timers_take_due(&server->doubts, context->now));
	     i++)
		registry_demote(server, container_of(timer, struct registrant, doubt), context);
	notify_run_timers(server, context);
	session_run_timers(server, context);
	room_run_timers(server, context);
	reload_resume(server, context);
	return server_next_timer(server);
}
