/* A signing node on a fake clock. */
#include "base/memory.h"
#include "base/text.h"
#include "support/daemon_fixture.h"
#include "support/referral_builder.h"

#define HOUR_S 3600
#define WEEK_S (7 * 24 * HOUR_S)
#define DELEGATIONS 8
#define CACHE_SIZE 256

#define KEY(name) "{ file = \"" name ".pem\"; }"
#define KEYS(list) "keys = ( " list " );"
#define ONLY_A KEYS(KEY("a"))

/* 10.N.0.0/16 is delegated to 192.0.2.11, but the first to `first_child`. */
static const char *
config_with(const char *signing, const char *first_child)
{
	static char text[4096];

	forge_key('a');
	snprintf(text, sizeof(text),
		 "signing = { %s };\nauthoritative = [ \"10.0.0.0/8\" ];\n"
		 "sites = ( { name = \"s\"; key = \"k\"; prefixes = [ \"10.64.0.0/16\" ]; } );\n"
		 "delegations = (",
		 signing);
	for (int i = 0; i < DELEGATIONS; i++)
		text_append(text, sizeof(text),
			    "%s { prefix = \"10.%d.0.0/16\"; nodes = [ \"%s\" ]; }",
			    i > 0 ? "," : "", i, i == 0 ? first_child : "192.0.2.11");
	text_append(text, sizeof(text), ");");
	return text;
}

static const char *
config(const char *signing)
{
	return config_with(signing, "192.0.2.11");
}

/* Lets the signer catch up, and returns how many records it signed. */
static uint64_t
work(struct rig *rig)
{
	uint64_t before = rig->counters.values[COUNT_RECORDS_SIGNED];

	while (signer_work(rig->service->signer, &rig->responder.context))
		;
	return rig->counters.values[COUNT_RECORDS_SIGNED] - before;
}

static struct rig *
signed_rig(const char *signing)
{
	struct rig *rig = rig_create(config(signing));

	CU_ASSERT_EQUAL(work(rig), DELEGATIONS);
	return rig;
}

/* Whether the key has made one of the record's signatures, and that is valid now. */
static bool
has_signed(const struct rig *rig, char key, const struct signed_record *bytes)
{
	static uint8_t covered[MESSAGE_MAX];
	static struct verifier *verifier;
	struct reader reader = signatures_reader(bytes);
	uint32_t now = rig->responder.context.unix_time;
	struct signature signature;

	if (verifier == NULL)
		verifier = verifier_create();
	while (signature_read(&reader, &signature))
		if (signature.inception <= now && now < signature.expiration &&
		    verifier_check(verifier, forge_key(key), &signature, covered,
				   signature_covered(bytes, &signature, covered)))
			return true;
	return false;
}

/* Who has signed each record that was sent, as in "ab,c". A dash stands for nobody. */
static const char *
signers_of_sent(const struct rig *rig)
{
	static char text[64];
	struct signed_record bytes;
	struct answer answer;
	struct record record;

	text[0] = '\0';
	if (rig->sent_count != 1 || answer_parse(&rig->sent[0], &answer) != ACCEPTED)
		return "no answer";
	while (answer_next_signed(&answer, &record, &bytes)) {
		text_append(text, sizeof(text), "%s%s", text[0] != '\0' ? "," : "",
			    bytes.signatures == bytes.end ? "-" : "");
		for (const char *key = "abc"; *key != '\0'; key++)
			if (has_signed(rig, *key, &bytes))
				text_append(text, sizeof(text), "%c", *key);
	}
	return text;
}

static const char *
signers_for(struct rig *rig, const char *eid)
{
	rig_ddt(rig, eid);
	return signers_of_sent(rig);
}

static void
what_is_not_signed_yet_waits_for_the_signer(void)
{
	static const struct {
		const char *eid;
		bool wrapped;
		enum lane lane;
		const char *answer;
	} cases[] = {
		{ "10.1.1.1", false, LANE_UNSIGNED, "NODE-REFERRAL 10.1.0.0/16 1440 192.0.2.11" },
		{ "10.1.1.1", true, LANE_UNSIGNED, "NODE-REFERRAL 10.1.0.0/16 1440 192.0.2.11" },
		{ "10.200.1.1", false, LANE_DENIALS, "DELEGATION-HOLE 10.128.0.0/9 15" },
		{ "10.64.1.1", false, LANE_DENIALS, "MS-NOT-REGISTERED 10.64.0.0/16 1" },
	};
	struct rig *rig = rig_create(config(ONLY_A));

	for (size_t i = 0; i < 2 * ARRAY_SIZE(cases); i++) {
		rig_ask(rig, &(struct eid){ xeid_of(cases[i / 2].eid), cases[i / 2].wrapped },
			true);
		CU_ASSERT_EQUAL(rig->lane, i % 2 == 0 ? cases[i / 2].lane : LANE_NONE);
		CHECK(strstr(rig_sent(rig), cases[i / 2].answer) != NULL, "got %s", rig_sent(rig));
		CHECK_TEXT(signers_of_sent(rig), "a");
	}
	CHECK_TEXT(signers_for(rig, "11.0.0.1"), "-");
	CU_ASSERT_EQUAL(work(rig), DELEGATIONS - 1);
	rig_free(rig);
}

