#include "signer/sign.h"

#include <rte_common.h>

#include "base/memory.h"
#include "node/node.h"
#include "server/server.h"
#include "wire/checksum.h"

static bool
prepare_referral(struct sign_request *request, const struct config *config, struct record *record)
{
	const struct rule *rule = rules_find_referral(&config->rules, &request->id.prefix);
	struct writer writer = writer_on(request->scratch, sizeof(request->scratch));
	struct locators locators;

	if (rule == NULL || rule_action(rule) != request->id.action)
		return false;
	locators = signing_write_locators(&config->signing, rule, &writer);
	*record = node_rule_referral(config, rule, &locators);
	return true;
}

/*
 * Builds a revocation record (RFC 8111 section 10.2.1). It lists the key with the R bit set at each
 * of our addresses, and only that key signs it.
 */
static bool
prepare_revocation(struct sign_request *request, const struct config *config, struct record *record)
{
	const struct rules *rules = &config->rules;
	const struct xeid *prefix = &request->id.prefix;
	size_t at = rules_seek(rules, prefix);
	unsigned int position = request->id.table - SIG_TABLE_REVOCATIONS;
	struct writer writer = writer_on(request->scratch, sizeof(request->scratch));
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
	request->keys = (struct signing_key_set){ .count = 1, .keys = { key } };
	*record = (struct record){
		.eid.prefix = *prefix,
		.ttl = TTL_REFERRAL,
		.action = NODE_REFERRAL,
		.authoritative = true,
		.locators = { .data = writer.start,
			      .size = writer_size(&writer),
			      .count = config->listen.count },
	};
	return true;
}

static bool
prepare_answer(struct sign_request *request, const struct config *config, struct record *record)
{
	const struct record_id *id = &request->id;
	const struct signing_key_set *keys = signing_keys_for(&config->signing, &id->prefix);

	if (keys == NULL)
		return false;
	request->keys = *keys;
	if (id->action == DELEGATION_HOLE)
		*record = node_hole(&id->prefix);
	else if (!action_is_referral(id->action))
		*record = server_referral(config, id->action, &id->prefix);
	else if (!prepare_referral(request, config, record))
		return false;
	referral_fit_locators(record, config_room_for_locators(config, &id->prefix, keys));
	record->eid.in_lcaf = id->table >= SIG_TABLE_IN_LCAF;
	return true;
}

bool
sign_request_prepare(struct sign_request *request, const struct config *config,
		     const struct record_id *id)
{
	const struct signing_config *signing = &config->signing;
	struct record record;
	bool exists;

	request->id = *id;
	exists = id->table >= SIG_TABLE_REVOCATIONS ? prepare_revocation(request, config, &record)
						    : prepare_answer(request, config, &record);
	if (!exists)
		return false;
	request->ttl = record.ttl;
	/*
	 * A negative referral gets a shorter validity. Until it expires, an attacker can replay it
	 * to hide a prefix that has since been delegated or registered.
	 */
	request->validity_s = action_is_negative(id->action)
				      ? RTE_MIN(signing->negative_validity_s, signing->validity_s)
				      : signing->validity_s;
	request->record = writer_on(request->bytes, sizeof(request->bytes));
	record_write(&request->record, &record);
	return true;
}

/* Returns a number that identifies a key and its algorithm across reloads. It is never zero. */
static uint64_t
key_identity(const struct signing_key *key)
{
	return load_word(key->public.fingerprint.bytes, sizeof(uint64_t)) << 2 | key->algorithm;
}

enum signed_status
sign_request_compare(const struct sign_request *request, const struct signed_record *signed_record)
{
	unsigned int common = 0, old_count = 0;

	if (signed_record->unsigned_size != writer_size(&request->record) ||
	    !records_equal_but_for_signatures(signed_record->bytes, request->bytes,
					      signed_record->unsigned_size))
		return SIGNED_WRONG;
	for (; old_count < MAX_SIGNERS && signed_record->signers[old_count] != 0; old_count++)
		for (unsigned int i = 0; i < request->keys.count; i++)
			common += signed_record->signers[old_count] ==
				  key_identity(request->keys.keys[i]);
	if (common == 0)
		return SIGNED_WRONG;
	if (common != old_count || common != request->keys.count ||
	    signed_record->expiration - signed_record->inception !=
		    BACKDATING_S + request->validity_s)
		return SIGNED_OUTDATED;
	return SIGNED_CURRENT;
}

/*
 * Appends a signature by each key. A signature covers the record with all signature fields zeroed
 * (RFC 8111 section 6.4.1), so every signature's header is written before any is computed.
 */
static bool
add_signatures(struct sign_request *request, struct signature signature)
{
	struct writer *record = &request->record;
	uint8_t *fields[MAX_SIGNERS];
	bool done = true;

	for (unsigned int i = 0; i < request->keys.count; i++) {
		const struct signing_key *key = request->keys.keys[i];

		signature.key_tag = key->public.tag;
		signature.algorithm = key->algorithm;
		signature.size = key_signature_size(key->private);
		fields[i] = signature_add(record, request->bytes, &signature);
	}
	memcpy(request->scratch, request->bytes, writer_size(record));
	for (unsigned int i = 0; i < request->keys.count && done; i++)
		done = !record->overflow &&
		       key_sign(request->keys.keys[i]->private, request->keys.keys[i]->algorithm,
				request->scratch, writer_size(record), fields[i]);
	return done;
}

struct signed_record *
sign_request_sign(struct sign_request *request, uint32_t unix_time)
{
	struct signature signature = { .original_ttl = request->ttl,
				       .inception = unix_time - RTE_MIN(unix_time, BACKDATING_S),
				       .expiration = unix_time + request->validity_s };
	size_t unsigned_size = writer_size(&request->record);
	struct signed_record *signed_record;

	if (!add_signatures(request, signature))
		return NULL;
	signed_record = memory_new(sizeof(*signed_record) + writer_size(&request->record));
	signed_record->name = request->id;
	signed_record->inception = signature.inception;
	signed_record->expiration = signature.expiration;
	signed_record->unsigned_size = unsigned_size;
	signed_record->size = writer_size(&request->record);
	memcpy(signed_record->bytes, request->bytes, signed_record->size);
	signed_record->sum =
		checksum_fold(checksum_bytes(0, signed_record->bytes, signed_record->size));
	for (unsigned int i = 0; i < request->keys.count; i++)
		signed_record->signers[i] = key_identity(request->keys.keys[i]);
	return signed_record;
}
