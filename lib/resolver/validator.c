#include "resolver/validator.h"

#include <rte_common.h>

/* So that no answer with many signatures and colliding tags keeps the control core busy. */
#define MAX_CHECKS 16

/* Likewise for revocations, in which a key may take only two bytes. A node of ours stays within. */
#define MAX_REVOKED_KEYS (MAX_SIGNERS * RLOC_SET_MAX)

#define ANY_ALGORITHM (-1)
#define SECONDS_PER_MINUTE 60

/* The keys that may have signed a record. */
struct candidates {
	unsigned int count;
	struct candidate {
		const struct public_key *key;
		int algorithm;
	} items[MAX_REFERRAL_KEYS + MAX_ANCHORS];
};

struct hearing {
	struct validator *validator;
	const struct val_input *input;
	unsigned int checks_left, keys_left;
};

bool
validator_configure(struct validator *validator, const struct validation_config *config)
{
	bool keeps = validator->config == NULL || validation_keeps_trust(validator->config, config);

	validator->config = config;
	validator->epoch += !keeps;
	if (validator->verifier == NULL && validator_is_on(validator))
		validator->verifier = verifier_create();
	return keeps;
}

void
validator_release(struct validator *validator)
{
	verifier_free(validator->verifier);
	revocations_release(&validator->revocations);
}

bool
validator_distrusts(const struct validator *validator, const struct trust *trust)
{
	const struct chain_link *chain = trust->chain;

	if (!validator_is_on(validator))
		return false;
	if (chain == NULL || chain->epoch != validator->epoch)
		return true;
	for (; chain != NULL && validator->revocations.count > 0; chain = chain->parent)
		if (revocations_have(&validator->revocations, &chain->key))
			return true;
	return false;
}

/* The node's keys that are good for `prefix`, which lies in its zone; with NULL, all of them. */
static void
gather(const struct hearing *hearing, const struct xeid *prefix, struct candidates *candidates)
{
	const struct validation_config *config = hearing->validator->config;
	const struct zone *zone = hearing->input->zone;

	candidates->count = 0;
	for (size_t i = 0; i < config->anchor_count && zone->configured; i++)
		if (prefix == NULL || key_scope_covers(&config->anchors[i].scope, prefix))
			candidates->items[candidates->count++] =
				(struct candidate){ &config->anchors[i].key, ANY_ALGORITHM };
	for (unsigned int i = 0; i < trust_key_count(&zone->trust); i++) {
		const struct node_key *known = &zone->trust.keyring->keys[i];

		if (ip_equal(&known->rloc, hearing->input->node))
			candidates->items[candidates->count++] =
				(struct candidate){ &known->key, known->algorithm };
	}
}

static enum val_error
check(struct hearing *hearing, const struct record_bytes *record, const struct signature *signature,
      const struct candidate *candidate)
{
	struct validator *validator = hearing->validator;
	uint32_t now = hearing->input->unix_time;

	if ((candidate->algorithm != ANY_ALGORITHM &&
	     candidate->algorithm != signature->algorithm) ||
	    (signature->algorithm != SIGNATURE_RSA_SHA256 &&
	     (signature->algorithm != SIGNATURE_RSA_SHA1 || !validator->config->allow_sha1)))
		return VAL_ALGORITHM;
	if (revocations_have(&validator->revocations, &candidate->key->fingerprint))
		return VAL_REVOKED_KEY;
	if (now < signature->inception || now > signature->expiration)
		return now < signature->inception ? VAL_NOT_YET_VALID : VAL_EXPIRED;
	if (hearing->checks_left == 0)
		return VAL_WRONG_SIGNATURE;
	hearing->checks_left--;
	return verifier_check(validator->verifier, candidate->key, signature, validator->covered,
			      signature_covered(record, signature, validator->covered))
		       ? VAL_OK
		       : VAL_WRONG_SIGNATURE;
}

struct proof {
	const struct public_key *key;
	struct signature signature;
};

/* Tries each signature with each key that has its tag, or with every key. */
static enum val_error
search(struct hearing *hearing, const struct record_bytes *record,
       const struct candidates *candidates, bool by_tag, struct proof *proof)
{
	struct reader signatures = signatures_reader(record);
	enum val_error val_error = VAL_UNKNOWN_KEY;

	while (signature_read(&signatures, &proof->signature)) {
		for (unsigned int i = 0; i < candidates->count; i++) {
			proof->key = candidates->items[i].key;
			if (by_tag && proof->key->tag != proof->signature.key_tag)
				continue;
			val_error =
				check(hearing, record, &proof->signature, &candidates->items[i]);
			if (val_error == VAL_OK)
				return VAL_OK;
		}
	}
	return val_error;
}

