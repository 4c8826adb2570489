/*
 * A bounded rte_ring of datagrams, from any thread to one. A datagram is copied into as many of the
 * ring's slots as it needs, so a backlog takes no mbufs from a port.
 */
#pragma once

#include <rte_ring.h>

#include "wire/message.h"

#define QUEUE_BURST 32
#define QUEUE_SLOT_SIZE 64U
#define QUEUE_SIZE 16384U /* slots, as a rule; the usual request takes two */

struct queue {
	struct rte_ring *ring;
};

typedef void queue_handler(void *context, const struct datagram *datagram);

/* How much of DPDK's memory a queue takes, in bytes. */
size_t queue_memory(unsigned int size);

/* `size` is a power of two. Release it whether or not this succeeds. */
int queue_init(struct queue *queue, const char *name, unsigned int size);
void queue_release(struct queue *queue);

/* False if the queue is full. */
bool queue_put(struct queue *queue, const struct datagram *datagram);

/* Datagrams that go in at once, since each access to a busy ring misses the cache. Starts zeroed.
 */
struct queue_batch {
	unsigned int count, used;
	uint8_t slots[64][QUEUE_SLOT_SIZE];
};

/* False if the batch has no room for it. */
bool queue_batch_add(struct queue_batch *batch, const struct datagram *datagram);

/* Empties the batch. False if the queue is too full for all of it, and so has taken none. */
bool queue_put_batch(struct queue *queue, struct queue_batch *batch);

/* Hands up to `most` datagrams to `handle`, and returns their number. */
unsigned int queue_drain(struct queue *queue, unsigned int most, queue_handler *handle,
			 void *context);

/* In slots. */
static inline unsigned int
queue_length(const struct queue *queue)
{
	return rte_ring_count(queue->ring);
}