static void
a_seal_is_not_used_outside_its_time(void)
{
	struct rig *rig = signed_rig(ONLY_A);

	rig_advance(rig, (usec_t)WEEK_S * SECOND);
	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "a");
	CU_ASSERT_EQUAL(rig->lane, LANE_UNSIGNED);
	rig->responder.context.unix_time -= 2 * HOUR_S;
	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "a");
	CU_ASSERT_EQUAL(rig->lane, LANE_UNSIGNED);
	rig_free(rig);
}

static void
renewals_come_early_and_drift_apart(void)
{
	struct rig *rig = signed_rig(ONLY_A);
	const struct signer_progress *progress = &rig->service->signer->progress;
	uint64_t renewals = 0, busy_hours = 0;

	for (int hour = 1; hour <= 4 * WEEK_S / HOUR_S; hour++) {
		uint64_t made;

		rig_advance(rig, HOUR_S * SECOND);
		made = work(rig);
		renewals += made;
		busy_hours += made > 0;
		CHECK(renewals == 0 || hour >= WEEK_S / 4 / HOUR_S, "renewed in hour %d", hour);
		CHECK(progress->earliest_expiry >= rig->responder.context.unix_time + WEEK_S / 2,
		      "less than half of the validity is left in hour %d", hour);
		CHECK_TEXT(signers_for(rig, "10.1.1.1"), "a");
		CU_ASSERT_EQUAL(rig->lane, LANE_NONE);
	}
	CU_ASSERT(renewals >= (uint64_t)8 * DELEGATIONS && renewals <= (uint64_t)16 * DELEGATIONS);
	CHECK(busy_hours > renewals / 2, "the renewals came in %d batches", (int)busy_hours);
	CU_ASSERT_EQUAL(progress->referrals_done, DELEGATIONS);
	rig_free(rig);
}

static void
a_denial_is_renewed_only_while_it_is_used(void)
{
	struct rig *rig = signed_rig(ONLY_A);

	rig_ddt(rig, "10.200.1.1");
	for (int hour = 0; hour < 4; hour++) {
		rig_advance(rig, HOUR_S * SECOND);
		CU_ASSERT_EQUAL(work(rig), 1);
		CHECK_TEXT(signers_for(rig, "10.200.1.1"), "a");
		CU_ASSERT_EQUAL(rig->lane, LANE_NONE);
	}
	for (int hour = 0; hour < 2; hour++) {
		rig_advance(rig, HOUR_S * SECOND);
		work(rig);
	}
	CU_ASSERT_EQUAL(rig->service->signer->progress.cached, 0);
	rig_free(rig);
}

static void
a_reload_signs_only_what_it_changes(void)
{
	struct rig *rig = signed_rig(ONLY_A);

	rig_reload(rig, config(ONLY_A));
	CU_ASSERT_EQUAL(work(rig), 0);

	rig_reload(rig, config_with(ONLY_A, "192.0.2.12"));
	CU_ASSERT_EQUAL(rig->service->signer->progress.referrals_done, DELEGATIONS - 1);
	CHECK_TEXT(rig_ddt(rig, "10.0.1.1"), "NODE-REFERRAL 10.0.0.0/16 1440 192.0.2.12");
	CU_ASSERT_EQUAL(work(rig), 0);

	rig_reload(rig, config_with(ONLY_A "children = ( { rloc = \"192.0.2.12\";"
					   "public_keys = [ \"b.pub\" ]; } );",
				    "192.0.2.12"));
	CU_ASSERT_EQUAL(work(rig), 1);
	rig_ddt(rig, "10.0.1.1");
	CU_ASSERT_PTR_NOT_NULL(memmem(rig->sent[0].data, rig->sent[0].size, forge_key('b')->der,
				      forge_key('b')->size));
	rig_free(rig);
}

