#include "xeid/ip.h"

#include <arpa/inet.h>

#include <rte_jhash.h>

bool
rloc_set_add(struct rloc_set *set, const struct ip_addr *ip)
{
	if (set->count == RLOC_SET_MAX || rloc_set_has(set, ip))
		return false;
	set->rlocs[set->count++] = *ip;
	return true;
}

bool
rloc_set_equal(const struct rloc_set *a, const struct rloc_set *b)
{
	for (uint32_t i = 0; i < a->count; i++)
		if (!rloc_set_has(b, &a->rlocs[i]))
			return false;
	return a->count == b->count;
}

static bool
same_scope(const struct ip_addr *a, const struct ip_addr *b)
{
	return ip_is_v4(a) == ip_is_v4(b) && ip_is_loopback(a) == ip_is_loopback(b);
}

const struct ip_addr *
rloc_set_source(const struct rloc_set *own, const struct ip_addr *destination,
		const struct ip_addr *preferred)
{
	if (!ip_is_unicast(destination))
		return NULL;
	/*
	 * Loopback and other addresses never mix. Otherwise a packet from outside could direct a
	 * message to a service on this host.
	 */
	if (preferred != NULL && same_scope(preferred, destination))
		return preferred;
	for (uint32_t i = 0; i < own->count; i++)
		if (same_scope(&own->rlocs[i], destination))
			return &own->rlocs[i];
	return NULL;
}

bool
ip_parse(const char *text, struct ip_addr *ip)
{
	uint8_t v4[IPV4_SIZE];

	if (inet_pton(AF_INET, text, v4) != 1)
		return inet_pton(AF_INET6, text, ip->bytes) == 1;
	*ip = ip_from_v4(v4);
	return true;
}

struct ip_text
ip_text(const struct ip_addr *ip)
{
	struct ip_text out;

	inet_ntop(ip_is_v4(ip) ? AF_INET : AF_INET6, ip_bytes(ip), out.text, sizeof(out.text));
	return out;
}

uint32_t
ip_hash(const struct ip_addr *ip, uint32_t seed)
{
	return rte_jhash_32b(ip->words, RTE_DIM(ip->words), seed);
}

socklen_t
endpoint_to_socket(const struct endpoint *endpoint, union socket_address *address)
{
	if (ip_is_v4(&endpoint->ip)) {
		address->v4 = (struct sockaddr_in){
			.sin_family = AF_INET,
			.sin_port = htons(endpoint->port),
			.sin_addr.s_addr = endpoint->ip.words[3],
		};
		return sizeof(address->v4);
	}
	address->v6 = (struct sockaddr_in6){
		.sin6_family = AF_INET6,
		.sin6_port = htons(endpoint->port),
	};
	memcpy(&address->v6.sin6_addr, endpoint->ip.bytes, IPV6_SIZE);
	return sizeof(address->v6);
}

struct endpoint
endpoint_from_socket(const union socket_address *address)
{
	if (address->any.sa_family == AF_INET)
		return (struct endpoint){ ip_from_v4(&address->v4.sin_addr),
					  ntohs(address->v4.sin_port) };
	return (struct endpoint){ ip_from_v6(&address->v6.sin6_addr),
				  ntohs(address->v6.sin6_port) };
}
