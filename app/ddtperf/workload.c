/* The expected answers come straight from the delegations, and never from the node's tables. */
#include <stdlib.h>

#include <rte_hash_crc.h>
#include <rte_random.h>

#include "base/memory.h"
#include "ddtperf.h"
#include "wire/request.h"
#include "wire/udp.h"

#define FIRST_SOURCE_PORT 49152
#define SOURCE_PORTS 16384 /* many flows, for RSS to spread */
#define MAX_FRAME 256
#define MAX_ANSWER (MESSAGE_HEADER_SIZE + RECORD_MAX_HEAD + RLOC_SET_MAX * LOCATOR_IP_MAX)
#define NONCE_OFFSET 4
#define MAX_DRAWS 1000
#define SEED 1

struct builder {
	const struct config *config;
	const struct rule **delegations;
	size_t count;
	struct trie *owners; /* every rule that can decide an answer */
};

static uint32_t
hash_payload(const uint8_t *data, size_t size)
{
	return rte_hash_crc(data, size, size);
}

static struct xeid
random_eid_in(const struct xeid *prefix)
{
	struct xeid eid = { .high = rte_rand(), .low = rte_rand(), .iid = rte_rand() };
	int length = (int)prefix->bits - (int)XEID_ADDRESS_START;

	eid.family = xeid_is_range(prefix) ? AFI_IPV4 : prefix->family;
	eid.iid = prefix->iid | (eid.iid & ~(top_bits(prefix->bits) >> 32));
	eid.high = prefix->high | (eid.high & ~top_bits(length));
	eid.low = prefix->low | (eid.low & ~top_bits(length - 64));
	return xeid_resize(&eid, xeid_host_bits(eid.family));
}

/* An EID, and the delegation that answers it. NULL if sites seem to take up every delegation. */
static const struct rule *
draw(const struct builder *builder, struct eid *eid)
{
	for (int i = 0; i < MAX_DRAWS; i++) {
		const struct rule *owner;

		*eid = (struct eid){
			.prefix = random_eid_in(
				&builder->delegations[rte_rand_max(builder->count)]->prefix)
		};
		owner = trie_lookup(builder->owners, &eid->prefix).value;
		if (owner->kind == RULE_DELEGATION)
			return owner;
	}
	return NULL;
}

static uint32_t
hash_referral(const struct config *config, const struct rule *delegation, uint64_t nonce)
{
	uint8_t locator_bytes[MAX_ANSWER], bytes[MAX_ANSWER];
	struct writer locators = writer_on(locator_bytes, sizeof(locator_bytes));
	struct writer writer = writer_on(bytes, sizeof(bytes));

	answer_write(&writer, MAP_REFERRAL, nonce,
		     &(struct record){
			     .eid.prefix = delegation->prefix,
			     .ttl = config->delegation_ttl,
			     .action = rule_action(delegation),
			     .authoritative = true,
			     .locators = locators_write_rlocs(&locators, delegation->rlocs,
							      delegation->rloc_count),
		     });
	return hash_payload(bytes, writer_size(&writer));
}

static uint16_t
source_port(uint64_t nonce)
{
	return FIRST_SOURCE_PORT + nonce % SOURCE_PORTS;
}

/* Writes up to MAX_FRAME bytes, and describes the datagram in them. */
static struct datagram
write_frame(uint8_t *frame, const struct ends *ends, const struct eid *eid, uint64_t nonce)
{
	struct rte_ether_hdr ethernet = { ends->server_mac, ends->own_mac,
					  htobe16(ip_is_v4(&ends->server) ? RTE_ETHER_TYPE_IPV4
									  : RTE_ETHER_TYPE_IPV6) };
	size_t headers = sizeof(ethernet) + udp_headers_size(&ends->server);
	struct writer writer = writer_on(frame + headers, MAX_FRAME - headers);
	struct datagram datagram = {
		{ ends->own, source_port(nonce) }, { ends->server, LISP_PORT }, writer.start, 0
	};

	request_write(&writer, eid, nonce, &datagram.from, true);
	datagram.size = writer_size(&writer);
	memcpy(frame, &ethernet, sizeof(ethernet));
	udp_write_headers(frame + sizeof(ethernet), &datagram, false);
	return datagram;
}

