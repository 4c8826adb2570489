/*
 * Tests the validation of single answers. The trust anchor is key a. The root delegates 10.0.0.0/8
 * to NODE, which has key b, and to SIBLING, which has key c.
 */
#include "base/memory.h"
#include "support/referral_builder.h"

#define ROOT "192.0.2.1"
#define NODE "192.0.2.11"
#define SIBLING "192.0.2.12"
#define VALID "valid"

#define DELEGATION .prefix = "10.0.0.0/8", .to = { { NODE, "b" }, { SIBLING, "c" } }
#define HOLE .action = DELEGATION_HOLE, .prefix = "10.1.0.0/16"

static struct anchor anchors[2];
static struct validation_config config;
static struct validator validator;
static struct scrub_result scrubbed;
static struct zone zone;

static void
stop(void)
{
	trust_release(&scrubbed.trust);
	trust_release(&zone.trust);
	validator_release(&validator);
	memset(&validator, 0, sizeof(validator));
}

static void
start_at_root(void)
{
	anchors[0] = (struct anchor){ .key = *test_key('a') };
	config = (struct validation_config){ .anchors = anchors,
					     .anchor_count = 1,
					     .allow_unsigned = true };
	validator_configure(&validator, &config);
	zone = (struct zone){ .configured = true };
}

/* Scrubs and validates an answer about 10.1.1.1. Returns VALID, or what is wrong with it. */
static const char *
validate_message(const char *node, const struct writer *message)
{
	struct datagram datagram = { .data = message->start, .size = writer_size(message) };
	struct xeid eid = xeid_of("10.1.1.1");
	struct ip_addr from = ip_of(node);
	struct answer answer;

	trust_release(&scrubbed.trust);
	if (answer_parse(&datagram, &answer) != ACCEPTED)
		return "malformed";
	scrub_referral(answer, &eid, &zone, NULL, &scrubbed);
	validator_check(&validator,
			&(struct val_input){ .answer = &answer,
					     .eid = &eid,
					     .zone = &zone,
					     .node = &from,
					     .own_query = true,
					     .unix_time = UNIT_EPOCH },
			&scrubbed);
	return scrubbed.status == REFERRAL_VALID ? VALID : scrub_problem(&scrubbed);
}

static const char *
validate(const char *node, const struct record_spec *records)
{
	struct writer message = build_referral(1, UNIT_EPOCH, records);

	return validate_message(node, &message);
}

/* Validates a referral from the root, and makes its zone the one that is asked. */
static void
descend(const struct record_spec *referral)
{
	CHECK_TEXT(validate(ROOT, referral), VALID);
	zone = (struct zone){ .prefix = scrubbed.record.eid.prefix,
			      .trust = trust_ref(&scrubbed.trust) };
}

static void
start_at_node(void)
{
	start_at_root();
	descend(RECORDS({ DELEGATION, .signers = "a" }));
}

static void
no_bit_of_a_record_may_change_but_in_its_ttl(void)
{
	struct writer message;

	start_at_root();
	message = build_referral(
		1, UNIT_EPOCH,
		RECORDS({ .prefix = "10.0.0.0/8", .to = { { NODE, "b" } }, .signers = "a" }));
	for (size_t bit = 0; bit < 8 * (writer_size(&message) - MESSAGE_HEADER_SIZE); bit++) {
		uint8_t *byte = message.start + MESSAGE_HEADER_SIZE + bit / 8;
		bool valid;

		*byte ^= 1 << bit % 8;
		valid = strcmp(validate_message(ROOT, &message), VALID) == 0;
		CHECK(valid == (bit < 32), "bit %zu", bit);
		CHECK(!valid || scrubbed.record.ttl <= TTL_REFERRAL, "bit %zu adds time", bit);
		*byte ^= 1 << bit % 8;
	}
	stop();
}

static void
each_validation_error_is_reported(void)
{
	static const struct {
		struct record_spec records[2];
		enum val_error val_error;
	} cases[] = {
		{ { { HOLE, .signers = "b" } }, VAL_OK },
		{ { { HOLE, .signers = "cb" } }, VAL_OK },
		{ { { HOLE, .signers = "b", .wrong_tag = true } }, VAL_OK },
		{ { { HOLE } }, VAL_UNSIGNED },
		{ { { HOLE, .signers = "a" } }, VAL_UNKNOWN_KEY },
		{ { { HOLE, .signers = "c" } }, VAL_UNKNOWN_KEY },
		{ { { HOLE, .signers = "b", .from_s = 1 } }, VAL_NOT_YET_VALID },
		{ { { HOLE, .signers = "b", .from_s = -9, .until_s = -1 } }, VAL_EXPIRED },
		{ { { HOLE, .signers = "b", .sha1 = true } }, VAL_ALGORITHM },
		{ { { .action = DELEGATION_HOLE, .prefix = "10.0.0.0/7", .signers = "b" } },
		  VAL_OUTSIDE_KEY },
	};

	start_at_node();
	config.allow_sha1 = true; /* but the parent gave the key for SHA-256 */
	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		const char *result = validate(NODE, cases[i].records);

		CHECK(scrubbed.val_error == cases[i].val_error &&
			      (scrubbed.status == REFERRAL_VALID) == (cases[i].val_error == VAL_OK),
		      "case %zu: %s", i, result);
	}
	CHECK_TEXT(validate(SIBLING, RECORDS({ HOLE, .signers = "c" })), VALID);
	stop();
}

