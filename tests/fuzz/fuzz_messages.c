/*
 * LISP messages, through the codec and then through ddtd's roles or ddtetr. The input is a variant,
 * and then steps of an action, its argument and a message.
 */
#include <stdlib.h>

#include "fixture.h"

#define MAX_STEPS 32
#define FRAME_ROOM 2048

enum action {
	TO_DDTD,   /* the argument picks the sender */
	AS_ANSWER, /* it picks an awaited answer, whose sender and nonce the message gets */
	TO_ETR,
	WAIT,
	RELOAD,
	POPULATE,
	ACTION_MASK = 7,

	UNMENDED = 8,
	OWN_LENGTHS = 16,
	IN_PLACE = 32, /* as on a port */
};

static struct ip_addr
sender_for(uint8_t argument)
{
	static const char *const senders[] = {
		RIG_CLIENT,    ETR,	      OTHER_ETR,   "192.0.2.200",
		"192.0.2.101", "2001:db8::7", "224.0.0.1", WORLD_SERVER,
	};

	return ip_of(senders[argument % ARRAY_SIZE(senders)]);
}

static void
give_to_ddtd(const struct datagram *datagram, bool in_place)
{
	struct rig *rig = world.rig;
	struct job job = { .datagram = *datagram };
	uint8_t *frame = NULL;
	enum lane lane;

	if (in_place && datagram->size <= FRAME_ROOM) {
		frame = memcpy(memory_new(FRAME_ROOM), datagram->data, datagram->size);
		job.datagram.data = rig->outbox.in_place = frame;
		rig->outbox.in_place_room = FRAME_ROOM;
	}
	responder_prepare(&rig->responder, &job, 1);
	lane = responder_answer(&rig->responder, &job);
	rig->outbox.in_place = rig->received;
	rig->outbox.in_place_room = 0;
	if (lane != LANE_NONE) {
		REQUIRE(memcmp(job.datagram.data, datagram->data, datagram->size) == 0);
		take_lane(&rig->responder, lane, datagram);
	}
	rig_advance(rig, 0);
	free(frame);
}

static void
deliver(uint8_t flags, uint8_t argument, struct reader step)
{
	const struct awaited *awaited = &world.awaited[argument % WORLD_AWAITED];
	enum action action = flags & ACTION_MASK;
	uint8_t *bytes = fuzz_copy(step);
	struct datagram datagram = { .from = { sender_for(argument), LISP_PORT },
				     .data = bytes,
				     .size = reader_left(&step) };

	if (action == AS_ANSWER && datagram.size >= MESSAGE_HEADER_SIZE) {
		struct writer nonce = writer_on(bytes + MESSAGE_NONCE_OFFSET, sizeof(uint64_t));

		write_u64(&nonce, awaited->nonce);
		datagram.from.ip = awaited->peer;
	}
	datagram.to = (struct endpoint){
		ip_of(ip_is_v4(&datagram.from.ip) ? WORLD_SERVER : "2001:db8::1"), LISP_PORT
	};
	if (!(flags & UNMENDED))
		mend_message(bytes, datagram.size, !(flags & OWN_LENGTHS));
	codec_check_message(&datagram);
	if (action == TO_ETR) {
		datagram.from.ip = ip_of(WORLD_SERVER);
		datagram.to.ip = ip_of(ETR);
		etr_handle(world_etr(), &datagram, &world.rig->responder.context);
		etr_run(world.etr, &world.rig->responder.context);
	} else {
		give_to_ddtd(&datagram, flags & IN_PLACE);
	}
	free(bytes);
}

void
fuzz_one(struct reader input)
{
	struct reader step;

	world_configure(read_u8(&input));
	for (int i = 0; i < MAX_STEPS && fuzz_next_part(&input, &step); i++) {
		uint8_t flags = read_u8(&step), argument = read_u8(&step);

		if ((flags & ACTION_MASK) == WAIT)
			world_wait(argument);
		else if ((flags & ACTION_MASK) == RELOAD)
			world_configure(argument);
		else if ((flags & ACTION_MASK) == POPULATE)
			world_populate();
		else
			deliver(flags, argument, step);
	}
	world_end();
}
