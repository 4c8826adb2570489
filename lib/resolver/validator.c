#include "resolver/validator.h"

#include <rte_common.h>

#include "resolver/anchors.h"

/* Limits the RSA checks, so that many signatures with one tag cannot stall the control core. */
#define MAX_CHECKS 16

/*
 * Limits the keys that are read from revocations, where a key can take as little as two bytes. A
 * ddtd node never sends more than this.
 */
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

/* The validation of one answer, and the work that it may still do. */
struct val_ctx {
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

/*
 * Collects the keys that the node which was asked may have: the trust anchors, and the keys that
 * the parent gave. A key must be authoritative for the record's `prefix` (RFC 8111 section 10.4).
 * With a NULL `prefix`, collects all of them.
 */
static void
gather_keys(const struct val_ctx *ctx, const struct xeid *prefix, struct candidates *candidates)
{
	const struct validation_config *config = ctx->validator->config;
	const struct zone *zone = ctx->input->zone;

	candidates->count = 0;
	for (size_t i = 0; i < config->anchor_count; i++) {
		const struct anchor *anchor = &config->anchors[i];

		/* An anchor without prefixes is the key of a root or a start. */
		if ((zone->configured || anchor->scope.count > 0) &&
		    (prefix == NULL || key_scope_covers(&anchor->scope, prefix)))
			candidates->items[candidates->count++] =
				(struct candidate){ &anchor->key, ANY_ALGORITHM };
	}
	for (unsigned int i = 0; i < trust_key_count(&zone->trust); i++) {
		const struct node_key *known = &zone->trust.keyring->keys[i];

		if (ip_equal(&known->rloc, ctx->input->node))
			candidates->items[candidates->count++] =
				(struct candidate){ &known->key, known->algorithm };
	}
}

/* Checks one signature against one key. The cheap tests come before the RSA check. */
static enum val_error
check_signature(struct val_ctx *ctx, const struct record_bytes *record,
		const struct signature *signature, const struct candidate *candidate)
{
	struct validator *validator = ctx->validator;
	uint32_t now = ctx->input->unix_time;

	/* RSA-SHA1 is deprecated (RFC 8111 section 6.4.1), so it needs `allow_sha1`. */
	if ((candidate->algorithm != ANY_ALGORITHM &&
	     candidate->algorithm != signature->algorithm) ||
	    (signature->algorithm != SIGNATURE_RSA_SHA256 &&
	     (signature->algorithm != SIGNATURE_RSA_SHA1 || !validator->config->allow_sha1)))
		return VAL_ALGORITHM;
	/* A revoked key validates nothing (RFC 8111 section 10.2.1). */
	if (revocations_have(&validator->revocations, &candidate->key->fingerprint))
		return VAL_REVOKED_KEY;
	/* A signature counts only from its inception to its expiration (RFC 8111 section 6.4.1). */
	if (now < signature->inception || now > signature->expiration)
		return now < signature->inception ? VAL_NOT_YET_VALID : VAL_EXPIRED;
	if (ctx->checks_left == 0)
		return VAL_WRONG_SIGNATURE;
	ctx->checks_left--;
	return verifier_check(validator->verifier, candidate->key, signature, validator->covered,
			      signature_covered(record, signature, validator->covered))
		       ? VAL_OK
		       : VAL_WRONG_SIGNATURE;
}

/* The signature that verified, and its key. */
struct signed_by {
	const struct public_key *key;
	struct signature signature;
};

/*
 * Tries each signature with every key that has its tag (RFC 8111 section 10.4), or with every key
 * at all if `by_tag` is false. The trust anchors come first, so a chain has an anchor if it can.
 */
static enum val_error
try_signatures(struct val_ctx *ctx, const struct record_bytes *record,
	       const struct candidates *candidates, bool by_tag, struct signed_by *signed_by)
{
	enum val_error val_error = VAL_UNKNOWN_KEY;

	for (unsigned int i = 0; i < candidates->count; i++) {
		struct reader signatures = signatures_reader(record);

		signed_by->key = candidates->items[i].key;
		while (signature_read(&signatures, &signed_by->signature)) {
			if (by_tag && signed_by->key->tag != signed_by->signature.key_tag)
				continue;
			val_error = check_signature(ctx, record, &signed_by->signature,
						    &candidates->items[i]);
			if (val_error == VAL_OK)
				return VAL_OK;
		}
	}
	return val_error;
}

/* Looks for a signature on the record that verifies with one of the candidate keys. */
static enum val_error
verify(struct val_ctx *ctx, const struct record_bytes *record, const struct candidates *candidates,
       struct signed_by *signed_by)
{
	enum val_error val_error;

