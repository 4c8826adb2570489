/* Builds the packets that a scenario sends to the resolver. */
#include <stdlib.h>

#include "base/memory.h"
#include "scenario.h"
#include "support/unit.h"

#define MAX_RECORDS 4
#define MAX_PACKET 4096
#define LCAF_OPAQUE_KEY 6
#define ACTION_CODES 8

struct message_record {
	struct eid eid;
	unsigned int action;
	uint32_t ttl;
	bool incomplete;
	struct rloc_set rlocs;
};

struct message {
	enum message_type type;
	struct ip_addr from, itr_rloc;
	struct ip_addr asked;  /* an answer takes the nonce of a query to this node */
	const char *asked_for; /* the EID of that query, or NULL for any */
	bool has_nonce, truncated;
	uint64_t nonce;
	uint16_t padding, source_eid_size;
	unsigned int worker, count;
	struct message_record records[MAX_RECORDS];
};

const char *
option_value(const char *word, const char *name)
{
	size_t length = strlen(name);

	return strncmp(word, name, length) == 0 && word[length] == '=' ? word + length + 1 : NULL;
}

/* Begins a new record and returns true, if `word` names a kind of record. */
static bool
begin_record(struct message *message, const char *word)
{
	static const uint32_t ttls[ACTION_CODES] = { TTL_REFERRAL, TTL_REFERRAL, TTL_REFERRAL,
						     TTL_NOT_REGISTERED, TTL_HOLE };
	struct message_record record = { .ttl = TTL_REFERRAL };

	if (strcmp(word, "request") == 0) {
		message->type = ENCAPSULATED;
	} else if (strcmp(word, "mapping") == 0) {
		message->type = MAP_REPLY;
	} else {
		while (strcmp(word, referral_action_name(record.action)) != 0)
			if (++record.action == ACTION_CODES)
				return false;
		message->type = MAP_REFERRAL;
		record.ttl = ttls[record.action];
		record.incomplete = record.action == NOT_AUTHORITATIVE;
	}
	if (message->count == MAX_RECORDS)
		test_die("a scenario's packet has too many records");
	message->records[message->count++] = record;
	return true;
}

/* Applies a word that follows a record's prefix: an option, or else an RLOC. */
static void
read_option(struct message *message, struct message_record *record, const char *word)
{
	const char *value;

	if (word[0] == '#') {
		message->nonce = strtoull(word + 1, NULL, 10);
		message->has_nonce = true;
	} else if ((value = option_value(word, "ttl")) != NULL) {
		record->ttl = strtoul(value, NULL, 10);
	} else if ((value = option_value(word, "worker")) != NULL) {
		message->worker = strtoul(value, NULL, 10) % FAKE_WORKERS;
	} else if ((value = option_value(word, "padding")) != NULL) {
		message->padding = strtoul(value, NULL, 10);
	} else if ((value = option_value(word, "source-eid-size")) != NULL) {
		message->source_eid_size = strtoul(value, NULL, 10);
	} else if ((value = option_value(word, "itr-rloc")) != NULL) {
		message->itr_rloc = scenario_host_address(value);
	} else if ((value = option_value(word, "nonce-of")) != NULL) {
		message->asked = scenario_host_address(value);
	} else if ((value = option_value(word, "for")) != NULL) {
		message->asked_for = value;
	} else if (strcmp(word, "incomplete") == 0) {
		record->incomplete = true;
	} else if (strcmp(word, "lcaf") == 0) {
		record->eid.in_lcaf = true;
	} else if (strcmp(word, "truncated") == 0) {
		message->truncated = true;
	} else {
		struct ip_addr rloc = scenario_host_address(word);

		rloc_set_add(&record->rlocs, &rloc);
	}
}

