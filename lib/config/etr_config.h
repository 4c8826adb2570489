/*
 * The configuration of ddtetr. It never changes once it is loaded, so any thread may read it.
 * docs/reference/configuration.md describes the settings.
 */
#pragma once

#include "config/config.h"
#include "wire/register.h"

#define ETR_MAX_SERVERS 16

enum transport {
	TRANSPORT_TCP,
	TRANSPORT_UDP,
	TRANSPORT_SCTP,
};

struct etr_server {
	struct ip_addr address;
	const char *key;
	uint32_t key_id;
	uint32_t algorithm;		      /* the index of its name */
	struct authentication authentication; /* made from the two fields above */
	uint32_t transport;		      /* enum transport */
	struct tcp_key tcp_key;		      /* unused if its secret is NULL */
	bool proxy_reply, merge, lisp_sec;
};

struct etr_config {
	struct rloc_set listen;
	struct etr_server servers[ETR_MAX_SERVERS];
	unsigned int server_count;
	struct trie *database; /* of struct record */
	struct xtr_identity identity;
	bool has_identity; /* whether `xtr_id` was given */
	uint32_t register_interval_s, session_timeout_s;
	struct arena arena;
};

/* Returns NULL, with the file, line and cause in `error`, if the configuration is not valid. */
struct etr_config *etr_config_load(const char *path, struct error *error);
void etr_config_free(struct etr_config *config);

/* Returns the name of a setting that differs and cannot change while ddtetr runs, or NULL. */
const char *etr_config_needs_restart(const struct etr_config *running,
				     const struct etr_config *next);

/* Returns whether a mapping is registered with the same key and flags under both settings. */
bool etr_server_same_registers(const struct etr_server *a, const struct etr_server *b);

/* Returns whether a session that was opened under one of the settings suits the other. */
bool etr_server_same_session(const struct etr_server *a, const struct etr_server *b);
