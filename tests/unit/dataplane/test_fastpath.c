/*
 * Compares the fast path with the general path. The frames are built here from the figures in RFC
 * 9301, with literal numbers, so that they do not depend on the codec under test.
 */
#include "dataplane/fastpath/template.h"
#include "support/etr_client.h"
#include "support/referral_builder.h"
#include "support/two_paths.h"

#define CONFIG_SIZE 16384
#define SPACES 4 /* IPv4 and IPv6, in instances 0 and 7 */
#define FORMS 32
#define RESOLVER(more) "resolver = { roots = [ \"192.0.2.200\" ]; max_pending = 64; " more " };"
#define SIGNING(keys) "signing = { keys = ( " keys " ); };"
#define ONE_A_SECOND(more) "rate_limit = { responses_per_second = 1; " more " };"
#define KEY_A "{ file = \"a.pem\"; }"

/* The bits of a request's form, which is one of 32. The first two select the EID's space. */
enum {
	EID_V6 = 1,
	INSTANCE = 2,
	SOURCE_EID = 4,
	OUTER_V6 = 8,
	OTHER_ITR = 16, /* the ITR-RLOC is not of the sender's family */
};

/* Area N is 10.N.0.0/16 and 2001:db8:N::/48. Areas 0 to 15 are within the authority. */
enum area {
	DELEGATED = 1,
	WIDELY_DELEGATED,
	HOLE,
	PROXIED,
	PROXIED_AROUND_MORE,
	AT_ETR,
	UNREGISTERED,
	HINTED = 16,
	OUTSIDE,
	NEGATIVE,
	MAPPED,
	AT_SERVER_V4,
	AT_SERVER_V6,
	AREA_END,
};

enum asker {
	ITR,
	DDT,
};

/* A frame with one request. */
struct packet {
	uint8_t bytes[256];
	size_t size, inner; /* `inner` is the offset of the inner IP header */
	unsigned int form;
};

static const char *const servers[] = { "192.0.2.101", "2001:db8:ffff::101" };
static struct daemon_fixture *fixture;
static struct two_paths *paths;

static const char *
text_in(unsigned int space, unsigned int area, const char *v4_rest, const char *v6_rest)
{
	static char text[64];
	const char *instance = space & INSTANCE ? "[7]" : "";

	if (space & EID_V6)
		snprintf(text, sizeof(text), "%s2001:db8:%x:%s", instance, area, v6_rest);
	else
		snprintf(text, sizeof(text), "%s10.%u.%s", instance, area, v4_rest);
	return text;
}

static const char *
prefix_of(unsigned int space, enum area area)
{
	return text_in(space, area, "0.0/16", ":/48");
}

static void
append_referrals(char *text, enum area area, const char *kind, int rlocs)
{
	for (unsigned int space = 0; space < SPACES; space++) {
		text_append(text, CONFIG_SIZE, "%s{ prefix = \"%s\"; %s = [ \"192.0.2.11\"",
			    space > 0 ? "," : "", prefix_of(space, area), kind);
		for (int i = 1; i < rlocs; i++)
			text_append(text, CONFIG_SIZE, ", \"2001:db8:ffff::%d\"", i);
		text_append(text, CONFIG_SIZE, " ]; }");
	}
}

static const char *
config_with(const char *more)
{
	static char text[CONFIG_SIZE];

	snprintf(text, sizeof(text), "%s authoritative = [", more);
	for (unsigned int space = 0; space < SPACES; space++)
		text_append(text, sizeof(text), "%s\"%s\"", space > 0 ? "," : "",
			    text_in(space, 0, "0.0/12", ":/44"));
	text_append(text, sizeof(text), "]; sites = ({ name = \"a\"; " OPEN " prefixes = [");
	for (unsigned int space = 0; space < SPACES; space++)
		text_append(text, sizeof(text), "%s\"%s\"", space > 0 ? "," : "",
			    text_in(space, PROXIED, "0.0/14", ":/46"));
	text_append(text, sizeof(text), "]; }); delegations = (");
	append_referrals(text, DELEGATED, "nodes", 1);
	text_append(text, sizeof(text), ",");
	append_referrals(text, WIDELY_DELEGATED, "map_servers", 30);
	text_append(text, sizeof(text), "); hints = (");
	append_referrals(text, HINTED, "nodes", 2);
	text_append(text, sizeof(text), ");");
	return text;
}

