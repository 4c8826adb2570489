/*
 * A response collects everything that one Map-Request calls for: referrals, replies, and forwards
 * of the request. The roles add to it record by record. It is then sent in as few messages as
 * possible, and the last of them is written over the request if it fits. Each thread that answers
 * requests has its own response.
 */
#pragma once

#include "wire/outbox.h"
#include "wire/record.h"
#include "wire/request.h"

struct record_list {
	unsigned int count;
	size_t size; /* an upper bound on the bytes that the records take */
	struct record records[MESSAGE_MAX_RECORDS];
	/*
	 * Records that are already encoded. If `bytes` is set, it is sent in place of the record.
	 */
	struct ready_record {
		const uint8_t *bytes;
		uint16_t size;
		bool extra; /* the record answers no EID of the request, and is not counted */
	} ready[MESSAGE_MAX_RECORDS];
};

struct response {
	struct record_list referrals, replies;
	/* Where the request itself is forwarded: to ETRs, or to one Map-Server. */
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

/*
 * Adds a record, whose EID takes the same form as `asked`, bare or in an LCAF. The list has room
 * for one record for each EID of a request.
 */
static inline void
record_list_add(struct record_list *list, const struct record *record, const struct eid *asked)
{
	list->records[list->count] = *record;
	list->ready[list->count].bytes = NULL;
	list->records[list->count++].eid.in_lcaf = asked->in_lcaf;
	list->size += record_max_size(record);
}

/* Has `bytes`, such as a signed record, sent in place of the record at `position`. */
static inline void
record_list_replace(struct record_list *list, unsigned int position, const uint8_t *bytes,
		    size_t size)
{
	list->ready[position] = (struct ready_record){ bytes, size, false };
	list->size += size;
}

/* Adds an encoded record that answers no EID, such as a revocation, if there is room. */
static inline void
record_list_add_extra(struct record_list *list, const uint8_t *bytes, size_t size)
{
	if (list->count < MESSAGE_MAX_RECORDS) {
		list->ready[list->count++] = (struct ready_record){ bytes, size, true };
		list->size += size;
	}
}

/* Adds a destination for the request. Each gets it once, however many of the EIDs lead there. */
void response_forward(struct response *response, const struct ip_addr *destination);

/*
 * Returns whether the hop limit and the response rate limit allow forwarding the request, and
 * counts the drop if not. The final receiver may reply to any of the request's ITR-RLOCs (RFC 9301
 * section 5.2), so each of them is charged for one response.
 */
bool response_may_forward(const struct request *request, const struct context *context);

/* Sends the response. `own` has ddtd's addresses, and `request` was parsed from `datagram`. */
void response_send(const struct response *response, const struct request *request,
		   const struct datagram *datagram, const struct rloc_set *own,
		   const struct context *context);

/*
 * Takes the replies out of the response, and writes them as a Map-Reply in the outbox's buffer, so
 * that the caller can add to the message before sending it. Returns false if there are no replies,
 * or no ITR-RLOC to send them to.
 */
bool response_take_replies(struct response *response, const struct request *request,
			   const struct datagram *datagram, const struct rloc_set *own,
			   const struct context *context, struct writer *writer,
			   struct reply_path *path);

/* Returns the counter of the referrals sent with this action. */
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
