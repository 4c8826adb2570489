/*
 * Applies a new configuration to the ETR, by turning each difference into an event for the state
 * machine of a prefix.
 */
#include "etr/fsm.h"

/* Returns the index of the Map-Server in a configuration, or -1 if it is not listed. */
static int
position_of(const struct etr_config *config, const struct etr_map_server *server)
{
	for (unsigned int i = 0; i < config->server_count; i++)
		if (ip_equal(&config->servers[i].address, &server->settings->address))
			return (int)i;
	return -1;
}

bool
etr_keeps_map_server(const struct etr_config *config, const struct etr_map_server *server)
{
	return position_of(config, server) >= 0;
}

/*
 * Raises an event for each mapping that was deleted, created or changed. `old` is NULL for a
 * Map-Server that has just been added.
 */
static void
apply_differences(struct etr_map_server *server, const struct trie *old, const struct trie *next,
		  bool all_changed)
{
	const struct record *mapping = old != NULL ? trie_next(old, NULL) : NULL;

	for (; mapping != NULL; mapping = trie_next(old, &mapping->eid.prefix))
		if (trie_get(next, &mapping->eid.prefix) == NULL)
			etr_fsm_apply(server, &mapping->eid.prefix, EVENT_DELETED);

	for (mapping = trie_next(next, NULL); mapping != NULL;
	     mapping = trie_next(next, &mapping->eid.prefix)) {
		const struct record *before =
			old != NULL ? trie_get(old, &mapping->eid.prefix) : NULL;

		if (before == NULL)
			etr_fsm_apply(server, &mapping->eid.prefix,
				      server->session_state >= ETR_SESSION_UP ? EVENT_CREATED_UP
									      : EVENT_CREATED_DOWN);
		else if (all_changed || !mappings_equal(before, mapping))
			etr_fsm_apply(server, &mapping->eid.prefix, EVENT_CHANGED);
	}
}

/* Moves a Map-Server that both configurations list over to its new settings. */
static void
carry_over(struct etr_map_server *server, const struct etr_server *settings,
	   const struct etr_config *old, const struct etr_config *next, usec_t now)
{
	usec_t period = next->register_interval_s * SECOND;

	if (server->periodic_at > now + period)
		server->periodic_at = now + jittered(period);
	if (server->session_state != ETR_SESSION_DOWN &&
	    !etr_server_same_session(server->settings, settings))
		server->session_state = server->session_state == ETR_SESSION_WANTED
						? ETR_SESSION_DOWN
						: ETR_SESSION_ENDING;
	apply_differences(server, old->database, next->database,
			  !etr_server_same_registers(server->settings, settings));
	server->settings = settings;
}

const char *
etr_needs_restart(const struct etr_config *running, const struct etr_config *next)
{
	return etr_config_needs_restart(running, next);
}

void
etr_configure(struct etr *etr, struct etr_config *config, usec_t now)
{
	struct etr_map_server *servers[ETR_MAX_SERVERS] = { NULL };

	for (unsigned int i = 0; i < ETR_MAX_SERVERS && etr->map_servers[i] != NULL; i++) {
		int position = position_of(config, etr->map_servers[i]);

		if (position < 0) {
			etr_fsm_free(etr->map_servers[i]);
			continue;
		}
		servers[position] = etr->map_servers[i];
		carry_over(servers[position], &config->servers[position], etr->config, config, now);
	}
	for (unsigned int i = 0; i < config->server_count; i++) {
		if (servers[i] != NULL)
			continue;
		servers[i] = etr_fsm_create();
		servers[i]->settings = &config->servers[i];
		servers[i]->periodic_at = now + jittered(config->register_interval_s * SECOND);
		apply_differences(servers[i], NULL, config->database, false);
	}
	memcpy(etr->map_servers, servers, sizeof(servers));
	etr_config_free(etr->config);
	etr->config = config;
}
