/*
 * Builds floods of frames that a worker cannot answer itself, and must pass to another thread. The
 * frames have 500 different source addresses.
 */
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

struct flood_builder {
	struct workload *flood;
	struct xeid site;
	struct xeid *holes; /* only the IPv6 holes, since only those are signed */
	size_t hole_count;
	struct writer message;
};

static struct ip_addr
host_in(uint32_t subnet, size_t number)
{
	return ip_from_v4(&(uint32_t){ htobe32(subnet + 2 + number % HOSTS) });
}

static void
store_request(struct flood_builder *builder, size_t number, const struct xeid *prefix, bool ddt)
{
	struct endpoint source = workload_source(builder->flood, number);

	request_write(&builder->message, &(struct eid){ .prefix = xeid_host(prefix) }, number,
		      &source, ddt);
	workload_store(builder->flood, number, &builder->message);
}

static struct xeid
random_host(void)
{
	struct ip_addr address = ip_from_v4(&(uint32_t){ rte_rand() });

	return xeid_from_ip(&address);
}

/* Makes an ITR request for a random EID, which is unlikely to be in the resolver's cache. */
static void
make_miss(struct flood_builder *builder, size_t number)
{
	struct xeid host = random_host();

	store_request(builder, number, &host, false);
}

/* Makes a DDT request whose answer must be signed. */
static void
make_hole(struct flood_builder *builder, size_t number)
{
	store_request(builder, number, &builder->holes[number % builder->hole_count], true);
}

/* Makes a register that fails authentication, because its HMAC is all zeros. */
static void
make_register(struct flood_builder *builder, size_t number)
{
	struct map_register message = {
		.type = MAP_REGISTER,
		.nonce = number,
		.authentication = { .algorithm = ALGORITHM_HMAC_SHA256,
				    .size = auth_default_size(ALGORITHM_HMAC_SHA256) },
	};
	struct record record = record_negative(&builder->site, TTL_REFERRAL);

	register_write(&builder->message, &message, &record);
	workload_store(builder->flood, number, &builder->message);
}

/* Makes a referral that no walk has asked for. */
static void
make_referral(struct flood_builder *builder, size_t number)
{
	struct xeid host = random_host();
	struct record hole = node_hole(&host);

	answer_write(&builder->message, MAP_REFERRAL, rte_rand(), &hole);
	workload_store(builder->flood, number, &builder->message);
}

/* Stores a frame with this EtherType, and returns where its `size` bytes of payload go. */
static void *
store_frame(struct flood_builder *builder, size_t number, uint16_t type, size_t size)
{
	struct load_request *request = workload_store(builder->flood, number, &builder->message);
	struct rte_ether_hdr *ethernet = (struct rte_ether_hdr *)request->frame;

	ethernet->ether_type = htobe16(type);
	request->size = sizeof(*ethernet) + size;
	return ethernet + 1;
}

/* Makes an ARP request that the kernel will answer: from the daemon's subnet, for its address. */
static void
make_arp(struct flood_builder *builder, size_t number)
{
	const struct load_addresses *addresses = &builder->flood->addresses;
	struct rte_arp_hdr arp = {
		.arp_hardware = htobe16(RTE_ARP_HRD_ETHER),
		.arp_protocol = htobe16(RTE_ETHER_TYPE_IPV4),
		.arp_hlen = RTE_ETHER_ADDR_LEN,
		.arp_plen = IPV4_SIZE,
		.arp_opcode = htobe16(RTE_ARP_OP_REQUEST),
		.arp_data = { .arp_sha = addresses->client_mac,
			      .arp_sip = host_in(RTE_IPV4(192, 0, 2, 0), number).words[3],
			      .arp_tip = addresses->server.words[3] },
	};

	memcpy(store_frame(builder, number, RTE_ETHER_TYPE_ARP, sizeof(arp)), &arp, sizeof(arp));
}

static void
make_syn(struct flood_builder *builder, size_t number)
{
	const struct load_addresses *addresses = &builder->flood->addresses;
	struct {
		struct rte_ipv4_hdr ip;
		struct rte_tcp_hdr tcp;
	} packet = { { .version_ihl = RTE_IPV4_VHL_DEF,
		       .total_length = htobe16(sizeof(packet)),
		       .time_to_live = IPDEFTTL,
		       .next_proto_id = IPPROTO_TCP,
		       .src_addr = addresses->client.words[3],
		       .dst_addr = addresses->server.words[3] },
		     { .src_port = htobe16(workload_source(builder->flood, number).port),
		       .dst_port = htobe16(LISP_PORT),
		       .data_off = sizeof(packet.tcp) << 2,
		       .tcp_flags = RTE_TCP_SYN_FLAG } };

	packet.ip.hdr_checksum = rte_ipv4_cksum(&packet.ip);
	packet.tcp.cksum = rte_ipv4_udptcp_cksum(&packet.ip, &packet.tcp);
	memcpy(store_frame(builder, number, RTE_ETHER_TYPE_IPV4, sizeof(packet)), &packet,
	       sizeof(packet));
}

static const struct flood_kind {
	const char *name;
	void (*make)(struct flood_builder *builder, size_t number);
} kinds[] = {
	{ "misses", make_miss }, { "hmacs", make_register }, { "referrals", make_referral },
	{ "holes", make_hole },	 { "arp", make_arp },	     { "connections", make_syn },
};

static void
find_holes_and_site(struct flood_builder *builder, const struct config *config)
{
	size_t count;

	builder->holes = holes_list(config, &count);
	for (size_t i = 0; i < count; i++)
		if (builder->holes[i].family == AFI_IPV6)
			builder->holes[builder->hole_count++] = builder->holes[i];
	for (size_t i = 0; i < config->rules.count; i++)
		if (config->rules.items[i].kind == RULE_SITE)
			builder->site = config->rules.items[i].prefix;
	if (builder->hole_count == 0)
		test_die("the configuration has no IPv6 holes");
}

void
flood_build(struct workload *flood, const char *name, const struct load_addresses *addresses,
	    const struct config *config)
{
	static const uint32_t subnets[] = { RTE_IPV4(198, 51, 100, 0), RTE_IPV4(203, 0, 113, 0) };
	struct flood_builder builder = { .flood = flood };
	const struct flood_kind *kind = kinds;

	while (strcmp(kind->name, name) != 0)
		if (++kind == kinds + RTE_DIM(kinds))
			test_die("there is no flood '%s'", name);
	*flood = (struct workload){ .addresses = *addresses, .count = FRAMES };
	flood->addresses.client_mac.addr_bytes[RTE_ETHER_ADDR_LEN - 1]++;
	arena_init(&flood->arena, NUMA_ANY);
	workload_allocate(flood, LONGEST_MESSAGE);
	find_holes_and_site(&builder, config);
	for (size_t number = 0; number < FRAMES; number++) {
		uint8_t bytes[LONGEST_MESSAGE];

		flood->addresses.client =
			host_in(subnets[number / HOSTS % RTE_DIM(subnets)], number);
		builder.message = writer_on(bytes, sizeof(bytes));
		kind->make(&builder, number);
	}
	free(builder.holes);
}
