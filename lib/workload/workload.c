/* What all workloads share: framing a message, and matching an answer to its request. */
#include "workload/workload.h"

#include "wire/request.h"

#define FIRST_SOURCE_PORT 49152
#define SOURCE_PORTS 16384

size_t
workload_headers_size(const struct workload *workload)
{
	return sizeof(struct rte_ether_hdr) + udp_headers_size(&workload->ends.server);
}

static uint16_t
source_port(const struct workload *workload, uint64_t nonce)
{
	return workload->ends.many_ports ? FIRST_SOURCE_PORT + nonce % SOURCE_PORTS : LISP_PORT;
}

struct endpoint
workload_source(const struct workload *workload, uint64_t nonce)
{
	return (struct endpoint){ workload->ends.own, source_port(workload, nonce) };
}

void
workload_allocate(struct workload *workload, size_t message_size)
{
	workload->stride = RTE_ALIGN_CEIL(sizeof(struct load_request) +
						  workload_headers_size(workload) + message_size,
					  sizeof(uint64_t));
	workload->requests = arena_alloc(&workload->arena, workload->count * workload->stride,
					 RTE_CACHE_LINE_SIZE);
}

struct load_request *
workload_store(struct workload *workload, uint64_t nonce, const struct writer *message)
{
	const struct ends *ends = &workload->ends;
	struct load_request *load_request = workload_request(workload, nonce);
	struct rte_ether_hdr ethernet = { ends->server_mac, ends->own_mac,
					  htobe16(ip_is_v4(&ends->server) ? RTE_ETHER_TYPE_IPV4
									  : RTE_ETHER_TYPE_IPV6) };
	struct datagram datagram = { workload_source(workload, nonce),
				     { ends->server, LISP_PORT },
				     message->start,
				     writer_size(message) };

	memcpy(load_request->frame, &ethernet, sizeof(ethernet));
	udp_write_headers(load_request->frame + sizeof(ethernet), &datagram, false);
	memcpy(load_request->frame + workload_headers_size(workload), datagram.data, datagram.size);
	load_request->size = workload_headers_size(workload) + datagram.size;
	return load_request;
}

int
workload_build(struct workload *workload, const struct config *config, struct error *error)
{
	arena_init(&workload->arena, NUMA_ANY);
	workload->config = config;
	return (workload->kind >= WORKLOAD_REGISTERS ? hosts_build : prefixes_build)(workload,
										     error);
}

void
workload_release(struct workload *workload)
{
	auth_free(workload->auth);
	verifier_free(workload->verifier);
	arena_release(&workload->arena);
}

/* Where the nonce is in a request that has come back, or in an answer. */
static size_t
nonce_offset(const struct datagram *datagram)
{
	if (message_type(datagram) != ENCAPSULATED || datagram->size <= ECM_HEADER_SIZE)
		return MESSAGE_NONCE_OFFSET;
	return ECM_HEADER_SIZE + UDP_HEADER_SIZE + MESSAGE_NONCE_OFFSET +
	       (datagram->data[ECM_HEADER_SIZE] >> 4 == 4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE);
}

static bool
is_addressed_right(const struct workload *workload, const struct datagram *datagram, uint64_t nonce)
{
	bool reflected = workload->kind == WORKLOAD_REFLECTIONS;
	const struct endpoint *own = reflected ? &datagram->from : &datagram->to;
	const struct endpoint *server = reflected ? &datagram->to : &datagram->from;

	/* Where a forward goes is part of what prefixes_check() compares. */
	return ip_equal(&server->ip, &workload->ends.server) &&
	       (workload->kind == WORKLOAD_FORWARDS || (own->port == source_port(workload, nonce) &&
							ip_equal(&own->ip, &workload->ends.own)));
}

enum verdict
workload_check(struct workload *workload, const struct datagram *datagram,
	       const struct load_request **answered)
{
	struct reader reader = reader_on(datagram->data, datagram->size);
	struct load_request *load_request;
	uint64_t nonce;

	if ((workload->kind == WORKLOAD_REFLECTIONS ? datagram->to : datagram->from).port !=
	    LISP_PORT)
		return VERDICT_UNRELATED;
	read_skip(&reader, nonce_offset(datagram));
	nonce = read_u64(&reader);
	if (nonce >= workload->count)
		return VERDICT_WRONG;
	*answered = load_request = workload_request(workload, nonce);
	if (!load_request->outstanding || !is_addressed_right(workload, datagram, nonce) ||
	    !(workload->kind >= WORKLOAD_REGISTERS ? hosts_check : prefixes_check)(workload,
										   datagram, nonce))
		return VERDICT_WRONG;
	load_request->outstanding = false;
	return VERDICT_RIGHT;
}

enum verdict
workload_check_frame(struct workload *workload, const uint8_t *frame, size_t size,
		     const struct load_request **answered)
{
	struct udp_packet packet;

	if (size < sizeof(struct rte_ether_hdr) ||
	    udp_parse(frame + sizeof(struct rte_ether_hdr), size - sizeof(struct rte_ether_hdr),
		      &packet) != UDP_FOUND)
		return VERDICT_UNRELATED;
	if (!udp_ip_checksum_ok(&packet) || !udp_has_checksum(&packet) || !udp_checksum_ok(&packet))
		return VERDICT_WRONG;
	return workload_check(workload, &packet.datagram, answered);
}