static void
start(const char *more)
{
	fixture = fixture_create(config_with(more));
	if ((paths = two_paths_create()) == NULL)
		test_die("no memory for mbufs");
	paths->now = fixture->responder.context.now;
	paths->unix_time = fixture->responder.context.unix_time;
	for (size_t i = 0; i < RTE_DIM(servers); i++) {
		struct ip_addr server = ip_of(servers[i]);

		two_paths_add_neighbour(paths, &server);
	}
	for (unsigned int space = 0; space < SPACES; space++) {
		UDP_REGISTER(fixture, prefix_of(space, PROXIED), .proxy = true);
		UDP_REGISTER(fixture, prefix_of(space, PROXIED_AROUND_MORE), .proxy = true);
		UDP_REGISTER(fixture, text_in(space, PROXIED_AROUND_MORE, "128.0/17", "8000::/49"),
			     .proxy = true);
		UDP_REGISTER(fixture, prefix_of(space, AT_ETR));
		if (fixture->service->resolver == NULL)
			continue;
		fixture_learn(fixture, prefix_of(space, NEGATIVE), ENTRY_NEGATIVE, ETR);
		fixture_learn(fixture, prefix_of(space, MAPPED), ENTRY_MAPPING, ETR);
		fixture_learn(fixture, prefix_of(space, AT_SERVER_V4), ENTRY_FORWARD, servers[0]);
		fixture_learn(fixture, prefix_of(space, AT_SERVER_V6), ENTRY_FORWARD, servers[1]);
	}
}

static void
stop(void)
{
	two_paths_free(paths);
	fixture_free(fixture);
}

static void
put16(uint8_t *at, size_t value)
{
	at[0] = value >> 8;
	at[1] = value;
}

static unsigned int
add_up(unsigned int sum, const uint8_t *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		sum += bytes[i] << (i % 2 ? 0 : 8);
	while (sum > UINT16_MAX)
		sum = (sum & UINT16_MAX) + (sum >> 16);
	return sum;
}

static size_t
udp_offset(const struct packet *packet, bool inner)
{
	return (inner ? packet->inner : RTE_ETHER_HDR_LEN) +
	       (packet->form & (inner ? EID_V6 : OUTER_V6) ? 40 : 20);
}

/* Corrects the checksums, and if asked the lengths, of each UDP header that the frame still has. */
static void
fixup(struct packet *packet, bool lengths)
{
	for (int inner = 1; inner >= 0; inner--) {
		uint8_t *ip = packet->bytes + (inner ? packet->inner : RTE_ETHER_HDR_LEN);
		uint8_t *udp = packet->bytes + udp_offset(packet, inner);
		ptrdiff_t size = packet->bytes + packet->size - udp;
		bool v6 = udp - ip == 40;
		unsigned int sum;

		if (size < 8)
			continue;
		if (lengths) {
			put16(ip + (v6 ? 4 : 2), size + (v6 ? 0 : 20));
			put16(udp + 4, size);
		}
		if (!v6) {
			put16(ip + 10, 0);
			put16(ip + 10, ~add_up(0, ip, 20));
		}
		put16(udp + 6, 0);
		sum = add_up(add_up(17 + size, ip + (v6 ? 8 : 12), v6 ? 32 : 8), udp, size);
		put16(udp + 6, sum == UINT16_MAX ? sum : ~sum);
	}
}

static void
write_headers(struct writer *writer, const struct ip_addr *from, const struct ip_addr *to,
	      uint16_t port)
{
	if (ip_is_v4(from))
		write_bytes(writer, "\x45\0\0\0\x12\x34\x40\0\x3f\x11\0\0", 12);
	else
		write_bytes(writer, "\x60\0\0\0\0\0\x11\x3f", 8);
	write_bytes(writer, ip_bytes(from), ip_size(from));
	write_bytes(writer, ip_bytes(to), ip_size(to));
	write_u16(writer, port);
	write_u16(writer, 4342);
	write_u32(writer, 0);
}

