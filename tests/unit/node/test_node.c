/* Tests of the DDT node's answers, and of the tables that they come from. */
#include <stdio.h>

#include "base/text.h"
#include "support/daemon_fixture.h"
#include "support/prefix_model.h"

#define TEN "authoritative = [ \"10.0.0.0/8\" ];"
#define DELEGATE(prefix) "{ prefix = \"" prefix "\"; nodes = [ \"192.0.2.11\" ]; }"
#define MAX_RULES 64
#define REPLICAS 2

static void
a_hole_is_the_widest_free_prefix_and_follows_reloads(void)
{
	struct daemon_fixture *fixture = fixture_create(TEN);

	CHECK_TEXT(fixture_ddt(fixture, "10.200.0.1"), "DELEGATION-HOLE 10.0.0.0/8 15");
	fixture_reload(fixture, TEN
		       "delegations = (" DELEGATE("10.0.0.0/12") "," DELEGATE("10.16.0.0/12") ");");
	CHECK_TEXT(fixture_ddt(fixture, "10.200.0.1"), "DELEGATION-HOLE 10.128.0.0/9 15");
	CHECK_TEXT(fixture_ddt(fixture, "10.32.0.1"), "DELEGATION-HOLE 10.32.0.0/11 15");
	CHECK_TEXT(fixture_ddt(fixture, "10.17.0.0/16"),
		   "NODE-REFERRAL 10.16.0.0/12 1440 192.0.2.11");
	CHECK_TEXT(fixture_ddt(fixture, "11.0.0.0/8"), "NOT-AUTHORITATIVE 11.0.0.0/8 0 I");
	fixture_reload(fixture, TEN);
	CHECK_TEXT(fixture_ddt(fixture, "10.200.0.1"), "DELEGATION-HOLE 10.0.0.0/8 15");
	fixture_free(fixture);
}

static void
hints_apply_only_outside_the_authority(void)
{
	struct daemon_fixture *fixture = fixture_create(TEN "hints = (" DELEGATE("*") "," DELEGATE(
		"10.1.0.0/16") ","
			       "{ prefix = \"[7]\"; map_servers = [ \"2001:db8::7\" ]; });");

	CHECK_TEXT(fixture_ddt(fixture, "10.1.0.1"), "DELEGATION-HOLE 10.0.0.0/8 15");
	CHECK_TEXT(fixture_ddt(fixture, "11.0.0.1"), "NODE-REFERRAL * 1440 192.0.2.11");
	CHECK_TEXT(fixture_ddt(fixture, "[7]10.1.0.1"), "MS-REFERRAL [7] 1440 2001:db8::7");
	fixture_free(fixture);
}

static void
part_of_a_delegation_can_be_delegated_back(void)
{
	struct daemon_fixture *fixture = fixture_create(
		"authoritative = [ \"10.0.0.0/8\", \"10.1.1.0/24\", \"10.2.0.0/16\" ];"
		"delegations = (" DELEGATE("10.1.0.0/16") ");");

	CHECK_TEXT(fixture_ddt(fixture, "10.1.2.1"), "NODE-REFERRAL 10.1.0.0/16 1440 192.0.2.11");
	CHECK_TEXT(fixture_ddt(fixture, "10.1.1.1"), "DELEGATION-HOLE 10.1.1.0/24 15");
	CHECK_TEXT(fixture_ddt(fixture, "10.2.0.1"), "DELEGATION-HOLE 10.2.0.0/15 15");
	fixture_free(fixture);
}

static void
a_plain_node_takes_no_itr_requests(void)
{
	struct daemon_fixture *fixture = fixture_create(TEN);

	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "");
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_NO_ROLE], 1);
	fixture_free(fixture);
}

/* A configuration with disjoint authorities, delegations inside them, and hints anywhere. */
struct random_tree {
	struct xeid authorities[MAX_RULES], delegations[MAX_RULES], hints[MAX_RULES];
	size_t authority_count, delegation_count, hint_count;
	char text[32768];
};

static bool
overlaps_any(const struct xeid *prefixes, size_t count, const struct xeid *prefix, bool equal_only)
{
	for (size_t i = 0; i < count; i++)
		if (equal_only ? xeid_equal(&prefixes[i], prefix)
			       : naive_covers(&prefixes[i], prefix) ||
					 naive_covers(prefix, &prefixes[i]))
			return true;
	return false;
}

