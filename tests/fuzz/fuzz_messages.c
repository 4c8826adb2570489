/*
 * Fuzzes the codec, ddtd's roles and ddtetr with LISP messages. The first byte of the input picks a
 * variant. Each part of the rest is a step: a byte with an action and flags, a byte with the
 * action's argument, and a message.
 */
#include <stdlib.h>

#include "fixture.h"

#define MAX_STEPS 32
#define FRAME_ROOM 2048

enum action {
	TO_DDTD,   /* the argument picks the sender */
	AS_ANSWER, /* the message gets the sender and nonce of the awaited answer picked */
	TO_ETR,
	WAIT,
	RELOAD,
	POPULATE,
	ACTION_MASK = 7,

	NO_FIXUP = 8,
	OWN_LENGTHS = 16, /* the fixup leaves the length fields alone */
	IN_PLACE = 32,	  /* the answer may overwrite the request, as it does on a port */
};

static struct ip_addr
sender_for(uint8_t argument)
{
	static const char *const senders[] = {
		FIXTURE_CLIENT, ETR,	       OTHER_ETR,   "192.0.2.200",
		"192.0.2.101",	"2001:db8::7", "224.0.0.1", FUZZ_SERVER,
	};

	return ip_of(senders[argument % RTE_DIM(senders)]);
}

static void
give_to_ddtd(const struct datagram *datagram, bool in_place)
{
	struct daemon_fixture *fixture = fuzz_fixture.fixture;
	struct job job = { .datagram = *datagram };
	uint8_t *frame = NULL;
	enum punt_class punt_class;

	if (in_place && datagram->size <= FRAME_ROOM) {
		frame = memcpy(memory_new(FRAME_ROOM), datagram->data, datagram->size);
		job.datagram.data = fixture->outbox.in_place = frame;
		fixture->outbox.in_place_room = FRAME_ROOM;
	}
	responder_prepare(&fixture->responder, &job, 1);
	punt_class = responder_answer(&fixture->responder, &job);
	fixture->outbox.in_place = fixture->received;
	fixture->outbox.in_place_room = 0;
	if (punt_class != PUNT_NONE) {
		/* A message that is punted must not have been changed. */
		REQUIRE(memcmp(job.datagram.data, datagram->data, datagram->size) == 0);
		handle_punted(&fixture->responder, punt_class, &job.datagram);
	}
	fixture_advance(fixture, 0);
	free(frame);
}

static void
deliver(uint8_t flags, uint8_t argument, struct reader step)
{
	const struct awaited *awaited = &fuzz_fixture.awaited[argument % FUZZ_AWAITED];
	enum action action = flags & ACTION_MASK;
	uint8_t *bytes = fuzz_copy(step);
	struct datagram datagram = { .from = { sender_for(argument), LISP_PORT },
				     .data = bytes,
				     .size = reader_left(&step) };

	if (action == AS_ANSWER && datagram.size >= MESSAGE_HEADER_SIZE) {
		struct writer nonce = writer_on(bytes + MESSAGE_NONCE_OFFSET, sizeof(uint64_t));

		write_u64(&nonce, awaited->nonce);
		datagram.from.ip = awaited->destination;
	}
	datagram.to =
		(struct endpoint){ ip_of(ip_is_v4(&datagram.from.ip) ? FUZZ_SERVER : "2001:db8::1"),
				   LISP_PORT };
	if (!(flags & NO_FIXUP))
		fixup_message(bytes, datagram.size, !(flags & OWN_LENGTHS));
	codec_check_message(&datagram);
	if (action == TO_ETR) {
		datagram.from.ip = ip_of(FUZZ_SERVER);
		datagram.to.ip = ip_of(ETR);
		etr_handle(fuzz_fixture_etr(), &datagram, &fuzz_fixture.fixture->responder.context);
		etr_run(fuzz_fixture.etr, &fuzz_fixture.fixture->responder.context);
	} else {
		give_to_ddtd(&datagram, flags & IN_PLACE);
	}
	free(bytes);
}

void
fuzz_one(struct reader input)
{
	struct reader step;

	fuzz_fixture_configure(read_u8(&input));
	for (int i = 0; i < MAX_STEPS && fuzz_next_part(&input, &step); i++) {
		uint8_t flags = read_u8(&step), argument = read_u8(&step);

		if ((flags & ACTION_MASK) == WAIT)
			fuzz_fixture_wait(argument);
		else if ((flags & ACTION_MASK) == RELOAD)
			fuzz_fixture_configure(argument);
		else if ((flags & ACTION_MASK) == POPULATE)
			fuzz_fixture_populate();
		else
			deliver(flags, argument, step);
	}
	fuzz_fixture_end();
}
