/*
 * The usual request, read in one pass with its checksum: an ECM with no LISP-SEC data, around a
 * Map-Request with no flags, one ITR-RLOC, and one record for an IPv4 or IPv6 address. Whatever
 * this does not take, faults included, is request_parse()'s to judge.
 */
#pragma once

#include "wire/request.h"
#include "wire/udp_inline.h"

#define USUAL_LEAST_SIZE 60 /* with IPv4 throughout, and no source EID */

struct usual_request {
	struct xeid eid;
	uint64_t nonce;
	const uint8_t *itr_rloc; /* its AFI and address */
	uint16_t reply_port;
	bool ddt;
};

/* Whether the bytes at `at` are those of `value` in network order, where `mask` has ones. */
static IN_REGISTERS bool
usual_matches(const uint8_t *at, uint32_t mask, uint32_t value)
{
	return (checksum_word(at, sizeof(value)) & htobe32(mask)) == htobe32(value);
}

/* Steps over an address of AFI 1 or 2, or with `least` 0 of none. NULL for any other. */
static IN_REGISTERS const uint8_t *
usual_skip_address(const uint8_t *at, const uint8_t *end, unsigned int least)
{
	uint16_t family = end - at >= 2 ? load_u16(at) : UINT16_MAX;

	if (family == AFI_NONE && least == AFI_NONE)
		return at + 2;
	if (family == AFI_IPV4)
		return at + 2 + IPV4_SIZE;
	return family == AFI_IPV6 ? at + 2 + IPV6_SIZE : NULL;
}

/* A record that runs to `end`, for a single address that is bare or in an instance other than 0. */
static IN_REGISTERS bool
usual_read_record(const uint8_t *record, const uint8_t *end, struct xeid *eid)
{
	const uint8_t *address = record + 2;
	uint32_t iid = 0;

	if (end - address < 2 + IPV4_SIZE)
		return false;
	if (load_u16(address) == AFI_LCAF) {
		if (end - address < LCAF_HEADER_SIZE + 4 + 2 + IPV4_SIZE ||
		    address[4] != LCAF_INSTANCE ||
		    load_u16(address + 6) != end - address - LCAF_HEADER_SIZE)
			return false;
		iid = be32toh(checksum_word(address + LCAF_HEADER_SIZE, sizeof(iid)));
		address += LCAF_HEADER_SIZE + sizeof(iid);
		if (iid == 0)
			return false;
	}
	if (load_u16(address) == AFI_IPV4 && record[1] == 8 * IPV4_SIZE &&
	    end - address == 2 + IPV4_SIZE)
		xeid_load(eid, iid, AFI_IPV4, address + 2, xeid_host_bits(AFI_IPV4));
	else if (load_u16(address) == AFI_IPV6 && record[1] == 8 * IPV6_SIZE &&
		 end - address == 2 + IPV6_SIZE)
		xeid_load(eid, iid, AFI_IPV6, address + 2, xeid_host_bits(AFI_IPV6));
	else
		return false;
	return true;
}

/* `sum` gets the checksum_bytes() of the whole message, for the outer checksum. */
static IN_REGISTERS bool
usual_read(const uint8_t *ecm, size_t size, struct usual_request *request, uint64_t *sum)
{
	const uint8_t *ip = ecm + ECM_HEADER_SIZE, *end = ecm + size, *message, *at;
	struct udp_view inner;
	uint64_t head, body;

	if (size < USUAL_LEAST_SIZE || (ecm[0] & 0xf8) != ENCAPSULATED << 4)
		return false;
	if (udp_view_ipv4(ip, end - ip, &inner))
		head = checksum_bytes(0, ecm, ECM_HEADER_SIZE + IPV4_SOURCE);
	else if (udp_view_ipv6(ip, end - ip, &inner))
		head = checksum_bytes(0, ecm, ECM_HEADER_SIZE + IPV6_SOURCE);
	else
		return false;
	message = inner.udp + UDP_HEADER_SIZE;
	request->reply_port = load_u16(inner.udp);
	if (inner.udp + inner.length != end || end - message < MESSAGE_HEADER_SIZE ||
	    request->reply_port == LISP_DATA_PORT ||
	    !usual_matches(message, UINT32_MAX, (uint32_t)MAP_REQUEST << 28 | 1) ||
	    (at = usual_skip_address(message + MESSAGE_HEADER_SIZE, end, AFI_NONE)) == NULL)
		return false;
	request->itr_rloc = at;
	if ((at = usual_skip_address(at, end, AFI_IPV4)) == NULL ||
	    !usual_read_record(at, end, &request->eid))
		return false;
	request->nonce = be64toh(checksum_word(message + MESSAGE_NONCE_OFFSET, sizeof(uint64_t)));
	request->ddt = ecm[0] & ECM_DDT >> 24;
	/* The addresses come just before the UDP header, and both checksums take them in. */
	body = checksum_bytes(0, inner.addresses, end - inner.addresses);
	*sum = checksum_add(head, body);
	return udp_view_checksum_ok(&inner, body) || load_u16(inner.udp + UDP_CHECKSUM) == 0;
}
