#include "dataplane/msg_ring.h"

#include <rte_ring_elem.h>
#include <rte_ring_peek.h>

/* A datagram as the ring holds it. Only the slots that it reaches into are copied. */
union msg_ring_entry {
	struct {
		struct endpoint from, to;
		uint32_t size;
		uint32_t time; /* the low bits of the time at which it was added */
		uint8_t data[MESSAGE_MAX];
	};
	uint8_t slots[(MESSAGE_MAX + 2 * MSG_RING_SLOT_SIZE) / MSG_RING_SLOT_SIZE]
		     [MSG_RING_SLOT_SIZE];
};

static unsigned int
slots_for(size_t size)
{
	return (offsetof(union msg_ring_entry, data) + size + MSG_RING_SLOT_SIZE - 1) /
	       MSG_RING_SLOT_SIZE;
}

size_t
msg_ring_memory(unsigned int size)
{
	return rte_ring_get_memsize_elem(MSG_RING_SLOT_SIZE, size);
}

int
msg_ring_init(struct msg_ring *ring, const char *name, unsigned int size)
{
	ring->ring =
		rte_ring_create_elem(name, MSG_RING_SLOT_SIZE, size, SOCKET_ID_ANY, RING_F_SC_DEQ);
	return ring->ring != NULL ? 0 : -1;
}

void
msg_ring_release(struct msg_ring *ring)
{
	rte_ring_free(ring->ring);
}

static void
pack(uint8_t *slots, const struct datagram *datagram, usec_t now)
{
	uint32_t size = datagram->size, time = now;

	memcpy(slots + offsetof(union msg_ring_entry, from), &datagram->from,
	       sizeof(datagram->from));
	memcpy(slots + offsetof(union msg_ring_entry, to), &datagram->to, sizeof(datagram->to));
	memcpy(slots + offsetof(union msg_ring_entry, size), &size, sizeof(size));
	memcpy(slots + offsetof(union msg_ring_entry, time), &time, sizeof(time));
	memcpy(slots + offsetof(union msg_ring_entry, data), datagram->data, size);
}

bool
msg_ring_batch_add(struct msg_ring_batch *batch, const struct datagram *datagram, usec_t now)
{
	unsigned int slots = slots_for(datagram->size);

	if (slots > RTE_DIM(batch->slots) - batch->used)
		return false;
	pack((uint8_t *)batch->slots + (size_t)batch->used * MSG_RING_SLOT_SIZE, datagram, now);
	batch->used += slots;
	batch->count++;
	return true;
}

bool
msg_ring_put_batch(struct msg_ring *ring, struct msg_ring_batch *batch)
{
	unsigned int used = batch->used;

	batch->count = batch->used = 0;
	return rte_ring_mp_enqueue_bulk_elem(ring->ring, batch->slots, MSG_RING_SLOT_SIZE, used,
					     NULL) == used;
}

bool
msg_ring_put(struct msg_ring *ring, const struct datagram *datagram, usec_t now)
{
	union msg_ring_entry entry;

	if (datagram->size > MESSAGE_MAX)
		return false;
	pack((uint8_t *)&entry, datagram, now);
	return rte_ring_mp_enqueue_bulk_elem(ring->ring, entry.slots, MSG_RING_SLOT_SIZE,
					     slots_for(datagram->size), NULL) != 0;
}

unsigned int
msg_ring_drain(struct msg_ring *ring, unsigned int most, msg_ring_handler *handle, void *context)
{
	unsigned int count = 0;
	union msg_ring_entry entry;

	/* A datagram's slots are enqueued together, so if the first is there, so are the rest. */
	for (; count < most &&
	       rte_ring_sc_dequeue_elem(ring->ring, entry.slots, MSG_RING_SLOT_SIZE) == 0;
	     count++) {
		rte_ring_sc_dequeue_bulk_elem(ring->ring, entry.slots + 1, MSG_RING_SLOT_SIZE,
					      slots_for(entry.size) - 1, NULL);
		handle(context, &(struct datagram){ .from = entry.from,
						    .to = entry.to,
						    .data = entry.data,
						    .size = entry.size });
	}
	return count;
}

usec_t
msg_ring_delay(struct msg_ring *ring, usec_t now)
{
	uint8_t slot[MSG_RING_SLOT_SIZE];
	uint32_t time;
	int32_t delay;

	if (rte_ring_dequeue_bulk_elem_start(ring->ring, slot, sizeof(slot), 1, NULL) == 0)
		return 0;
	rte_ring_dequeue_elem_finish(ring->ring, 0);
	memcpy(&time, slot + offsetof(union msg_ring_entry, time), sizeof(time));
	/* The datagram may have been added since the caller read the clock. */
	delay = (int32_t)((uint32_t)now - time);
	return RTE_MAX(delay, 0);
}