/* The room that the longest request takes. */
static size_t
find_stride(const struct builder *builder, const struct ends *ends)
{
	struct eid longest = { .prefix = { .family = AFI_IPV4, .bits = XEID_ADDRESS_START } };
	uint8_t frame[MAX_FRAME];
	struct datagram datagram;

	for (size_t i = 0; i < builder->count; i++) {
		const struct xeid *prefix = &builder->delegations[i]->prefix;

		longest.wrapped |= prefix->iid != 0 || xeid_is_range(prefix);
		if (afi_size(prefix->family) > afi_size(longest.prefix.family))
			longest.prefix.family = prefix->family;
	}
	datagram = write_frame(frame, ends, &longest, 0);
	return RTE_ALIGN_CEIL(sizeof(struct probe) + (datagram.data - frame) + datagram.size,
			      sizeof(uint64_t));
}

static int
fill(struct workload *workload, const struct builder *builder, struct error *error)
{
	workload->stride = find_stride(builder, &workload->ends);
	workload->probes = arena_alloc(&workload->arena, workload->count * workload->stride,
				       RTE_CACHE_LINE_SIZE);
	rte_srand(SEED);
	for (size_t i = 0; i < workload->count; i++) {
		struct probe *probe = workload_probe(workload, i);
		struct datagram datagram;
		struct eid eid;
		const struct rule *delegation = draw(builder, &eid);

		if (delegation == NULL)
			return error_set(
				error, "the delegations are all taken up by sites and authorities");
		datagram = write_frame(probe->frame, &workload->ends, &eid, i);
		probe->size = datagram.data + datagram.size - probe->frame;
		probe->answer_hash = workload->reflector
					     ? hash_payload(datagram.data, datagram.size)
					     : hash_referral(builder->config, delegation, i);
	}
	return 0;
}

int
workload_build(struct workload *workload, const struct config *config, struct error *error)
{
	struct builder builder = { .config = config, .owners = trie_create(NUMA_ANY, NULL) };
	int status;

	arena_init(&workload->arena, NUMA_ANY);
	for (size_t i = 0; i < config->rules.count; i++) {
		struct rule *rule = &config->rules.items[i];

		if (rule->kind != RULE_HINT)
			trie_insert(builder.owners, &rule->prefix, rule);
		if (rule->kind == RULE_DELEGATION)
			ARRAY_APPEND(builder.delegations, builder.count, rule);
	}
	status = builder.count > 0
			 ? fill(workload, &builder, error)
			 : error_set(error, "the configuration has no delegations to ask about");
	trie_free(builder.owners);
	free(builder.delegations);
	return status;
}

/* Where the nonce is in a request that has come back, or in a referral. */
static size_t
nonce_offset(const struct workload *workload, const struct datagram *datagram)
{
	if (!workload->reflector || datagram->size <= ECM_HEADER_SIZE)
		return NONCE_OFFSET;
	return ECM_HEADER_SIZE + UDP_HEADER_SIZE + NONCE_OFFSET +
	       (datagram->data[ECM_HEADER_SIZE] >> 4 == 4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE);
}

enum verdict
workload_check(struct workload *workload, const uint8_t *frame, size_t size)
{
	const struct endpoint *own, *server;
	struct udp_packet packet;
	struct reader reader;
	struct probe *probe;
	uint64_t nonce;

	if (size < sizeof(struct rte_ether_hdr) ||
	    udp_parse(frame + sizeof(struct rte_ether_hdr), size - sizeof(struct rte_ether_hdr),
		      &packet) != UDP_FOUND)
		return VERDICT_UNRELATED;
	own = workload->reflector ? &packet.datagram.from : &packet.datagram.to;
	server = workload->reflector ? &packet.datagram.to : &packet.datagram.from;
	if (server->port != LISP_PORT)
		return VERDICT_UNRELATED;

	reader = reader_on(packet.datagram.data, packet.datagram.size);
	read_skip(&reader, nonce_offset(workload, &packet.datagram));
	nonce = read_u64(&reader);
	if (nonce >= workload->count)
		return VERDICT_WRONG;
	probe = workload_probe(workload, nonce);
	if (!probe->outstanding || own->port != source_port(nonce) ||
	    !ip_equal(&own->ip, &workload->ends.own) ||
	    !ip_equal(&server->ip, &workload->ends.server) || !udp_ip_checksum_ok(&packet) ||
	    !udp_has_checksum(&packet) || !udp_checksum_ok(&packet) ||
	    hash_payload(packet.datagram.data, packet.datagram.size) != probe->answer_hash)
		return VERDICT_WRONG;
	probe->outstanding = false;
	return VERDICT_RIGHT;
}
