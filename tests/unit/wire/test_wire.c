/* Tests of the codec for UDP messages, on samples that are written out in hexadecimal. */
#include <stdlib.h>

#include <rte_ip.h>

#include "base/memory.h"
#include "support/daemon_fixture.h"
#include "wire/udp.h"

/*
 * An MS-REFERRAL for [223]2001:db8::/32, with one signature. Its locators are 192.0.2.1, which has
 * a key, and a name.
 */
static const char signed_referral[] =
	"60000001 0102030405060708"
	"000005a0 02 20 3000 1000 4003 0000 0280 0016 000000df"
	"0002 20010db8 00000000 00000000 000000ff"
	"00000000 0001 4003 0000 0b00 000f 01000200 0003 aabbcc 0001 c0000201"
	"00000000 0001 0011 616200"
	"000005a0 00000002 00000001 1234 0004 02000000 deadbeef";

/*
 * A DDT request for 10.1.1.1/24 and [0]10.2.0.1. It has no inner UDP checksum, and has two
 * ITR-RLOCs, a mapping record and a trailer.
 */
static const char full_request[] =
	"84000000 45000088 00000000 40110000 00000000 0a010101 9c4010f6 00740000"
	"14100102 0102030405060708 0001 0a090909"
	"0006 020000000001 0001 c6336407"
	"0018 0001 0a010101 0020 4003 0000 0200 000a 00000000 0001 0a020001"
	"0000000a 00 10 0000 0000 0001 0a090000"
	"00000000 00000000 00000000 00000001 00000000 00000002 0000 00000000 0000";

static const char register_with_trailer[] =
	"3a000101 0102030405060708 0001 000c 000000000000000000000000"
	"0000000a 01 10 1000 0000 0001 0a010000 0164ff00 0005 0001 cb007101"
	"00000000 00000000 00000000 00000001 00000000 00000002";

/*
 * Decodes up to `limit` bytes into a buffer of exactly that size, so that a sanitizer sees any read
 * beyond it.
 */
static struct datagram
datagram_of(const char *hex, size_t limit)
{
	uint8_t bytes[512];
	size_t size = 0;

	for (; *hex != '\0' && size < limit; hex += *hex == ' ' ? 1 : 2)
		if (*hex != ' ')
			bytes[size++] = strtoul((char[]){ hex[0], hex[1], '\0' }, NULL, 16);
	return (struct datagram){ .data = memory_copy(bytes, size), .size = size };
}

static void
a_referral_with_keys_and_signatures_is_read(void)
{
	struct datagram datagram = datagram_of(signed_referral, SIZE_MAX);
	struct locator keyed, named;
	struct reader locators;
	struct answer answer;
	struct record record;

	CU_ASSERT_EQUAL(answer_parse(&datagram, &answer), ACCEPTED);
	CU_ASSERT_EQUAL(answer.header.nonce, 0x0102030405060708);
	if (CHECK(answer_next(&answer, &record), "no record")) {
		CHECK_TEXT(xeid_text(&record.eid.prefix).text, "[223]2001:db8::/32");
		CU_ASSERT(record.action == MS_REFERRAL && record.authoritative &&
			  record.ttl == 1440);
		locators = locators_reader(&record.locators);
		CU_ASSERT(locator_read(&locators, &keyed) && keyed.has_ip);
		CHECK_TEXT(ip_text(&keyed.ip).text, "192.0.2.1");
		CU_ASSERT(locator_read(&locators, &named) && !named.has_ip);
	}
	CU_ASSERT_FALSE(answer_next(&answer, &record));
	free((void *)datagram.data);
}

static void
a_request_with_every_option_is_read_and_taken_apart(void)
{
	struct datagram datagram = datagram_of(full_request, SIZE_MAX);
	struct rloc_set own = { 1, { ip_of("192.0.2.1") } };
	struct request request, single;
	struct reply_path path;
	struct eid eids[2];
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	CU_ASSERT_EQUAL_FATAL(request_parse(&datagram, &request), ACCEPTED);
	request_eids(&request, eids);
	CHECK_TEXT(xeid_text(&eids[0].prefix).text, "10.1.1.0/24");
	CU_ASSERT(request.ddt && !eids[0].in_lcaf && eids[1].in_lcaf);

	request_extract(&writer, &request, &eids[1], false);
	CU_ASSERT_EQUAL(
		request_parse(&(struct datagram){ .data = bytes, .size = writer_size(&writer) },
			      &single),
		ACCEPTED);
	CHECK_TEXT(xeid_text(&single.eid.prefix).text, "10.2.0.1/32");
	CU_ASSERT(single.record_count == 1 && single.eid.in_lcaf && single.nonce == request.nonce);
	CU_ASSERT(request_reply_path(&single, &own, NULL, &path) && path.to.port == 40000);
	CHECK_TEXT(ip_text(&path.to.ip).text, "198.51.100.7");
	free((void *)datagram.data);
}

static enum counter
parse_any(const struct datagram *datagram, enum message_type type)
{
	struct map_register message;
	struct request request;
	struct answer answer;

	if (type == ENCAPSULATED)
		return request_parse(datagram, &request);
	return type == MAP_REGISTER ? register_parse(datagram, &message)
				    : answer_parse(datagram, &answer);
}

static const char *const samples[] = { signed_referral, full_request, register_with_trailer };

static void
every_truncation_is_refused(void)
{
	for (size_t i = 0; i < RTE_DIM(samples); i++) {
		struct datagram whole = datagram_of(samples[i], SIZE_MAX);

		for (size_t size = 0; size <= whole.size; size++) {
			struct datagram part = datagram_of(samples[i], size);

			CHECK((parse_any(&part, message_type(&whole)) == ACCEPTED) ==
				      (size == whole.size),
			      "sample %zu at %zu bytes", i, size);
			free((void *)part.data);
		}
		free((void *)whole.data);
	}
}

