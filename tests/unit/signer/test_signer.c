/* Tests of a signing node, on a fake clock. */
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

/* Returns a configuration that delegates 10.0/16 to `first_child`, and 10.N/16 to 192.0.2.11. */
static const char *
config_with(const char *signing, const char *first_child)
{
	static char text[4096];

	test_key('a');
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
run_signer(struct daemon_fixture *fixture)
{
	uint64_t before = fixture->counters.values[COUNT_RECORDS_SIGNED];

	while (signer_work(fixture->service->signer, &fixture->responder.context))
		;
	return fixture->counters.values[COUNT_RECORDS_SIGNED] - before;
}

static struct daemon_fixture *
signed_fixture(const char *signing)
{
	struct daemon_fixture *fixture = fixture_create(config(signing));

	CU_ASSERT_EQUAL(run_signer(fixture), DELEGATIONS);
	return fixture;
}

/* Returns whether the record has a signature by the key that is valid now. */
static bool
has_signed(const struct daemon_fixture *fixture, char key, const struct record_bytes *bytes)
{
	static uint8_t covered[MESSAGE_MAX];
	static struct verifier *verifier;
	struct reader reader = signatures_reader(bytes);
	uint32_t now = fixture->responder.context.unix_time;
	struct signature signature;

	if (verifier == NULL)
		verifier = verifier_create();
	while (signature_read(&reader, &signature))
		if (signature.inception <= now && now < signature.expiration &&
		    verifier_check(verifier, test_key(key), &signature, covered,
				   signature_covered(bytes, &signature, covered)))
			return true;
	return false;
}

/* Returns the keys that signed each record sent, as in "ab,c". An unsigned record shows as "-". */
static const char *
signers_of_sent(const struct daemon_fixture *fixture)
{
	static char text[64];
	struct record_bytes bytes;
	struct answer answer;
	struct record record;

	text[0] = '\0';
	if (fixture->sent_count != 1 || answer_parse(&fixture->sent[0], &answer) != ACCEPTED)
		return "no answer";
	while (answer_next_signed(&answer, &record, &bytes)) {
		text_append(text, sizeof(text), "%s%s", text[0] != '\0' ? "," : "",
			    bytes.signatures == bytes.end ? "-" : "");
		for (const char *key = "abc"; *key != '\0'; key++)
			if (has_signed(fixture, *key, &bytes))
				text_append(text, sizeof(text), "%c", *key);
	}
	return text;
}

static const char *
signers_for(struct daemon_fixture *fixture, const char *eid)
{
	fixture_ddt(fixture, eid);
	return signers_of_sent(fixture);
}

static void
what_is_not_signed_yet_waits_for_the_signer(void)
{
	static const struct {
		const char *eid;
		bool in_lcaf;
		enum punt_class punt_class;
		const char *answer;
	} cases[] = {
		{ "10.1.1.1", false, PUNT_UNSIGNED, "NODE-REFERRAL 10.1.0.0/16 1440 192.0.2.11" },
		{ "10.1.1.1", true, PUNT_UNSIGNED, "NODE-REFERRAL 10.1.0.0/16 1440 192.0.2.11" },
		{ "10.200.1.1", false, PUNT_UNSIGNED_NEGATIVE, "DELEGATION-HOLE 10.128.0.0/9 15" },
		{ "10.64.1.1", false, PUNT_UNSIGNED_NEGATIVE, "MS-NOT-REGISTERED 10.64.0.0/16 1" },
	};
	struct daemon_fixture *fixture = fixture_create(config(ONLY_A));

	for (size_t i = 0; i < 2 * RTE_DIM(cases); i++) {
		fixture_ask(fixture,
			    &(struct eid){ xeid_of(cases[i / 2].eid), cases[i / 2].in_lcaf }, true);
		CU_ASSERT_EQUAL(fixture->punt_class,
				i % 2 == 0 ? cases[i / 2].punt_class : PUNT_NONE);
		CHECK(strstr(fixture_sent(fixture), cases[i / 2].answer) != NULL, "got %s",
		      fixture_sent(fixture));
		CHECK_TEXT(signers_of_sent(fixture), "a");
	}
	CHECK_TEXT(signers_for(fixture, "11.0.0.1"), "-");
	CU_ASSERT_EQUAL(run_signer(fixture), DELEGATIONS - 1);
	fixture_free(fixture);
}

static void
a_signed_record_is_not_used_outside_its_validity(void)
{
	struct daemon_fixture *fixture = signed_fixture(ONLY_A);

	fixture_advance(fixture, (usec_t)WEEK_S * SECOND);
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "a");
	CU_ASSERT_EQUAL(fixture->punt_class, PUNT_UNSIGNED);
	fixture->responder.context.unix_time -= 2 * HOUR_S;
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "a");
	CU_ASSERT_EQUAL(fixture->punt_class, PUNT_UNSIGNED);
	fixture_free(fixture);
}