static void
write_address(struct writer *writer, const struct ip_addr *ip, bool instance)
{
	if (instance) {
		write_bytes(writer, "\x40\3\0\0\2\x20", 6);
		write_u16(writer, 6 + ip_size(ip));
		write_u32(writer, 7);
	}
	write_u16(writer, ip_is_v4(ip) ? 1 : 2);
	write_bytes(writer, ip_bytes(ip), ip_size(ip));
}

static struct packet
packet_from(const char *sender, unsigned int form, enum area area, enum asker asker)
{
	static const uint8_t macs[] = { TWO_PATHS_MAC, 0x02, 0, 0, 0, 0, 0x07 };
	static uint64_t nonces;
	bool v6 = form & OUTER_V6;
	struct ip_addr from = ip_of(sender), to = ip_of(v6 ? "2001:db8::1" : "192.0.2.1");
	struct ip_addr other = ip_of(v6 ? "198.51.100.8" : "2001:db8:ffff::88");
	struct ip_addr eid = ip_of(text_in(form & EID_V6, area, "1.2", "1:2:3:4:5"));
	struct ip_addr source = ip_of(text_in(form & EID_V6, 99, "9.9", ":9"));
	struct packet packet = { .form = form };
	struct writer writer = writer_on(packet.bytes, sizeof(packet.bytes));

	write_bytes(&writer, macs, sizeof(macs));
	write_u16(&writer, v6 ? 0x86dd : 0x0800);
	write_headers(&writer, &from, &to, 0x4000);
	write_u32(&writer, asker == DDT ? 0x84000000 : 0x80000000);
	packet.inner = writer_size(&writer);
	/* One flipped bit turns each source port into 0 or 4341, which are refused. */
	write_headers(&writer, &source, &eid, form & SOURCE_EID ? 0x8000 : 0x8000 | 4341);
	write_u32(&writer, 0x10000001);
	write_u64(&writer, random_next(&nonces));
	if (form & SOURCE_EID)
		write_address(&writer, &source, form & INSTANCE);
	else
		write_u16(&writer, 0);
	write_address(&writer, form & OTHER_ITR ? &other : &from, false);
	write_u16(&writer, 8 * ip_size(&eid));
	write_address(&writer, &eid, form & INSTANCE);
	packet.size = writer_size(&writer);
	fixup(&packet, true);
	return packet;
}

static struct packet
packet_of(unsigned int form, enum area area, enum asker asker)
{
	return packet_from(form & OUTER_V6 ? "2001:db8:ffff::77" : FIXTURE_CLIENT, form, area,
			   asker);
}

/* Checks that the paths agree, and returns whether the fast path took the frame. */
static bool
run(const struct packet *packet, const char *what, size_t number)
{
	const char *difference = two_paths_run(
		paths, fixture->service, &(struct frame_bytes){ packet->bytes, packet->size }, 1);

	if (difference != NULL)
		CHECK(false, "form %u, %s %zu: %s", packet->form, what, number, difference);
	return paths->taken == 1;
}

/*
 * Sends a request in every form, and checks whether the fast path takes it and that `counter`
 * rises. ACCEPTED stands for no counter. An ITR's request is always declined if its ITR-RLOC is not
 * its sender.
 */
#define EXPECT(area, asker, taken, counter) expect(area, asker, taken, counter, __LINE__)

static void
expect(enum area area, enum asker asker, bool taken, enum counter counter, int line)
{
	for (unsigned int form = 0; form < FORMS; form++) {
		struct packet packet = packet_of(form, area, asker);

		CHECK(run(&packet, "line", line) ==
			      (taken && (asker == DDT || !(form & OTHER_ITR))),
		      "line %d, form %u: took %u", line, form, paths->taken);
		CHECK(counter == ACCEPTED || paths->counters.values[counter] == 1,
		      "line %d, form %u: not counted", line, form);
	}
}

/* Uses up each server's sample for this period, which the fast path leaves to the general path. */
static void
take_samples(void)
{
	for (enum area area = AT_SERVER_V4; area <= AT_SERVER_V6; area++) {
		struct packet packet = packet_of(0, area, ITR);

		CU_ASSERT_FALSE(run(&packet, "sample", area));
		CU_ASSERT_EQUAL(paths->counters.values[COUNT_FORWARDED_TO_MS], 0);
	}
}

