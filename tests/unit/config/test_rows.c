/* Loading delegation and database files in the forms that spreadsheets export. */
#include "base/memory.h"
#include "base/text.h"
#include "config/etr_config.h"
#include "support/unit.h"

#define NODE "listen = [ \"::1\" ]; authoritative = [ \"*\" ]; delegation_files = [ \"list\" ];"
#define ETR                                                                             \
	"listen = [ \"::1\" ]; map_servers = ( { address = \"::1\"; key = \"k\"; } ); " \
	"database_files = [ \"list\" ];"

/* P and Q are prefixes, and A and B are RLOCs. */
#define P "10.1.0.0/16"
#define Q "2001:db8::/32"
#define A "192.0.2.1"
#define B "2001:db8:f::b"
#define PLAIN_FILE P " node " A " " B "\n" Q " map-server " A "\n"
#define GOOD_ROW Q ",node," A "\n"
#define HEADER "Prefix,Type,RLOC\n"

/* Loads a file. Returns its delegations as plain lines, or the error from its line number on. */
static const char *
delegations_of(const char *text)
{
	static struct error result;
	struct config *config;

	scratch_file("list", text);
	config = config_of(NODE, &result);
	if (config == NULL)
		return strstr(result.text, "list:") + strlen("list:");
	result.text[0] = '\0';
	for (size_t i = 1; i < config->rules.count; i++) {
		const struct rule *rule = &config->rules.items[i];

		text_append(result.text, sizeof(result.text), "%s %s",
			    xeid_text(&rule->prefix).text,
			    rule->map_servers ? "map-server" : "node");
		for (size_t n = 0; n < rule->rloc_count; n++)
			text_append(result.text, sizeof(result.text), " %s",
				    ip_text(&rule->rlocs[n]).text);
		text_append(result.text, sizeof(result.text), "\n");
	}
	config_free(config);
	return result.text;
}

static void
exports_load_like_the_plain_file(void)
{
	static const char *const exports[] = {
		PLAIN_FILE,
		P " node " A " " B " # was 192.0.2.8, 192.0.2.9 \"\n\t" Q "\tmap-server\t" A
		  "\t#NB!",
		P ",NODE," A ",2001:DB8:F::B,\r\n,,,,\r\n2001:DB8::/32,Map-Server," A ",,\r\n",
		"sep=;\r" P ";node;" A ";" B "\r" Q ";map-server;;" A,
		"sep=|\n" P "|node|" A "|" B "\n" Q "|map-server|" A,
		P "\tnode\t\"" A ", " B "\"\n" Q "\tmap-server\t" A "\n\x1a",
		P ",node,\"" A "\r\n" B "\"\r\n" Q ", \"map-server\" , " A "\n",
		P "\u00a0node\xa0" A "\u202f" B "\u200b\n\ufeff" Q " map-server " A,
		"#TYPE Row\n\"Prefix\",\"Type\",\"RLOCs\"\n\"" P "\",\"node\",\"" A ";" B "\"\n"
		"\"#10.9.0.0/16\",\"node\",\"" A "\"\n\"" Q "\",\"map-server\",\"" A "\"\n",
		"DDT node delegations,,\n\"Exported 21.12.2026, 09:45:00\",,\n21.12.2026\n\n" HEADER
			P ",node," A "," B "\n\"# one,\nand two\",,\n" Q ",map-server," A
		",# last\n",
		"Pr\xe4"
		"fix;Art;Ziel\n;" P ";node;" A ";" B "\n;" Q ";map-server;" A,
		"PREFIX node|map-server RLOC...\n" PLAIN_FILE,
		"Customer;RLOC 1;RLOC 2;Role;EID-Prefix;Notes\n"
		"Acme, Inc. #2;" A ";" B ";node;" P ";\"was 192.0.2.9;\n\"\"moved\"\"\"\n"
		"spare;;;;;\n5\" M\xfcller;;" A ";map-server;" Q ";#N/A\n",
		HEADER P ",node," A " " B "\nRLOC\tPrefix\tType\n" A "\t" Q "\tmap-server\n",
	};

	for (size_t i = 0; i < RTE_DIM(exports); i++)
		CHECK_TEXT(delegations_of(exports[i]), PLAIN_FILE);
	CHECK_TEXT(delegations_of("Title\n" HEADER ",,\n"), "");
}

