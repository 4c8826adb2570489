/*
 * A bounded ring of datagrams. Any thread may put datagrams in, and one thread takes them out. A
 * datagram is copied into as many slots as it needs, so a backlog holds none of a port's mbufs.
 */
#pragma once

#include <rte_ring.h>

#include "base/clock.h"
#include "wire/message.h"

#define MSG_RING_BURST 32
#define MSG_RING_SLOT_SIZE 64U
#define MSG_RING_SIZE 16384U /* slots in most rings; a common request takes two */

struct msg_ring {
	struct rte_ring *ring;
};

typedef void msg_ring_handler(void *context, const struct datagram *datagram);

/* Returns how many bytes of DPDK's memory a ring of `size` slots takes. */
size_t msg_ring_memory(unsigned int size);

/* `size` must be a power of two. Call msg_ring_release() whether or not this succeeds. */
int msg_ring_init(struct msg_ring *ring, const char *name, unsigned int size);
void msg_ring_release(struct msg_ring *ring);

/* Returns false if the ring is full. */
bool msg_ring_put(struct msg_ring *ring, const struct datagram *datagram, usec_t now);

/*
 * Datagrams that are put into a ring together, because each access to a busy ring misses the CPU
 * cache. A batch starts zeroed, and belongs to one thread.
 */
struct msg_ring_batch {
	unsigned int count, used;
	uint8_t slots[64][MSG_RING_SLOT_SIZE];
};

/* Returns false if the batch has no room for the datagram. */
bool msg_ring_batch_add(struct msg_ring_batch *batch, const struct datagram *datagram, usec_t now);

/* Puts the whole batch into the ring, or none of it and returns false. Always empties the batch. */
bool msg_ring_put_batch(struct msg_ring *ring, struct msg_ring_batch *batch);

/* Passes up to `most` datagrams to `handle`, and returns their number. */
unsigned int msg_ring_drain(struct msg_ring *ring, unsigned int most, msg_ring_handler *handle,
			    void *context);

/* Returns how long the next datagram has waited, or 0 if there is none. Only its taker may ask. */
usec_t msg_ring_delay(struct msg_ring *ring, usec_t now);

/* Returns how many slots are in use. */
static inline unsigned int
msg_ring_length(const struct msg_ring *ring)
{
	return rte_ring_count(ring->ring);
}