static void
expect_all_to_be_taken(void)
{
	EXPECT(DELEGATED, DDT, true, COUNT_NODE_REFERRALS);
	EXPECT(WIDELY_DELEGATED, DDT, true, COUNT_MS_REFERRALS);
	EXPECT(HINTED, DDT, true, COUNT_NODE_REFERRALS);
	EXPECT(HOLE, DDT, true, COUNT_DELEGATION_HOLES);
	EXPECT(PROXIED, ITR, true, COUNT_POSITIVE_REPLIES);
	EXPECT(NEGATIVE, ITR, true, COUNT_NEGATIVE_REPLIES);
	EXPECT(MAPPED, ITR, true, COUNT_POSITIVE_REPLIES);
	EXPECT(AT_SERVER_V4, ITR, true, COUNT_FORWARDED_TO_MS);
	EXPECT(AT_SERVER_V6, ITR, true, COUNT_FORWARDED_TO_MS);
}

static void
every_form_is_taken_with_or_without_offload_and_routes(void)
{
	start(RESOLVER(""));
	take_samples();
	for (int i = 0; i < 4; i++) {
		paths->tx_checksums = i & 1;
		paths->routed = i & 2;
		expect_all_to_be_taken();
		CU_ASSERT_EQUAL(paths->sent_frames, paths->routed);
	}
	stop();
}

static void
a_request_that_needs_more_than_one_simple_answer_is_declined(void)
{
	start("");
	EXPECT(OUTSIDE, DDT, false, COUNT_NOT_AUTHORITATIVE);
	EXPECT(PROXIED, DDT, false, COUNT_MS_ACKS);
	EXPECT(UNREGISTERED, DDT, false, COUNT_MS_NOT_REGISTERED);
	EXPECT(UNREGISTERED, ITR, false, COUNT_NEGATIVE_REPLIES);
	EXPECT(AT_ETR, ITR, false, COUNT_FORWARDED_TO_ETR);
	EXPECT(DELEGATED, ITR, false, COUNT_NEGATIVE_REPLIES);
	EXPECT(PROXIED_AROUND_MORE, ITR, false, ACCEPTED);
	CU_ASSERT_EQUAL(paths->counters.values[COUNT_POSITIVE_REPLIES], 2);
	stop();
}

/* Runs the frame with each bit flipped and at each length, both with and without a fixup. */
static void
damage(const struct packet *whole)
{
	unsigned int taken = 0;

	for (size_t bit = 0; bit < 8 * whole->size; bit++) {
		struct packet packet = *whole;

		packet.bytes[bit / 8] ^= 0x80 >> bit % 8;
		run(&packet, "bit", bit);
		fixup(&packet, false);
		taken += run(&packet, "fixed bit", bit);
	}
	CU_ASSERT(taken >= 64); /* at least the bits of the nonce are free */
	for (size_t size = 0; size < whole->size + 4; size++) {
		struct packet packet = *whole;

		packet.size = size;
		CU_ASSERT_EQUAL(run(&packet, "size", size), size == whole->size);
		fixup(&packet, true);
		CU_ASSERT_EQUAL(run(&packet, "fixed size", size), size == whole->size);
	}
}

static void
the_paths_agree_on_every_flipped_bit_and_every_length(void)
{
	static const enum area areas[] = { PROXIED, MAPPED, AT_SERVER_V6 };

	start(RESOLVER(""));
	take_samples();
	for (unsigned int form = 0; form < FORMS; form++) {
		struct packet packet = packet_of(form, DELEGATED, DDT);

		damage(&packet);
		packet = packet_of(form, areas[form % RTE_DIM(areas)], ITR);
		if (!(form & OTHER_ITR))
			damage(&packet);
	}
	stop();
}