	if (record->signatures == record->end)
		return VAL_UNSIGNED;
	val_error = try_signatures(ctx, record, candidates, true, signed_by);
	/* RFC 8111 does not say how a key tag is computed, so the signer may do it differently. */
	if (val_error == VAL_UNKNOWN_KEY &&
	    try_signatures(ctx, record, candidates, false, signed_by) == VAL_OK)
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

/*
 * Records the revoked keys in one record. A key can revoke only itself (RFC 8111 section 10.2.1),
 * so each key must have signed the record. `of_known` selects either the keys that are among
 * `known`, or those that are not.
 */
static void
take_revocation(struct val_ctx *ctx, const struct record *record, const struct record_bytes *bytes,
		const struct candidates *known, bool of_known)
{
	struct revocations *revocations = &ctx->validator->revocations;
	struct reader reader = locators_reader(&record->locators);
	struct candidates revoked_key;
	struct locator locator;
	struct public_key key;
	struct key_bytes given;
	struct key_list list;
	struct signed_by signed_by;

	revoked_key.count = 1;
	while (locator_read_keyed(&reader, &locator, &list)) {
		revoked_key.items[0] = (struct candidate){ &key, list.algorithm };
		for (; ctx->keys_left > 0 && key_list_next(&list, &given); ctx->keys_left--)
			if (public_key_from(&key, &given) && is_among(known, &key) == of_known &&
			    verify(ctx, bytes, &revoked_key, &signed_by) == VAL_OK)
				revocations_add(revocations, &key.fingerprint);
	}
}

/* Takes `ctx` by value, so that revocations do not use up the checks that the referral needs. */
static void
take_revocations(struct val_ctx ctx, bool of_known)
{
	struct answer answer = *ctx.input->answer;
	struct record_bytes bytes;
	struct candidates known;
	struct record record;

	gather_keys(&ctx, NULL, &known);
	while (answer_next_signed(&answer, &record, &bytes))
		if (record_is_revocation(&record))
			take_revocation(&ctx, &record, &bytes, &known, of_known);
}

/* Returns whether the zone came from a referral that gave no keys for its nodes. */
static bool
is_keyless(const struct zone *zone)
{
	return !zone->configured && zone->trust.keyring == NULL;
}

/* Returns whether all that a referral delegates is under an anchor that is still to be reached. */
static bool
leads_to_anchor(const struct val_ctx *ctx, const struct scrub_result *scrubbed)
{
	const struct validation_config *config = ctx->validator->config;
	const struct xeid *prefix = &scrubbed->record.eid.prefix;

	return !anchors_allow_unsigned(config, scrubbed->trust.chain, prefix);
}

/* Validates the scrubbed record. On success, limits its TTL and gives it its trust. */
static enum val_error
validate(struct val_ctx *ctx, struct scrub_result *scrubbed)
{
	const struct val_input *input = ctx->input;
	struct record *record = &scrubbed->record;
	struct candidates candidates;
	struct signed_by signed_by;
	enum val_error val_error;

	gather_keys(ctx, &scrubbed->claimed, &candidates);
	if (scrubbed->status == REFERRAL_OUTSIDE || candidates.count == 0)
		return VAL_OUTSIDE_KEY;
	val_error = verify(ctx, &scrubbed->bytes, &candidates, &signed_by);
	if (val_error != VAL_OK)
		return val_error;
	/*
	 * No signature has named this node, and anyone can repeat a signed MS-ACK. So the MS-ACK
	 * itself must list the node, or the ITR's request could be sent to an impostor.
	 */
	if (is_keyless(input->zone) && record->action == MS_ACK &&
	    !rloc_set_has(&scrubbed->rlocs, input->node))
		return VAL_UNKNOWN_KEY;
	/*
	 * Only the original TTL is signed (RFC 8111 section 6.4.1), and no record may outlive its
	 * signature.
	 */
	record->ttl = RTE_MIN(record->ttl, signed_by.signature.original_ttl);
	record->ttl = RTE_MIN(record->ttl, (signed_by.signature.expiration - input->unix_time) /
						   SECONDS_PER_MINUTE);
	scrubbed->key_tag = signed_by.key->tag;
	scrubbed->trust = trust_extend(&input->zone->trust, &signed_by.key->fingerprint,
				       ctx->validator->epoch);
	if (scrubbed->status != REFERRAL_VALID || !action_is_referral(record->action))
		return VAL_OK;
	/* The signature also authenticates the children's keys (RFC 8111 section 10.1). */
	trust_learn_keys(&scrubbed->trust, &record->locators, &scrubbed->rlocs);
	if (scrubbed->rlocs.count == 0)
		scrubbed->status = REFERRAL_UNUSABLE;
	return scrubbed->trust.keyring != NULL || ctx->validator->config->allow_unsigned ||
			       leads_to_anchor(ctx, scrubbed)
		       ? VAL_OK
		       : VAL_UNSIGNED_SUBTREE;
}

bool
validator_trusts_rlocs(const struct validator *validator, const struct zone *zone,
		       const struct xeid *eid)
{
	return !validator_is_on(validator) || !is_keyless(zone) ||
	       anchors_allow_unsigned(validator->config, zone->trust.chain, eid);
}

/* Accepts an answer from an unsigned subtree, but not for any trust anchor's prefix inside it. */
static void
accept_unsigned(const struct val_ctx *ctx, struct scrub_result *scrubbed)
{
	struct xeid *prefix = &scrubbed->record.eid.prefix;
	const struct xeid *eid = ctx->input->eid;

	scrubbed->trust = trust_ref(&(struct trust){ .chain = ctx->input->zone->trust.chain });
	if (scrubbed->status == REFERRAL_VALID && !action_is_referral(scrubbed->record.action))
		*prefix = xeid_narrow(prefix, eid, anchors_span(ctx->validator->config, eid));
}

/*
 * Returns whether a referral that no known key has signed may be followed all the same. It may if
 * it comes from a node for which we have no key, above the EID's closest anchor. The answer at the
 * end of the walk must still be signed.
 */
static bool
is_on_the_way_to_anchor(const struct val_ctx *ctx, const struct scrub_result *scrubbed)
{
	const struct validation_config *config = ctx->validator->config;
	const struct zone *zone = ctx->input->zone;
	bool has_no_key = zone->configured ? validation_closest_anchor(config, &zone->prefix) < 0
					   : is_keyless(zone);
	bool is_unsigned = scrubbed->val_error == VAL_UNSIGNED ||
			   scrubbed->val_error == VAL_UNKNOWN_KEY ||
			   scrubbed->val_error == VAL_OUTSIDE_KEY;

	return is_unsigned && has_no_key && config->allow_unsigned &&
	       scrubbed->status == REFERRAL_VALID && action_is_referral(scrubbed->record.action) &&
	       zone->prefix.bits < validation_closest_anchor(config, ctx->input->eid);
}

unsigned int
validator_check(struct validator *validator, const struct val_input *input,
		struct scrub_result *scrubbed)
{
	struct val_ctx ctx = {
		.validator = validator,
		.input = input,
		.checks_left = MAX_CHECKS,
		.keys_left = MAX_REVOKED_KEYS,
	};
	const struct zone *zone = input->zone;
	uint64_t before = validator->revocations.count;
	bool has_revocations = scrubbed->has_revocations;

