/*
 * The types of ddtd's top-level settings, and what the files in this directory need of each other.
 * Each file holds the table of one section. Its readers may take `loader->model` for the struct
 * config, and run on the thread that is loading.
 */
#pragma once

#include "config/parse/settings.h"

/* node.c */

extern const struct setting_type authority_list_type, delegation_list_type, hint_list_type;
extern const struct setting_type delegation_file_list_type;
extern const struct setting referral_settings[];

/* Adds a copy of `rule` for each of the prefixes, as if written where `value` is. */
int section_add_rule(struct loader *loader, const config_setting_t *value, struct rules *rules,
		     struct rule rule, const struct xeid_list *prefixes);

/* Reads a group of `referral_settings`, and adds rules of the given kind. */
int section_read_referral(struct loader *loader, const config_setting_t *value, enum rule_kind kind,
			  struct rules *rules);

/* sites.c and server.c */

#define MAX_REGISTRATIONS 100000000

extern const struct setting_type site_list_type, server_section_type;

/* Indexes the sites and checks that their names differ. The rules must be sorted first. */
int sites_finish(struct config *config, struct error *error);

/* Gives the server and each of its sites a peer group. */
void server_config_group_peers(struct config *config);

/* resolver.c, validation.c and cache_digest.c */

extern const struct setting_type resolver_section_type, anchor_list_type;
extern const struct setting resolver_settings[];

/* Sets `config_digest`. The rules must be sorted first. */
void resolver_config_compute_digest(struct resolver_config *resolver);

/* signing.c */

extern const struct setting_type signing_section_type;

/* Checks the keys against the rules, which must be sorted first. */
int signing_config_check(struct config *config, struct error *error);
void signing_config_release(struct signing_config *signing);

/* parse/key_files.c */

#define MAX_SCOPE_PREFIXES 4096

extern const struct setting_type public_key_type;  /* struct public_key */
extern const struct setting_type private_key_type; /* struct signing_key */
extern const struct setting_type key_scope_type;   /* struct key_scope */
setting_reader read_public_key;

/* Gives a row the type and the field of a key's `prefixes`. */
#define KEY_SCOPE(group)                                                          \
	FIELD(key_scope_type, group, scope), .min = 1, .max = MAX_SCOPE_PREFIXES, \
					     .default_help = "everything"

/* dataplane.c */

extern const struct setting_type dataplane_section_type;
extern const struct setting_type interface_name_type; /* const char * */

/* anycast.c, lispsec.c, metrics.c and rate_limit.c */

extern const struct setting_type anycast_section_type, lispsec_section_type;
extern const struct setting_type metrics_section_type, rate_limit_section_type;

/* Warns of each site that has a secret which `lisp_sec` lists too. */
void lispsec_config_check(struct config *config);
