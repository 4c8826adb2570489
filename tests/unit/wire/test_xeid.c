/* Tests of parsing, printing and comparing XEID prefixes, and of choosing a source address. */
#include "base/memory.h"
#include "base/text.h"
#include "support/unit.h"

/* Parses `text`, and returns its prefixes as text, or the error message. */
static const char *
parsed(const char *text)
{
	static struct error result;
	struct xeid_list list;

	if (xeid_parse_list(text, &list, &result) < 0)
		return result.text;
	result.text[0] = '\0';
	for (unsigned int i = 0; i < list.count; i++)
		text_append(result.text, sizeof(result.text), "%s%s", i > 0 ? " " : "",
			    xeid_text(&list.prefixes[i]).text);
	return result.text;
}

static void
every_form_is_read_and_printed(void)
{
	static const char *const cases[][2] = {
		{ "10.0.0.0/8", "10.0.0.0/8" },
		{ "10.1.2.3", "10.1.2.3/32" },
		{ "2001:DB8::/32", "2001:db8::/32" },
		{ "::/0", "::/0" },
		{ "::ffff:10.0.0.1", "::ffff:10.0.0.1/128" },
		{ "[0]10.0.0.0/8", "10.0.0.0/8" },
		{ "[4294967295]0.0.0.0/0", "[4294967295]0.0.0.0/0" },
		{ "[0]", "[0]" },
		{ "[1024-1279]", "[1024-1279]" },
		{ "[5-9]", "[5] [6-7] [8-9]" },
		{ "[0-4294967295]", "*" },
		{ "*", "*" },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++)
		CHECK_TEXT(parsed(cases[i][0]), cases[i][1]);
}

static void
mistakes_are_explained(void)
{
	static const char *const cases[][2] = {
		{ "10.1.1.1/24", "did you mean 10.1.1.0/24?" },
		{ "[7]2001:db8::1/64", "did you mean [7]2001:db8::/64?" },
		{ "10.0.0.0/33", "from 0 to 32" },
		{ "10.0.0.0/", "from 0 to 32" },
		{ "10.0.0.0/8x", "from 0 to 32" },
		{ "10.0.0/8", "not a prefix" },
		{ "", "not a prefix" },
		{ "[4294967296]", "bad instance" },
		{ "[9-5]", "bad instance" },
		{ "[-1]", "bad instance" },
		{ "[5", "bad instance" },
		{ "[1-2]10.0.0.0/8", "takes no address" },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++)
		CHECK(strstr(parsed(cases[i][0]), cases[i][1]) != NULL, "%s: %s", cases[i][0],
		      parsed(cases[i][0]));
}

static void
the_range_with_the_most_prefixes_fits(void)
{
	struct xeid_list list;
	struct error error;

	CU_ASSERT_EQUAL(xeid_parse_list("[1-4294967294]", &list, &error), 0);
	CU_ASSERT_EQUAL(list.count, 62);
}

static void
prefixes_nest_and_sort(void)
{
	static const char *const chain[] = { "*",	"[0-255]",	    "[7]",
					     "[7]::/0", "[7]2001:db8::/65", "[7]2001:db8::1" };
	struct xeid v4 = xeid_of("[7]0.0.0.0/0"), v6 = xeid_of("[7]::/0");

	for (size_t i = 0; i < RTE_DIM(chain); i++) {
		for (size_t j = 0; j < RTE_DIM(chain); j++) {
			struct xeid a = xeid_of(chain[i]), b = xeid_of(chain[j]);

			CHECK(xeid_covers(&a, &b) == (i <= j), "%s over %s", chain[i], chain[j]);
			CHECK((xeid_compare(&a, &b) < 0) == (i < j), "%s before %s", chain[i],
			      chain[j]);
		}
	}
	CU_ASSERT_FALSE(xeid_covers(&v4, &v6));
	CU_ASSERT_FALSE(xeid_covers(&v6, &v4));
}

static const char *
source_for(const char *destination)
{
	struct rloc_set own = { 2, { ip_of("2001:db8::1"), ip_of("192.0.2.1") } };
	struct ip_addr to = ip_of(destination);
	const struct ip_addr *source = rloc_set_source(&own, &to, NULL);
	static struct ip_text text;

	text = source != NULL ? ip_text(source) : (struct ip_text){ "none" };
	return text.text;
}

static void
only_unicast_in_our_scope_has_a_source(void)
{
	static const char *const refused[] = { "0.0.0.0", "::",	 "224.0.0.1", "255.255.255.255",
					       "ff02::1", "::1", "127.0.0.1" };

	CHECK_TEXT(source_for("198.51.100.1"), "192.0.2.1");
	CHECK_TEXT(source_for("2001:db8:ffff::1"), "2001:db8::1");
	for (size_t i = 0; i < RTE_DIM(refused); i++)
		CHECK_TEXT(source_for(refused[i]), "none");
}

const struct suite xeid_suite = {
	"xeid",
	(const CU_TestInfo[]){
		TEST(every_form_is_read_and_printed),
		TEST(mistakes_are_explained),
		TEST(the_range_with_the_most_prefixes_fits),
		TEST(prefixes_nest_and_sort),
		TEST(only_unicast_in_our_scope_has_a_source),
		CU_TEST_INFO_NULL,
	},
};
