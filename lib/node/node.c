#include "node/node.h"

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
		*referral = node_hole_at(match, &eid->prefix);
		break;
	default:
		/*
		 * RFC 8111 section 6.1 asks for the requested prefix and a TTL of 0, and
		 * section 6.3 for the incomplete flag.
		 */
		*referral = (struct record){ .eid = *eid,
					     .action = NOT_AUTHORITATIVE,
					     .incomplete = true };
	}
}
