#include "node/node.h"

#include "wire/checksum.h"

/* The shortest prefix around the EID that is inside the authority and overlaps nothing. */
static inline struct record
hole_record(const struct match *match, const struct eid *eid)
{
	return (struct record){
		.eid = { xeid_resize(&eid->prefix, match->span), eid->wrapped },
		.ttl = TTL_HOLE,
		.action = DELEGATION_HOLE,
		.authoritative = true,
	};
}

void
node_referral(const struct match *match, const struct eid *eid, struct record *referral)
{
	const struct node_entry *entry = match->value;
	struct reader reader;

	switch (node_verdict(match)) {
	case NODE_REFER:
		reader = reader_on(entry->record, entry->record_size);
		record_read(&reader, MAP_REFERRAL, referral);
		break;
	case NODE_HOLE:
		*referral = hole_record(match, eid);
		break;
	default:
		*referral = (struct record){ .eid = *eid,
					     .action = NOT_AUTHORITATIVE,
					     .incomplete = true };
	}
}

bool
node_answer_directly(const struct match *match, const struct request *request,
		     const struct datagram *datagram, const struct context *context)
{
	struct header header = { .type = MAP_REFERRAL, .record_count = 1, .nonce = request->nonce };
	const struct node_entry *entry = match->value;
	enum node_verdict verdict = node_verdict(match);
	struct writer writer;
	uint64_t sum = 0;

	if (verdict == NODE_REFER && !request->eid.wrapped) {
		writer = outbox_last_writer(context->outbox,
					    MESSAGE_HEADER_SIZE + entry->record_size);
		header_write(&writer, &header);
		write_bytes(&writer, entry->record, entry->record_size);
		sum = checksum_add(htobe64(header.nonce),
				   (uint64_t)htobe32(header_first_word(&header)) +
					   entry->record_sum);
	} else if (verdict == NODE_HOLE) {
		struct record hole = hole_record(match, &request->eid);

		writer = outbox_last_writer(context->outbox, MESSAGE_HEADER_SIZE + RECORD_MAX_HEAD);
		header_write(&writer, &header);
		record_write(&writer, &hole);
	} else {
		return false;
	}
	context_count(context, referral_counter(entry->action));
	outbox_send_summed(context->outbox, &writer, sum, &datagram->to.ip, &datagram->from);
	return true;
}
