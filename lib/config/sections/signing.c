/* Reads the `signing` section, and works out which keys sign for which prefixes. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "config/rules.h"
#include "config/sections/sections.h"

#define MAX_KEYS 8192
#define DAY_S 86400

/* The index of a name is read first, and then replaced by the algorithm at that index. */
static const char *const algorithm_names[] = { "rsa-sha-256", "rsa-sha-1", NULL };
static const enum signature_algorithm algorithms[] = { SIGNATURE_RSA_SHA256, SIGNATURE_RSA_SHA1 };

static const struct setting key_settings[] = {
	{ "file", &private_key_type, .required = true, .help = "The private key, in PEM form." },
	{ "prefixes", KEY_SCOPE(struct signing_key),
	  .help = "The prefixes that the key signs for." },
	{ "algorithm", CHOICE(struct signing_key, algorithm, algorithm_names),
	  .help = "The signature algorithm." },
	{ "revoked", BOOL(struct signing_key, revoked, false),
	  .help = "Withdraw the key. It then signs only its own revocation." },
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

static const struct setting_type child_key_list_type = { LIST_OF("paths", read_child_key) };

static const struct setting child_settings[] = {
	{ "rloc", FIELD(rloc_type, struct child, rloc), .required = true,
	  .help = "The child's address, as delegations list it." },
	{ "public_keys", &child_key_list_type, .max = MAX_CHILD_KEYS, .required = true,
	  .help = "The child's public keys, in PEM form." },
	{ "prefixes", KEY_SCOPE(struct child),
	  .help = "Only referrals within these prefixes carry the keys." },
	{ "algorithm", CHOICE(struct child, algorithm, algorithm_names),
	  .help = "The algorithm with which the child signs." },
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

static const struct setting_type key_list_type = {
	LIST_OF("groups", read_signing_key),
	.members = key_settings,
};

static const struct setting_type child_list_type = {
	LIST_OF("groups", read_child),
	.members = child_settings,
};

static const struct setting signing_settings[] = {
	{ "keys", &key_list_type, .max = MAX_KEYS, .required = true,
	  .help = "The keys with which this node signs." },
	{ "children", &child_list_type,
	  .help = "The public keys of the children, which signed referrals pass on to resolvers." },
	{ "validity_s", NUMBER(struct signing_config, validity_s, 4, 365 * DAY_S, 7 * DAY_S),
	  .help = "For how long a signature is valid." },
	{ "negative_validity_s",
	  NUMBER(struct signing_config, negative_validity_s, 4, 365 * DAY_S, 7200),
	  .help = "Replaces `validity_s` for holes and MS-NOT-REGISTERED, if it is less." },
	{ "cache_size", NUMBER(struct signing_config, cache_size, 256, 100000000, 100000),
	  .help = "How many signed MS-ACKs are kept, and separately how many negative referrals." },
	{ 0 },
};

/*
 * Records which keys sign within `prefix`. If a key names a longer prefix, that prefix gets an
 * entry of its own, which takes precedence.
 */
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

static int
read_signing(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct signing_config *signing = field;
	int status;

	signing->signers = trie_create(NUMA_ANY, NULL);
	signing->children = trie_create(NUMA_ANY, NULL);
	status = read_section(loader, setting, value, field);
	for (size_t i = 0; i < signing->key_count && status == 0; i++) {
		const struct key_scope *scope = &signing->keys[i].scope;

		if (scope->count == 0)
			status = index_signers(loader, value, signing, &XEID_EVERYTHING);
		for (size_t n = 0; n < scope->count && status == 0; n++)
			status = index_signers(loader, value, signing, &scope->prefixes[n]);
	}
	return status;
}

const struct setting_type signing_section_type = { SECTION_OF(signing_settings, read_signing) };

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

struct locators
signing_write_locators(const struct signing_config *signing, const struct rule *rule,
		       struct writer *writer)
{
	struct locators all = { .data = writer->at };

	for (const struct ip_addr *rloc = rule->rlocs; rloc < rule->rlocs + rule->rloc_count;
	     rloc++) {
		const struct child *child = signing_next_child(signing, rloc, &rule->prefix, NULL);

		if (child == NULL)
			all.count += locators_write_rlocs(writer, rloc, 1).count;
		for (; child != NULL;
		     child = signing_next_child(signing, rloc, &rule->prefix, child)) {
			locator_write_keyed(writer, rloc,
					    &(struct key_list){ .count = child->key_count,
								.algorithm = child->algorithm },
					    child->keys);
			all.count++;
		}
	}
	all.size = writer->at - all.data;
	return all;
}

/* Warns if the signed referral would have to leave out locators. */
static void
check_size(struct config *config, const struct rule *rule)
{
	uint8_t bytes[MESSAGE_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct locators locators = signing_write_locators(&config->signing, rule, &writer);
	const struct signing_key_set *keys = signing_keys_for(&config->signing, &rule->prefix);

	if (locators.count > 1 &&
	    locators.size > config_room_for_locators(config, &rule->prefix, keys))
		rule_warn(config, rule, "does not fit in max_reply_size when it is signed", NULL,
			  "raise that, or resolvers will get only some of the RLOCs and will not "
			  "cache them");
}

static int
check_referral(struct config *config, const struct rule *rule, struct error *error)
{
	unsigned int keys = 0, rlocs_with_keys = 0;

	for (unsigned int i = 0; i < rule->rloc_count; i++) {
		const struct child *child = NULL;
		unsigned int before = keys;

		while ((child = signing_next_child(&config->signing, &rule->rlocs[i], &rule->prefix,
						   child)) != NULL)
			keys += child->key_count;
		rlocs_with_keys += keys > before;
	}
	if (keys > MAX_REFERRAL_KEYS)
		return rule_describe(error, config, rule, "would carry too many keys", NULL,
				     "the limit is " RTE_STR(MAX_REFERRAL_KEYS));
	if (rlocs_with_keys > 0 && rlocs_with_keys < rule->rloc_count)
		rule_warn(config, rule, "has keys for only some of its RLOCs", NULL,
			  "validating resolvers will not ask the others");
	check_size(config, rule);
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
