/* Does what all workloads need: puts messages in frames, and matches answers to requests. */
#include "workload/workload.h"

#include "wire/request.h"

#define FIRST_SOURCE_PORT 49152
#define SOURCE_PORTS 16384

size_t
workload_headers_size(const struct workload *workload)
{
	return sizeof(struct rte_ether_hdr) + udp_headers_size(&workload->addresses.server);
}

static uint16_t
source_port(const struct workload *workload, uint64_t nonce)
{
	return workload->addresses.many_ports ? FIRST_SOURCE_PORT + nonce % SOURCE_PORTS
					      : LISP_PORT;
}

struct endpoint
workload_source(const struct workload *workload, uint64_t nonce)
{
	return (struct endpoint){ .ip = workload->addresses.client,
				  .port = source_port(workload, nonce) };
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
	const struct load_addresses *addresses = &workload->addresses;
	struct load_request *request = workload_request(workload, nonce);
	uint16_t type = ip_is_v4(&addresses->server) ? RTE_ETHER_TYPE_IPV4 : RTE_ETHER_TYPE_IPV6;
	struct rte_ether_hdr ethernet = { .dst_addr = addresses->server_mac,
					  .src_addr = addresses->client_mac,
					  .ether_type = htobe16(type) };
	struct datagram datagram = { .from = workload_source(workload, nonce),
				     .to = { addresses->server, LISP_PORT },
				     .data = message->start,
				     .size = writer_size(message) };

	memcpy(request->frame, &ethernet, sizeof(ethernet));
	udp_write_headers(request->frame + sizeof(ethernet), &datagram, false);
	memcpy(request->frame + workload_headers_size(workload), datagram.data, datagram.size);
	request->size = workload_headers_size(workload) + datagram.size;
	return request;
}

int
workload_build(struct workload *workload, const struct config *config, struct error *error)
{
	arena_init(&workload->arena, NUMA_ANY);
	workload->config = config;
	if (workload->kind >= WORKLOAD_REGISTERS)
		return hosts_build(workload, error);
	return prefixes_build(workload, error);
}

void
workload_release(struct workload *workload)
{
	auth_free(workload->auth);
	verifier_free(workload->verifier);
	arena_release(&workload->arena);
}

/* Returns the offset of the nonce in an answer, or in an ECM that was returned or forwarded. */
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
	const struct endpoint *client = reflected ? &datagram->from : &datagram->to;
	const struct endpoint *server = reflected ? &datagram->to : &datagram->from;

	/* A forwarded request goes to a Map-Server, whose address prefixes_check() checks. */
	return ip_equal(&server->ip, &workload->addresses.server) &&
	       (workload->kind == WORKLOAD_FORWARDS ||
		(client->port == source_port(workload, nonce) &&
		 ip_equal(&client->ip, &workload->addresses.client)));
}

static bool
has_right_content(const struct workload *workload, const struct datagram *datagram, uint64_t nonce)
{
	if (workload->kind >= WORKLOAD_REGISTERS)
		return hosts_check(workload, datagram, nonce);
	return prefixes_check(workload, datagram, nonce);
}

enum answer_check
workload_check(struct workload *workload, const struct datagram *datagram,
	       const struct load_request **answered)
{
	struct reader reader = reader_on(datagram->data, datagram->size);
	struct load_request *request;
	uint64_t nonce;

	if ((workload->kind == WORKLOAD_REFLECTIONS ? datagram->to : datagram->from).port !=
	    LISP_PORT)
		return ANSWER_UNRELATED;
	read_skip(&reader, nonce_offset(datagram));
	nonce = read_u64(&reader);
	if (nonce >= workload->count)
		return ANSWER_WRONG;
	*answered = request = workload_request(workload, nonce);
	if (!request->outstanding || !is_addressed_right(workload, datagram, nonce) ||
	    !has_right_content(workload, datagram, nonce))
		return ANSWER_WRONG;
	request->outstanding = false;
	return ANSWER_RIGHT;
}

enum answer_check
workload_check_frame(struct workload *workload, const uint8_t *frame, size_t size,
		     const struct load_request **answered)
{
	struct udp_packet packet;

	if (size < sizeof(struct rte_ether_hdr) ||
	    udp_parse(frame + sizeof(struct rte_ether_hdr), size - sizeof(struct rte_ether_hdr),
		      &packet) != UDP_FOUND)
		return ANSWER_UNRELATED;
	if (!udp_ip_checksum_ok(&packet) || !udp_has_checksum(&packet) || !udp_checksum_ok(&packet))
		return ANSWER_WRONG;
	return workload_check(workload, &packet.datagram, answered);
}
