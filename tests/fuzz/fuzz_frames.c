/*
 * Fuzzes the Ethernet, VLAN, IP and UDP headers that a port receives. The input is a byte of flags
 * and then a frame.
 */
#include <stdlib.h>

#include "dataplane/ingress.h"
#include "fuzz.h"
#include "port/vlan.h"
#include "support/two_paths.h"

#define VLAN 5

enum {
	ON_VLAN = 1,
	TAG_STRIPPED = 2, /* by the device */
	HW_CKSUM_OK = 4,  /* the device has checked the checksums */
	NO_FIXUP = 8,	  /* leave the checksums and lengths as the fuzzer made them */
	OWN_LENGTHS = 16, /* fix the checksums, but not the lengths */
};

static struct port port = { .mac = { { TWO_PATHS_MAC } } };
static struct rloc_set listen_set;

static void
free_buffer(void *buffer, __rte_unused void *unused)
{
	free(buffer);
}

/* Returns an mbuf whose buffer is exactly the frame, with no room on either side. */
static struct rte_mbuf *
frame_of(uint8_t *bytes, size_t size)
{
	static struct rte_mbuf_ext_shared_info shared = { .free_cb = free_buffer };
	struct rte_mbuf *frame = rte_pktmbuf_alloc(port.pool);

	REQUIRE(frame != NULL);
	rte_mbuf_ext_refcnt_set(&shared, 1);
	rte_pktmbuf_attach_extbuf(frame, bytes, 0, size, &shared);
	frame->pkt_len = frame->data_len = size;
	return frame;
}

/* Checks that headers written for the datagram parse back to the same datagram. */
static void
check_rewritten(const struct datagram *datagram)
{
	size_t headers = udp_headers_size(&datagram->to.ip), size = headers + datagram->size;
	uint8_t *bytes = memory_new(size);
	struct udp_packet packet;

	memcpy(bytes + headers, datagram->data, datagram->size);
	udp_write_headers(bytes, datagram, false);
	REQUIRE(udp_parse(bytes, size, &packet) == UDP_FOUND);
	REQUIRE(udp_ip_checksum_ok(&packet) && udp_has_checksum(&packet) &&
		udp_checksum_ok(&packet));
	REQUIRE(packet.datagram.size == datagram->size &&
		packet.datagram.from.port == datagram->from.port &&
		ip_equal(&packet.datagram.from.ip, &datagram->from.ip));
	free(bytes);
}

/* Verifies an accepted packet's checksums independently, with DPDK's arithmetic. */
static void
check_checksums(const uint8_t *ip, const struct datagram *datagram)
{
	const uint8_t *udp = datagram->data - UDP_HEADER_SIZE;
	size_t size = UDP_HEADER_SIZE + datagram->size;
	bool ipv4 = ip_is_v4(&datagram->to.ip);
	rte_be16_t sums[] = { rte_raw_cksum(ip + (ipv4 ? 12 : 8), ipv4 ? 8 : 32),
			      RTE_BE16(IPPROTO_UDP), rte_cpu_to_be_16(size),
			      rte_raw_cksum(udp, size) };

	REQUIRE(!ipv4 || rte_raw_cksum(ip, udp - ip) == UINT16_MAX);
	REQUIRE(load_u16(udp + 6) == 0 ? ipv4 : rte_raw_cksum(sums, sizeof(sums)) == UINT16_MAX);
}

static void
classify(const struct rte_mbuf *frame, bool hw_cksum_ok)
{
	const uint8_t *start = rte_pktmbuf_mtod(frame, const uint8_t *);
	const uint8_t *ip = start + RTE_ETHER_HDR_LEN;
	struct datagram datagram;
	enum counter verdict = ingress_classify(&listen_set, &port, frame, &datagram);

	REQUIRE(verdict == ACCEPTED || verdict == COUNT_TO_TAP || verdict >= COUNTER_FIRST_DROP);
	if (verdict != ACCEPTED)
		return;
	REQUIRE(datagram.data >= ip + udp_headers_size(&datagram.to.ip) &&
		datagram.data + datagram.size <= start + frame->data_len);
	REQUIRE(datagram.data + datagram.size <=
		ip + (ip_is_v4(&datagram.to.ip) ? load_u16(ip + 2)
						: IPV6_HEADER_SIZE + load_u16(ip + 4)));
	REQUIRE(datagram.to.port == LISP_PORT && rloc_set_has(&listen_set, &datagram.to.ip));
	if (!hw_cksum_ok)
		check_checksums(ip, &datagram);
	check_rewritten(&datagram);
}

void
fuzz_start(void)
{
	listen_set = (struct rloc_set){ 2, { ip_of("192.0.2.1"), ip_of("2001:db8::1") } };
	port.pool = rte_pktmbuf_pool_create("frames", 1, 0, 0, 0, SOCKET_ID_ANY);
	REQUIRE(port.pool != NULL);
}

void
fuzz_one(struct reader input)
{
	uint8_t flags = read_u8(&input), *bytes = fuzz_copy(input);
	bool tagged = (flags & (ON_VLAN | TAG_STRIPPED)) == ON_VLAN;
	size_t size = reader_left(&input), ip = RTE_ETHER_HDR_LEN + tagged * RTE_VLAN_HLEN;
	struct rte_mbuf *frame = frame_of(bytes, size);
	struct counters counters = { 0 };

	if (!(flags & NO_FIXUP) && size > ip)
		fixup_packet(bytes + ip, size - ip, !(flags & OWN_LENGTHS));
	if (flags & HW_CKSUM_OK)
		frame->ol_flags |= RTE_MBUF_F_RX_IP_CKSUM_GOOD | RTE_MBUF_F_RX_L4_CKSUM_GOOD;
	if (flags & TAG_STRIPPED)
		frame->ol_flags |= RTE_MBUF_F_RX_VLAN_STRIPPED;
	frame->vlan_tci = flags >> 5;
	port.vlan = flags & ON_VLAN ? VLAN : 0;
	if (port.vlan == 0 || vlan_receive(&port, &frame, 1, &counters) == 1) {
		classify(frame, flags & HW_CKSUM_OK);
		REQUIRE(!tagged || (vlan_tag(&port, frame) && frame->data_len == size &&
				    memcmp(bytes, input.at, RTE_ETHER_HDR_LEN) == 0));
		rte_pktmbuf_free(frame);
	}
	REQUIRE(rte_mempool_full(port.pool));
}