static void
a_signed_record_does_not_validate_an_unsigned_one(void)
{
	start_at_node();
	CHECK_TEXT(validate(NODE, RECORDS({ HOLE, .signers = "b" },
					  { .action = DELEGATION_HOLE, .prefix = "10.1.1.0/24" })),
		   "it is not signed");
	stop();
}

static void
sha1_is_taken_only_if_allowed(void)
{
	start_at_root();
	validate(ROOT, RECORDS({ HOLE, .signers = "a", .sha1 = true }));
	CU_ASSERT_EQUAL(scrubbed.val_error, VAL_ALGORITHM);
	config.allow_sha1 = true;
	CHECK_TEXT(validate(ROOT, RECORDS({ HOLE, .signers = "a", .sha1 = true })), VALID);
	stop();
}

static void
every_key_with_the_tag_is_tried(void)
{
	struct public_key same_tag = *test_key('a');
	uint8_t *modulus = same_tag.der + 100;
	size_t other = 2;

	/* A key tag is a sum of 16-bit words, so swapping two high bytes does not change it. */
	while (modulus[other] == modulus[0])
		other += 2;
	modulus[0] = modulus[other];
	modulus[other] = test_key('a')->der[100];
	start_at_root();
	anchors[1] = anchors[0];
	public_key_from(&anchors[0].key, &(struct key_bytes){ same_tag.der, same_tag.size });
	CU_ASSERT_EQUAL(anchors[0].key.tag, anchors[1].key.tag);

	CHECK_TEXT(validate(ROOT, RECORDS({ HOLE, .signers = "a" })), "its signature is wrong");
	config.anchor_count = 2;
	CHECK_TEXT(validate(ROOT, RECORDS({ HOLE, .signers = "a" })), VALID);
	stop();
}

static void
an_anchor_is_good_only_within_its_prefixes(void)
{
	struct xeid scope = xeid_of("10.1.0.0/16");

	start_at_root();
	anchors[0].scope = (struct key_scope){ &scope, 1 };
	CHECK_TEXT(validate(ROOT, RECORDS({ HOLE, .signers = "a" })), VALID);
	/* A wider referral is only the way to the anchor, and its keys are not taken. */
	CHECK_TEXT(validate(ROOT, RECORDS({ DELEGATION, .signers = "a" })), VALID);
	CU_ASSERT_FALSE(scrubbed.trust.validated);
	CU_ASSERT_PTR_NULL(scrubbed.trust.keyring);
	config.allow_unsigned = false;
	validate(ROOT, RECORDS({ DELEGATION, .signers = "a" }));
	CU_ASSERT_EQUAL(scrubbed.val_error, VAL_OUTSIDE_KEY);
	stop();
}

static void
an_anchor_below_an_unsigned_root_is_used(void)
{
	const struct record_spec *keyless =
		RECORDS({ .prefix = "10.0.0.0/8", .to = { { NODE, "" } } });
	struct xeid scope = xeid_of("10.0.0.0/8");

	start_at_root();
	anchors[0] = (struct anchor){ .key = *test_key('b'), .scope = { &scope, 1 } };
	descend(keyless);
	CHECK_TEXT(validate(NODE, RECORDS({ HOLE, .signers = "b" })), VALID);
	CU_ASSERT_TRUE(scrubbed.trust.validated);
	CHECK_TEXT(validate(NODE, RECORDS({ HOLE })), "it is not signed");
	validate(NODE, RECORDS({ HOLE, .signers = "c" }));
	CU_ASSERT_EQUAL(scrubbed.val_error, VAL_UNKNOWN_KEY);

	/* Nor can the root deny the anchor's prefix. */
	trust_release(&zone.trust);
	zone = (struct zone){ .configured = true };
	CHECK_TEXT(validate(ROOT, RECORDS({ HOLE })), "it is not signed");
	stop();
}