static void
renewals_come_early_and_drift_apart(void)
{
	struct daemon_fixture *fixture = signed_fixture(ONLY_A);
	const struct signer_progress *progress = &fixture->service->signer->progress;
	uint64_t renewals = 0, busy_hours = 0;

	for (int hour = 1; hour <= 4 * WEEK_S / HOUR_S; hour++) {
		uint64_t made;

		fixture_advance(fixture, HOUR_S * SECOND);
		made = run_signer(fixture);
		renewals += made;
		busy_hours += made > 0;
		CHECK(renewals == 0 || hour >= WEEK_S / 4 / HOUR_S, "renewed in hour %d", hour);
		CHECK(progress->earliest_expiry >=
			      fixture->responder.context.unix_time + WEEK_S / 2,
		      "less than half of the validity is left in hour %d", hour);
		CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "a");
		CU_ASSERT_EQUAL(fixture->punt_class, PUNT_NONE);
	}
	CU_ASSERT(renewals >= (uint64_t)8 * DELEGATIONS && renewals <= (uint64_t)16 * DELEGATIONS);
	CHECK(busy_hours > renewals / 2, "the renewals came in %d batches", (int)busy_hours);
	CU_ASSERT_EQUAL(progress->referrals_done, DELEGATIONS);
	fixture_free(fixture);
}

static void
a_negative_referral_is_renewed_only_while_it_is_used(void)
{
	struct daemon_fixture *fixture = signed_fixture(ONLY_A);

	fixture_ddt(fixture, "10.200.1.1");
	for (int hour = 0; hour < 4; hour++) {
		fixture_advance(fixture, HOUR_S * SECOND);
		CU_ASSERT_EQUAL(run_signer(fixture), 1);
		CHECK_TEXT(signers_for(fixture, "10.200.1.1"), "a");
		CU_ASSERT_EQUAL(fixture->punt_class, PUNT_NONE);
	}
	for (int hour = 0; hour < 2; hour++) {
		fixture_advance(fixture, HOUR_S * SECOND);
		run_signer(fixture);
	}
	CU_ASSERT_EQUAL(fixture->service->signer->progress.cached, 0);
	fixture_free(fixture);
}

static void
a_reload_signs_only_what_it_changes(void)
{
	struct daemon_fixture *fixture = signed_fixture(ONLY_A);

	fixture_reload(fixture, config(ONLY_A));
	CU_ASSERT_EQUAL(run_signer(fixture), 0);

	fixture_reload(fixture, config_with(ONLY_A, "192.0.2.12"));
	CU_ASSERT_EQUAL(fixture->service->signer->progress.referrals_done, DELEGATIONS - 1);
	CHECK_TEXT(fixture_ddt(fixture, "10.0.1.1"), "NODE-REFERRAL 10.0.0.0/16 1440 192.0.2.12");
	CU_ASSERT_EQUAL(run_signer(fixture), 0);

	fixture_reload(fixture, config_with(ONLY_A "children = ( { rloc = \"192.0.2.12\";"
						   "public_keys = [ \"b.pub\" ]; } );",
					    "192.0.2.12"));
	CU_ASSERT_EQUAL(run_signer(fixture), 1);
	fixture_ddt(fixture, "10.0.1.1");
	CU_ASSERT_PTR_NOT_NULL(memmem(fixture->sent[0].data, fixture->sent[0].size,
				      test_key('b')->der, test_key('b')->size));
	fixture_free(fixture);
}

static void
outdated_records_are_served_until_they_are_replaced(void)
{
	struct daemon_fixture *fixture = signed_fixture(ONLY_A);
	const struct signer_progress *progress = &fixture->service->signer->progress;

	fixture_reload(fixture, config(KEYS(KEY("a") "," KEY("b"))));
	CU_ASSERT_EQUAL(progress->referrals_done, 0);
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "a");
	CU_ASSERT_EQUAL(run_signer(fixture), DELEGATIONS);
	CU_ASSERT_EQUAL(progress->referrals_done, DELEGATIONS);

	fixture_reload(fixture, config(KEYS(KEY("b"))));
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "ab");
	CU_ASSERT_EQUAL(run_signer(fixture), DELEGATIONS);
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "b");

	fixture_reload(fixture, config(KEYS(KEY("b")) "validity_s = 600;"));
	CU_ASSERT_EQUAL(run_signer(fixture), DELEGATIONS);
	CU_ASSERT_EQUAL(progress->earliest_expiry, UNIT_EPOCH + 600);
	fixture_free(fixture);
}

