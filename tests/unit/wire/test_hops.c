/* What a forwarded request's inner hop limit becomes. */
#include "support/etr_client.h"
#include "wire/hops.h"

#define DROPPED (-1)

/* Has a Map-Server forward a request that awaits its reply at `port`. */
static int
hops_after(struct rig *rig, const char *eid, uint8_t hops, uint16_t port, bool ddt)
{
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	const struct datagram *sent = &rig->sent[0];
	struct udp_packet inner;

	request_write(&writer, &(struct eid){ .prefix = xeid_of(eid) }, 7,
		      &(struct endpoint){ ip_of(RIG_CLIENT), port }, ddt);
	hops_write(bytes + ECM_HEADER_SIZE, hops);
	rig_deliver(rig, RIG_CLIENT, &writer);
	if (rig->sent_count == 0)
		return DROPPED;
	CU_ASSERT_FATAL(udp_parse(sent->data + ECM_HEADER_SIZE, sent->size - ECM_HEADER_SIZE,
				  &inner) == UDP_FOUND);
	CU_ASSERT(udp_ip_checksum_ok(&inner) && udp_checksum_ok(&inner));
	return sent->data[ECM_HEADER_SIZE + (inner.ipv4 ? 8 : 7)];
}

static void
only_what_may_have_been_relayed_loses_a_hop(void)
{
	static const char *const eids[] = { "10.1.1.1", "2001:db8:1::1" };
	struct rig *rig = rig_create(
		"authoritative = [ \"*\" ];" SITE_WITH(TEN ", \"2001:db8:1::/48\"", OPEN));

	ENROL(rig, "10.1.0.0/16");
	ENROL(rig, "2001:db8:1::/48");
	for (int n = 0; n < 2 * 256; n++) {
		const char *eid = eids[n % 2];
		int hops = n / 2, left = hops > 4 ? 4 : hops > 1 ? hops - 1 : DROPPED;

		CU_ASSERT_EQUAL(hops_after(rig, eid, hops, RIG_CLIENT_PORT, false), hops);
		CU_ASSERT_EQUAL(hops_after(rig, eid, hops, LISP_PORT, true), hops);
		CU_ASSERT_EQUAL(hops_after(rig, eid, hops, LISP_PORT, false), left);
	}
	CU_ASSERT_EQUAL(rig->counters.values[DROP_HOP_LIMIT], 4);
	rig_free(rig);
}

static void
an_etr_may_look_itself_up_once_a_second(void)
{
	struct rig *rig = rig_create(SITE_WITH(TEN, OPEN));

	ENROL(rig, "10.1.0.0/16", .locator = RIG_CLIENT);
	for (int i = 0; i < 100; i++) {
		rig_advance(rig, SECOND);
		CHECK_TEXT(rig_itr(rig, "10.1.1.1"), "forward " RIG_CLIENT);
	}
	for (int i = 1; i < 8; i++)
		CHECK_TEXT(rig_itr(rig, "10.1.1.1"), "forward " RIG_CLIENT);
	CHECK_TEXT(rig_itr(rig, "10.1.1.1"), "");
	CHECK_TEXT(rig_itr(rig, "10.1.1.2"), "forward " RIG_CLIENT);
	CU_ASSERT_EQUAL(rig->counters.values[DROP_BOUNCING], 1);
	rig_free(rig);
}

const struct suite hops_suite = {
	"hops",
	(const CU_TestInfo[]){
		TEST(only_what_may_have_been_relayed_loses_a_hop),
		TEST(an_etr_may_look_itself_up_once_a_second),
		CU_TEST_INFO_NULL,
	},
};
