/* Reads the `lisp_sec` section, which lists the secrets that wrap one-time keys (RFC 9303). */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "config/sections/sections.h"

#define MAX_SECRETS 4096

static const struct setting secret_settings[] = {
	{ "peers", FIELD(rloc_prefix_type, struct otk_secret, peers), .default_help = "any",
	  .help = "The addresses with which the secret is used." },
	SECRET(struct otk_secret, secret, AUTH_MAX_KEY, 0),
	{ "id", NUMBER(struct otk_secret, id, 0, UINT8_MAX, ANY_KEY_ID), .default_help = "any",
	  .help = "The Key ID that the secret is for." },
	{ 0 },
};

static int
read_otk_secret(struct loader *loader, __rte_unused const struct setting *setting,
		const config_setting_t *value, void *field)
{
	struct otk_secrets *secrets = field;
	struct otk_secret secret = { 0 };

	if (settings_read_keyed(loader, value, secret_settings, &secret, &secret.secret) < 0)
		return -1;
	ARRAY_APPEND(secrets->items, secrets->count, secret);
	return 0;
}

/* Reads a secret, or else an RLOC prefix of resolvers that may send one-time keys unwrapped. */
static int
read_resolver_secret(struct loader *loader, const struct setting *setting,
		     const config_setting_t *value, void *field)
{
	struct otk_secret secret = { .id = ANY_KEY_ID };
	struct otk_secrets *secrets = field;

	if (config_setting_is_group(value))
		return read_otk_secret(loader, setting, value, field);
	/*
	 * Replace the error of read_rloc_prefix(), which quotes the text. The text may be a secret,
	 * written as in a site's `keys`.
	 */
	if (read_rloc_prefix(loader, setting, value, &secret.peers) < 0)
		return settings_fail(loader, value,
				     "expected a group with a key, or RLOCs such as 192.0.2.0/24");
	ARRAY_APPEND(secrets->items, secrets->count, secret);
	return 0;
}

static const struct setting_type secret_list_type = {
	LIST_OF("secrets", read_otk_secret),
	.members = secret_settings,
};

static const struct setting_type resolver_list_type = {
	LIST_OF("secrets or RLOC prefixes", read_resolver_secret),
	.members = secret_settings,
};

static const struct setting lispsec_settings[] = {
	{ "itrs", FIELD(secret_list_type, struct lispsec_config, itrs), .max = MAX_SECRETS,
	  .help = "The secrets with which ITRs wrap their one-time keys." },
	{ "resolvers", FIELD(resolver_list_type, struct lispsec_config, resolvers),
	  .max = MAX_SECRETS,
	  .help = "On a Map-Server: the secrets with which resolvers wrap one-time keys." },
	{ "map_servers", FIELD(secret_list_type, struct lispsec_config, map_servers),
	  .max = MAX_SECRETS,
	  .help = "On a resolver: the secrets with which to wrap one-time keys for Map-Servers." },
	{ 0 },
};

static int
read_lispsec(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct lispsec_config *lispsec = field;

	lispsec->enabled = true;
	if (read_section(loader, setting, value, field) < 0)
		return -1;
	if (lispsec->itrs.count + lispsec->resolvers.count == 0)
		return settings_fail(loader, value,
				     "say whose requests to take, in 'itrs' or 'resolvers'");
	return 0;
}

const struct setting_type lispsec_section_type = { SECTION_OF(lispsec_settings, read_lispsec) };

static int
compare_secrets(const void *a, const void *b)
{
	return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/*
 * The secrets of ITRs and resolvers must be independent of those of ETRs (RFC 9303 section 6.5). An
 * ETR that had one of them could unwrap an ITR's one-time key, and then claim any prefix.
 */
void
lispsec_config_check(struct config *config)
{
	const struct otk_secrets *lists[] = { &config->lispsec.itrs, &config->lispsec.resolvers,
					      &config->lispsec.map_servers };
	const char **secrets = NULL;
	size_t count = 0;

	for (size_t list = 0; list < RTE_DIM(lists); list++)
		for (size_t i = 0; i < lists[list]->count; i++)
			if (lists[list]->items[i].secret != NULL)
				ARRAY_APPEND(secrets, count, lists[list]->items[i].secret);
	if (secrets == NULL)
		return;
	qsort(secrets, count, sizeof(*secrets), compare_secrets);
	for (size_t i = 0; i < config->server.site_count; i++) {
		const struct site *site = config->server.sites[i];
		struct error warning;
		bool shared = false;

		for (size_t key = 0; key < site->key_count; key++)
			shared |= bsearch(&site->keys[key].secret, secrets, count, sizeof(*secrets),
					  compare_secrets) != NULL;
		if (!shared)
			continue;
		error_set(
			&warning,
			"%s:%u: the site '%s' has a secret that is in 'lisp_sec' too, so its ETRs "
			"can forge protected replies; change one of the two",
			site->location.file, site->location.line, site->name);
		config_warn(config, &warning);
	}
	free(secrets);
}
