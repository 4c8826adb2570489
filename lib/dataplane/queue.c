#include "dataplane/queue.h"

#include <rte_ring_elem.h>

#define SLOT_SIZE 64U

/* As it lies in the slots. */
union parcel {
	struct {
		struct endpoint from, to;
		uint32_t size;
		uint8_t data[MESSAGE_MAX];
	};
	uint8_t slots[(MESSAGE_MAX + 2 * SLOT_SIZE) / SLOT_SIZE][SLOT_SIZE];
};

static unsigned int
slots_for(size_t size)
{
	return (offsetof(union parcel, data) + size + SLOT_SIZE - 1) / SLOT_SIZE;
}

size_t
queue_memory(unsigned int size)
{
	return rte_ring_get_memsize_elem(SLOT_SIZE, size);
}

int
queue_init(struct queue *queue, const char *name, unsigned int size)
{
	queue->ring = rte_ring_create_elem(name, SLOT_SIZE, size, SOCKET_ID_ANY, RING_F_SC_DEQ);
	return queue->ring != NULL ? 0 : -1;
}

void
queue_release(struct queue *queue)
{
	rte_ring_free(queue->ring);
}

bool
queue_put(struct queue *queue, const struct datagram *datagram)
{
	union parcel parcel;

	if (datagram->size > MESSAGE_MAX)
		return false;
	parcel.from = datagram->from;
	parcel.to = datagram->to;
	parcel.size = datagram->size;
	memcpy(parcel.data, datagram->data, datagram->size);
	return rte_ring_mp_enqueue_bulk_elem(queue->ring, parcel.slots, SLOT_SIZE,
					     slots_for(datagram->size), NULL) != 0;
}

unsigned int
queue_drain(struct queue *queue, unsigned int most, queue_handler *handle, void *context)
{
	unsigned int count = 0;
	union parcel parcel;

	/* A datagram's slots all appear at once, so the first is never there without the rest. */
	for (; count < most && rte_ring_sc_dequeue_elem(queue->ring, parcel.slots, SLOT_SIZE) == 0;
	     count++) {
		rte_ring_sc_dequeue_bulk_elem(queue->ring, parcel.slots + 1, SLOT_SIZE,
					      slots_for(parcel.size) - 1, NULL);
		handle(context,
		       &(struct datagram){ parcel.from, parcel.to, parcel.data, parcel.size });
	}
	return count;
}
