/* Frames that each need the slow path, from some 500 made-up senders. */
#include <stdlib.h>

#include <rte_arp.h>
#include <rte_ip.h>
#include <rte_random.h>
#include <rte_tcp.h>

#include "base/memory.h"
#include "bench.h"
#include "node/node.h"
#include "wire/request.h"

#define FRAMES (1U << 18) /* more than resolver.max_pending */
#define LONGEST_MESSAGE 128
#define HOSTS 250 /* in each subnet, from .2 */

struct maker {
	struct workload *flood;
	struct xeid site;
	struct xeid *holes; /* those of IPv6, which alone are signed */
	size_t hole_count;
	struct writer message;
};

static struct ip_addr
host_in(uint32_t subnet, size_t number)
{
	return ip_from_v4(&(uint32_t){ htobe32(subnet + 2 + number % HOSTS) });
}

static void
store_request(struct maker *maker, size_t number, const struct xeid *prefix, bool ddt)
{
	struct endpoint source = workload_source(maker->flood, number);

	request_write(&maker->message, &(struct eid){ .prefix = xeid_host(prefix) }, number,
		      &source, ddt);
	workload_store(maker->flood, number, &maker->message);
}

static struct xeid
random_host(void)
{
	struct ip_addr address = ip_from_v4(&(uint32_t){ rte_rand() });

	return xeid_from_ip(&address);
}

static void
make_miss(struct maker *maker, size_t number)
{
	struct xeid host = random_host();

	store_request(maker, number, &host, false);
}

static void
make_hole(struct maker *maker, size_t number)
{
	store_request(maker, number, &maker->holes[number % maker->hole_count], true);
}

/* Its HMAC is left as zeros. */
static void
make_register(struct maker *maker, size_t number)
{
	struct map_register message = {
		.type = MAP_REGISTER,
		.nonce = number,
		.authentication = { .algorithm = ALGORITHM_HMAC_SHA256,
				    .size = auth_default_size(ALGORITHM_HMAC_SHA256) },
	};
	struct record record = record_negative(&maker->site, TTL_REFERRAL);

	register_write(&maker->message, &message, &record);
	workload_store(maker->flood, number, &maker->message);
}

static void
make_referral(struct maker *maker, size_t number)
{
	struct xeid host = random_host();
	struct record hole = node_hole(&host);

	answer_write(&maker->message, MAP_REFERRAL, rte_rand(), &hole);
	workload_store(maker->flood, number, &maker->message);
}

/* Makes the probe a frame of this type, and returns where its `size` bytes of payload go. */
static void *
store_frame(struct maker *maker, size_t number, uint16_t type, size_t size)
{
	struct load_request *load_request = workload_store(maker->flood, number, &maker->message);
	struct rte_ether_hdr *ethernet = (struct rte_ether_hdr *)load_request->frame;

	ethernet->ether_type = htobe16(type);
	load_request->size = sizeof(*ethernet) + size;
	return ethernet + 1;
}

/* From the daemon's own subnet and for its address, so that the kernel answers each. */
static void
make_arp(struct maker *maker, size_t number)
{
	const struct ends *ends = &maker->flood->ends;
	struct rte_arp_hdr arp = {
		.arp_hardware = htobe16(RTE_ARP_HRD_ETHER),
		.arp_protocol = htobe16(RTE_ETHER_TYPE_IPV4),
		.arp_hlen = RTE_ETHER_ADDR_LEN,
		.arp_plen = IPV4_SIZE,
		.arp_opcode = htobe16(RTE_ARP_OP_REQUEST),
		.arp_data = { .arp_sha = ends->own_mac,
			      .arp_sip = host_in(RTE_IPV4(192, 0, 2, 0), number).words[3],
			      .arp_tip = ends->server.words[3] },
	};

	memcpy(store_frame(maker, number, RTE_ETHER_TYPE_ARP, sizeof(arp)), &arp, sizeof(arp));
}

static void
make_syn(struct maker *maker, size_t number)
{
	const struct ends *ends = &maker->flood->ends;
	struct {
		struct rte_ipv4_hdr ip;
		struct rte_tcp_hdr tcp;
	} packet = { { .version_ihl = RTE_IPV4_VHL_DEF,
		       .total_length = htobe16(sizeof(packet)),
		       .time_to_live = IPDEFTTL,
		       .next_proto_id = IPPROTO_TCP,
		       .src_addr = ends->own.words[3],
		       .dst_addr = ends->server.words[3] },
		     { .src_port = htobe16(workload_source(maker->flood, number).port),
		       .dst_port = htobe16(LISP_PORT),
		       .data_off = sizeof(packet.tcp) << 2,
		       .tcp_flags = RTE_TCP_SYN_FLAG } };

	packet.ip.hdr_checksum = rte_ipv4_cksum(&packet.ip);
	packet.tcp.cksum = rte_ipv4_udptcp_cksum(&packet.ip, &packet.tcp);
	memcpy(store_frame(maker, number, RTE_ETHER_TYPE_IPV4, sizeof(packet)), &packet,
	       sizeof(packet));
}

static const struct kind {
	const char *name;
	void (*make)(struct maker *maker, size_t number);
} kinds[] = {
	{ "misses", make_miss }, { "hmacs", make_register }, { "referrals", make_referral },
	{ "holes", make_hole },	 { "arp", make_arp },	     { "connections", make_syn },
};

static void
survey(struct maker *maker, const struct config *config)
{
	size_t count;

	maker->holes = holes_list(config, &count);
	for (size_t i = 0; i < count; i++)
		if (maker->holes[i].family == AFI_IPV6)
			maker->holes[maker->hole_count++] = maker->holes[i];
	for (size_t i = 0; i < config->rules.count; i++)
		if (config->rules.items[i].kind == RULE_SITE)
			maker->site = config->rules.items[i].prefix;
	if (maker->hole_count == 0)
		bench_die("the configuration has no IPv6 holes");
}

void
flood_build(struct workload *flood, const char *name, const struct ends *ends,
	    const struct config *config)
{
	static const uint32_t subnets[] = { RTE_IPV4(198, 51, 100, 0), RTE_IPV4(203, 0, 113, 0) };
	struct maker maker = { .flood = flood };
	const struct kind *kind = kinds;

	while (strcmp(kind->name, name) != 0)
		if (++kind == kinds + RTE_DIM(kinds))
			bench_die("there is no flood '%s'", name);
	*flood = (struct workload){ .ends = *ends, .count = FRAMES };
	flood->ends.own_mac.addr_bytes[RTE_ETHER_ADDR_LEN - 1]++;
	arena_init(&flood->arena, NUMA_ANY);
	workload_allocate(flood, LONGEST_MESSAGE);
	survey(&maker, config);
	for (size_t number = 0; number < FRAMES; number++) {
		uint8_t bytes[LONGEST_MESSAGE];

		flood->ends.own = host_in(subnets[number / HOSTS % RTE_DIM(subnets)], number);
		maker.message = writer_on(bytes, sizeof(bytes));
		kind->make(&maker, number);
	}
	free(maker.holes);
}