static enum val_error
prove(struct hearing *hearing, const struct record_bytes *record,
      const struct candidates *candidates, struct proof *proof)
{
	enum val_error val_error;

	if (record->signatures == record->end)
		return VAL_UNSIGNED;
	val_error = search(hearing, record, candidates, true, proof);
	/* No text says how a tag is computed, so the signer may have another way. */
	if (val_error == VAL_UNKNOWN_KEY &&
	    search(hearing, record, candidates, false, proof) == VAL_OK)
		return VAL_OK;
	return val_error;
}

static bool
is_among(const struct candidates *candidates, const struct public_key *key)
{
	for (unsigned int i = 0; i < candidates->count; i++)
		if (fingerprint_equal(&candidates->items[i].key->fingerprint, &key->fingerprint))
			return true;
	return false;
}

/* A key can revoke itself and no other, so each is tried against the record's signatures. */
static void
take_revocation(struct hearing *hearing, const struct record *record,
		const struct record_bytes *bytes, const struct candidates *known, bool of_known)
{
	struct revocations *revocations = &hearing->validator->revocations;
	struct reader reader = locators_reader(&record->locators);
	struct candidates itself;
	struct locator locator;
	struct public_key key;
	struct key_bytes given;
	struct key_list list;
	struct proof proof;

	itself.count = 1;
	while (locator_read_keyed(&reader, &locator, &list)) {
		itself.items[0] = (struct candidate){ &key, list.algorithm };
		for (; hearing->keys_left > 0 && key_list_next(&list, &given); hearing->keys_left--)
			if (public_key_from(&key, &given) && is_among(known, &key) == of_known &&
			    prove(hearing, bytes, &itself, &proof) == VAL_OK)
				revocations_add(revocations, &key.fingerprint);
	}
}

static void
take_revocations(struct hearing hearing, bool of_known)
{
	struct answer answer = *hearing.input->answer;
	struct record_bytes bytes;
	struct candidates known;
	struct record record;

	gather(&hearing, NULL, &known);
	while (answer_next_signed(&answer, &record, &bytes))
		if (record_is_revocation(&record))
			take_revocation(&hearing, &record, &bytes, &known, of_known);
}

static enum val_error
validate(struct hearing *hearing, struct scrub_result *scrubbed)
{
	const struct val_input *input = hearing->input;
	struct record *record = &scrubbed->record;
	struct candidates candidates;
	struct proof proof;
	enum val_error val_error;

	gather(hearing, &scrubbed->claimed, &candidates);
	if (scrubbed->status == REFERRAL_OUTSIDE || candidates.count == 0)
		return VAL_OUTSIDE_KEY;
	val_error = prove(hearing, &scrubbed->bytes, &candidates, &proof);
	if (val_error != VAL_OK)
		return val_error;
	/* The TTL on the wire is not signed. */
	record->ttl = RTE_MIN(record->ttl, proof.signature.original_ttl);
	record->ttl = RTE_MIN(record->ttl,
			      (proof.signature.expiration - input->unix_time) / SECONDS_PER_MINUTE);
	scrubbed->key_tag = proof.key->tag;
	scrubbed->trust = trust_extend(&input->zone->trust, &proof.key->fingerprint,
				       hearing->validator->epoch);
	if (scrubbed->status != REFERRAL_VALID || record->action > MS_REFERRAL)
		return VAL_OK;
	trust_learn_keys(&scrubbed->trust, &record->locators, &scrubbed->rlocs);
	if (scrubbed->rlocs.count == 0)
		scrubbed->status = REFERRAL_UNUSABLE;
	return scrubbed->trust.keyring != NULL || hearing->validator->config->allow_unsigned
		       ? VAL_OK
		       : VAL_UNSIGNED_SUBTREE;
}

unsigned int
validator_check(struct validator *validator, const struct val_input *input,
		struct scrub_result *scrubbed)
{
	struct hearing hearing = { validator, input, MAX_CHECKS, MAX_REVOKED_KEYS };
	const struct zone *zone = input->zone;
	uint64_t before = validator->revocations.count;
	bool has_revocations = scrubbed->has_revocations;

	if (!validator_is_on(validator))
		return 0;
	if (!zone->configured && zone->trust.keyring == NULL) {
		scrubbed->trust = trust_ref(&(struct trust){ .chain = zone->trust.chain });
		return 0;
	}
	if (has_revocations)
		take_revocations(hearing, true);
	/* Nothing is taken from those two but a reason to ask elsewhere. */
	if (scrubbed->status != REFERRAL_NOT_AUTHORITATIVE &&
	    scrubbed->status != REFERRAL_OFF_TOPIC)
		scrubbed->val_error = validate(&hearing, scrubbed);
	if (scrubbed->val_error != VAL_OK)
		scrubbed->status = REFERRAL_BOGUS;
	/*
	 * A key that the parent no longer lists may still have entries in the cache. Anyone can
	 * make a key and revoke it, so news of such a one is taken only from the node itself.
	 */
	if (has_revocations && input->private && scrubbed->trust.validated)
		take_revocations(hearing, false);
	return validator->revocations.count - before;
}