static void
records_signed_by_a_revoked_key_are_dropped_at_once(void)
{
	struct daemon_fixture *fixture = signed_fixture(ONLY_A);

	fixture_ddt(fixture, "10.200.1.1");
	fixture_reload(fixture, config(KEYS("{ file = \"a.pem\"; revoked = true; }," KEY("b"))));
	for (int i = 0; i < 2; i++) {
		CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "b,a");
		CHECK_TEXT(signers_for(fixture, "10.200.1.1"), "b,a");
	}
	fixture_reload(fixture, config(KEYS(KEY("b"))));
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "b");
	fixture_free(fixture);
}

static void
a_revocation_outlasts_a_step_of_the_clock(void)
{
	struct daemon_fixture *fixture =
		signed_fixture(KEYS("{ file = \"a.pem\"; revoked = true; }," KEY("b")));

	fixture->responder.context.unix_time -= 2 * HOUR_S;
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "b,a");
	fixture->responder.context.unix_time += 2 * WEEK_S;
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "b,a");
	fixture_free(fixture);
}

static void
after_the_clock_is_set_back_everything_is_signed_again(void)
{
	struct daemon_fixture *fixture = signed_fixture(ONLY_A);

	CHECK_TEXT(signers_for(fixture, "10.200.1.1"), "a");
	fixture->responder.context.unix_time -= WEEK_S;
	CU_ASSERT(run_signer(fixture) >= DELEGATIONS);
	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "a");
	CU_ASSERT_EQUAL(fixture->punt_class, PUNT_NONE);
	CHECK_TEXT(signers_for(fixture, "10.200.1.1"), "a");
	fixture_free(fixture);
}

static void
a_key_signs_only_within_its_prefixes(void)
{
	struct daemon_fixture *fixture = signed_fixture(
		KEYS(KEY("a") ", { file = \"b.pem\"; prefixes = [ \"10.2.0.0/15\" ]; }"));

	CHECK_TEXT(signers_for(fixture, "10.1.1.1"), "a");
	CHECK_TEXT(signers_for(fixture, "10.3.1.1"), "ab");
	fixture_free(fixture);
}

static void
supply(struct daemon_fixture *fixture, struct xeid prefix, enum sig_table table,
       enum referral_action action)
{
	signer_supply(
		fixture->service->signer,
		&(struct missing_records){ .count = 1, .names = { { prefix, table, action } } },
		&fixture->responder.context);
}

static void
a_flood_of_holes_evicts_nothing_that_is_used(void)
{
	struct daemon_fixture *fixture = signed_fixture(ONLY_A "cache_size = 256;");
	struct signer *signer = fixture->service->signer;
	struct record_id ack = { xeid_of("10.64.0.0/16"), SIG_TABLE_ACKS, MS_ACK };

	supply(fixture, ack.prefix, SIG_TABLE_ACKS, MS_ACK);
	fixture_ddt(fixture, "10.200.1.1");
	for (unsigned int i = 0; i < CACHE_SIZE + 20; i++) {
		supply(fixture, xeid_from_bytes(0, AFI_IPV4, (uint8_t[]){ 10, 65, i >> 8, i }),
		       SIG_TABLE_NEGATIVES, DELEGATION_HOLE);
		fixture_ddt(fixture, "10.200.1.1");
		CU_ASSERT_EQUAL(fixture->punt_class, PUNT_NONE);
	}
	CU_ASSERT_EQUAL(signer->sig_cache.tables[SIG_TABLE_NEGATIVES]->count, CACHE_SIZE);
	CU_ASSERT_EQUAL(fixture->counters.values[COUNT_SIGNED_EVICTIONS], 21);
	CU_ASSERT_PTR_NOT_NULL(sig_cache_find(&signer->sig_cache, &ack, UNIT_EPOCH));
	fixture_free(fixture);
}

static const CU_TestInfo tests[] = {
	TEST(what_is_not_signed_yet_waits_for_the_signer),
	TEST(a_signed_record_is_not_used_outside_its_validity),
	TEST(renewals_come_early_and_drift_apart),
	TEST(a_negative_referral_is_renewed_only_while_it_is_used),
	TEST(a_reload_signs_only_what_it_changes),
	TEST(outdated_records_are_served_until_they_are_replaced),
	TEST(records_signed_by_a_revoked_key_are_dropped_at_once),
	TEST(a_revocation_outlasts_a_step_of_the_clock),
	TEST(after_the_clock_is_set_back_everything_is_signed_again),
	TEST(a_key_signs_only_within_its_prefixes),
	TEST(a_flood_of_holes_evicts_nothing_that_is_used),
	CU_TEST_INFO_NULL,
};

const struct suite signer_suite = { "signer", tests };
