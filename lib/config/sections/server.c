/* Reads the `map_server` section, which holds the settings that apply to all sites. */
#include "config/sections/sections.h"

static int
read_server_tcp_key(struct loader *loader, const struct setting *setting,
		    const config_setting_t *value, void *field)
{
	struct server_config *server = field;
	struct tcp_key *key = &server->tcp_keys[server->tcp_key_count++];

	if (read_tcp_key(loader, setting, value, key) < 0)
		return -1;
	return key->peers.bits != 0 ? 0 : settings_fail(loader, value, "'peers' is required");
}

static bool
tcp_key_lists_equal(const void *a, const void *b, enum setting_effect effect)
{
	const struct server_config *x = a, *y = b;
	bool equal = x->tcp_key_count == y->tcp_key_count;

	for (size_t i = 0; equal && i < x->tcp_key_count; i++)
		equal = tcp_key_type.equal(&x->tcp_keys[i], &y->tcp_keys[i], effect);
	return equal;
}

static const struct setting_type tcp_key_list_type = {
	LIST_OF("TCP keys", read_server_tcp_key),
	.members = tcp_key_settings,
	.equal = tcp_key_lists_equal,
};

static const struct setting server_settings[] = {
	{ "peers", FIELD(rloc_set_type, struct server_config, peers),
	  .help = "The other Map-Servers for the same sites." },
	{ "peers_complete", BOOL(struct server_config, peers_complete, false),
	  .help = "Declare that `peers` lists all of the other Map-Servers." },
	{ "registration_timeout_s",
	  NUMBER(struct server_config, registration_timeout_s, 1, 86400, 180),
	  .help = "For how long a registration lasts unless it is renewed." },
	{ "max_registrations",
	  NUMBER(struct server_config, max_registrations, 1, MAX_REGISTRATIONS, 4000000),
	  .effects = EFFECT_RECHECK_SITES,
	  .help = "The most prefixes that all sites together may register." },
	{ "tcp", BOOL(struct server_config, tcp, true), .effects = EFFECT_REOPEN_LISTENERS,
	  .help = "Offer sessions (reliable transport) on TCP port 4342." },
	{ "sctp", BOOL(struct server_config, sctp, false), .effects = EFFECT_REOPEN_LISTENERS,
	  .help = "Offer sessions on SCTP port 4342." },
	{ "tcp_keys", &tcp_key_list_type, .max = MAX_TCP_KEYS, .effects = EFFECT_REOPEN_LISTENERS,
	  .help = "The keys with which the kernel authenticates TCP sessions." },
	{ "max_sessions", NUMBER(struct server_config, max_sessions, 1, 65536, 1000),
	  .help = "The most sessions. Further connections are closed at once." },
	{ "session_timeout_s", NUMBER(struct server_config, session_timeout_s, 2, 3600, 60),
	  .help = "For how long an ETR may be unreachable or stalled before its session ends." },
	{ "echo_reliable_bit", BOOL(struct server_config, echo_reliable_bit, true),
	  .help = "Echo in a Map-Notify the r bit that later reliable-transport drafts define." },
	{ 0 },
};

static int
read_server(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	((struct server_config *)field)->enabled = true;
	return read_section(loader, setting, value, field);
}

const struct setting_type server_section_type = { SECTION_OF(server_settings, read_server) };

/*
 * Builds the RLOCs of an MS-ACK: this server's and its peers' (RFC 8111 sections 6.2 and 6.3). An
 * anycast address is left out, because it names no particular server. Those come last in `listen`.
 */
static struct peer_group
make_peer_group(struct config *config, const struct rloc_set *peers, bool complete)
{
	uint8_t bytes[2 * RLOC_SET_MAX * LOCATOR_IP_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	unsigned int count = config->listen.count - config->anycast.addresses.count;
	struct record referral = { .incomplete = !complete };
	struct ip_addr rlocs[2 * RLOC_SET_MAX];
	struct peer_group group = { 0 };

	memcpy(rlocs, config->listen.rlocs, sizeof(config->listen.rlocs));
	for (uint32_t i = 0; i < peers->count; i++) {
		if (!rloc_set_has(&config->listen, &peers->rlocs[i])) {
			rloc_set_add(&group.others, &peers->rlocs[i]);
			rlocs[count++] = peers->rlocs[i];
		}
	}
	referral.locators = locators_write_rlocs(&writer, rlocs, count);
	referral_fit_locators(&referral,
			      config->max_reply_size - MESSAGE_HEADER_SIZE - RECORD_MAX_HEAD);
	group.complete = !referral.incomplete;
	group.referral_set = referral.locators;
	group.referral_set.data = arena_copy(&config->arena, bytes, referral.locators.size);
	return group;
}

void
server_config_group_peers(struct config *config)
{
	struct server_config *server = &config->server;

	server->peer_group = make_peer_group(config, &server->peers, server->peers_complete);
	for (size_t i = 0; i < server->site_count; i++) {
		struct site *site = server->sites[i];
		struct peer_group own;

		site->peer_group = &server->peer_group;
		if (site->peers == NULL && !site->has_peers_complete)
			continue;
		own = make_peer_group(config, site->peers != NULL ? site->peers : &server->peers,
				      site->has_peers_complete ? site->peers_complete
							       : server->peers_complete);
		site->peer_group = arena_copy(&config->arena, &own, sizeof(own));
		server->peers_differ = true;
	}
}

bool
server_config_same_listeners(const struct server_config *a, const struct server_config *b)
{
	return a->enabled == b->enabled &&
	       settings_difference(server_settings, a, b, EFFECT_REOPEN_LISTENERS) == NULL;
}