/* Gives an answer the nonce of the latest query to its node, and for its EID if one is named. */
static int
find_nonce(struct scenario *scenario, struct message *message)
{
	struct xeid eid =
		message->asked_for != NULL ? xeid_of(message->asked_for) : XEID_EVERYTHING;

	for (unsigned int age = 1; age <= SCENARIO_MAX_ASKED && age <= scenario->asked_count;
	     age++) {
		const struct asked *asked =
			&scenario->asked[(scenario->asked_count - age) % SCENARIO_MAX_ASKED];

		if (ip_equal(&asked->node, &message->asked) && xeid_covers(&eid, &asked->eid)) {
			message->nonce = asked->nonce;
			return 0;
		}
	}
	return error_set(&scenario->error, "there is no such query to answer");
}

static void
write_answer(struct writer *writer, const struct message *message)
{
	header_write(writer, &(struct header){ message->type, 0, message->count, message->nonce });
	for (unsigned int i = 0; i < message->count; i++) {
		const struct message_record *record = &message->records[i];
		uint8_t bytes[RLOC_SET_MAX * LOCATOR_IP_MAX];
		struct writer locators = writer_on(bytes, sizeof(bytes));

		record_write(writer,
			     &(struct record){
				     .eid = record->eid,
				     .locators = locators_write_rlocs(
					     &locators, record->rlocs.rlocs, record->rlocs.count),
				     .ttl = record->ttl,
				     .action = record->action,
				     .incomplete = record->incomplete,
			     });
	}
}

/* Writes an ITR's request by hand, because lib/wire writes only requests of one record. */
static void
write_request(struct writer *writer, const struct message *message)
{
	enum {
		INNER_HEADERS = 20 + 8,
		TTL = 64
	};
	uint8_t bytes[MAX_PACKET] = { 0 };
	struct writer body = writer_on(bytes, sizeof(bytes));

	header_write(&body, &(struct header){ MAP_REQUEST, 0, message->count, message->nonce });
	write_u16(&body, message->source_eid_size > 0 ? AFI_LCAF : AFI_NONE);
	if (message->source_eid_size > 0) {
		write_u32(&body, LCAF_OPAQUE_KEY << 8);
		write_u16(&body, message->source_eid_size);
		write_reserve(&body, message->source_eid_size);
	}
	address_write(&body, &message->itr_rloc);
	for (unsigned int i = 0; i < message->count; i++) {
		write_u16(&body, xeid_mask_length(&message->records[i].eid.prefix));
		eid_write(&body, &message->records[i].eid);
	}
	write_reserve(&body, message->padding);

	write_u32(writer, (uint32_t)ENCAPSULATED << 28);
	/* The inner IPv4 header is from and to 0.0.0.0, since only the records name the EID. */
	write_u32(writer, 0x45000000 | (INNER_HEADERS + writer_size(&body)));
	write_u32(writer, 0);
	write_u32(writer, TTL << 24 | IPPROTO_UDP << 16);
	write_u64(writer, 0);
	write_u16(writer, ITR_PORT);
	write_u16(writer, LISP_PORT);
	write_u32(writer, (8 + writer_size(&body)) << 16);
	write_bytes(writer, bytes, writer_size(&body));
}

int
scenario_send(struct scenario *scenario, const struct words *words)
{
	struct message message = { .from = scenario_host_address(words->at[1]) };
	uint8_t bytes[MAX_PACKET];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	message.asked = message.itr_rloc = message.from;
	for (unsigned int i = 2; i < words->count; i++) {
		if (i + 1 < words->count && begin_record(&message, words->at[i]))
			message.records[message.count - 1].eid.prefix = xeid_of(words->at[++i]);
		else if (message.count > 0)
			read_option(&message, &message.records[message.count - 1], words->at[i]);
		else
			break;
	}
	if (message.count == 0)
		return error_set(&scenario->error, "a packet needs a kind and a prefix");
	if (!message.has_nonce && find_nonce(scenario, &message) < 0)
		return -1;
	if (message.type == ENCAPSULATED)
		write_request(&writer, &message);
	else
		write_answer(&writer, &message);
	fake_host_receive(
		scenario->host, message.worker,
		&(struct datagram){
			.from = { message.from, LISP_PORT },
			.to = { scenario_host_address(ip_is_v4(&message.from) ? "self" : "self6"),
				LISP_PORT },
			.data = bytes,
			.size = writer_size(&writer) - message.truncated,
		});
	return 0;
}
