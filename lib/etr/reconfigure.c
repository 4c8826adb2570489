/* Turning the difference between two configurations into events. */
#include "etr/fsm.h"

/* The position of the peer's server in a configuration, or -1. */
static int
position_of(const struct etr_config *config, const struct etr_map_server *peer)
{
	for (unsigned int i = 0; i < config->server_count; i++)
		if (ip_equal(&config->servers[i].address, &peer->settings->address))
			return (int)i;
	return -1;
}

bool
etr_keeps_map_server(const struct etr_config *config, const struct etr_map_server *peer)
{
	return position_of(config, peer) >= 0;
}

/* Whether a prefix is registered in the same words with both. */
static bool
same_registers(const struct etr_server *a, const struct etr_server *b)
{
	return strcmp(a->key, b->key) == 0 && a->key_id == b->key_id &&
	       a->algorithm == b->algorithm && a->proxy_reply == b->proxy_reply &&
	       a->merge == b->merge && a->lisp_sec == b->lisp_sec;
}

/* `old` is NULL for a new peer. */
static void
apply_differences(struct etr_map_server *peer, const struct trie *old, const struct trie *next,
		  bool all_changed)
{
	const struct record *mapping = old != NULL ? trie_next(old, NULL) : NULL;

	for (; mapping != NULL; mapping = trie_next(old, &mapping->eid.prefix))
		if (trie_get(next, &mapping->eid.prefix) == NULL)
			etr_fsm_apply(peer, &mapping->eid.prefix, EVENT_DELETED);

	for (mapping = trie_next(next, NULL); mapping != NULL;
	     mapping = trie_next(next, &mapping->eid.prefix)) {
		const struct record *before =
			old != NULL ? trie_get(old, &mapping->eid.prefix) : NULL;

		if (before == NULL)
			etr_fsm_apply(peer, &mapping->eid.prefix,
				      peer->link >= LINK_UP ? EVENT_CREATED_UP
							    : EVENT_CREATED_DOWN);
		else if (all_changed || !mappings_equal(before, mapping))
			etr_fsm_apply(peer, &mapping->eid.prefix, EVENT_CHANGED);
	}
}

static void
carry_over(struct etr_map_server *peer, const struct etr_server *server,
	   const struct etr_config *old, const struct etr_config *next, usec_t now)
{
	usec_t period = next->register_interval_s * SECOND;

	if (peer->round_at > now + period)
		peer->round_at = now + jittered(period);
	if (peer->link != LINK_DOWN && (peer->settings->transport != server->transport ||
					!tcp_key_equal(&peer->settings->tcp_key, &server->tcp_key)))
		peer->link = peer->link == LINK_WANTED ? LINK_DOWN : LINK_ENDING;
	apply_differences(peer, old->database, next->database,
			  !same_registers(peer->settings, server));
	peer->settings = server;
}

const char *
etr_needs_restart(const struct etr_config *running, const struct etr_config *next)
{
	if (!rloc_set_equal(&running->listen, &next->listen))
		return "listen";
	/* Servers would keep what was registered under the old one. */
	if (running->has_identity != next->has_identity ||
	    memcmp(&running->identity, &next->identity, sizeof(next->identity)) != 0)
		return "xtr_id or site_id";
	return NULL;
}

void
etr_configure(struct etr *etr, struct etr_config *config, usec_t now)
{
	struct etr_map_server *peers[ETR_MAX_SERVERS] = { NULL };

	for (unsigned int i = 0; i < ETR_MAX_SERVERS && etr->peers[i] != NULL; i++) {
		int position = position_of(config, etr->peers[i]);

		if (position < 0) {
			etr_fsm_free(etr->peers[i]);
			continue;
		}
		peers[position] = etr->peers[i];
		carry_over(peers[position], &config->servers[position], etr->config, config, now);
	}
	for (unsigned int i = 0; i < config->server_count; i++) {
		if (peers[i] != NULL)
			continue;
		peers[i] = etr_fsm_create();
		peers[i]->settings = &config->servers[i];
		peers[i]->round_at = now + jittered(config->register_interval_s * SECOND);
		apply_differences(peers[i], NULL, config->database, false);
	}
	memcpy(etr->peers, peers, sizeof(peers));
	etr_config_free(etr->config);
	etr->config = config;
}
