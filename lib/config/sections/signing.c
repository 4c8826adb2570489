/* signing. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "config/rules.h"
#include "config/sections/sections.h"

#define MAX_KEYS 8192
#define DAY_S 86400

static const char *const algorithm_names[] = { "rsa-sha-256", "rsa-sha-1", NULL };
static const enum signature_algorithm algorithms[] = { SIGNATURE_RSA_SHA256, SIGNATURE_RSA_SHA1 };

static const struct setting key_settings[] = {
	{ "file", read_private_key, .required = true },
	{ "prefixes", read_key_scope, .offset = offsetof(struct signing_key, scope) },
	{ "algorithm", read_choice, offsetof(struct signing_key, algorithm),
	  .choices = algorithm_names },
	{ "revoked", read_bool, .offset = offsetof(struct signing_key, revoked) },
	{ 0 },
};

static int
read_signing_key(struct loader *loader, __rte_unused const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct signing_config *signing = field;
	struct signing_key *key;

	ARRAY_APPEND(signing->keys, signing->key_count, (struct signing_key){ 0 });
	key = &signing->keys[signing->key_count - 1];
	if (settings_read(loader, value, key_settings, key) < 0)
		return -1;
	key->algorithm = algorithms[key->algorithm];
	for (const struct signing_key *other = signing->keys; other < key; other++)
		if (fingerprint_equal(&other->public.fingerprint, &key->public.fingerprint))
			return settings_fail(loader, value, "the key with tag %u is listed twice",
					     key->public.tag);
	return 0;
}

static int
read_child_key(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	       void *field)
{
	struct child *child = field;
	struct public_key key;

	if (read_public_key(loader, setting, value, &key) < 0)
		return -1;
	child->keys[child->key_count++] =
		(struct key_bytes){ arena_copy(loader->arena, key.der, key.size), key.size };
	return 0;
}

static const struct setting child_settings[] = {
	{ "rloc", read_ip, offsetof(struct child, rloc), .required = true },
	{ "public_keys", read_list, .each = read_child_key, .max = MAX_CHILD_KEYS,
	  .required = true },
	{ "prefixes", read_key_scope, .offset = offsetof(struct child, scope) },
	{ "algorithm", read_choice, offsetof(struct child, algorithm), .choices = algorithm_names },
	{ 0 },
};

static int
read_child(struct loader *loader, __rte_unused const struct setting *setting,
	   const config_setting_t *value, void *field)
{
	struct child *child = arena_alloc(loader->arena, sizeof(*child), _Alignof(struct child));
	struct signing_config *signing = field;
	struct xeid address;

	if (settings_read(loader, value, child_settings, child) < 0)
		return -1;
	child->algorithm = algorithms[child->algorithm];
	address = xeid_from_ip(&child->rloc);
	child->next = trie_insert(signing->children, &address, child);
	return 0;
}

const struct setting signing_settings[] = {
	{ "keys", read_list, .each = read_signing_key, .max = MAX_KEYS, .required = true },
	{ "children", read_list, .each = read_child },
	{ "validity_s", NUMBER(struct signing_config, validity_s, 4, 365 * DAY_S, 7 * DAY_S) },
	{ "negative_validity_s",
	  NUMBER(struct signing_config, negative_validity_s, 4, 365 * DAY_S, 7200) },
	{ "cache_size", NUMBER(struct signing_config, cache_size, 256, 100000000, 100000) },
	{ 0 },
};

/* Settles which keys sign within `prefix`, short of any narrower prefix of a key. */
static int
index_signers(struct loader *loader, const config_setting_t *value, struct signing_config *signing,
	      const struct xeid *prefix)
{
	struct signing_key_set signers = { 0 };

	for (size_t i = 0; i < signing->key_count; i++) {
		if (signing->keys[i].revoked || !key_scope_covers(&signing->keys[i].scope, prefix))
			continue;
		if (signers.count == MAX_SIGNERS)
			return settings_fail(loader, value, "at most %d keys may sign for %s",
					     MAX_SIGNERS, xeid_text(prefix).text);
		signers.keys[signers.count++] = &signing->keys[i];
	}
	if (signers.count > 0)
		trie_insert(signing->signers, prefix,
			    arena_copy(loader->arena, &signers, sizeof(signers)));
	return 0;
}

