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
	const struct testimony *testimony;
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
	const struct warrant *warrant = trust->warrant;

	if (!validator_is_on(validator))
		return false;
	if (warrant == NULL || warrant->epoch != validator->epoch)
		return true;
	for (; warrant != NULL && validator->revocations.count > 0; warrant = warrant->parent)
		if (revocations_have(&validator->revocations, &warrant->key))
			return true;
	return false;
}

/* The node's keys that are good for `prefix`, which lies in its zone; with NULL, all of them. */
static void
gather(const struct hearing *hearing, const struct xeid *prefix, struct candidates *candidates)
{
	const struct validation_config *config = hearing->validator->config;
	const struct zone *zone = hearing->testimony->zone;

	candidates->count = 0;
	for (size_t i = 0; i < config->anchor_count && zone->configured; i++)
		if (prefix == NULL || key_scope_covers(&config->anchors[i].scope, prefix))
			candidates->items[candidates->count++] =
				(struct candidate){ &config->anchors[i].key, ANY_ALGORITHM };
	for (unsigned int i = 0; i < trust_key_count(&zone->trust); i++) {
		const struct node_key *known = &zone->trust.keyring->keys[i];

		if (ip_equal(&known->rloc, hearing->testimony->node))
			candidates->items[candidates->count++] =
				(struct candidate){ &known->key, known->algorithm };
	}
}

static enum flaw
check(struct hearing *hearing, const struct signed_record *record,
      const struct signature *signature, const struct candidate *candidate)
{
	struct validator *validator = hearing->validator;
	uint32_t now = hearing->testimony->unix_time;

	if ((candidate->algorithm != ANY_ALGORITHM &&
	     candidate->algorithm != signature->algorithm) ||
	    (signature->algorithm != SIGNATURE_RSA_SHA256 &&
	     (signature->algorithm != SIGNATURE_RSA_SHA1 || !validator->config->allow_sha1)))
		return FLAW_ALGORITHM;
	if (revocations_have(&validator->revocations, &candidate->key->fingerprint))
		return FLAW_REVOKED_KEY;
	if (now < signature->inception || now > signature->expiration)
		return now < signature->inception ? FLAW_NOT_YET_VALID : FLAW_EXPIRED;
	if (hearing->checks_left == 0)
		return FLAW_WRONG_SIGNATURE;
	hearing->checks_left--;
	return verifier_check(validator->verifier, candidate->key, signature, validator->covered,
			      signature_covered(record, signature, validator->covered))
		       ? FLAW_NONE
		       : FLAW_WRONG_SIGNATURE;
}

struct proof {
	const struct public_key *key;
	struct signature signature;
};

/* Tries each signature with each key that has its tag, or with every key. */
static enum flaw
search(struct hearing *hearing, const struct signed_record *record,
       const struct candidates *candidates, bool by_tag, struct proof *proof)
{
	struct reader signatures = signatures_reader(record);
	enum flaw flaw = FLAW_UNKNOWN_KEY;

	while (signature_read(&signatures, &proof->signature)) {
		for (unsigned int i = 0; i < candidates->count; i++) {
			proof->key = candidates->items[i].key;
			if (by_tag && proof->key->tag != proof->signature.key_tag)
				continue;
			flaw = check(hearing, record, &proof->signature, &candidates->items[i]);
			if (flaw == FLAW_NONE)
				return FLAW_NONE;
		}
	}
	return flaw;
}

static enum flaw
prove(struct hearing *hearing, const struct signed_record *record,
      const struct candidates *candidates, struct proof *proof)
{
	enum flaw flaw;

	if (record->signatures == record->end)
		return FLAW_UNSIGNED;
	flaw = search(hearing, record, candidates, true, proof);
	/* No text says how a tag is computed, so the signer may have another way. */
	if (flaw == FLAW_UNKNOWN_KEY &&
	    search(hearing, record, candidates, false, proof) == FLAW_NONE)
		return FLAW_NONE;
	return flaw;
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
		const struct signed_record *bytes, const struct candidates *known, bool of_known)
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
			    prove(hearing, bytes, &itself, &proof) == FLAW_NONE)
				revocations_add(revocations, &key.fingerprint);
	}
}

static void
take_revocations(struct hearing hearing, bool of_known)
{
	struct answer answer = *hearing.testimony->answer;
	struct signed_record bytes;
	struct candidates known;
	struct record record;

	gather(&hearing, NULL, &known);
	while (answer_next_signed(&answer, &record, &bytes))
		if (record_is_revocation(&record))
			take_revocation(&hearing, &record, &bytes, &known, of_known);
}

static enum flaw
validate(struct hearing *hearing, struct judgement *judgement)
{
	const struct testimony *testimony = hearing->testimony;
	struct record *record = &judgement->record;
	struct candidates candidates;
	struct proof proof;
	enum flaw flaw;

	gather(hearing, &judgement->claimed, &candidates);
	if (judgement->ruling == RULING_OUTSIDE || candidates.count == 0)
		return FLAW_OUTSIDE_KEY;
	flaw = prove(hearing, &judgement->bytes, &candidates, &proof);
	if (flaw != FLAW_NONE)
		return flaw;
	/* The TTL on the wire is not signed. */
	record->ttl = RTE_MIN(record->ttl, proof.signature.original_ttl);
	record->ttl = RTE_MIN(record->ttl, (proof.signature.expiration - testimony->unix_time) /
						   SECONDS_PER_MINUTE);
	judgement->key_tag = proof.key->tag;
	judgement->trust = trust_extend(&testimony->zone->trust, &proof.key->fingerprint,
					hearing->validator->epoch);
	if (judgement->ruling != RULING_VALID || record->action > MS_REFERRAL)
		return FLAW_NONE;
	trust_learn_keys(&judgement->trust, &record->locators, &judgement->rlocs);
	if (judgement->rlocs.count == 0)
		judgement->ruling = RULING_UNUSABLE;
	return judgement->trust.keyring != NULL || hearing->validator->config->allow_unsigned
		       ? FLAW_NONE
		       : FLAW_UNSIGNED_SUBTREE;
}

unsigned int
validator_judge(struct validator *validator, const struct testimony *testimony,
		struct judgement *judgement)
{
	struct hearing hearing = { validator, testimony, MAX_CHECKS, MAX_REVOKED_KEYS };
	const struct zone *zone = testimony->zone;
	uint64_t before = validator->revocations.count;
	bool has_revocations = judgement->has_revocations;

	if (!validator_is_on(validator))
		return 0;
	if (!zone->configured && zone->trust.keyring == NULL) {
		judgement->trust = trust_share(&(struct trust){ .warrant = zone->trust.warrant });
		return 0;
	}
	if (has_revocations)
		take_revocations(hearing, true);
	/* Nothing is taken from those two but a reason to ask elsewhere. */
	if (judgement->ruling != RULING_NOT_AUTHORITATIVE && judgement->ruling != RULING_OFF_TOPIC)
		judgement->flaw = validate(&hearing, judgement);
	if (judgement->flaw != FLAW_NONE)
		judgement->ruling = RULING_FLAWED;
	/*
	 * A key that the parent no longer lists may still have entries in the cache. Anyone can
	 * make a key and revoke it, so news of such a one is taken only from the node itself.
	 */
	if (has_revocations && testimony->private && judgement->trust.validated)
		take_revocations(hearing, false);
	return validator->revocations.count - before;
}
