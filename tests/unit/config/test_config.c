/* Loading ddtd's configuration: its errors, warnings, includes and delegation files. */
#include "base/memory.h"
#include "support/unit.h"

#define LISTEN "listen = [ \"192.0.2.1\" ];\n"
#define PORT(settings) LISTEN "dataplane = { ports = ( { device = \"a\"; " settings " } ); };"
#define NODE LISTEN "authoritative = [ \"10.0.0.0/8\" ];\n"
#define REFERRAL(prefix) "{ prefix = \"" prefix "\"; nodes = [ \"192.0.2.9\" ]; }"
#define SITE(name, prefix) "{ name = \"" name "\"; key = \"hush\"; prefixes = [ \"" prefix "\" ]; }"
#define ROOTS "roots = [ \"192.0.2.2\" ];"

/* Loads a configuration. Returns the error, or "valid" followed by the first warning, if any. */
static const char *
load_result(const char *text)
{
	static struct error error;
	struct config *config = config_of(text, &error);

	if (config != NULL)
		error_set(&error, "valid%s%s", config->warning_count > 0 ? ", but " : "",
			  config->warning_count > 0 ? config->warnings[0] : "");
	config_free(config);
	return error.text;
}

#define CHECK_RESULT_HAS(text, words) \
	CHECK(strstr(load_result(text), words) != NULL, "%s\ngave: %s", text, load_result(text))

static void
errors_give_file_line_and_cause(void)
{
	static const char *const cases[][2] = {
		{ "", "ddtd.conf:1: 'listen' is required" },
		{ "listen = [];", "ddtd.conf:1: listen: the list is empty" },
		{ "listen = \"192.0.2.1\";", "listen: expected a list" },
		{ "listen = [ \"0.0.0.0\" ];", "0.0.0.0 is not a unicast address" },
		{ "listen = [ \"::1\", \"0::1\" ];", "0::1 is listed twice" },
		{ LISTEN "\nlisten = [ \"::1\" ];", "ddtd.conf:3: duplicate setting name" },
		{ LISTEN "a b;", "ddtd.conf:2: syntax error" },
		{ LISTEN "colour = 1;", "ddtd.conf:2: colour: unknown setting" },
		{ LISTEN "resolver = {\n" ROOTS "\nretry = 1; };",
		  "ddtd.conf:4: retry: unknown setting" },
		{ LISTEN "resolver = { " ROOTS " retries = -1; };", "from 0 to 100" },
		{ LISTEN "resolver = { " ROOTS " retries = 1.5; };", "expected a whole number" },
		{ LISTEN "resolver = { };", "give 'roots'" },
		{ LISTEN "resolver = { roots = [ \"2001:db8::2\" ]; };", "no root can be reached" },
		{ LISTEN "dataplane = { idle = \"spin\"; };", "expected \"sleep\" or \"poll\"" },
		{ LISTEN "dataplane = { ports = ( { device = \"a\"; addresses = [ \"192.0.2.1\" ]; "
			 "} ); };",
		  "not an address with a length" },
		{ LISTEN
		  "dataplane = { ports = ( { device = \"a,x=1\"; }, { device = \"a\"; } ); };",
		  "duplicates the name or device of port ddt0" },
		{ PORT("mtu = 1279;"), "from 1280 to 9600" },
		{ PORT("vlan = 4095;"), "from 1 to 4094" },
		{ PORT("rx_descriptors = 1000;"), "powers of two" },
		{ PORT("tx_descriptors = 1000;"), "powers of two" },
		{ NODE "delegations = (\n" REFERRAL("10.1.1.1/24") ");",
		  "ddtd.conf:4: prefix: '10.1.1.1/24' has host bits" },
		{ NODE "delegations = (\n" REFERRAL("11.0.0.0/8") ");",
		  "ddtd.conf:4: the delegation 11.0.0.0/8 is outside" },
		{ NODE "delegations = (" REFERRAL("10.0.0.0/7") ");",
		  "is outside every authoritative prefix" },
		{ NODE
		  "delegations = (" REFERRAL("10.1.0.0/16") ",\n" REFERRAL("[0]10.1.0.0/16") ");",
		  "ddtd.conf:4: the delegation 10.1.0.0/16 duplicates the delegation" },
		{ NODE "delegations = ( { prefix = \"10.1.0.0/16\"; } );",
		  "give at least one RLOC" },
		{ NODE "delegations = (" REFERRAL("10.1.0.0/16") "); sites = (" SITE(
			  "a", "10.1.0.0/16") ");",
		  "site prefix 10.1.0.0/16 duplicates the delegation" },
		{ LISTEN "sites = (" SITE("a", "10.1.0.0/16") ",\n" SITE("a", "10.2.0.0/16") ");",
		  "ddtd.conf:3: the site name 'a' duplicates" },
		{ LISTEN "sites = (" SITE("a\\n", "10.1.0.0/16") ");", "printable ASCII" },
		{ LISTEN "sites = ( { name = \"a\"; prefixes = [ \"*\" ]; } );",
		  "'key' is required" },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		CHECK_RESULT_HAS(cases[i][0], cases[i][1]);
		CU_ASSERT_PTR_NULL(strstr(load_result(cases[i][0]), "hush"));
	}
}

