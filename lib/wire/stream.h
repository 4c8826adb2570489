/*
 * One end of a session, as bytes in and bytes out. A stream finds the messages however the bytes
 * were split, and answers an unusable message with an Error. It owns its two buffers, does no I/O,
 * and belongs to one thread.
 */
#pragma once

#include "wire/reliable.h"

/* While this many bytes are unsent, callers put off work that would add more. */
#define STREAM_HIGH_WATER ((size_t)64 << 10)

struct byte_queue {
	uint8_t *bytes;
	size_t start, end, capacity;
};

/* A zeroed struct is a new stream. */
struct stream {
	struct byte_queue in, out;
	uint32_t last_id;
};

/* Handles one message. Returns false if this end does not accept the message's type. */
typedef bool rt_handler(void *context, const struct rt_message *message);

/*
 * Takes bytes that have arrived, and passes each complete message to `handle`, except for Errors.
 * Returns how many messages were refused or were Errors. Returns -1 if a wrong length or end marker
 * makes the rest of the stream unreadable.
 */
int stream_receive(struct stream *stream, const uint8_t *data, size_t size, rt_handler *handle,
		   void *context);

/* Queues a message with the next unused ID. */
void stream_send(struct stream *stream, struct rt_message message);

/* Queues a message with the ID of the message that it answers. */
void stream_answer(struct stream *stream, struct rt_message message, uint32_t id);

static inline size_t
byte_queue_size(const struct byte_queue *queue)
{
	return queue->end - queue->start;
}

/* Drops the first `size` bytes, as when they have been sent. */
void byte_queue_consume(struct byte_queue *queue, size_t size);
void stream_release(struct stream *stream);
