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
prepare_referral(struct sign_request *sign_request, const struct config *config,
		 struct record *record)
{
	const struct rule *rule = rules_find_referral(&config->rules, &sign_request->name.prefix);
	struct writer writer = writer_on(sign_request->scratch, sizeof(sign_request->scratch));
	struct locators locators = { .data = writer.start };

	if (rule == NULL || rule_action(rule) != sign_request->name.action)
		return false;
	for (unsigned int i = 0; i < rule->rloc_count; i++)
		write_child(&writer, &locators, &config->signing, &rule->rlocs[i], &rule->prefix);
	locators.size = writer_size(&writer);
	*record = node_rule_referral(config, rule, &locators);
	return true;
}

/* Section 10.2.1: the key with R set, at each of our addresses, signed by that key alone. */
static bool
prepare_revocation(struct sign_request *sign_request, const struct config *config,
		   struct record *record)
{
	const struct rules *rules = &config->rules;
	const struct xeid *prefix = &sign_request->name.prefix;
	size_t at = rules_seek(rules, prefix);
	unsigned int position = sign_request->name.table - SIG_TABLE_REVOCATIONS;
	struct writer writer = writer_on(sign_request->scratch, sizeof(sign_request->scratch));
	const struct signing_key *key;
	struct key_bytes bytes;
	struct signing_key_set revoked;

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
	sign_request->signers = (struct signing_key_set){ 1, { key } };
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
prepare_answer(struct sign_request *sign_request, const struct config *config,
	       struct record *record)
{
	const struct record_id *name = &sign_request->name;
	const struct signing_key_set *signers = signing_keys_for(&config->signing, &name->prefix);

	if (signers == NULL)
		return false;
	sign_request->signers = *signers;
	if (name->action == DELEGATION_HOLE)
		*record = node_hole(&name->prefix);
	else if (name->action >= MS_ACK)
		*record = server_referral(config, name->action, &name->prefix);
	else if (!prepare_referral(sign_request, config, record))
		return false;
	record->eid.in_lcaf = name->table >= SIG_TABLE_IN_LCAF;
	return true;
}

bool
sign_request_prepare(struct sign_request *sign_request, const struct config *config,
		     const struct record_id *name)
{
	const struct signing_config *signing = &config->signing;
	struct record record;
	bool exists;

	sign_request->name = *name;
	exists = name->table >= SIG_TABLE_REVOCATIONS
			 ? prepare_revocation(sign_request, config, &record)
			 : prepare_answer(sign_request, config, &record);
	if (!exists)
		return false;
	sign_request->ttl = record.ttl;
	/* Until it expires, a denial can be replayed against a prefix that has since come to be. */
	sign_request->validity_s =
		name->action > MS_ACK ? RTE_MIN(signing->negative_validity_s, signing->validity_s)
				      : signing->validity_s;
	sign_request->record = writer_on(sign_request->bytes, sizeof(sign_request->bytes));
	record_write(&sign_request->record, &record);
	return true;
}

/* Tells a key and its algorithm from others across reloads. Never zero. */
static uint64_t
identity_of(const struct signing_key *key)
{
	return load_word(key->public.fingerprint.bytes, sizeof(uint64_t)) << 2 | key->algorithm;
}

enum signed_status
sign_request_compare(const struct sign_request *sign_request,
		     const struct signed_record *signed_record)
{
	unsigned int shared = 0, had = 0;

	if (signed_record->unsigned_size != writer_size(&sign_request->record) ||
	    !records_equal_but_for_signatures(signed_record->bytes, sign_request->bytes,
					      signed_record->unsigned_size))
		return SIGNED_WRONG;
	for (; had < MAX_SIGNERS && signed_record->signers[had] != 0; had++)
		for (unsigned int i = 0; i < sign_request->signers.count; i++)
			shared += signed_record->signers[had] ==
				  identity_of(sign_request->signers.keys[i]);
	if (shared == 0)
		return SIGNED_WRONG;
	if (shared != had || shared != sign_request->signers.count ||
	    signed_record->expiration - signed_record->inception !=
		    BACKDATING_S + sign_request->validity_s)
		return SIGNED_OUTDATED;
	return SIGNED_CURRENT;
}

/* Each signature covers the headers of all, so those come first. */
static bool
sign(struct sign_request *sign_request, struct signature signature)
{
	struct writer *record = &sign_request->record;
	uint8_t *fields[MAX_SIGNERS];
	bool done = true;

	for (unsigned int i = 0; i < sign_request->signers.count; i++) {
		const struct signing_key *key = sign_request->signers.keys[i];

		signature.key_tag = key->public.tag;
		signature.algorithm = key->algorithm;
		signature.size = key_signature_size(key->private);
		fields[i] = signature_add(record, sign_request->bytes, &signature);
	}
	memcpy(sign_request->scratch, sign_request->bytes, writer_size(record));
	for (unsigned int i = 0; i < sign_request->signers.count && done; i++)
		done = !record->overflow &&
		       key_sign(sign_request->signers.keys[i]->private,
				sign_request->signers.keys[i]->algorithm, sign_request->scratch,
				writer_size(record), fields[i]);
	return done;
}

struct signed_record *
sign_request_sign(struct sign_request *sign_request, uint32_t unix_time)
{
	struct signature signature = { .original_ttl = sign_request->ttl,
				       .inception = unix_time - RTE_MIN(unix_time, BACKDATING_S),
				       .expiration = unix_time + sign_request->validity_s };
	size_t unsigned_size = writer_size(&sign_request->record);
	struct signed_record *signed_record;

	if (!sign(sign_request, signature))
		return NULL;
	signed_record = memory_new(sizeof(*signed_record) + writer_size(&sign_request->record));
	signed_record->name = sign_request->name;
	signed_record->inception = signature.inception;
	signed_record->expiration = signature.expiration;
	signed_record->unsigned_size = unsigned_size;
	signed_record->size = writer_size(&sign_request->record);
	memcpy(signed_record->bytes, sign_request->bytes, signed_record->size);
	signed_record->sum =
		checksum_fold(checksum_bytes(0, signed_record->bytes, signed_record->size));
	for (unsigned int i = 0; i < sign_request->signers.count; i++)
		signed_record->signers[i] = identity_of(sign_request->signers.keys[i]);
	return signed_record;
}
