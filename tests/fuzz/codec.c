/*
 * Checks the codec: a message that parses must parse to the same values after being written again.
 */
#include "crypto/otk.h"
#include "fuzz.h"

static uint8_t rewritten[2 * MESSAGE_MAX];

static struct datagram
datagram_of(const struct datagram *original, const struct writer *writer)
{
	REQUIRE(!writer->overflow);
	return (struct datagram){ .from = original->from,
				  .to = original->to,
				  .data = writer->start,
				  .size = writer_size(writer) };
}

static void
check_eid(const struct eid *eid)
{
	struct xeid again;
	struct error error;

	/*
	 * Skip prefixes without a whole address family, since some of them cannot be written as
	 * text.
	 */
	if (eid->prefix.bits >= XEID_ADDRESS_START)
		REQUIRE(xeid_parse(xeid_text(&eid->prefix).text, &again, &error) == 0 &&
			xeid_equal(&again, &eid->prefix));
}

static void
check_record(const struct record *record, enum message_type type)
{
	struct writer writer = writer_on(rewritten, sizeof(rewritten));
	struct reader reader = locators_reader(&record->locators);
	unsigned int count = 0;
	struct locator locator;
	struct key_list list;
	struct key_bytes key;
	struct record again;

	check_eid(&record->eid);
	for (; locator_read_keyed(&reader, &locator, &list); count++)
		while (key_list_next(&list, &key))
			key_tag(&key);
	REQUIRE(count == record->locators.count);

	record_write(&writer, record);
	REQUIRE(writer_size(&writer) <= record_max_size(record));
	reader = reader_on(rewritten, writer_size(&writer));
	record_read(&reader, type, &again);
	REQUIRE(reader.error == ACCEPTED && reader_left(&reader) == 0);
	REQUIRE(xeid_equal(&again.eid.prefix, &record->eid.prefix));
	REQUIRE(mappings_equal(&again, record));
}

static bool
check_request(const struct datagram *datagram)
{
	struct writer writer = writer_on(rewritten, sizeof(rewritten));
	struct eid eids[MESSAGE_MAX_RECORDS], *last;
	struct request request, again;
	struct datagram copy;

	if (request_parse(datagram, &request) != ACCEPTED)
		return false;
	request_eids(&request, eids);
	last = &eids[request.record_count - 1];
	check_eid(last);

	request_forward(&writer, &request, true);
	copy = datagram_of(datagram, &writer);
	REQUIRE(copy.size <= request_forwarded_size(&request));
	REQUIRE(request_parse(&copy, &again) == ACCEPTED);
	REQUIRE(again.ddt && again.nonce == request.nonce &&
		again.record_count == request.record_count &&
		xeid_equal(&again.eid.prefix, &request.eid.prefix));

	writer = writer_on(rewritten, sizeof(rewritten));
	request_extract(&writer, &request, last, false);
	copy = datagram_of(datagram, &writer);
	REQUIRE(request_parse(&copy, &again) == ACCEPTED);
	REQUIRE(again.record_count == 1 && xeid_equal(&again.eid.prefix, &last->prefix));
	return true;
}

static bool
check_answer(const struct datagram *datagram)
{
	struct answer answer;
	struct record record;
	struct eid_ad eid_ad;

	if (answer_parse(datagram, &answer) != ACCEPTED)
		return false;
	/* Check the LISP-SEC data as ddtdig does. The seeds' one-time key is all zeros. */
	if (answer.header.type == MAP_REPLY)
		otk_check_reply(
			&(struct otk){ .hmac_id = LISPSEC_SHA256, .kdf_id = LISPSEC_SHA256 },
			datagram, &answer, &eid_ad);
	while (answer_next(&answer, &record))
		check_record(&record, answer.header.type);
	return true;
}

static bool
check_register(const struct datagram *datagram)
{
	struct map_register message;
	struct record record;

	if (register_parse(datagram, &message) != ACCEPTED)
		return false;
	while (register_next(&message.records, &record))
		check_record(&record, message.type);
	return true;
}

bool
codec_check_message(const struct datagram *datagram)
{
	enum message_type type = message_type(datagram);

	if (message_is_request(type))
		return check_request(datagram);
	if (type == MAP_REPLY || type == MAP_REFERRAL)
		return check_answer(datagram);
	return type >= MAP_REGISTER && type <= MAP_NOTIFY_ACK && check_register(datagram);
}
