/* ddtetr's configuration. */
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
	uint32_t algorithm;	/* enum register_algorithm */
	uint32_t transport;	/* enum transport */
	struct tcp_key tcp_key; /* if it has a secret */
	bool proxy_reply, merge, lisp_sec;
};

struct etr_config {
	struct rloc_set listen;
	struct etr_server servers[ETR_MAX_SERVERS];
	unsigned int server_count;
	struct trie *database; /* of struct record */
	struct xtr_identity identity;
	bool has_identity;
	uint32_t register_interval_s, session_timeout_s;
	struct arena arena;
};

struct etr_config *etr_config_load(const char *path, struct error *error);
void etr_config_free(struct etr_config *config);
