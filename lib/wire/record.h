/* Mapping and referral records (RFC 9301 section 5.4, ddt-09 section 6.4), and lists of them. */
#pragma once

#include "wire/address.h"
#include "wire/message.h"

#define RECORD_HEADER_SIZE 10
#define RECORD_MAX_HEAD (RECORD_HEADER_SIZE + EID_MAX_SIZE) /* all but the locators */
#define LOCATOR_HEADER_SIZE 6
#define LOCATOR_IP_MAX (LOCATOR_HEADER_SIZE + ADDRESS_IP_MAX)
#define LOCATOR_LOCAL 0x0004
#define LOCATOR_REACHABLE 0x0001
#define PRIORITY_NEVER 255

/* In minutes (ddt-09 section 6.4, ms-16 section 4.3). */
#define TTL_REFERRAL 1440
#define TTL_HOLE 15
#define TTL_NOT_REGISTERED 1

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

enum reply_action {
	REPLY_NO_ACTION,
	REPLY_NATIVELY_FORWARD,
	REPLY_SEND_MAP_REQUEST,
};

/* Locators as they are on the wire, already checked. */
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
	bool authoritative : 1, incomplete : 1; /* bits, to keep registrations small */
};

/* A Map-Reply or a Map-Referral whose records have all been checked. */
struct answer {
	struct header header;
	struct reader records;
};

/* In a Map-Referral this also steps over the record's signatures. */
void record_read(struct reader *reader, enum message_type type, struct record *record);
void record_write(struct writer *writer, const struct record *record);

/* Checks the records that the header announces, and returns a reader for just them. */
struct reader records_check(struct reader *reader, const struct header *header);

static inline size_t
record_max_size(const struct record *record)
{
	return RECORD_MAX_HEAD + record->locators.size;
}

/* A negative Map-Reply's record: the prefix is not LISP, or not now. */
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

/* False once there are no more. */
bool locator_read(struct reader *reader, struct locator *locator);
void locator_write(struct writer *writer, const struct locator *locator);

/* Writes a referral set, and describes what it wrote. */
struct locators locators_write_rlocs(struct writer *writer, const struct ip_addr *rlocs,
				     unsigned int count);

/*
 * Copies locators into `to` as someone other than their ETR reports them: sorted by address, and
 * neither local nor probed (RFC 9301 section 5.4).
 */
struct locators locators_copy_for_proxy(uint8_t *to, const struct locators *locators);

/* Sets the L bit on those of the locators, which must be writable, that are in `own`. */
void locators_mark_local(const struct locators *locators, const struct rloc_set *own);

bool locators_equal(const struct locators *a, const struct locators *b);

/* Whether some address is in both. */
bool locators_overlap(const struct locators *a, const struct locators *b);

/* Adds to `all`, which `writer` is writing, the locators with new addresses, as far as they fit. */
void locators_unite(struct writer *writer, struct locators *all, const struct locators *more);

/* Whether two records for a prefix say the same of it. */
bool mappings_equal(const struct record *a, const struct record *b);

enum counter answer_parse(const struct datagram *datagram, struct answer *answer);

/* False once there are no more. */
bool answer_next(struct answer *answer, struct record *record);

/* Writes a Map-Reply or Map-Referral of one record. */
void answer_write(struct writer *writer, enum message_type type, uint64_t nonce,
		  const struct record *record);

const char *referral_action_name(unsigned int action);
const char *reply_action_name(unsigned int action);
