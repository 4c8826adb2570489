/* The tables and readers for each part of ddtd's configuration. The loader's model is the config.
 */
#pragma once

#include "config/parse/settings.h"

/* Adds a rule for each prefix that `value` stands for. */
int section_add_rule(struct loader *loader, const config_setting_t *value, struct rules *rules,
		     struct rule rule, const struct xeid_list *prefixes);

/* Reads a { prefix, nodes, map_servers } group as a rule of the given kind. */
int section_read_referral(struct loader *loader, const config_setting_t *value, enum rule_kind kind,
			  struct rules *rules);

setting_reader read_authority, read_delegation, read_delegation_file, read_hint;

extern const struct setting server_settings[];
setting_reader read_site, read_server;
/* Works out what follows from the sites, once the rules are sorted. */
int server_config_finish(struct config *config, struct error *error);

extern const struct setting resolver_settings[];
setting_reader read_resolver;
/* Sets `terms`, once the rules are sorted. */
void resolver_config_compute_digest(struct resolver_config *resolver);
setting_reader read_rloc_prefixes; /* struct trie *, which the config must free */

extern const struct setting rate_limit_settings[];
setting_reader read_rate_limit;

setting_reader read_public_key;	 /* struct public_key */
setting_reader read_private_key; /* struct signing_key */
setting_reader read_key_scope;	 /* struct key_scope */
setting_reader read_anchor;	 /* into a struct validation_config */

extern const struct setting signing_settings[];
setting_reader read_signing;

/* Checks the keys against the rules, once those are sorted. */
int signing_config_check(struct config *config, struct error *error);
void signing_config_release(struct signing_config *signing);

extern const struct setting lispsec_settings[];
setting_reader read_lispsec;

extern const struct setting metrics_settings[];
setting_reader read_metrics;

extern const struct setting anycast_settings[];
setting_reader read_anycast;
bool anycast_config_equal(const struct anycast_config *a, const struct anycast_config *b);

setting_reader read_interface_name; /* const char * */
extern const struct setting dataplane_settings[];
/* The name of a setting that differs, or NULL. */
const char *dataplane_config_difference(const struct dataplane_config *a,
					const struct dataplane_config *b);