static void
outdated_seals_serve_until_they_are_replaced(void)
{
	struct rig *rig = signed_rig(ONLY_A);
	const struct signer_progress *progress = &rig->service->signer->progress;

	rig_reload(rig, config(KEYS(KEY("a") "," KEY("b"))));
	CU_ASSERT_EQUAL(progress->referrals_done, 0);
	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "a");
	CU_ASSERT_EQUAL(work(rig), DELEGATIONS);
	CU_ASSERT_EQUAL(progress->referrals_done, DELEGATIONS);

	rig_reload(rig, config(KEYS(KEY("b"))));
	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "ab");
	CU_ASSERT_EQUAL(work(rig), DELEGATIONS);
	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "b");

	rig_reload(rig, config(KEYS(KEY("b")) "validity_s = 600;"));
	CU_ASSERT_EQUAL(work(rig), DELEGATIONS);
	CU_ASSERT_EQUAL(progress->earliest_expiry, UNIT_EPOCH + 600);
	rig_free(rig);
}

static void
the_seals_of_a_revoked_key_go_at_once(void)
{
	struct rig *rig = signed_rig(ONLY_A);

	rig_ddt(rig, "10.200.1.1");
	rig_reload(rig, config(KEYS("{ file = \"a.pem\"; revoked = true; }," KEY("b"))));
	for (int i = 0; i < 2; i++) {
		CHECK_TEXT(signers_for(rig, "10.1.1.1"), "b,a");
		CHECK_TEXT(signers_for(rig, "10.200.1.1"), "b,a");
	}
	rig_reload(rig, config(KEYS(KEY("b"))));
	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "b");
	rig_free(rig);
}

static void
a_revocation_outlasts_a_step_of_the_clock(void)
{
	struct rig *rig = signed_rig(KEYS("{ file = \"a.pem\"; revoked = true; }," KEY("b")));

	rig->responder.context.unix_time -= 2 * HOUR_S;
	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "b,a");
	rig->responder.context.unix_time += 2 * WEEK_S;
	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "b,a");
	rig_free(rig);
}

static void
a_key_signs_only_within_its_prefixes(void)
{
	struct rig *rig = signed_rig(
		KEYS(KEY("a") ", { file = \"b.pem\"; prefixes = [ \"10.2.0.0/15\" ]; }"));

	CHECK_TEXT(signers_for(rig, "10.1.1.1"), "a");
	CHECK_TEXT(signers_for(rig, "10.3.1.1"), "ab");
	rig_free(rig);
}

static void
supply(struct rig *rig, struct xeid prefix, enum shelf shelf, enum referral_action action)
{
	signer_supply(rig->service->signer,
		      &(struct seals_wanted){ .count = 1, .names = { { prefix, shelf, action } } },
		      &rig->responder.context);
}

static void
a_flood_of_denials_pushes_out_nothing_that_is_used(void)
{
	struct rig *rig = signed_rig(ONLY_A "cache_size = 256;");
	struct signer *signer = rig->service->signer;
	struct seal_name ack = { xeid_of("10.64.0.0/16"), SHELF_ACKS, MS_ACK };

	supply(rig, ack.prefix, SHELF_ACKS, MS_ACK);
	rig_ddt(rig, "10.200.1.1");
	for (unsigned int i = 0; i < CACHE_SIZE + 20; i++) {
		supply(rig, xeid_from_bytes(0, AFI_IPV4, (uint8_t[]){ 10, 65, i >> 8, i }),
		       SHELF_NEGATIVES, DELEGATION_HOLE);
		rig_ddt(rig, "10.200.1.1");
		CU_ASSERT_EQUAL(rig->lane, LANE_NONE);
	}
	CU_ASSERT_EQUAL(signer->seals.shelves[SHELF_NEGATIVES]->count, CACHE_SIZE);
	CU_ASSERT_EQUAL(rig->counters.values[COUNT_SIGNED_EVICTIONS], 21);
	CU_ASSERT_PTR_NOT_NULL(seals_find(&signer->seals, &ack, UNIT_EPOCH));
	rig_free(rig);
}

static const CU_TestInfo tests[] = {
	TEST(what_is_not_signed_yet_waits_for_the_signer),
	TEST(a_seal_is_not_used_outside_its_time),
	TEST(renewals_come_early_and_drift_apart),
	TEST(a_denial_is_renewed_only_while_it_is_used),
	TEST(a_reload_signs_only_what_it_changes),
	TEST(outdated_seals_serve_until_they_are_replaced),
	TEST(the_seals_of_a_revoked_key_go_at_once),
	TEST(a_revocation_outlasts_a_step_of_the_clock),
	TEST(a_key_signs_only_within_its_prefixes),
	TEST(a_flood_of_denials_pushes_out_nothing_that_is_used),
	CU_TEST_INFO_NULL,
};

const struct suite signer_suite = { "signer", tests };
