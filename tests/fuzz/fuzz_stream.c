/*
 * Reliable transport, into the sessions of a Map-Server and of an ETR. The input is a variant, and
 * then steps of an action, its argument and bytes. It is played twice, with each step's bytes whole
 * and in pieces, and both times the same frames must come back.
 */
#include <stdlib.h>

#include <rte_jhash.h>

#include "fixture.h"

#define MAX_STEPS 32
#define FRAME_HEADER_SIZE 8
#define MARKER_SIZE 4

enum action {
	TO_SERVER, /* the argument picks one of two sessions, and seeds the splitting */
	TO_ETR,
	WAIT,
	RELOAD,
	HANG_UP,
	ACTION_MASK = 7,

	UNMENDED = 8,
	UNREAD = 16, /* the peer leaves what is sent to it for later */
};

struct play {
	bool in_pieces;
	struct session *sessions[2];
	uint32_t digest; /* of all that has come back */
};

static void
read_out(struct play *play, const struct byte_queue *out)
{
	struct rt_message frame;

	for (size_t at = out->start; at < out->end; at += frame.length) {
		REQUIRE(rt_parse(out->bytes + at, out->end - at, &frame) == RT_READ);
		REQUIRE(frame.type != RT_REGISTRATION || codec_check_message(&frame.registration));
		for (size_t i = 0; i < frame.length; i++)
			play->digest = rte_jhash_1word(out->bytes[at + i], play->digest);
	}
}

/* As the control core does after each event. */
static void
serve(struct play *play, bool reading)
{
	struct server *server = fuzz_fixture.fixture->service->server;
	usec_t now = fuzz_fixture.fixture->responder.context.now;

	while (session_next_to_serve(server) != NULL)
		;
	for (size_t i = 0; i < RTE_DIM(play->sessions); i++) {
		struct session *session = play->sessions[i];

		if (session != NULL && reading) {
			read_out(play, &session->stream.out);
			session_sent(server, session, byte_queue_size(&session->stream.out), now);
		}
		if (session != NULL && !session_is_open(session)) {
			session_closed(server, session, now);
			play->sessions[i] = NULL;
		}
	}
}

static void
serve_etr(struct play *play, bool reading)
{
	struct etr_map_server *peer = fuzz_fixture.etr->peers[0];

	if (peer->link == LINK_ENDING)
		etr_session_down(fuzz_fixture.etr, peer,
				 fuzz_fixture.fixture->responder.context.now);
	etr_run(fuzz_fixture.etr, &fuzz_fixture.fixture->responder.context);
	if (reading) {
		read_out(play, &peer->stream.out);
		byte_queue_consume(&peer->stream.out, byte_queue_size(&peer->stream.out));
	}
}

static void
connect_to_server(struct play *play, unsigned int which)
{
	const char *source = which == 0 ? ETR : OTHER_ETR;

	if (play->sessions[which] != NULL)
		return;
	UDP_REGISTER(fuzz_fixture.fixture, "10.4.255.0/24", .source = source, .withdraw = true,
		     .nonce = fuzz_fixture.fixture->responder.context.now + which);
	play->sessions[which] = session_connect(fuzz_fixture.fixture, source);
}

static void
give(struct play *play, bool to_etr, uint8_t argument, const uint8_t *bytes, size_t size)
{
	usec_t now = fuzz_fixture.fixture->responder.context.now;
	struct etr_map_server *peer = to_etr ? fuzz_fixture_etr()->peers[0] : NULL;
	uint64_t random = argument;

	if (!to_etr)
		connect_to_server(play, argument % 2);
	else if (peer->link != LINK_UP)
		etr_session_up(fuzz_fixture.etr, peer, now);
	for (size_t at = 0, piece; at < size; at += piece) {
		piece = play->in_pieces ? 1 + random_below(&random, 1 + argument / 2) : size;
		piece = RTE_MIN(piece, size - at);
		if (to_etr && peer->link == LINK_UP)
			etr_session_receive(fuzz_fixture.etr, peer, bytes + at, piece, now);
		else if (!to_etr && play->sessions[argument % 2] != NULL)
			session_input(fuzz_fixture.fixture, play->sessions[argument % 2],
				      bytes + at, piece);
	}
}

/* Makes the bytes one frame, with the right length and HMAC. */
static void
fixup_frame(uint8_t *bytes, size_t size)
{
	if (size < FRAME_HEADER_SIZE + MARKER_SIZE)
		return;
	bytes[2] = size >> 8;
	bytes[3] = size;
	fixup_message(bytes + FRAME_HEADER_SIZE, size - FRAME_HEADER_SIZE - MARKER_SIZE, false);
}

static void
take_step(struct play *play, struct reader step)
{
	uint8_t flags = read_u8(&step), argument = read_u8(&step), *bytes = fuzz_copy(step);
	enum action action = flags & ACTION_MASK;

	if (!(flags & UNMENDED))
		fixup_frame(bytes, reader_left(&step));
	if (action == WAIT)
		fuzz_fixture_wait(argument);
	else if (action == RELOAD)
		fuzz_fixture_configure(argument);
	else if (action != HANG_UP)
		give(play, action == TO_ETR, argument, bytes, reader_left(&step));
	else if (play->sessions[argument % 2] != NULL)
		session_end(fuzz_fixture.fixture->service->server, play->sessions[argument % 2],
			    "it hung up", &fuzz_fixture.fixture->responder.context);
	serve(play, !(flags & UNREAD));
	if (fuzz_fixture.etr != NULL)
		serve_etr(play, !(flags & UNREAD));
	free(bytes);
}

static uint32_t
play_through(struct reader input, bool in_pieces)
{
	struct play play = { .in_pieces = in_pieces };
	struct reader step;

	fuzz_rewind_randomness();
	fuzz_fixture_configure(read_u8(&input));
	for (int i = 0; i < MAX_STEPS && fuzz_next_part(&input, &step); i++)
		take_step(&play, step);
	serve(&play, true);
	play.digest += registration_count(fuzz_fixture.fixture);
	fuzz_fixture_end();
	return play.digest;
}

void
fuzz_one(struct reader input)
{
	uint32_t whole = play_through(input, false);

	REQUIRE(play_through(input, true) == whole);
}
