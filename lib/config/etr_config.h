/* ddtetr's configuration. */
#pragma once

#include "config/config.h"

#define ETR_MAX_SERVERS 16

struct etr_server {
	struct ip_addr address;
	const char *key;
	uint32_t algorithm; /* enum register_algorithm */
	bool proxy_reply;
};

struct etr_config {
	struct rloc_set listen;
	struct etr_server servers[ETR_MAX_SERVERS];
	unsigned int server_count;
	struct trie *database; /* of struct record */
	uint32_t register_interval_s;
	struct arena arena;
};

struct etr_config *etr_config_load(const char *path, struct error *error);
void etr_config_free(struct etr_config *config);
