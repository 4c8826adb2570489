/* Tests of the codec for session messages, and of LCAFs in locators. */
#include <stdlib.h>

#include "support/etr_client.h"

#define BYTES(text) (const uint8_t *)(text), sizeof(text) - 1
#define MARKER "\x9f\xac\xad\xe9"
#define V4 "\0\1\xc0\0\2\1"
#define LCAF(type, length) "\x40\3\0\0" type "\0\0" length
#define INSTANCE(length) "\x40\3\0\0\2\x20\0" length "\0\0\0\7"

/* These are written out from the figures of the reliable-transport draft. */
static const struct sample {
	const uint8_t *data;
	size_t size;
	const char *text;
} samples[] = {
	{ BYTES("\0\x10\0\x18\0\0\0\1\2\0\0\0\0\x11\0\x0c\0\0\0\5" MARKER), "error 2 for 17" },
	{ BYTES("\0\x12\0\x13\0\0\0\1\x20" V4 MARKER), "ack 192.0.2.1/32" },
	{ BYTES("\0\x13\0\x16\0\0\0\1\3\0\0\x20" V4 MARKER), "reject 3 192.0.2.1/32" },
	{ BYTES("\0\x14\0\x0f\0\0\0\1\0\x80\0" MARKER), "refresh R" },
	{ BYTES("\0\x14\0\x1e\0\0\0\1\1\0\0\0" INSTANCE("\6") "\0\0" MARKER), "refresh 1 [7]" },
	{ BYTES("\0\x14\0\x22\0\0\0\1\2\0\0\0" INSTANCE("\x0a") "\0\1\0\0\0\0" MARKER),
	  "refresh 2 [7]0.0.0.0/0" },
	{ BYTES("\0\x15\0\x40\0\0\0\1xtr-id-of-16-b..site-id.\0\0\0\5\1\x20\0\0\0\0" V4
		"\1\1\1\1\0\1" V4 MARKER),
	  "mapping 192.0.2.1/32 5 192.0.2.1" },
};

static void
messages_read_and_write_as_specified(void)
{
	for (size_t i = 0; i < RTE_DIM(samples); i++) {
		uint8_t bytes[128];
		struct writer writer = writer_on(bytes, sizeof(bytes));
		struct rt_message message;

		CU_ASSERT_FATAL(rt_parse(samples[i].data, samples[i].size, &message) == RT_READ);
		rt_write(&writer, &message);
		CHECK(writer_size(&writer) == samples[i].size &&
			      memcmp(bytes, samples[i].data, samples[i].size) == 0,
		      "%s", samples[i].text);
		CHECK_TEXT(rt_messages_text(&(struct byte_queue){ .bytes = bytes,
								  .end = writer_size(&writer) }),
			   samples[i].text);
	}
}

/* Each message gets a buffer of exactly its size, so that a sanitizer sees any read beyond it. */
static void
a_mutated_message_is_refused_or_survives_rewriting(void)
{
	unsigned int seen[RT_BROKEN + 1] = { 0 };
	uint64_t random = 4342;

	for (int i = 0; i < 50000; i++) {
		const struct sample *sample = &samples[random_below(&random, RTE_DIM(samples))];
		uint8_t *data = memory_copy(sample->data, sample->size), bytes[128];
		struct writer writer = writer_on(bytes, sizeof(bytes));
		struct rt_message message, again;
		enum rt_status status;

		for (uint32_t n = random_below(&random, 3); n < 3; n++)
			data[random_below(&random, sample->size)] =
				random_below(&random, i % 2 ? 24 : 256);
		status = rt_parse(data, sample->size, &message);
		seen[status]++;
		if (status == RT_READ && message.type >= RT_ERROR &&
		    message.type <= RT_NOTIFICATION) {
			rt_write(&writer, &message);
			CHECK(rt_parse(bytes, writer_size(&writer), &again) == RT_READ &&
				      again.code == message.code &&
				      xeid_equal(&again.eid.prefix, &message.eid.prefix) &&
				      mappings_equal(&again.mapping, &message.mapping),
			      "mutation %d", i);
		}
		free(data);
	}
	CU_ASSERT(seen[RT_READ] && seen[RT_INCOMPLETE] && seen[RT_MALFORMED] && seen[RT_BROKEN]);
}

static void
an_lcaf_must_be_filled_by_what_it_holds(void)
{
	static const struct {
		const uint8_t *data;
		size_t size;
		bool good;
	} cases[] = {
		{ BYTES(LCAF("\1", "\x0c") V4 V4), true },
		{ BYTES(LCAF("\1", "\x0b") V4 V4), false },
		{ BYTES(LCAF("\1", "\x0d") V4 V4), false },
		{ BYTES(LCAF("\0", "\6") V4), false },
		{ BYTES(LCAF("\3", "\x0a") "asn." V4), true },
		{ BYTES(LCAF("\3", "\4") "asn."), false },
		{ BYTES(LCAF("\x0a", "\x08") "\0\0" V4), true },
		{ BYTES(LCAF("\x0a", "\x0a") "\0\0" V4 "\0\0"), false },
		{ BYTES(LCAF("\x0b", "\x0e") "\1\0\2\0\0\2ky" V4), true },
		{ BYTES(LCAF("\x0b", "\x0e") "\1\0\2\0\0\x09ky" V4), false },
		{ BYTES(LCAF("\x63", "\3") "any"), true },
		{ BYTES(LCAF("\1", "\x20") LCAF("\1", "\x18") LCAF("\1", "\x10") LCAF("\1", "\x08")
				LCAF("\1", "\0")),
		  false },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		struct reader reader = reader_on(cases[i].data, cases[i].size);
		struct ip_addr ip;

		address_read(&reader, &ip);
		CHECK((reader.error == ACCEPTED) == cases[i].good && reader_left(&reader) == 0,
		      "case %zu", i);
	}
}

const struct suite reliable_suite = {
	"reliable",
	(const CU_TestInfo[]){
		TEST(messages_read_and_write_as_specified),
		TEST(a_mutated_message_is_refused_or_survives_rewriting),
		TEST(an_lcaf_must_be_filled_by_what_it_holds),
		CU_TEST_INFO_NULL,
	},
};
