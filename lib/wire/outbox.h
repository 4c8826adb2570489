/* Where protocol logic puts the messages that it emits, knowing nothing of how they travel. */
#pragma once

#include "base/clock.h"
#include "wire/message.h"

#define RRL_RESPONSE_SIZE \
	512 /* a message costs one response for each so many bytes, or part of them */

/* Rations what unauthenticated requests can have sent to the addresses that they name. */
struct rrl_hook {
	/* Charges `size` bytes to `ip`. False, and counted, if they are not to be sent. */
	bool (*admits)(struct rrl_hook *rrl_hook, const struct ip_addr *ip, size_t size);
};

struct outbox {
	struct rrl_hook *rrl_hook; /* NULL lets everything through */

	/* Takes the message before it returns: the bytes may then be overwritten. */
	void (*send)(struct outbox *outbox, const struct datagram *datagram);

	/* The buffer of the message being answered, if the last answer may be written over it. */
	uint8_t *in_place;
	size_t in_place_room;

	uint8_t scratch[MESSAGE_MAX];
};

static inline struct writer
outbox_writer(struct outbox *outbox)
{
	return writer_on(outbox->scratch, sizeof(outbox->scratch));
}

/* For the last answer to a message, of at most `size` bytes. Writing may destroy that message. */
static inline struct writer
outbox_last_writer(struct outbox *outbox, size_t size)
{
	if (size > outbox->in_place_room)
		return outbox_writer(outbox);
	return writer_on(outbox->in_place, outbox->in_place_room);
}

/* Sends what was written, from port 4342 of `source`. */
static inline void
outbox_send(struct outbox *outbox, const struct writer *writer, const struct ip_addr *source,
	    const struct endpoint *to)
{
	struct datagram datagram = {
		{ *source, LISP_PORT }, *to, writer->start, writer_size(writer)
	};

	if (!writer->overflow)
		outbox->send(outbox, &datagram);
}

static inline bool
outbox_admits(const struct outbox *outbox, const struct ip_addr *ip, size_t size)
{
	return outbox->rrl_hook == NULL || outbox->rrl_hook->admits(outbox->rrl_hook, ip, size);
}

/* As outbox_send(), for the answer to a request. */
static inline void
outbox_answer(struct outbox *outbox, const struct writer *writer, const struct ip_addr *source,
	      const struct endpoint *to)
{
	if (outbox_admits(outbox, &to->ip, writer_size(writer)))
		outbox_send(outbox, writer, source, to);
}

/* All that protocol logic gets from outside while it handles one event. */
struct context {
	usec_t now;
	struct outbox *outbox;
	struct counters *counters;
	uint32_t unix_time; /* in seconds, for signatures alone */
};

static inline void
context_read_clocks(struct context *context)
{
	context->now = clock_now();
	context->unix_time = time(NULL);
}

static inline void
context_count(const struct context *context, enum counter counter)
{
	counters_bump(context->counters, counter);
}