/* Makes each checksum right, absent or wrong, under every pair of the NIC's checksum flags. */
static void
the_paths_agree_on_missing_wrong_and_offloaded_checksums(void)
{
	static const uint64_t ip_flags[] = { 0, RTE_MBUF_F_RX_IP_CKSUM_BAD,
					     RTE_MBUF_F_RX_IP_CKSUM_GOOD,
					     RTE_MBUF_F_RX_IP_CKSUM_NONE };
	static const uint64_t udp_flags[] = { 0, RTE_MBUF_F_RX_L4_CKSUM_BAD,
					      RTE_MBUF_F_RX_L4_CKSUM_GOOD,
					      RTE_MBUF_F_RX_L4_CKSUM_NONE };
	enum {
		RIGHT,
		ABSENT,
		WRONG
	};

	start("");
	for (unsigned int n = 0; n < FORMS * 16 * 18; n++) {
		unsigned int form = n % FORMS, flags = n / FORMS % 16, faults = n / FORMS / 16;
		unsigned int inner = faults % 3, outer = faults / 3 % 3;
		bool v6 = form & OUTER_V6, bad_ip = faults / 9 && !v6;
		struct packet packet = packet_of(form, HOLE, DDT);
		uint8_t *outer_sum = packet.bytes + udp_offset(&packet, false) + 6;
		uint8_t *inner_sum = packet.bytes + udp_offset(&packet, true) + 6;
		uint16_t old = load_u16(inner_sum);

		if (inner != RIGHT)
			put16(inner_sum,
			      inner == ABSENT ? 0 : old % 1000 + 1 + (old < 2000) * 2000);
		/* RFC 1624 section 3: the outer checksum follows the change. */
		old = ~add_up((uint16_t)~load_u16(outer_sum) + (uint16_t)~old, inner_sum, 2);
		put16(outer_sum, old != 0 ? old : UINT16_MAX);
		if (outer != RIGHT)
			put16(outer_sum,
			      outer == ABSENT ? 0 : old % 1000 + 1 + (old < 2000) * 2000);
		packet.bytes[RTE_ETHER_HDR_LEN + 10] ^= bad_ip;
		paths->rx_flags = ip_flags[flags % 4] | udp_flags[flags / 4];
		CHECK(run(&packet, "case", n) ==
			      (inner != WRONG && (!bad_ip || flags % 4 >= 2) &&
			       (outer == ABSENT ? !v6 : outer == RIGHT || flags / 4 >= 2)),
		      "case %u", n);
	}
	stop();
}

static void
the_paths_agree_on_unusual_senders(void)
{
	static const char *const senders[] = {
		"0.0.0.0",
		"127.0.0.1",
		"233.252.0.1",
		"255.255.255.255",
		TWO_PATHS_BROADCAST,
		"169.254.0.1",
		"192.0.2.101",
		"::",
		"::1",
		"ff02::1",
		"fe80::1",
		"2001:db8:ffff::101",
	};

	start(RESOLVER(""));
	take_samples();
	for (size_t i = 0; i < RTE_DIM(senders); i++) {
		for (unsigned int n = 0; n < 2 * AREA_END; n++) {
			struct packet packet = packet_from(
				senders[i], strchr(senders[i], ':') ? OUTER_V6 : 0, n / 2, n % 2);

			run(&packet, senders[i], n);
		}
	}
	stop();
}

static void
an_answer_stays_within_the_mtu_and_the_buffer(void)
{
	start("");
	for (unsigned int n = 0; n < 4; n++) {
		struct packet packet = packet_of(n & 1 ? OUTER_V6 : 0, WIDELY_DELEGATED, DDT);
		/* Headers, a record for an IPv4 prefix, and its locators. */
		unsigned int needed = (n & 1 ? 48 : 28) + 12 + 16 + 12 + 29 * 24;

		for (unsigned int size = RTE_ETHER_MIN_MTU; size < 1000; size++) {
			paths->mtu = n & 2 ? size : RTE_ETHER_MTU;
			paths->data_room = RTE_ETHER_HDR_LEN + (n & 2 ? RTE_ETHER_MTU : size);
			CHECK(run(&packet, "room", size) == (size >= needed), "room %u", size);
		}
	}
	paths->mtu = RTE_ETHER_MTU;
	paths->data_room = 0;
	EXPECT(OUTSIDE, DDT, false, COUNT_NOT_AUTHORITATIVE);
	paths->data_room = RTE_ETHER_HDR_LEN + TEMPLATE_MAX_SIZE;
	EXPECT(HOLE, DDT, true, COUNT_DELEGATION_HOLES);
	stop();
}

