/*
 * One end of a reliable-transport connection, as bytes in and bytes out. It finds frames however
 * the bytes were split, and answers those that cannot be used with an Error. It does no I/O.
 */
#pragma once

#include "wire/reliable.h"

/* With this much unsent, whatever would add to it waits. */
#define STREAM_HIGH_WATER ((size_t)64 << 10)

struct byte_queue {
	uint8_t *bytes;
	size_t start, end, capacity;
};

/* Starts zeroed. */
struct stream {
	struct byte_queue in, out;
	uint32_t last_id;
};

/* Returns false for a type that this end does not take. */
typedef bool rt_handler(void *context, const struct rt_message *frame);

/*
 * Takes bytes that have arrived, and passes each whole frame but an Error to `handle`. Returns the
 * number of frames that were refused or that were Errors, or -1 if the stream cannot be followed.
 */
int stream_receive(struct stream *stream, const uint8_t *data, size_t size, rt_handler *handle,
		   void *context);

/* Queues a frame under the next ID. */
void stream_send(struct stream *stream, struct rt_message frame);

/* Queues a frame under the ID of the one that it answers. */
void stream_answer(struct stream *stream, struct rt_message frame, uint32_t id);

static inline size_t
byte_queue_size(const struct byte_queue *queue)
{
	return queue->end - queue->start;
}

/* Drops bytes from the front, as when they have been sent. */
void byte_queue_consume(struct byte_queue *queue, size_t size);
void stream_release(struct stream *stream);
