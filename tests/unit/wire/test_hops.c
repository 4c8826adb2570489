/* Tests the inner hop limit of forwarded requests, and the limit on returning one to its ETR. */
#include "support/etr_client.h"
#include "wire/hops.h"

#define DROPPED (-1)

/*
 * Has the Map-Server forward a request that awaits its reply at `port`. Returns the hop limit of
 * the forwarded request, or DROPPED.
 */
static int
hops_after(struct daemon_fixture *fixture, const char *eid, uint8_t hops, uint16_t port, bool ddt)
{
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	const struct datagram *sent = &fixture->sent[0];
	struct udp_packet inner;

	request_write(&writer, &(struct eid){ .prefix = xeid_of(eid) }, 7,
		      &(struct endpoint){ ip_of(FIXTURE_CLIENT), port }, ddt);
	hops_write(bytes + ECM_HEADER_SIZE, hops);
	fixture_deliver(fixture, FIXTURE_CLIENT, &writer);
	if (fixture->sent_count == 0)
		return DROPPED;
	CU_ASSERT_FATAL(udp_parse(sent->data + ECM_HEADER_SIZE, sent->size - ECM_HEADER_SIZE,
				  &inner) == UDP_FOUND);
	CU_ASSERT(udp_ip_checksum_ok(&inner) && udp_checksum_ok(&inner));
	return sent->data[ECM_HEADER_SIZE + (inner.ipv4 ? 8 : 7)];
}

static void
only_a_request_that_may_have_been_relayed_loses_a_hop(void)
{
	static const char *const eids[] = { "10.1.1.1", "2001:db8:1::1" };
	struct daemon_fixture *fixture = fixture_create(
		"authoritative = [ \"*\" ];" SITE_WITH(TEN ", \"2001:db8:1::/48\"", OPEN));

	UDP_REGISTER(fixture, "10.1.0.0/16");
	UDP_REGISTER(fixture, "2001:db8:1::/48");
	for (int n = 0; n < 2 * 256; n++) {
		const char *eid = eids[n % 2];
		int hops = n / 2, left = hops > 4 ? 4 : hops > 1 ? hops - 1 : DROPPED;

		CU_ASSERT_EQUAL(hops_after(fixture, eid, hops, FIXTURE_CLIENT_PORT, false), hops);
		CU_ASSERT_EQUAL(hops_after(fixture, eid, hops, LISP_PORT, true), hops);
		CU_ASSERT_EQUAL(hops_after(fixture, eid, hops, LISP_PORT, false), left);
	}
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_HOP_LIMIT], 4);
	fixture_free(fixture);
}

static void
an_etr_may_look_itself_up_once_a_second(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE_WITH(TEN, OPEN));

	UDP_REGISTER(fixture, "10.1.0.0/16", .locator = FIXTURE_CLIENT);
	for (int i = 0; i < 100; i++) {
		fixture_advance(fixture, SECOND);
		CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " FIXTURE_CLIENT);
	}
	for (int i = 1; i < 8; i++)
		CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "forward " FIXTURE_CLIENT);
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.1"), "");
	CHECK_TEXT(fixture_itr(fixture, "10.1.1.2"), "forward " FIXTURE_CLIENT);
	CU_ASSERT_EQUAL(fixture->counters.values[DROP_BOUNCING], 1);
	fixture_free(fixture);
}

const struct suite hops_suite = {
	"hops",
	(const CU_TestInfo[]){
		TEST(only_a_request_that_may_have_been_relayed_loses_a_hop),
		TEST(an_etr_may_look_itself_up_once_a_second),
		CU_TEST_INFO_NULL,
	},
};
