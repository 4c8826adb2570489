/*
 * Corrects the checksums, lengths and HMACs of an input. It uses DPDK's checksum code, so that a
 * mistake in ddtd's does not cancel itself out.
 */
#include <rte_ip.h>

#include "fuzz.h"

#define OTK_DATA_SIZE 32 /* from the ECM's header to the EID-AD */

static void
put16(uint8_t *at, size_t value)
{
	at[0] = value >> 8;
	at[1] = value;
}

static uint32_t
sum_of(const uint8_t *bytes, size_t size)
{
	return rte_be_to_cpu_16(rte_raw_cksum(bytes, size));
}

static void
put_checksum(uint8_t *at, uint32_t sum)
{
	while (sum > UINT16_MAX)
		sum = (sum & UINT16_MAX) + (sum >> 16);
	put16(at, sum == UINT16_MAX ? sum : ~sum);
}

void
fixup_packet(uint8_t *ip, size_t size, bool lengths)
{
	bool ipv4 = size > 0 && ip[0] >> 4 == 4;
	size_t header = ipv4 ? (ip[0] & 15) * 4 : IPV6_HEADER_SIZE, udp_size;
	uint8_t *udp;

	if (header < IPV4_HEADER_SIZE || size < header + UDP_HEADER_SIZE)
		return;
	udp = ip + header;
	if (lengths) {
		put16(ip + (ipv4 ? 2 : 4), ipv4 ? size : size - header);
		put16(udp + 4, size - header);
	}
	udp_size = RTE_MAX(RTE_MIN((size_t)load_u16(udp + 4), size - header), 8U);
	fixup_message(udp + UDP_HEADER_SIZE, udp_size - UDP_HEADER_SIZE, lengths);
	if (ipv4) {
		put16(ip + 10, 0);
		put_checksum(ip + 10, sum_of(ip, header));
	}
	/* A UDP checksum of zero means that there is none, so leave it. */
	if (load_u16(udp + 6) != 0) {
		put16(udp + 6, 0);
		put_checksum(udp + 6, sum_of(ip + (ipv4 ? 12 : 8), ipv4 ? 8 : 32) + IPPROTO_UDP +
					      udp_size + sum_of(udp, udp_size));
	}
}

static void
fixup_ecm(uint8_t *ecm, size_t size, bool lengths)
{
	size_t inner = ECM_HEADER_SIZE;

	if (ecm[0] & ECM_SECURED >> 24) {
		inner += OTK_DATA_SIZE;
		if (size < inner + sizeof(uint16_t))
			return;
		inner += load_u16(ecm + inner);
	}
	if (inner < size)
		fixup_packet(ecm + inner, size - inner, lengths);
}

static void
fixup_hmac(uint8_t *bytes, size_t size)
{
	static struct authenticator *auth;
	struct map_register message;

	if (auth == NULL)
		auth = auth_create();
	if (register_parse(&(struct datagram){ .data = bytes, .size = size }, &message) !=
		    ACCEPTED ||
	    !auth_supported(&message.authentication))
		return;
	memset(bytes + REGISTER_AUTHENTICATION_OFFSET, 0, message.authentication.size);
	auth_sign(auth, "secret", &message,
		  &(struct writer){ .start = bytes, .at = bytes + size, .end = bytes + size });
}

void
fixup_message(uint8_t *message, size_t size, bool lengths)
{
	enum message_type type = message_type(&(struct datagram){ .data = message, .size = size });

	if (type == ENCAPSULATED)
		fixup_ecm(message, size, lengths);
	else if (type >= MAP_REGISTER && type <= MAP_NOTIFY_ACK)
		fixup_hmac(message, size);
}
