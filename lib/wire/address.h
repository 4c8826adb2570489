/* AFI-encoded addresses, LCAFs included (RFC 8060). */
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
	/* Instance 0 came in an LCAF rather than bare. An answer uses the form of its request. */
	bool in_lcaf;
};

/* Reads an EID, clearing any bits beyond `mask_length`. */
void eid_read(struct reader *reader, unsigned int mask_length, struct eid *eid);
/* Reads an instance-ID LCAF as the whole of that one instance, whatever else it says. */
void eid_read_instance(struct reader *reader, struct eid *eid);
void eid_write(struct writer *writer, const struct eid *eid);

/* Steps over an address of any known family. Returns true, with `ip` set, if it names one. */
bool address_read(struct reader *reader, struct ip_addr *ip);
void address_write(struct writer *writer, const struct ip_addr *ip);
