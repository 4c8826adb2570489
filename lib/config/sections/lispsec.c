/* lisp_sec. */
#include <rte_common.h>

#include "base/memory.h"
#include "config/sections/sections.h"

#define MAX_SECRETS 4096

static const struct setting secret_settings[] = {
	{ "peers", read_rloc_prefix, .offset = offsetof(struct otk_secret, peers) },
	SECRET(struct otk_secret, secret, AUTH_MAX_KEY),
	{ "id", NUMBER(struct otk_secret, id, 0, UINT8_MAX, ANY_KEY_ID) },
	{ 0 },
};

static int
read_keyed_peers(struct loader *loader, __rte_unused const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct otk_secrets *secrets = field;
	struct otk_secret secret = { 0 };

	if (settings_read_keyed(loader, value, secret_settings, &secret, &secret.secret) < 0)
		return -1;
	ARRAY_APPEND(secrets->items, secrets->count, secret);
	return 0;
}

/* A prefix alone names resolvers that may send one-time keys in the clear. */
static int
read_resolver_peers(struct loader *loader, const struct setting *setting,
		    const config_setting_t *value, void *field)
{
	struct otk_secret secret = { .id = ANY_KEY_ID };
	struct otk_secrets *secrets = field;

	if (config_setting_is_group(value))
		return read_keyed_peers(loader, setting, value, field);
	/* Its own message would show the text, which may be a key given as in a site's 'keys'. */
	if (read_rloc_prefix(loader, setting, value, &secret.peers) < 0)
		return settings_fail(loader, value,
				     "expected a group with a key, or RLOCs such as 192.0.2.0/24");
	ARRAY_APPEND(secrets->items, secrets->count, secret);
	return 0;
}

#define LIST(name) read_list, offsetof(struct lispsec_config, name), .max = MAX_SECRETS

const struct setting lispsec_settings[] = {
	{ "itrs", LIST(itrs), .each = read_keyed_peers },
	{ "resolvers", LIST(resolvers), .each = read_resolver_peers },
	{ "map_servers", LIST(map_servers), .each = read_keyed_peers },
	{ 0 },
};

int
read_lispsec(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct lispsec_config *lispsec = field;

	lispsec->enabled = true;
	if (read_subgroup(loader, setting, value, field) < 0)
		return -1;
	if (lispsec->itrs.count + lispsec->resolvers.count == 0)
		return settings_fail(loader, value,
				     "say whose requests to take, in 'itrs' or 'resolvers'");
	return 0;
}