static void
write_referrals(struct random_tree *tree, const char *name, const struct xeid *prefixes,
		size_t count)
{
	text_append(tree->text, sizeof(tree->text), "%s = (", name);
	for (size_t i = 0; i < count; i++)
		text_append(tree->text, sizeof(tree->text),
			    "{ prefix = \"%s\"; nodes = [ \"203.0.113.%zu\" ]; },",
			    xeid_text(&prefixes[i]).text, i + 1);
	text_append(tree->text, sizeof(tree->text), ");\n");
}

static void
generate_tree(struct random_tree *tree, struct universe *universe)
{
	text_append(tree->text, sizeof(tree->text), "authoritative = [");
	for (int i = 0; i < MAX_RULES; i++) {
		struct xeid prefix = random_prefix(universe);

		if (i < 6 && prefix.bits <= XEID_ADDRESS_START + 24 &&
		    !overlaps_any(tree->authorities, tree->authority_count, &prefix, false)) {
			tree->authorities[tree->authority_count++] = prefix;
			text_append(tree->text, sizeof(tree->text), "\"%s\",",
				    xeid_text(&prefix).text);
		} else if (i % 8 == 0 &&
			   !overlaps_any(tree->hints, tree->hint_count, &prefix, true)) {
			tree->hints[tree->hint_count++] = prefix;
		} else if (naive_longest(tree->authorities, tree->authority_count, &prefix) >= 0 &&
			   (prefix.bits * 8U > xeid_host_bits(prefix.family) * 7 || i % 32 == 7) &&
			   !overlaps_any(tree->delegations, tree->delegation_count, &prefix,
					 true)) {
			tree->delegations[tree->delegation_count++] = prefix;
		}
	}
	text_append(tree->text, sizeof(tree->text), "];\n");
	write_referrals(tree, "delegations", tree->delegations, tree->delegation_count);
	write_referrals(tree, "hints", tree->hints, tree->hint_count);
}

static const char *
expected_answer(const struct random_tree *tree, const struct xeid *eid)
{
	int authority = naive_longest(tree->authorities, tree->authority_count, eid);
	const struct xeid *referrals = authority >= 0 ? tree->delegations : tree->hints;
	int best = naive_longest(referrals,
				 authority >= 0 ? tree->delegation_count : tree->hint_count, eid);
	static char text[256];

	if (best >= 0) {
		snprintf(text, sizeof(text), "NODE-REFERRAL %s 1440 203.0.113.%d",
			 xeid_text(&referrals[best]).text, best + 1);
	} else if (authority >= 0) {
		struct xeid hole =
			xeid_resize(eid, naive_span(tree->delegations, tree->delegation_count, eid,
						    tree->authorities[authority].bits));

		snprintf(text, sizeof(text), "DELEGATION-HOLE %s 15", xeid_text(&hole).text);
	} else {
		snprintf(text, sizeof(text), "NOT-AUTHORITATIVE %s 0 I", xeid_text(eid).text);
	}
	return text;
}

/* Returns whether the answer is right to the byte, with its EID encoded as in the request. */
static bool
is_in_the_form_asked(const struct daemon_fixture *fixture, const struct eid *eid)
{
	struct match match = table_lookup(fixture->service->tables[0], &eid->prefix);
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct record referral;

	node_referral(&match, eid, &referral);
	referral.eid.in_lcaf = eid->in_lcaf;
	answer_write(&writer, MAP_REFERRAL, 7, &referral);
	return fixture->sent[0].size == writer_size(&writer) &&
	       memcmp(fixture->sent[0].data, bytes, fixture->sent[0].size) == 0;
}

