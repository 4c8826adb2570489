#include "node/node.h"

/* The shortest prefix around the EID that is inside the authority and overlaps nothing. */
static inline struct record
hole_record(const struct match *match, const struct eid *eid)
{
	struct xeid prefix = xeid_resize(&eid->prefix, match->span);
	struct record hole = node_hole(&prefix);

	hole.eid.wrapped = eid->wrapped;
	return hole;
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
	const struct node_entry *entry = match->value;
	enum node_verdict verdict = node_verdict(match);

	if (verdict == NODE_REFER && !request->eid.wrapped) {
		referral_send_ready(entry->record, entry->record_size, entry->record_sum, request,
				    datagram, context->outbox);
	} else if (verdict == NODE_HOLE) {
		struct record hole = hole_record(match, &request->eid);
		struct writer writer =
			outbox_last_writer(context->outbox, MESSAGE_HEADER_SIZE + RECORD_MAX_HEAD);

		answer_write(&writer, MAP_REFERRAL, request->nonce, &hole);
		outbox_send(context->outbox, &writer, &datagram->to.ip, &datagram->from);
	} else {
		return false;
	}
	context_count(context, referral_counter(entry->action));
	return true;
}
