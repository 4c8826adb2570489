#include "wire/stream.h"

#include <stdlib.h>

#include "base/memory.h"

#define MIN_CAPACITY 4096

static void
append(struct byte_queue *queue, const uint8_t *data, size_t size)
{
	size_t kept = byte_queue_size(queue);

	if (size == 0)
		return;
	if (queue->capacity - queue->end < size) {
		size_t capacity = 2 * (kept + size) + MIN_CAPACITY;
		uint8_t *bytes = memory_new(capacity);

		if (kept > 0)
			memcpy(bytes, queue->bytes + queue->start, kept);
		free(queue->bytes);
		*queue = (struct byte_queue){ .bytes = bytes, .end = kept, .capacity = capacity };
	}
	memcpy(queue->bytes + queue->end, data, size);
	queue->end += size;
}

/* The buffer is freed when it is empty, so that an idle session holds no memory. */
void
byte_queue_consume(struct byte_queue *queue, size_t size)
{
	queue->start += size;
	if (queue->start == queue->end) {
		free(queue->bytes);
		*queue = (struct byte_queue){ 0 };
	}
}

void
stream_answer(struct stream *stream, struct rt_message message, uint32_t id)
{
	uint8_t bytes[RT_MESSAGE_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	message.id = id;
	rt_write(&writer, &message);
	if (!writer.overflow)
		append(&stream->out, bytes, writer_size(&writer));
}

void
stream_send(struct stream *stream, struct rt_message message)
{
	stream_answer(stream, message, ++stream->last_id);
}

int
stream_receive(struct stream *stream, const uint8_t *data, size_t size, rt_handler *handle,
	       void *context)
{
	struct byte_queue *in = &stream->in;
	int errors = 0;

	append(in, data, size);
	while (byte_queue_size(in) > 0) {
		struct rt_message message;
		enum rt_status status =
			rt_parse(in->bytes + in->start, byte_queue_size(in), &message);

		if (status == RT_INCOMPLETE)
			break;
		if (status == RT_BROKEN)
			return -1;
		if (status != RT_EMPTY && message.type == RT_ERROR) {
			/*
			 * Never answer an Error with an Error (reliable-transport draft section 5).
			 */
			errors++;
		} else if (status == RT_MALFORMED ||
			   (status == RT_READ && !handle(context, &message))) {
			stream_send(stream, rt_error_for(&message, status == RT_MALFORMED
									   ? RT_BAD_FORMAT
									   : RT_UNKNOWN_TYPE));
			errors++;
		}
		byte_queue_consume(in, message.length);
	}
	return errors;
}

void
stream_release(struct stream *stream)
{
	free(stream->in.bytes);
	free(stream->out.bytes);
	*stream = (struct stream){ 0 };
}