	if (!validator_is_on(validator))
		return 0;
	if (is_keyless(zone) && validator_trusts_rlocs(validator, zone, input->eid)) {
		accept_unsigned(&ctx, scrubbed);
		return 0;
	}
	if (has_revocations)
		take_revocations(ctx, true);
	/* These two answers only make the walk ask another node, so they need no signature. */
	if (scrubbed->status != REFERRAL_NOT_AUTHORITATIVE &&
	    scrubbed->status != REFERRAL_OFF_TOPIC)
		scrubbed->val_error = validate(&ctx, scrubbed);
	if (is_on_the_way_to_anchor(&ctx, scrubbed)) {
		/* The link has no key. It only lets a reload break the chain. */
		scrubbed->trust =
			trust_extend(&zone->trust, &(struct fingerprint){ 0 }, validator->epoch);
		scrubbed->trust.validated = false;
		scrubbed->val_error = VAL_OK;
	}
	if (scrubbed->val_error != VAL_OK)
		scrubbed->status = REFERRAL_BOGUS;
	/*
	 * A key that the parent no longer lists may still have entries in the cache. But anyone can
	 * make a key and revoke it, which would fill the list of revocations. So the revocation of
	 * an unknown key counts only beside a validated answer to an own query.
	 */
	if (has_revocations && input->own_query && scrubbed->trust.validated)
		take_revocations(ctx, false);
	return validator->revocations.count - before;
}
