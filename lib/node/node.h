/*
 * The DDT node (RFC 8111 section 7.1). The management core compiles the authority, delegations,
 * hints and sites into one table for each replica, and decides at that time which rule wins for
 * each prefix. A table never changes afterwards, so any thread may read it. To answer a request, a
 * worker makes one lookup, and then copies a record or writes a hole.
 */
#pragma once

#include "config/config.h"
#include "table/table.h"
#include "wire/response.h"

/* How a DDT request is answered. */
enum node_verdict {
	NODE_OUTSIDE, /* NOT-AUTHORITATIVE; also where the table has no entry */
	NODE_REFER,   /* a delegation or a hint */
	NODE_HOLE,
	NODE_SITE, /* the Map-Server answers (RFC 8111 section 7.2) */
};

/* A value of the table. */
struct node_entry {
	uint8_t verdict;
	uint8_t action; /* of `record` */
	bool in_site;	/* even if the site is outside the authority */
	bool delegated;

	uint8_t record_bits;	/* the length of the record's XEID prefix */
	uint8_t authority_bits; /* no answer for a site is wider than this */
	uint16_t record_size;
	uint16_t record_sum; /* the record's part of the UDP checksum */
	uint8_t record[];    /* the referral, ready for the wire */
};

/*
 * Fills `tables` with one equal table for each replica, building each entry only once. An IPv4
 * instance with at least `direct_threshold` entries gets a DIR-24-8. Fails if the entries
 * need more than TABLE_MAX_CELLS, or if headroom_check() fails. The caller frees `tables` either
 * way.
 */
int node_compile(const struct config *config, const struct replica_layout *layout,
		 size_t direct_threshold, struct table **tables, struct error *error);

static inline enum node_verdict
node_verdict(const struct match *match)
{
	return match->value != NULL ? ((const struct node_entry *)match->value)->verdict
				    : NODE_OUTSIDE;
}

static inline struct record
node_hole(const struct xeid *prefix)
{
	return (struct record){ .eid.prefix = *prefix,
				.ttl = TTL_HOLE,
				.action = DELEGATION_HOLE,
				.authoritative = true };
}

/*
 * Returns the hole for an EID: the widest prefix around it that is inside the authority and
 * overlaps no delegation or site (RFC 8111 section 7.1.2).
 */
static __rte_always_inline struct record
node_hole_at(const struct match *match, const struct xeid *eid)
{
	struct xeid prefix = xeid_resize(eid, match->span);

	return node_hole(&prefix);
}

/* Returns the referral for a delegation or a hint (RFC 8111 section 7.1.1). */
static inline struct record
node_rule_referral(const struct config *config, const struct rule *rule,
		   const struct locators *locators)
{
	return (struct record){
		.eid.prefix = rule->prefix,
		.ttl = config->delegation_ttl,
		.action = rule_action(rule),
		.authoritative = rule->kind == RULE_DELEGATION,
		.locators = *locators,
	};
}

/*
 * Gives the referral for an EID whose verdict is not NODE_SITE. Its locators point into the table.
 */
void node_referral(const struct match *match, const struct eid *eid, struct record *referral);