static void
the_ttl_ends_with_the_signature(void)
{
	start_at_root();
	CHECK_TEXT(validate(ROOT, RECORDS({ DELEGATION, .signers = "a", .until_s = 179 })), VALID);
	CU_ASSERT_EQUAL(scrubbed.record.ttl, 2);
	stop();
}

static void
only_a_delegation_with_no_key_at_all_is_unsigned(void)
{
	const struct record_spec *keyless =
		RECORDS({ .prefix = "10.0.0.0/8", .to = { { NODE, "" } }, .signers = "a" });
	struct ip_addr sibling = ip_of(SIBLING);

	start_at_root();
	validate(ROOT, RECORDS({ .prefix = "10.0.0.0/8",
				 .to = { { NODE, "" }, { SIBLING, "c" } },
				 .signers = "a" }));
	CU_ASSERT(scrubbed.rlocs.count == 1 && rloc_set_has(&scrubbed.rlocs, &sibling));

	config.allow_unsigned = false;
	CHECK_TEXT(validate(ROOT, keyless), "it leads to an unsigned subtree");
	config.allow_unsigned = true;
	descend(keyless);
	CHECK_TEXT(validate(NODE, RECORDS({ HOLE })), VALID);
	CU_ASSERT_FALSE(scrubbed.trust.validated);
	stop();
}

static void
a_key_revokes_itself_and_no_other(void)
{
	start_at_node();
	CHECK_TEXT(validate(NODE, RECORDS({ HOLE, .signers = "b" }, REVOCATION("b", "c"),
					  REVOCATION("a", "b"), REVOCATION("c", "b"),
					  REVOCATION("b", ""))),
		   VALID);
	CU_ASSERT_EQUAL(validator.revocations.count, 0);

	CHECK_TEXT(validate(NODE, RECORDS({ HOLE, .signers = "b" }, REVOCATION("bc", "b"))),
		   "its key has been revoked");
	CHECK_TEXT(validate(NODE, RECORDS({ HOLE, .signers = "b" })), "its key has been revoked");
	CHECK_TEXT(validate(SIBLING, RECORDS({ HOLE, .signers = "c" })), VALID);
	stop();
}

static void
an_unknown_key_is_revoked_only_beside_a_valid_answer(void)
{
	start_at_node();
	validate(NODE, RECORDS({ HOLE }, REVOCATION("c", "c")));
	CU_ASSERT_EQUAL(validator.revocations.count, 0);
	validate(NODE, RECORDS({ HOLE, .signers = "b" }, REVOCATION("c", "c")));
	CU_ASSERT(revocations_have(&validator.revocations, &test_key('c')->fingerprint));
	stop();
}

static void
the_keys_read_from_revocations_are_bounded(void)
{
	struct record_spec records[] = { REVOCATION("b", "b"), { 0 } };

	start_at_node();
	records->empty_keys = MAX_SIGNERS * RLOC_SET_MAX;
	validate(NODE, records);
	CU_ASSERT_EQUAL(validator.revocations.count, 0);
	records->empty_keys--;
	validate(NODE, records);
	CU_ASSERT_EQUAL(validator.revocations.count, 1);
	stop();
}

static void
the_oldest_revocation_is_forgotten(void)
{
	struct revocations revocations = { 0 };
	struct fingerprint first = { 0 }, key = { 0 };

	for (uint32_t i = 0; i <= MAX_REVOCATIONS; i++) {
		if (i == MAX_REVOCATIONS)
			CU_ASSERT(revocations_have(&revocations, &first));
		memcpy(key.bytes, &i, sizeof(i));
		revocations_add(&revocations, &key);
	}
	CU_ASSERT_FALSE(revocations_have(&revocations, &first));
	CU_ASSERT(revocations_have(&revocations, &key));
	revocations_release(&revocations);
}

static const CU_TestInfo tests[] = {
	TEST(no_bit_of_a_record_may_change_but_in_its_ttl),
	TEST(each_validation_error_is_reported),
	TEST(a_signed_record_does_not_validate_an_unsigned_one),
	TEST(sha1_is_taken_only_if_allowed),
	TEST(every_key_with_the_tag_is_tried),
	TEST(an_anchor_is_good_only_within_its_prefixes),
	TEST(an_anchor_below_an_unsigned_root_is_used),
	TEST(the_ttl_ends_with_the_signature),
	TEST(only_a_delegation_with_no_key_at_all_is_unsigned),
	TEST(a_key_revokes_itself_and_no_other),
	TEST(an_unknown_key_is_revoked_only_beside_a_valid_answer),
	TEST(the_keys_read_from_revocations_are_bounded),
	TEST(the_oldest_revocation_is_forgotten),
	CU_TEST_INFO_NULL,
};

const struct suite validator_suite = { "validator", tests };
