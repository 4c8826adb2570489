/*
 * A bounded rte_ring of datagrams, from any thread to one. A datagram is copied into as many of the
 * ring's slots as it needs, so a backlog takes no mbufs from a port.
 */
#pragma once

#include <rte_ring.h>

#include "wire/message.h"

#define MSG_RING_BURST 32
#define MSG_RING_SLOT_SIZE 64U
#define MSG_RING_SIZE 16384U /* slots, as a rule; the usual request takes two */

struct msg_ring {
	struct rte_ring *ring;
};

typedef void msg_ring_handler(void *context, const struct datagram *datagram);

/* How much of DPDK's memory a queue takes, in bytes. */
size_t msg_ring_memory(unsigned int size);

/* `size` is a power of two. Release it whether or not this succeeds. */
int msg_ring_init(struct msg_ring *queue, const char *name, unsigned int size);
void msg_ring_release(struct msg_ring *queue);

/* False if the queue is full. */
bool msg_ring_put(struct msg_ring *queue, const struct datagram *datagram);

/* Datagrams that go in at once, since each access to a busy ring misses the cache. Starts zeroed.
 */
struct msg_ring_batch {
	unsigned int count, used;
	uint8_t slots[64][MSG_RING_SLOT_SIZE];
};

/* False if the batch has no room for it. */
bool msg_ring_batch_add(struct msg_ring_batch *batch, const struct datagram *datagram);

/* Empties the batch. False if the queue is too full for all of it, and so has taken none. */
bool msg_ring_put_batch(struct msg_ring *queue, struct msg_ring_batch *batch);

/* Hands up to `most` datagrams to `handle`, and returns their number. */
unsigned int msg_ring_drain(struct msg_ring *queue, unsigned int most, msg_ring_handler *handle,
			    void *context);

/* In slots. */
static inline unsigned int
msg_ring_length(const struct msg_ring *queue)
{
	return rte_ring_count(queue->ring);
}
