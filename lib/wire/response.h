/*
 * Everything that one Map-Request calls for. The roles add to it record by record, and it then
 * leaves as few messages as possible, the last of them written over the request.
 */
#pragma once

#include "wire/outbox.h"
#include "wire/record.h"
#include "wire/request.h"

/* What fits the minimum IPv6 MTU. Records that a reply can do without stay within it. */
#define REPLY_SOFT_LIMIT 1232

struct record_list {
	unsigned int count;
	size_t size; /* an upper bound */
	struct record records[MESSAGE_MAX_RECORDS];
	/* Where `bytes` is set, they are sent in the record's place. */
	struct ready_record {
		const uint8_t *bytes;
		uint16_t size;
		bool extra; /* it answers no EID */
	} ready[MESSAGE_MAX_RECORDS];
};

struct response {
	struct record_list referrals, replies;
	/* Where the request itself goes on to: ETRs, or one Map-Server. */
	bool to_map_server;
	unsigned int forward_count;
	struct ip_addr forwards[MESSAGE_MAX_RECORDS];
};

static inline void
response_reset(struct response *response)
{
	response->referrals.count = response->replies.count = response->forward_count = 0;
	response->referrals.size = response->replies.size = 0;
	response->to_map_server = false;
}

/* Adds a record, in the form in which `asked` was written. There is room for one per EID asked. */
static inline void
record_list_add(struct record_list *list, const struct record *record, const struct eid *asked)
{
	list->records[list->count] = *record;
	list->ready[list->count].bytes = NULL;
	list->records[list->count++].eid.in_lcaf = asked->in_lcaf;
	list->size += record_max_size(record);
}

static inline void
record_list_replace(struct record_list *list, unsigned int position, const uint8_t *bytes,
		    size_t size)
{
	list->ready[position] = (struct ready_record){ bytes, size, false };
	list->size += size;
}

/* Adds a record that answers no EID, if there is room. */
static inline void
record_list_add_extra(struct record_list *list, const uint8_t *bytes, size_t size)
{
	if (list->count < MESSAGE_MAX_RECORDS) {
		list->ready[list->count++] = (struct ready_record){ bytes, size, true };
		list->size += size;
	}
}

/* Each destination gets the request once, however many of its records lead there. */
void response_forward(struct response *response, const struct ip_addr *destination);

/*
 * Whether the request may be passed on once more; if not, that is counted. Whoever answers it may
 * choose any of its ITR-RLOCs, so each is charged for a response.
 */
bool response_may_forward(const struct request *request, const struct context *context);

/* `own` are our addresses, and `datagram` is what `request` was parsed from. */
void response_send(const struct response *response, const struct request *request,
		   const struct datagram *datagram, const struct rloc_set *own,
		   const struct context *context);

/*
 * For a caller that has something to add to the Map-Reply: takes the replies out of the response,
 * and writes them in the outbox's buffer. False if there are none, or nowhere to send them.
 */
bool response_take_replies(struct response *response, const struct request *request,
			   const struct datagram *datagram, const struct rloc_set *own,
			   const struct context *context, struct writer *writer,
			   struct reply_path *path);

/* The counter for a referral that is sent. */
static inline enum counter
referral_counter(enum referral_action action)
{
	_Static_assert(COUNT_NOT_AUTHORITATIVE - COUNT_NODE_REFERRALS == NOT_AUTHORITATIVE,
		       "these counters are in the order of their actions");
	return (enum counter)(COUNT_NODE_REFERRALS + action);
}

static inline enum counter
reply_counter(const struct record *record)
{
	return record->locators.count > 0 ? COUNT_POSITIVE_REPLIES : COUNT_NEGATIVE_REPLIES;
}