static void
a_forward_with_longer_headers_needs_no_headroom(void)
{
	start(RESOLVER(""));
	take_samples();
	for (paths->headroom = 0; paths->headroom <= 21; paths->headroom += 2)
		EXPECT(AT_SERVER_V6, ITR, true, COUNT_FORWARDED_TO_MS);
	stop();
}

static void
sign_all(void)
{
	while (signer_work(fixture->service->signer, &fixture->responder.context))
		;
}

static void
only_a_valid_signed_record_without_revocations_is_taken(void)
{
	test_key('a');
	start(SIGNING(KEY_A));
	EXPECT(DELEGATED, DDT, false, COUNT_DDT_REQUESTS);
	sign_all();
	EXPECT(DELEGATED, DDT, true, COUNT_NODE_REFERRALS);
	EXPECT(WIDELY_DELEGATED, DDT, true, COUNT_MS_REFERRALS);
	EXPECT(HOLE, DDT, false, COUNT_DDT_REQUESTS);
	EXPECT(PROXIED, ITR, true, COUNT_POSITIVE_REPLIES);
	paths->unix_time = UINT32_MAX;
	EXPECT(DELEGATED, DDT, false, COUNT_DDT_REQUESTS);
	paths->unix_time = 0;
	EXPECT(DELEGATED, DDT, false, COUNT_DDT_REQUESTS);

	paths->unix_time = UNIT_EPOCH;
	fixture_reload(fixture,
		       config_with(SIGNING(KEY_A ", { file = \"b.pem\"; revoked = true; }")));
	sign_all();
	EXPECT(DELEGATED, DDT, false, COUNT_NODE_REFERRALS);
	stop();
}

static void
cache_misses_are_punted_and_disallowed_clients_are_declined(void)
{
	start(RESOLVER(""));
	EXPECT(OUTSIDE, ITR, true, COUNT_ITR_REQUESTS);
	CU_ASSERT_EQUAL(paths->counters.values[COUNT_CACHE_HITS], 0);
	for (int i = 0; i < 2; i++, paths->now += SAMPLE_PERIOD) {
		take_samples();
		EXPECT(AT_SERVER_V4, ITR, true, COUNT_CACHE_HITS);
	}
	fixture_reload(fixture, config_with(RESOLVER("allow = [ \"203.0.113.0/24\" ];")));
	EXPECT(MAPPED, ITR, false, DROP_NOT_ALLOWED);
	fixture_reload(fixture, config_with(RESOLVER(
					"allow = [ \"198.51.100.0/24\", \"2001:db8::/32\" ];")));
	paths->now = fixture->responder.context.now + 9 * MINUTE - 1;
	EXPECT(MAPPED, ITR, true, COUNT_CACHE_HITS);
	/* Only the request that asks for the entry's refresh leaves the fast path. */
	paths->now += MINUTE / 2 + 1;
	for (unsigned int form = 0; form < FORMS; form++) {
		struct packet packet = packet_of(form, MAPPED, ITR);

		two_paths_run(paths, fixture->service,
			      &(struct frame_bytes){ packet.bytes, packet.size }, 1);
		CU_ASSERT(form > 0 || paths->taken == 0);
		CU_ASSERT_EQUAL(paths->counters.values[COUNT_CACHE_HITS], 1);
	}
	EXPECT(MAPPED, ITR, true, COUNT_CACHE_HITS);
	paths->now += MINUTE / 2;
	EXPECT(NEGATIVE, ITR, true, COUNT_ITR_REQUESTS);
	CU_ASSERT_EQUAL(paths->counters.values[COUNT_CACHE_HITS], 0);
	stop();
}