int
read_signing(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct signing_config *signing = field;
	int status;

	signing->signers = trie_create(NUMA_ANY, NULL);
	signing->children = trie_create(NUMA_ANY, NULL);
	status = read_subgroup(loader, setting, value, field);
	for (size_t i = 0; i < signing->key_count && status == 0; i++) {
		const struct key_scope *scope = &signing->keys[i].scope;

		if (scope->count == 0)
			status = index_signers(loader, value, signing, &XEID_EVERYTHING);
		for (size_t n = 0; n < scope->count && status == 0; n++)
			status = index_signers(loader, value, signing, &scope->prefixes[n]);
	}
	return status;
}

static bool
scope_overlaps(const struct key_scope *scope, const struct xeid *prefix)
{
	for (size_t i = 0; i < scope->count; i++)
		if (xeid_covers(prefix, &scope->prefixes[i]))
			return true;
	return key_scope_covers(scope, prefix);
}

bool
signing_revoked_in(const struct signing_config *signing, const struct xeid *authority,
		   struct signing_key_set *revoked)
{
	revoked->count = 0;
	for (size_t i = 0; i < signing->key_count; i++) {
		if (!signing->keys[i].revoked ||
		    !scope_overlaps(&signing->keys[i].scope, authority))
			continue;
		if (revoked->count == MAX_SIGNERS)
			return false;
		revoked->keys[revoked->count++] = &signing->keys[i];
	}
	return true;
}

const struct child *
signing_next_child(const struct signing_config *signing, const struct ip_addr *rloc,
		   const struct xeid *prefix, const struct child *after)
{
	struct xeid address = xeid_from_ip(rloc);
	const struct child *child =
		after != NULL ? after->next : trie_get(signing->children, &address);

	while (child != NULL && !key_scope_covers(&child->scope, prefix))
		child = child->next;
	return child;
}

static int
check_referral(struct config *config, const struct rule *rule, struct error *error)
{
	unsigned int keys = 0, keyed = 0;

	for (unsigned int i = 0; i < rule->rloc_count; i++) {
		const struct child *child = NULL;
		unsigned int before = keys;

		while ((child = signing_next_child(&config->signing, &rule->rlocs[i], &rule->prefix,
						   child)) != NULL)
			keys += child->key_count;
		keyed += keys > before;
	}
	if (keys > MAX_REFERRAL_KEYS)
		return rule_describe(error, config, rule, "would carry too many keys", NULL,
				     "the limit is " RTE_STR(MAX_REFERRAL_KEYS));
	if (keyed > 0 && keyed < rule->rloc_count)
		rule_warn(config, rule, "has keys for only some of its RLOCs", NULL,
			  "validating resolvers will not ask the others");
	return 0;
}

static int
check_authority(struct config *config, const struct rule *rule, struct error *error)
{
	struct signing_key_set revoked;

	if (!signing_revoked_in(&config->signing, &rule->prefix, &revoked))
		return rule_describe(error, config, rule, "has too many revoked keys", NULL,
				     "the limit is " RTE_STR(MAX_SIGNERS));
	if (signing_keys_for(&config->signing, &rule->prefix) != NULL)
		return 0;
	if (revoked.count > 0)
		return rule_describe(error, config, rule, "has a revoked key and no other", NULL,
				     "add one to take its place");
	rule_warn(config, rule, "is covered by no signing key", NULL,
		  "answers that no key covers go unsigned");
	return 0;
}

int
signing_config_check(struct config *config, struct error *error)
{
	int status = 0;

	for (size_t i = 0; i < config->rules.count && config->signing.key_count > 0 && status == 0;
	     i++) {
		const struct rule *rule = &config->rules.items[i];

		if (rule->kind == RULE_AUTHORITY)
			status = check_authority(config, rule, error);
		else if (rule_refers(rule) && signing_keys_for(&config->signing, &rule->prefix))
			status = check_referral(config, rule, error);
	}
	return status;
}

void
signing_config_release(struct signing_config *signing)
{
	for (size_t i = 0; i < signing->key_count; i++)
		key_free(signing->keys[i].private);
	free(signing->keys);
	trie_free(signing->signers);
	trie_free(signing->children);
}