static void
misplaced_prefixes_give_warnings(void)
{
	CHECK_TEXT(load_result(NODE "delegations = (" REFERRAL("10.1.0.0/16") "," REFERRAL(
			   "10.2.0.0/16") ");"),
		   "valid");
	CHECK_RESULT_HAS(NODE
			 "delegations = (" REFERRAL("10.1.1.0/24") "," REFERRAL("10.1.0.0/16") ");",
			 "the delegation 10.1.1.0/24 is nested in the delegation 10.1.0.0/16");
	CHECK_RESULT_HAS(NODE
			 "delegations = (" REFERRAL("10.1.1.0/24") "," REFERRAL("10.1.0.0/16") ");",
			 "valid, but");
	CHECK_RESULT_HAS(NODE "hints = (" REFERRAL("10.1.0.0/16") ");", "it is never used");
	CHECK_RESULT_HAS(NODE "sites = (" SITE("a", "11.0.0.0/8") ");", "get NOT-AUTHORITATIVE");
}

static void
text_that_libconfig_mishandles_is_fixed_or_refused(void)
{
	CHECK_TEXT(load_result("\xef\xbb\xbf" LISTEN), "valid");
	CHECK_TEXT(load_result("listen = [ \"192.0.2.1\", # first\r\n ];\r\n# no newline"),
		   "valid");
	CHECK_TEXT(load_result(LISTEN "/* 99999999999\n@include \"none\"\n*/ // 99999999999"),
		   "valid");
	CHECK_TEXT(load_result(LISTEN "sites = (" SITE("\\\",] # 99999999999", "*") ");"), "valid");
	CHECK_RESULT_HAS(LISTEN "delegation_ttl = 4294967297;",
			 "ddtd.conf:2: a number here is above");
	CHECK_RESULT_HAS(LISTEN "delegation_ttl = 0x100000001;",
			 "ddtd.conf:2: a number here is above");
	CHECK_RESULT_HAS(LISTEN "@include \".\"", "is not a regular file");
	CHECK_RESULT_HAS(LISTEN "@include \"ddtd.conf\"", "ddtd.conf:2");
	CHECK_RESULT_HAS("@include \"ddtd.conf\"", "includes are limited");
	CHECK_RESULT_HAS(LISTEN "/* authoritative = [];", "ends inside a comment");
}