static void
the_paths_agree_on_mixed_bursts(void)
{
	unsigned int taken = 0, total = 0;
	uint64_t random = 4342;

	test_key('a');
	for (int signs = 0; signs < 2; signs++) {
		start(signs ? RESOLVER("") SIGNING(KEY_A) : RESOLVER(""));
		sign_all();
		for (int iteration = 0; iteration < 300; iteration++) {
			unsigned int count = 1 + iteration % LOOKUP_BURST;
			struct packet packets[LOOKUP_BURST];
			struct frame_bytes frames[LOOKUP_BURST];
			const char *difference;

			for (unsigned int i = 0; i < count; i++) {
				uint64_t bits = random_next(&random);

				packets[i] = packet_of(bits % FORMS, (bits >> 16) % AREA_END,
						       bits >> 8 & 1);
				if (bits >> 61 == 0)
					packets[i].bytes[random_below(&random, packets[i].size)]++;
				frames[i] =
					(struct frame_bytes){ packets[i].bytes, packets[i].size };
			}
			paths->now += SAMPLE_PERIOD;
			/* Take the samples first, or each path might pick a different request. */
			take_samples();
			difference = two_paths_run(paths, fixture->service, frames, count);
			CHECK(difference == NULL, "iteration %d: %s", iteration, difference ?: "");
			taken += paths->taken;
			total += count;
		}
		stop();
	}
	CHECK(taken > total / 10 && taken < total, "took %u of %u", taken, total);
}

/* With one response a second, the second of two requests is over the limit. */
static void
the_paths_agree_on_the_rate_limit(void)
{
	static const enum area areas[] = { WIDELY_DELEGATED, HOLE, PROXIED, NEGATIVE,
					   AT_SERVER_V6 };

	for (int count_only = 0; count_only < 2; count_only++) {
		enum counter counter = count_only ? COUNT_WOULD_BE_LIMITED : DROP_RATE_LIMITED;

		start(count_only ? RESOLVER("") ONE_A_SECOND("count_only = true;")
				 : RESOLVER("") ONE_A_SECOND(""));
		for (unsigned int n = 0; n < OTHER_ITR * RTE_DIM(areas); n++) {
			enum area area = areas[n / OTHER_ITR];
			struct packet packet =
				packet_of(n % OTHER_ITR, area, area <= HOLE ? DDT : ITR);

			paths->now += 2 * SECOND;
			take_samples();
			for (unsigned int over = 0; over < 2; over++) {
				CU_ASSERT(run(&packet, "case", n));
				CU_ASSERT_EQUAL(paths->counters.values[counter], over);
				CU_ASSERT_EQUAL(paths->sent_frames, count_only || !over);
			}
		}
		stop();
	}
}

static void
the_paths_agree_on_every_hop_limit(void)
{
	start(RESOLVER(""));
	take_samples();
	for (unsigned int n = 0; n < OTHER_ITR * 256 * 2; n++) {
		unsigned int hops = n / OTHER_ITR % 256, own_port = n / OTHER_ITR / 256;
		struct packet packet = packet_of(n % OTHER_ITR, AT_SERVER_V4, ITR);

		packet.bytes[packet.inner + (packet.form & EID_V6 ? 7 : 8)] = hops;
		if (own_port)
			memcpy(packet.bytes + udp_offset(&packet, false),
			       packet.bytes + udp_offset(&packet, true), 2);
		fixup(&packet, false);
		CHECK(run(&packet, "case", n) == (own_port || hops > 1), "case %u", n);
	}
	stop();
}

const struct suite fastpath_suite = {
	"fastpath",
	(const CU_TestInfo[]){
		TEST(every_form_is_taken_with_or_without_offload_and_routes),
		TEST(a_request_that_needs_more_than_one_simple_answer_is_declined),
		TEST(the_paths_agree_on_every_flipped_bit_and_every_length),
		TEST(the_paths_agree_on_missing_wrong_and_offloaded_checksums),
		TEST(the_paths_agree_on_unusual_senders),
		TEST(an_answer_stays_within_the_mtu_and_the_buffer),
		TEST(only_a_valid_signed_record_without_revocations_is_taken),
		TEST(cache_misses_are_punted_and_disallowed_clients_are_declined),
		TEST(the_paths_agree_on_mixed_bursts),
		TEST(a_forward_with_longer_headers_needs_no_headroom),
		TEST(the_paths_agree_on_the_rate_limit),
		TEST(the_paths_agree_on_every_hop_limit),
		CU_TEST_INFO_NULL,
	},
};