static void
random_trees_agree_with_a_linear_scan(void)
{
	struct daemon_fixture *fixture = fixture_create("");

	for (uint64_t seed = 1; seed <= 200; seed++) {
		struct universe universe = universe_of(seed);
		struct random_tree tree = { 0 };
		bool right = true;

		generate_tree(&tree, &universe);
		fixture_reload(fixture, tree.text);
		/* Use DIR-24-8 even for a small instance. */
		if (seed % 10 == 0) {
			table_free(fixture->service->tables[0]);
			CU_ASSERT_FATAL(
				node_compile(fixture->service->config, &REPLICA_LAYOUT_SINGLE, 4,
					     fixture->service->tables, &(struct error){ "" }) == 0);
		}
		for (int i = 0; i < 200 && right; i++) {
			struct eid eid = { .prefix = random_eid(&universe), .in_lcaf = i % 4 == 0 };

			eid.in_lcaf &= eid.prefix.iid == 0;
			fixture_ask(fixture, &eid, true);
			right = CHECK_TEXT(fixture_sent(fixture),
					   expected_answer(&tree, &eid.prefix)) &&
				CHECK(is_in_the_form_asked(fixture, &eid), "seed %lu: %s", seed,
				      xeid_text(&eid.prefix).text);
		}
	}
	/* Check that the random trees gave plenty of each kind of answer. */
	CU_ASSERT(fixture->counters.values[COUNT_NODE_REFERRALS] > 4000);
	CU_ASSERT(fixture->counters.values[COUNT_DELEGATION_HOLES] > 4000);
	CU_ASSERT(fixture->counters.values[COUNT_NOT_AUTHORITATIVE] > 4000);
	fixture_free(fixture);
}

/* Delegates `prefix`, and then instance 9, to that many IPv4 and IPv6 nodes. */
static const char *
delegations_to(const char *prefix, unsigned int ipv4_count, unsigned int ipv6_count)
{
	static char text[4096];

	snprintf(text, sizeof(text),
		 "authoritative = [ \"*\" ]; delegations = ( { prefix = \"%s\"; nodes = [", prefix);
	for (unsigned int i = 0; i < ipv4_count + ipv6_count; i++)
		text_append(text, sizeof(text), "\"%s%u\",",
			    i < ipv4_count ? "203.0.113." : "2001:db8:1::", i + 1);
	text_append(text, sizeof(text), "]; }," DELEGATE("[9]") ");");
	return text;
}

/* Checks that the entry for `prefix` is whole, and that instance 9's follows it without a gap. */
static void
check_entry(const struct table *table, const char *prefix, unsigned int rloc_count)
{
	struct xeid delegated = xeid_of(prefix), eid = xeid_of("[9]10.0.0.1");
	const uint8_t *next = table_lookup(table, &eid).value;
	const struct node_entry *entry = trie_get(table->trie, &delegated);
	struct reader reader = reader_on(entry->record, entry->record_size);
	struct record record;

	record_read(&reader, MAP_REFERRAL, &record);
	CHECK(reader.error == ACCEPTED && record.locators.count == rloc_count &&
		      (size_t)(next - (const uint8_t *)entry) ==
			      RTE_ALIGN_CEIL(sizeof(*entry) + entry->record_size, TABLE_CELL_SIZE),
	      "%s with %u RLOCs", prefix, rloc_count);
}

static void
each_replica_has_whole_entries_in_the_fewest_cells(void)
{
	static const char *const prefixes[] = {
		"10.0.0.0/8",  "[7]10.0.0.0/8",	       "fd00::/8",
		"[7]fd00::/8", "00:00:5e:00:53:00/40", "[7]",
	};
	static const struct replica_layout layout = { .count = REPLICAS,
						      .numa_nodes = { NUMA_ANY, NUMA_ANY } };
	struct daemon_fixture *fixture = fixture_create("");

	for (size_t i = 0; i < RTE_DIM(prefixes); i++) {
		for (unsigned int count = 1; count <= RLOC_SET_MAX; count++) {
			struct table *tables[REPLICAS];

			fixture_reload(fixture,
				       delegations_to(prefixes[i], count - count / 3, count / 3));
			CU_ASSERT_FATAL(node_compile(fixture->service->config, &layout,
						     TABLE_DIRECT_THRESHOLD, tables,
						     &(struct error){ "" }) == 0);
			for (int replica = 0; replica < REPLICAS; replica++) {
				check_entry(tables[replica], prefixes[i], count);
				table_free(tables[replica]);
			}
		}
	}
	fixture_free(fixture);
}

const struct suite node_suite = {
	"node",
	(const CU_TestInfo[]){
		TEST(a_hole_is_the_widest_free_prefix_and_follows_reloads),
		TEST(hints_apply_only_outside_the_authority),
		TEST(part_of_a_delegation_can_be_delegated_back),
		TEST(a_plain_node_takes_no_itr_requests),
		TEST(random_trees_agree_with_a_linear_scan),
		TEST(each_replica_has_whole_entries_in_the_fewest_cells),
		CU_TEST_INFO_NULL,
	},
};
