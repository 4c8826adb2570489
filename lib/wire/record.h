/*
 * Mapping records (RFC 9301 section 5.4), referral records (RFC 8111 section 6.4), their locators,
 * and the Map-Replies and Map-Referrals that carry them. Any thread may call these functions.
 */
#pragma once

#include "wire/address.h"
#include "wire/message.h"

#define RECORD_HEADER_SIZE 10
#define RECORD_MAX_HEAD (RECORD_HEADER_SIZE + EID_MAX_SIZE) /* all but the locators */
#define LOCATOR_HEADER_SIZE 6
#define LOCATOR_IP_MAX (LOCATOR_HEADER_SIZE + ADDRESS_IP_MAX)
#define LOCATOR_LOCAL 0x0004
#define LOCATOR_PROBED 0x0002
#define LOCATOR_REACHABLE 0x0001
#define PRIORITY_NEVER 255
#define REPLY_PROBE 0x80000 /* the P bit in a Map-Reply's `header.flags` */

/* TTLs, in minutes (RFC 8111 section 6.4; for negative replies, RFC 9301 section 8.3). */
#define TTL_REFERRAL 1440
#define TTL_HOLE 15
#define TTL_NOT_REGISTERED 1

/* The actions of a referral (RFC 8111 section 6.1). */
enum referral_action {
	NODE_REFERRAL,
	MS_REFERRAL,
	MS_ACK,
	MS_NOT_REGISTERED,
	DELEGATION_HOLE,
	NOT_AUTHORITATIVE,
};

/* Returns whether the action sends the asker on to other nodes or Map-Servers. */
static inline bool
action_is_referral(unsigned int action)
{
	return action == NODE_REFERRAL || action == MS_REFERRAL;
}

/* Returns whether the action says that the EID has no mapping. */
static inline bool
action_is_negative(unsigned int action)
{
	return action == MS_NOT_REGISTERED || action == DELEGATION_HOLE;
}

/* The actions of a negative reply (RFC 9301 section 5.4). */
enum reply_action {
	REPLY_NO_ACTION,
	REPLY_NATIVELY_FORWARD,
	REPLY_SEND_MAP_REQUEST,
};

/* A record's locators in their wire format. They have been checked. */
struct locators {
	const uint8_t *data;
	uint16_t size;
	uint8_t count;
};

struct locator {
	uint8_t priority, weight, multicast_priority, multicast_weight;
	uint16_t flags;
	bool has_ip; /* false for most LCAFs */
	struct ip_addr ip;
};

struct record {
	struct eid eid;
	struct locators locators;
	uint32_t ttl;
	uint16_t version;
	uint8_t action;
	bool authoritative : 1, incomplete : 1; /* bit fields, to keep registrations small */
};

/* A Map-Reply or a Map-Referral whose records have all been checked. */
struct answer {
	struct header header;
	struct reader records;
};

/* Reads one record. In a Map-Referral, this also steps over the record's signatures. */
void record_read(struct reader *reader, enum message_type type, struct record *record);
void record_write(struct writer *writer, const struct record *record);

/* Checks the records that the header announces, and returns a reader for just them. */
struct reader records_check(struct reader *reader, const struct header *header);

static inline size_t
record_max_size(const struct record *record)
{
	return RECORD_MAX_HEAD + record->locators.size;
}

/* Returns the record of a negative reply, which tells the ITR to forward without LISP. */
static inline struct record
record_negative(const struct xeid *prefix, uint32_t ttl)
{
	return (struct record){ .eid.prefix = *prefix,
				.ttl = ttl,
				.action = REPLY_NATIVELY_FORWARD };
}

static inline struct reader
locators_reader(const struct locators *locators)
{
	return locators->size > 0 ? reader_on(locators->data, locators->size)
				  : (struct reader){ 0 };
}

/* Reads the next locator. Returns false if there are no more. */
bool locator_read(struct reader *reader, struct locator *locator);
void locator_write(struct writer *writer, const struct locator *locator);

/* Writes the RLOCs as the locators of a referral, and returns the locators written. */
struct locators locators_write_rlocs(struct writer *writer, const struct ip_addr *rlocs,
				     unsigned int count);

/*
 * Copies locators into `to`, sorted by address (RFC 9301 section 5.5), and with only those of their
 * flags that are in `kept_flags`.
 */
struct locators locators_copy_sorted(uint8_t *to, const struct locators *locators,
				     uint16_t kept_flags);

/* Copies locators for a proxy reply, whose L and p bits must be clear (RFC 9301 section 5.4). */
static inline struct locators
locators_copy_for_proxy(uint8_t *to, const struct locators *locators)
{
	return locators_copy_sorted(to, locators, LOCATOR_REACHABLE);
}

/* Sets `flag` in each locator whose address is in `addresses`. The locators must be writable. */
void locators_mark(const struct locators *locators, const struct rloc_set *addresses,
		   uint16_t flag);

/*
 * Leaves out a referral's last locators until the rest take at most `size` bytes, but always keeps
 * the first. If any is left out, sets the incomplete flag (RFC 8111 section 6.3).
 */
void referral_fit_locators(struct record *referral, size_t size);

/* Returns whether two lists are equal. The L bit is ignored, as it differs from ETR to ETR. */
bool locators_equal(const struct locators *a, const struct locators *b);

/* Returns whether one of the locators has this address. */
bool locators_have(const struct locators *locators, const struct ip_addr *ip);

/* Returns whether some address is in both sets. */
bool locators_overlap(const struct locators *a, const struct locators *b);

/*
 * Appends to `all` each locator of `more` whose address is new, as long as there is room. `writer`
 * must hold exactly the bytes of `all`.
 */
void locators_unite(struct writer *writer, struct locators *all, const struct locators *more);

/* Returns whether two records have the same TTL, action, version and locators. */
bool mappings_equal(const struct record *a, const struct record *b);

enum counter answer_parse(const struct datagram *datagram, struct answer *answer);

/* Reads the next record. Returns false if there are no more. */
bool answer_next(struct answer *answer, struct record *record);

/* Writes a Map-Reply or Map-Referral of one record. */
void answer_write(struct writer *writer, enum message_type type, uint64_t nonce,
		  const struct record *record);

const char *referral_action_name(unsigned int action);
const char *reply_action_name(unsigned int action);