static void
an_included_file_keeps_its_own_line_numbers(void)
{
	scratch_file("inner.conf", "\n\nhints = 3;\n");
	CHECK_RESULT_HAS(LISTEN "@include \"inner.conf\"\n",
			 "inner.conf:3: hints: expected a list");
	scratch_file("inner.conf", "\n\nhints = ();\n");
	CHECK_RESULT_HAS(LISTEN "@include \"inner.conf\"\nsites = 3;",
			 "ddtd.conf:3: sites: expected a list");
}

static void
delegation_files_are_read_line_by_line(void)
{
	static const char *const cases[][2] = {
		{ "10.1.0.0/16\n", "list.txt:1: expected 'node' or 'map-server'" },
		{ "\n10.1.0.0/16 node\n", "list.txt:2: expected at least one RLOC" },
		{ "10.1.0.0/16 node 224.0.0.1", "list.txt:1: 224.0.0.1 is not a unicast address" },
		{ "#\n11.0.0.0/8 node ::1", "list.txt:2: the delegation 11.0.0.0/8 is outside" },
		{ "10.1.0.0/16 node ::1\n10.1.0.0/16 node ::1",
		  "list.txt:2: the delegation 10.1.0.0/16 duplicates" },
	};
	const char *text = NODE "delegation_files = [ \"list.txt\" ];";
	struct config *config;
	struct error error;

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		scratch_file("list.txt", cases[i][0]);
		CHECK_RESULT_HAS(text, cases[i][1]);
	}
	scratch_file("list.txt",
		     "# customers\r\n10.2.0.0/16\tmap-server 192.0.2.7 2001:db8::7 # two\r\n\r\n"
		     "10.1.0.0/16 node 192.0.2.8");
	config = config_of(text, &error);
	if (CHECK(config != NULL, "%s", error.text) && config != NULL) {
		CU_ASSERT_EQUAL(config->rule_counts[RULE_DELEGATION], 2);
		CU_ASSERT_EQUAL(rule_action(&config->rules.items[1]), NODE_REFERRAL);
		CU_ASSERT_EQUAL(rule_action(&config->rules.items[2]), MS_REFERRAL);
		CU_ASSERT_EQUAL(config->rules.items[2].rloc_count, 2);
	}
	config_free(config);
}

static const char *
restart_needed(const char *running_text, const char *next_text)
{
	struct error error;
	struct config *running = config_of(running_text, &error),
		      *next = config_of(next_text, &error);
	const char *setting =
		running != NULL && next != NULL ? config_needs_restart(running, next) : "invalid";

	config_free(running);
	config_free(next);
	return setting != NULL ? setting : "none";
}

static void
settings_that_need_a_restart_are_named(void)
{
	CHECK_TEXT(restart_needed(LISTEN, NODE "dataplane = { idle = \"sleep\"; };"), "none");
	CHECK_TEXT(restart_needed(LISTEN, "listen = [ \"192.0.2.2\" ];"), "listen");
	CHECK_TEXT(restart_needed(LISTEN, LISTEN "dataplane = { worker_cores = [ 0 ]; };"),
		   "dataplane.worker_cores");
	CHECK_TEXT(
		restart_needed(LISTEN, LISTEN "dataplane = { ports = ( { device = \"a\"; } ); };"),
		"dataplane.ports");
	CHECK_TEXT(restart_needed(PORT("vlan = 1;"), PORT("vlan = 2;")), "dataplane.ports");
	CHECK_TEXT(restart_needed(PORT(""), PORT("mtu = 9000;")), "dataplane.ports");
}

const struct suite config_suite = {
	"config",
	(const CU_TestInfo[]){
		TEST(errors_give_file_line_and_cause),
		TEST(misplaced_prefixes_give_warnings),
		TEST(text_that_libconfig_mishandles_is_fixed_or_refused),
		TEST(an_included_file_keeps_its_own_line_numbers),
		TEST(delegation_files_are_read_line_by_line),
		TEST(settings_that_need_a_restart_are_named),
		CU_TEST_INFO_NULL,
	},
};
