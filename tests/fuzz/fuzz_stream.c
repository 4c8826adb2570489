/*
 * Fuzzes the sessions of a Map-Server and of an ETR. The first byte of the input picks a variant.
 * Each part of the rest is a step: a byte with an action and flags, a byte with the action's
 * argument, and bytes for a session to receive.
 *
 * The input runs twice: with each step's bytes in one piece, and split at random. The sessions must
 * send the same messages both times.
 */
#include <stdlib.h>

#include <rte_jhash.h>

#include "fixture.h"

#define MAX_STEPS 32
#define STREAM_HEADER_SIZE 8
#define STREAM_MARKER_SIZE 4

enum action {
	TO_SERVER, /* the argument picks one of two sessions, and seeds the splitting */
	TO_ETR,
	WAIT,
	RELOAD,
	HANG_UP,
	ACTION_MASK = 7,

	NO_FIXUP = 8,
	UNREAD = 16, /* the other end does not read the session's output in this step */
};

struct stream_run {
	bool in_pieces;
	struct session *sessions[2];
	uint32_t digest; /* of everything that the sessions have sent */
};

/* Checks the messages that a session has queued to send, and adds them to the digest. */
static void
read_output(struct stream_run *run, const struct byte_queue *out)
{
	struct rt_message message;

	for (size_t at = out->start; at < out->end; at += message.length) {
		REQUIRE(rt_parse(out->bytes + at, out->end - at, &message) == RT_READ);
		REQUIRE(message.type != RT_REGISTRATION ||
			codec_check_message(&message.registration));
		for (size_t i = 0; i < message.length; i++)
			run->digest = rte_jhash_1word(out->bytes[at + i], run->digest);
	}
}

/* Sends output and closes ended sessions, as the control core does after each event. */
static void
serve(struct stream_run *run, bool reading)
{
	struct server *server = fuzz_fixture.fixture->service->server;
	const struct context *context = &fuzz_fixture.fixture->responder.context;

	while (session_next_to_serve(server) != NULL)
		;
	for (size_t i = 0; i < RTE_DIM(run->sessions); i++) {
		struct session *session = run->sessions[i];

		if (session != NULL && reading) {
			read_output(run, &session->stream.out);
			session_sent(server, session, byte_queue_size(&session->stream.out),
				     context);
		}
		if (session != NULL && !session_is_open(session)) {
			session_closed(server, session, context->now);
			run->sessions[i] = NULL;
		}
	}
}

static void
serve_etr(struct stream_run *run, bool reading)
{
	struct etr_map_server *map_server = fuzz_fixture.etr->map_servers[0];

	if (map_server->session_state == ETR_SESSION_ENDING)
		etr_session_down(fuzz_fixture.etr, map_server,
				 fuzz_fixture.fixture->responder.context.now);
	etr_run(fuzz_fixture.etr, &fuzz_fixture.fixture->responder.context);
	if (reading) {
		read_output(run, &map_server->stream.out);
		byte_queue_consume(&map_server->stream.out,
				   byte_queue_size(&map_server->stream.out));
	}
}

static void
connect_to_server(struct stream_run *run, unsigned int which)
{
	const char *source = which == 0 ? ETR : OTHER_ETR;

	if (run->sessions[which] != NULL)
		return;
	/* A Map-Server accepts a session only from an ETR that has authenticated over UDP. */
	UDP_REGISTER(fuzz_fixture.fixture, "10.4.255.0/24", .source = source, .withdraw = true,
		     .nonce = fuzz_fixture.fixture->responder.context.now + which);
	run->sessions[which] = session_connect(fuzz_fixture.fixture, source);
}

/* Passes bytes to a session of the ETR or of the Map-Server, and opens the session if need be. */
static void
feed_session(struct stream_run *run, bool to_etr, uint8_t argument, const uint8_t *bytes,
	     size_t size)
{
	usec_t now = fuzz_fixture.fixture->responder.context.now;
	struct etr_map_server *map_server = to_etr ? fuzz_fixture_etr()->map_servers[0] : NULL;
	uint64_t random = argument;

	if (!to_etr)
		connect_to_server(run, argument % 2);
	else if (map_server->session_state != ETR_SESSION_UP)
		etr_session_up(fuzz_fixture.etr, map_server, now);
	for (size_t at = 0, piece; at < size; at += piece) {
		piece = run->in_pieces ? 1 + random_below(&random, 1 + argument / 2) : size;
		piece = RTE_MIN(piece, size - at);
		if (to_etr && map_server->session_state == ETR_SESSION_UP)
			etr_session_receive(fuzz_fixture.etr, map_server, bytes + at, piece, now);
		else if (!to_etr && run->sessions[argument % 2] != NULL)
			session_input(fuzz_fixture.fixture, run->sessions[argument % 2], bytes + at,
				      piece);
	}
}

/* Makes the bytes a single session message, by correcting its length and its HMAC. */
static void
fixup_session_message(uint8_t *bytes, size_t size)
{
	if (size < STREAM_HEADER_SIZE + STREAM_MARKER_SIZE)
		return;
	bytes[2] = size >> 8;
	bytes[3] = size;
	fixup_message(bytes + STREAM_HEADER_SIZE, size - STREAM_HEADER_SIZE - STREAM_MARKER_SIZE,
		      false);
}

static void
take_step(struct stream_run *run, struct reader step)
{
	uint8_t flags = read_u8(&step), argument = read_u8(&step), *bytes = fuzz_copy(step);
	enum action action = flags & ACTION_MASK;

	if (!(flags & NO_FIXUP))
		fixup_session_message(bytes, reader_left(&step));
	if (action == WAIT)
		fuzz_fixture_wait(argument);
	else if (action == RELOAD)
		fuzz_fixture_configure(argument);
	else if (action != HANG_UP)
		feed_session(run, action == TO_ETR, argument, bytes, reader_left(&step));
	else if (run->sessions[argument % 2] != NULL)
		session_end(fuzz_fixture.fixture->service->server, run->sessions[argument % 2],
			    "it hung up", &fuzz_fixture.fixture->responder.context);
	serve(run, !(flags & UNREAD));
	if (fuzz_fixture.etr != NULL)
		serve_etr(run, !(flags & UNREAD));
	free(bytes);
}

static uint32_t
run_input(struct reader input, bool in_pieces)
{
	struct stream_run run = { .in_pieces = in_pieces };
	struct reader step;

	fuzz_rewind_randomness();
	fuzz_fixture_configure(read_u8(&input));
	for (int i = 0; i < MAX_STEPS && fuzz_next_part(&input, &step); i++)
		take_step(&run, step);
	serve(&run, true);
	run.digest += registration_count(fuzz_fixture.fixture);
	fuzz_fixture_end();
	return run.digest;
}

void
fuzz_one(struct reader input)
{
	uint32_t whole = run_input(input, false);

	REQUIRE(run_input(input, true) == whole);
}
