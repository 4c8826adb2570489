#include "signer/sign.h"

#include <rte_common.h>

#include "base/memory.h"
#include "node/node.h"
#include "server/server.h"
#include "wire/checksum.h"

#define BACKDATING_S 3600U /* for verifiers whose clocks are behind ours */

static void
write_child(struct writer *writer, struct locators *all, const struct signing_config *signing,
	    const struct ip_addr *rloc, const struct xeid *prefix)
{
	const struct child *child = signing_next_child(signing, rloc, prefix, NULL);

	if (child == NULL)
		all->count += locators_write_rlocs(writer, rloc, 1).count;
	for (; child != NULL;
	     child = signing_next_child(signing, rloc, prefix, child), all->count++)
		locator_write_keyed(writer, rloc,
				    &(struct key_list){ .count = child->key_count,
							.algorithm = child->algorithm },
				    child->keys);
}

static bool
prepare_referral(struct draft *draft, const struct config *config, struct record *record)
{
	const struct rule *rule = rules_find_referral(&config->rules, &draft->name.prefix);
	struct writer writer = writer_on(draft->scratch, sizeof(draft->scratch));
	struct locators locators = { .data = writer.start };

	if (rule == NULL || rule_action(rule) != draft->name.action)
		return false;
	for (unsigned int i = 0; i < rule->rloc_count; i++)
		write_child(&writer, &locators, &config->signing, &rule->rlocs[i], &rule->prefix);
	locators.size = writer_size(&writer);
	*record = node_rule_referral(config, rule, &locators);
	return true;
}

/* Section 10.2.1: the key with R set, at each of our addresses, signed by that key alone. */
static bool
prepare_revocation(struct draft *draft, const struct config *config, struct record *record)
{
	const struct rules *rules = &config->rules;
	const struct xeid *prefix = &draft->name.prefix;
	size_t at = rules_seek(rules, prefix);
	unsigned int position = draft->name.shelf - SHELF_REVOCATIONS;
	struct writer writer = writer_on(draft->scratch, sizeof(draft->scratch));
	const struct signing_key *key;
	struct key_bytes bytes;
	struct signers revoked;

	signing_revoked_in(&config->signing, prefix, &revoked);
	if (position >= revoked.count || at == rules->count ||
	    rules->items[at].kind != RULE_AUTHORITY ||
	    !xeid_equal(&rules->items[at].prefix, prefix))
		return false;
	key = revoked.keys[position];
	bytes = public_key_bytes(&key->public);
	for (uint32_t i = 0; i < config->listen.count; i++)
		locator_write_keyed(&writer, &config->listen.rlocs[i],
				    &(struct key_list){ .count = 1,
							.algorithm = key->algorithm,
							.revoked = true },
				    &bytes);
	draft->signers = (struct signers){ 1, { key } };
	*record = (struct record){
		.eid.prefix = *prefix,
		.ttl = TTL_REFERRAL,
		.action = NODE_REFERRAL,
		.authoritative = true,
		.locators = { writer.start, writer_size(&writer), config->listen.count },
	};
	return true;
}

static bool
prepare_answer(struct draft *draft, const struct config *config, struct record *record)
{
	const struct seal_name *name = &draft->name;
	const struct signers *signers = signing_keys_for(&config->signing, &name->prefix);

	if (signers == NULL)
		return false;
	draft->signers = *signers;
	if (name->action == DELEGATION_HOLE)
		*record = node_hole(&name->prefix);
	else if (name->action >= MS_ACK)
		*record = server_referral(config, name->action, &name->prefix);
	else if (!prepare_referral(draft, config, record))
		return false;
	record->eid.wrapped = name->shelf >= SHELF_WRAPPED;
	return true;
}

bool
draft_prepare(struct draft *draft, const struct config *config, const struct seal_name *name)
{
	const struct signing_config *signing = &config->signing;
	struct record record;
	bool exists;

	draft->name = *name;
	exists = name->shelf >= SHELF_REVOCATIONS ? prepare_revocation(draft, config, &record)
						  : prepare_answer(draft, config, &record);
	if (!exists)
		return false;
	draft->ttl = record.ttl;
	/* Until it expires, a denial can be replayed against a prefix that has since come to be. */
	draft->validity_s = name->action > MS_ACK
				    ? RTE_MIN(signing->negative_validity_s, signing->validity_s)
				    : signing->validity_s;
	draft->record = writer_on(draft->bytes, sizeof(draft->bytes));
	record_write(&draft->record, &record);
	return true;
}

/* Tells a key and its algorithm from others across reloads. Never zero. */
static uint64_t
identity_of(const struct signing_key *key)
{
	return checksum_word(key->public.fingerprint.bytes, sizeof(uint64_t)) << 2 | key->algorithm;
}

enum seal_standing
draft_compare(const struct draft *draft, const struct seal *seal)
{
	unsigned int shared = 0, had = 0;

	if (seal->unsigned_size != writer_size(&draft->record) ||
	    !records_equal_but_for_signatures(seal->bytes, draft->bytes, seal->unsigned_size))
		return SEAL_WRONG;
	for (; had < MAX_SIGNERS && seal->signers[had] != 0; had++)
		for (unsigned int i = 0; i < draft->signers.count; i++)
			shared += seal->signers[had] == identity_of(draft->signers.keys[i]);
	if (shared == 0)
		return SEAL_WRONG;
	if (shared != had || shared != draft->signers.count ||
	    seal->expiration - seal->inception != BACKDATING_S + draft->validity_s)
		return SEAL_OUTDATED;
	return SEAL_CURRENT;
}

/* Each signature covers the headers of all, so those come first. */
static bool
sign(struct draft *draft, struct signature signature)
{
	struct writer *record = &draft->record;
	uint8_t *fields[MAX_SIGNERS];
	bool done = true;

	for (unsigned int i = 0; i < draft->signers.count; i++) {
		const struct signing_key *key = draft->signers.keys[i];

		signature.key_tag = key->public.tag;
		signature.algorithm = key->algorithm;
		signature.size = key_signature_size(key->private);
		fields[i] = signature_add(record, draft->bytes, &signature);
	}
	memcpy(draft->scratch, draft->bytes, writer_size(record));
	for (unsigned int i = 0; i < draft->signers.count && done; i++)
		done = !record->overflow &&
		       key_sign(draft->signers.keys[i]->private, draft->signers.keys[i]->algorithm,
				draft->scratch, writer_size(record), fields[i]);
	return done;
}

struct seal *
draft_sign(struct draft *draft, uint32_t unix_time)
{
	struct signature signature = { .original_ttl = draft->ttl,
				       .inception = unix_time - RTE_MIN(unix_time, BACKDATING_S),
				       .expiration = unix_time + draft->validity_s };
	size_t unsigned_size = writer_size(&draft->record);
	struct seal *seal;

	if (!sign(draft, signature))
		return NULL;
	seal = memory_new(sizeof(*seal) + writer_size(&draft->record));
	seal->name = draft->name;
	seal->inception = signature.inception;
	seal->expiration = signature.expiration;
	seal->unsigned_size = unsigned_size;
	seal->size = writer_size(&draft->record);
	memcpy(seal->bytes, draft->bytes, seal->size);
	seal->sum = checksum_fold(checksum_bytes(0, seal->bytes, seal->size));
	for (unsigned int i = 0; i < draft->signers.count; i++)
		seal->signers[i] = identity_of(draft->signers.keys[i]);
	return seal;
}
