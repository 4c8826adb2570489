/*
 * AFI-encoded addresses: a 16-bit address family, then the address. That includes the LISP
 * Canonical Address Format (LCAF, RFC 8060). Any thread may call these functions.
 */
#pragma once

#include "wire/cursor.h"
#include "xeid/xeid.h"

#define LCAF_HEADER_SIZE 8
#define ADDRESS_IP_MAX (2 + IPV6_SIZE)
#define EID_MAX_SIZE (LCAF_HEADER_SIZE + 4 + ADDRESS_IP_MAX)

enum lcaf_type {
	LCAF_INSTANCE = 2,
	LCAF_SECURITY_KEY = 11,
};

struct eid {
	struct xeid prefix;
	/* True if instance 0 was sent in an LCAF. An answer uses the same form as its request. */
	bool in_lcaf;
};

/* Reads an EID, clearing any bits beyond `mask_length`. */
void eid_read(struct reader *reader, unsigned int mask_length, struct eid *eid);
/* Reads an instance-ID LCAF as one whole instance, ignoring its mask length and its address. */
void eid_read_instance(struct reader *reader, struct eid *eid);
void eid_write(struct writer *writer, const struct eid *eid);

/*
 * Steps over an address of any known family. Returns true, with `ip` set, if it is an IP address or
 * a security-key LCAF that holds one.
 */
bool address_read(struct reader *reader, struct ip_addr *ip);
void address_write(struct writer *writer, const struct ip_addr *ip);