static void
a_damaged_row_is_not_skipped_as_a_title(void)
{
	static const char *const rows[] = {
		"10.1.0.0/33,node," A,
		"10.1.0.1/16 node " A,
		"1O.1.0.0/16,nod," A,
		"10.1.0/16,nod,gateway",
		"10.1.0",
		"10100100100;192168100200",
		"[7,nod,gateway",
		"2001:db8::/3x",
		"*",
		"acme,node,gateway",
		"acme Map-Server gateway",
		"acme," P ",node," A,
		",node," A,
		P ",," A,
		P ",node,",
		"'" P "','node','" A "'",
		"#REF!,node," A,
		"\"Title\n" P ",node," A "\n\"",
		"Prefix,RLOC," P,
	};

	for (size_t i = 0; i < RTE_DIM(rows); i++) {
		char text[256] = "";

		text_append(text, sizeof(text), "%s\n" GOOD_ROW, rows[i]);
		CHECK(strncmp(delegations_of(text), "1: ", 3) == 0, "%s gave %s", text,
		      delegations_of(text));
		text[0] = '\0';
		text_append(text, sizeof(text), "Title\n" HEADER "%s\n" GOOD_ROW, rows[i]);
		CHECK(strncmp(delegations_of(text), "3: ", 3) == 0, "%s gave %s", text,
		      delegations_of(text));
	}
}

static void
ambiguous_rows_are_refused_with_line_and_cause(void)
{
	static const char *const cases[][2] = {
		{ "Delegations of 10.0.0.0/8\n" GOOD_ROW,
		  "if this row is a title, start it with #" },
		{ GOOD_ROW "Total,1\n", "2: 'Total' is not a prefix" },
		{ HEADER "to do\n" GOOD_ROW, "2: column 1: expected just one prefix" },
		{ "\nonly words\n", "2: expected a prefix and its RLOCs, but no row has them" },
		{ "a\nb\nc\nd\ne\nf\ng\nh\ni\nj\nk\nl\nm\nn\no\np\nq\n" GOOD_ROW,
		  "16 rows of titles" },
		{ "Prefix,IID,Type,RLOC\n" P ",7,node," A,
		  "2: the header does not say what column 2" },
		{ "RLOC,Type,Prefix\n" A ",node," P "," B,
		  "2: the header does not say what column 4" },
		{ HEADER "\"" P " " Q "\",node," A, "2: column 1: expected just one prefix" },
		{ "RLOC,Host\n" GOOD_ROW, "1: the header must call one column Prefix" },
		{ HEADER ",node," A, "2: the prefix's cell is empty" },
		{ GOOD_ROW P ",node,\"" A "\n" GOOD_ROW, "2: a quote is not closed" },
		{ P ",node,\"" A "\"0", "1: text follows a closing quote" },
		{ P ",node,\"" A "\n" B "\"\n" Q ",node", "3: expected at least one RLOC" },
		{ P ",node," A ",#N/A", "1: a cell holds the error of a formula" },
		{ P "\tnode\t" A "\t#REF!", "1: a cell holds the error of a formula" },
		{ P ";node;" A ";#BEZUG!", "1: a cell holds the error of a formula" },
		{ P ",node," A " # main," B, "1: a comment hides an address" },
		{ "Name," HEADER "#1," GOOD_ROW, "2: is this a comment, or a note" },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++)
		CHECK(strstr(delegations_of(cases[i][0]), cases[i][1]) != NULL, "%s gave %s",
		      cases[i][0], delegations_of(cases[i][0]));
}

static void
an_etrs_locator_is_not_taken_for_a_missing_prefix(void)
{
	struct xeid prefix = xeid_of(P);
	struct etr_config *config;
	struct error error;

	scratch_file("list", "Locators;EID\n" A "," B ";" P "\n");
	config = etr_config_load(scratch_file("etr.conf", ETR), &error);
	CU_ASSERT(config != NULL && trie_get(config->database, &prefix) != NULL);
	etr_config_free(config);

	scratch_file("list", P "," A "\n," A "," B "\n");
	CU_ASSERT_PTR_NULL(etr_config_load(scratch_file("etr.conf", ETR), &error));
	CU_ASSERT_PTR_NOT_NULL(strstr(error.text, "list:2: the first cell is empty"));
}

const struct suite rows_suite = {
	"rows",
	(const CU_TestInfo[]){
		TEST(exports_load_like_the_plain_file),
		TEST(a_damaged_row_is_not_skipped_as_a_title),
		TEST(ambiguous_rows_are_refused_with_line_and_cause),
		TEST(an_etrs_locator_is_not_taken_for_a_missing_prefix),
		CU_TEST_INFO_NULL,
	},
};
