/*
 * An outbox is where protocol logic puts the messages that it sends, without knowing how they
 * travel. Each thread has its own outbox, and supplies the `send` function.
 */
#pragma once

#include "wire/context.h"
#include "wire/message.h"

/* The rate limit charges a message one response for every so many bytes, rounded up. */
#define RRL_RESPONSE_SIZE 512

/*
 * The way in to the response rate limit (RRL), which limits what unauthenticated requests can make
 * ddtd send to the addresses that they name.
 */
struct rrl_hook {
	/* Charges `size` bytes to `ip`. Returns false, and counts the drop, if over the limit. */
	bool (*admits)(struct rrl_hook *rrl_hook, const struct ip_addr *ip, size_t size);
};

struct outbox {
	struct rrl_hook *rrl_hook; /* NULL if there is no limit */

	/* Sends or copies the message before it returns, so the caller may reuse the bytes. */
	void (*send)(struct outbox *outbox, const struct datagram *datagram);

	/* The buffer of the message being answered, if the last answer may overwrite it. */
	uint8_t *in_place;
	size_t in_place_room;

	uint8_t scratch[MESSAGE_MAX];
};

static inline struct writer
outbox_writer(struct outbox *outbox)
{
	return writer_on(outbox->scratch, sizeof(outbox->scratch));
}

/*
 * Returns a writer for the last answer to a message. The answer has at most `size` bytes. Writing
 * it may overwrite the message that it answers.
 */
static inline struct writer
outbox_last_writer(struct outbox *outbox, size_t size)
{
	if (size > outbox->in_place_room)
		return outbox_writer(outbox);
	return writer_on(outbox->in_place, outbox->in_place_room);
}

/* Sends what was written from UDP port 4342 of `source`. Sends nothing if the writer overflowed. */
static inline void
outbox_send(struct outbox *outbox, const struct writer *writer, const struct ip_addr *source,
	    const struct endpoint *to)
{
	struct datagram datagram = {
		.from = { *source, LISP_PORT },
		.to = *to,
		.data = writer->start,
		.size = writer_size(writer),
	};

	if (!writer->overflow)
		outbox->send(outbox, &datagram);
}

static inline bool
outbox_admits(const struct outbox *outbox, const struct ip_addr *ip, size_t size)
{
	return outbox->rrl_hook == NULL || outbox->rrl_hook->admits(outbox->rrl_hook, ip, size);
}

/* Works like outbox_send(), but subject to the response rate limit. */
static inline void
outbox_answer(struct outbox *outbox, const struct writer *writer, const struct ip_addr *source,
	      const struct endpoint *to)
{
	if (outbox_admits(outbox, &to->ip, writer_size(writer)))
		outbox_send(outbox, writer, source, to);
}
