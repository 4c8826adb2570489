/* Turns a response into datagrams: forwarded requests first, then replies, then referrals. */
#include "wire/response.h"

void
response_forward(struct response *response, const struct ip_addr *destination)
{
	for (unsigned int i = 0; i < response->forward_count; i++)
		if (ip_equal(&response->forwards[i], destination))
			return;
	response->forwards[response->forward_count++] = *destination;
}

static struct writer
writer_for(struct outbox *outbox, size_t size, bool last)
{
	return last ? outbox_last_writer(outbox, size) : outbox_writer(outbox);
}

static inline size_t
size_at(const struct record_list *list, unsigned int position)
{
	return list->ready[position].bytes != NULL ? list->ready[position].size
						   : record_max_size(&list->records[position]);
}

/*
 * Writes one message with as many records as fit, from position `next` on, and counts them. Returns
 * the position of the first record that is left over.
 */
static inline unsigned int
write_records(struct writer *writer, const struct record_list *list, unsigned int next,
	      const struct header *header, const struct context *context)
{
	uint8_t *count = writer->start + MESSAGE_COUNT_OFFSET;

	header_write(writer, header);
	do {
		const struct ready_record *ready = &list->ready[next];
		const struct record *record = &list->records[next++];

		if (ready->bytes != NULL)
			write_bytes(writer, ready->bytes, ready->size);
		else
			record_write(writer, record);
		++*count;
		if (ready->bytes == NULL || !ready->extra)
			context_count(context, header->type == MAP_REPLY
						       ? reply_counter(record)
						       : referral_counter(record->action));
	} while (next < list->count && size_at(list, next) <= writer_left(writer));
	return next;
}

/* Sends the records in one message, or in several if they exceed what UDP can carry. */
static void
send_records(const struct record_list *list, struct header header, const struct reply_path *path,
	     bool last, const struct context *context)
{
	for (unsigned int next = 0; next < list->count;) {
		struct writer writer =
			writer_for(context->outbox, MESSAGE_HEADER_SIZE + list->size, last);

		next = write_records(&writer, list, next, &header, context);
		outbox_answer(context->outbox, &writer, &path->source, &path->to);
	}
}

bool
response_take_replies(struct response *response, const struct request *request,
		      const struct datagram *datagram, const struct rloc_set *own,
		      const struct context *context, struct writer *writer, struct reply_path *path)
{
	struct header header = { .type = MAP_REPLY, .nonce = request->nonce };
	bool can_reply = request_reply_path(request, own, &datagram->to.ip, path);

	if (response->replies.count == 0)
		return false;
	*writer = outbox_writer(context->outbox);
	if (!can_reply)
		context_count(context, DROP_NO_ITR_RLOC);
	else if (write_records(writer, &response->replies, 0, &header, context) <
		 response->replies.count)
		writer->overflow = true;
	response->replies.count = 0;
	return can_reply;
}

bool
response_may_forward(const struct request *request, const struct context *context)
{
	struct rloc_set rlocs;

	if (request->out_of_hops) {
		context_count(context, DROP_HOP_LIMIT);
		return false;
	}
	if (context->outbox->rrl_hook == NULL)
		return true;
	request_itr_rlocs(request, &rlocs);
	for (uint32_t i = 0; i < rlocs.count; i++)
		if (!outbox_admits(context->outbox, &rlocs.rlocs[i], RRL_RESPONSE_SIZE))
			return false;
	return true;
}

static void
send_forwards(const struct response *response, const struct request *request,
	      const struct ip_addr *asked, const struct rloc_set *own,
	      const struct context *context)
{
	bool nothing_follows = response->replies.count + response->referrals.count == 0;

	for (unsigned int i = 0; i < response->forward_count; i++) {
		struct endpoint to = { response->forwards[i], LISP_PORT };
		/*
		 * A Map-Server sends its referral to the request's source, so that must not be the
		 * address that was asked, which may be anycast.
		 */
		const struct ip_addr *source =
			rloc_set_source(own, &to.ip, response->to_map_server ? NULL : asked);
		struct writer writer =
			writer_for(context->outbox, request_forwarded_size(request),
				   nothing_follows && i + 1 == response->forward_count);

		if (source == NULL) {
			context_count(context, DROP_NO_ETR);
			continue;
		}
		if (!response_may_forward(request, context))
			continue;
		request_forward(&writer, request, response->to_map_server);
		if (writer.overflow) {
			context_count(context, DROP_REQUEST_TOO_LARGE);
			continue;
		}
		outbox_send(context->outbox, &writer, source, &to);
		context_count(context, response->to_map_server ? COUNT_FORWARDED_TO_MS
							       : COUNT_FORWARDED_TO_ETR);
	}
}

void
response_send(const struct response *response, const struct request *request,
	      const struct datagram *datagram, const struct rloc_set *own,
	      const struct context *context)
{
	struct header header = { .type = MAP_REPLY, .nonce = request->nonce };
	struct reply_path path;

	send_forwards(response, request, &datagram->to.ip, own, context);

	if (response->replies.count > 0) {
		if (request_reply_path(request, own, &datagram->to.ip, &path))
			send_records(&response->replies, header, &path,
				     response->referrals.count == 0, context);
		else
			context_count(context, DROP_NO_ITR_RLOC);
	}

	/*
	 * No specification says where a referral goes. The address and UDP port from which the
	 * request came suit every known implementation.
	 */
	header.type = MAP_REFERRAL;
	path = (struct reply_path){ datagram->from, datagram->to.ip };
	send_records(&response->referrals, header, &path, true, context);
}
