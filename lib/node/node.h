/*
 * The DDT node (ddt-09 section 7.1). The management core compiles the authority, delegations,
 * hints and sites into one table for each replica, settling all questions of precedence there and
 * then. A worker is left with one lookup, and a record to copy or a hole to write.
 */
#pragma once

#include "config/config.h"
#include "table/table.h"
#include "wire/response.h"

/* How a DDT request is answered. */
enum node_verdict {
	NODE_OUTSIDE, /* NOT-AUTHORITATIVE; also the verdict where there is no entry */
	NODE_REFER,   /* a delegation or a hint */
	NODE_HOLE,
	NODE_SITE, /* the Map-Server's to answer */
};

/* A value of the table. */
struct node_entry {
	uint8_t verdict;
	uint8_t action; /* of `record` */
	bool in_site;	/* whether or not within the authority */
	bool delegated;

	uint8_t record_bits;	/* of its prefix */
	uint8_t authority_bits; /* no answer for a site is wider than this */
	uint16_t record_size;
	uint16_t record_sum; /* its share of the UDP checksum */
	uint8_t record[];    /* the referral, ready for the wire */
};

/* Returns NULL if the rules need more room than a table has. */
struct table *node_compile(const struct config *config, int numa_node, size_t direct_threshold);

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

/* The shortest prefix around the EID that is inside the authority and overlaps nothing. */
static __rte_always_inline struct record
node_hole_at(const struct match *match, const struct xeid *eid)
{
	struct xeid prefix = xeid_resize(eid, match->span);

	return node_hole(&prefix);
}

/* The referral for a delegation or a hint. */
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

/* The referral for an EID whose verdict is not NODE_SITE. It points into the table. */
void node_referral(const struct match *match, const struct eid *eid, struct record *referral);