static uint64_t
drop_count(const struct counters *counters)
{
	uint64_t sum = 0;

	for (int i = COUNTER_FIRST_DROP; i < COUNTER_END; i++)
		sum += counters->values[i];
	return sum;
}

static void
a_damaged_message_is_answered_properly_or_counted(void)
{
	struct daemon_fixture *fixture = fixture_create(
		"authoritative = [ \"10.0.0.0/8\" ];"
		"sites = ( { name = \"a\"; key = \"k\"; prefixes = [ \"10.1.0.0/16\" ]; } );");
	unsigned int uncounted = 0, garbled = 0;
	uint64_t random = 1;

	for (int i = 0; i < 100000; i++) {
		struct datagram sample = datagram_of(samples[i % RTE_DIM(samples)], SIZE_MAX);
		struct writer writer = writer_on((uint8_t *)sample.data, sample.size);
		uint64_t drops = drop_count(&fixture->counters);

		writer.at = writer.end;
		for (unsigned int n = 1 + random_below(&random, 3); n > 0; n--)
			writer.start[random_below(&random, sample.size)] ^=
				1 << random_below(&random, 8);
		parse_any(&sample, message_type(&sample));
		fixture_deliver(fixture, FIXTURE_CLIENT, &writer);
		uncounted += fixture->sent_count == 0 && drop_count(&fixture->counters) == drops;
		garbled += strstr(fixture_sent(fixture), "garbage") != NULL;
		free(writer.start);
	}
	CU_ASSERT_EQUAL(uncounted, 0);
	CU_ASSERT_EQUAL(garbled, 0);
	CU_ASSERT(fixture->counters.values[COUNT_DDT_REQUESTS] > 1000);
	fixture_free(fixture);
}

static bool
dpdk_accepts(const uint8_t *packet, bool ipv4)
{
	const struct rte_ipv4_hdr *v4 = (const void *)packet;

	if (!ipv4)
		return rte_ipv6_udptcp_cksum_verify((const void *)packet,
						    packet + IPV6_HEADER_SIZE) == 0;
	return rte_raw_cksum(v4, sizeof(*v4)) == UINT16_MAX &&
	       rte_ipv4_udptcp_cksum_verify(v4, v4 + 1) == 0;
}

static void
checksums_agree_with_dpdks_at_every_length(void)
{
	_Alignas(8) uint8_t packet[UDP_HEADERS_MAX + 700];
	uint64_t random = 1;

	for (size_t i = 0; i < 1400; i++) {
		bool ipv4 = i % 2 == 0;
		struct ip_addr from = ip_of(ipv4 ? "192.0.2.255" : "2001:db8:ffff::ffff");
		uint8_t *payload = packet + udp_headers_size(&from);
		struct datagram datagram = { { from, i + 1 }, { from, LISP_PORT }, payload, i / 2 };
		size_t size = udp_headers_size(&from) + datagram.size;
		struct udp_packet parsed;
		uint16_t seed;

		for (size_t at = 0; at < datagram.size; at++)
			payload[at] = i % 3 == 0 ? UINT8_MAX : random_next(&random);
		udp_write_headers(packet, &datagram, false);
		CU_ASSERT_EQUAL_FATAL(udp_parse(packet, size, &parsed), UDP_FOUND);
		CHECK(dpdk_accepts(packet, ipv4) && udp_checksum_ok(&parsed) &&
			      udp_ip_checksum_ok(&parsed),
		      "case %zu", i);
		payload[datagram.size > 0 ? (ptrdiff_t)datagram.size - 1 : -UDP_HEADER_SIZE] ^=
			0x10;
		CHECK(!udp_checksum_ok(&parsed), "case %zu, damaged", i);

		udp_write_headers(packet, &datagram, true);
		memcpy(&seed, payload - sizeof(seed), sizeof(seed));
		CHECK(seed == (ipv4 ? rte_ipv4_phdr_cksum((void *)packet, 0)
				    : rte_ipv6_phdr_cksum((void *)packet, 0)),
		      "case %zu, for offload", i);
	}
}

static void
a_proxy_sorts_locators_and_clears_their_local_flags(void)
{
	struct datagram given =
		datagram_of("01020304 0007 0002 20010db8000000000000000000000001"
			    "05060708 0004 0001 c0000209 090a0b0c 0001 0001 c0000201",
			    SIZE_MAX);
	struct datagram expected =
		datagram_of("090a0b0c 0001 0001 c0000201 05060708 0000 0001 c0000209"
			    "01020304 0001 0002 20010db8000000000000000000000001",
			    SIZE_MAX);
	uint8_t bytes[64];

	locators_copy_for_proxy(bytes, &(struct locators){ given.data, given.size, 3 });
	CU_ASSERT_EQUAL(memcmp(bytes, expected.data, expected.size), 0);
	free((void *)given.data);
	free((void *)expected.data);
}

const struct suite wire_suite = {
	"wire",
	(const CU_TestInfo[]){
		TEST(a_referral_with_keys_and_signatures_is_read),
		TEST(a_request_with_every_option_is_read_and_taken_apart),
		TEST(every_truncation_is_refused),
		TEST(a_damaged_message_is_answered_properly_or_counted),
		TEST(checksums_agree_with_dpdks_at_every_length),
		TEST(a_proxy_sorts_locators_and_clears_their_local_flags),
		CU_TEST_INFO_NULL,
	},
};
