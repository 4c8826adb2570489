#include "dataplane/queue.h"

#include <rte_mbuf.h>

#include "base/clock.h"

#define SEGMENT_SIZE 256U /* enough for nearly every message; longer ones are chained */
#define SEGMENT_OVERHEAD 320U
#define SHARE_PERIOD (10 * MILLISECOND)
#define SHARE_BYTES (8 * SEGMENT_SIZE)

/* In the private area of a datagram's first mbuf. */
struct envelope {
	struct endpoint from, to;
};

size_t
queue_memory(unsigned int size)
{
	return (size_t)size * (SEGMENT_SIZE + SEGMENT_OVERHEAD + RTE_PKTMBUF_HEADROOM);
}

int
queue_init(struct queue *queue, const char *name, unsigned int size)
{
	queue->ring = rte_ring_create(name, size, SOCKET_ID_ANY, RING_F_SC_DEQ);
	/* No per-core caches: mbufs only ever flow one way, and the count has to be exact. */
	queue->pool = rte_pktmbuf_pool_create(name, size - 1, 0, sizeof(struct envelope),
					      RTE_PKTMBUF_HEADROOM + SEGMENT_SIZE, SOCKET_ID_ANY);
	return queue->ring != NULL && queue->pool != NULL ? 0 : -1;
}

void
queue_release(struct queue *queue)
{
	rte_ring_free(queue->ring);
	rte_mempool_free(queue->pool);
}

bool
queue_put(struct queue *queue, const struct datagram *datagram)
{
	struct rte_mbuf *segments[MESSAGE_MAX / SEGMENT_SIZE + 1], *head;
	size_t count = datagram->size / SEGMENT_SIZE + 1;

	if (count > RTE_DIM(segments) || rte_pktmbuf_alloc_bulk(queue->pool, segments, count) != 0)
		return false;
	for (size_t i = 0; i < count; i++) {
		size_t offset = i * SEGMENT_SIZE;

		segments[i]->data_len = RTE_MIN(datagram->size - offset, SEGMENT_SIZE);
		segments[i]->next = i + 1 < count ? segments[i + 1] : NULL;
		memcpy(rte_pktmbuf_mtod(segments[i], void *), datagram->data + offset,
		       segments[i]->data_len);
	}
	head = segments[0];
	head->nb_segs = count;
	head->pkt_len = datagram->size;
	*(struct envelope *)rte_mbuf_to_priv(head) =
		(struct envelope){ datagram->from, datagram->to };
	if (rte_ring_enqueue(queue->ring, head) == 0)
		return true;
	rte_pktmbuf_free(head);
	return false;
}

unsigned int
queue_drain(struct queue *queue, unsigned int most, queue_handler *handle, void *context)
{
	struct rte_mbuf *heads[QUEUE_BURST];
	unsigned int count = rte_ring_dequeue_burst(queue->ring, (void **)heads, most, NULL);
	uint8_t joined[MESSAGE_MAX + SEGMENT_SIZE];

	for (unsigned int i = 0; i < count; i++) {
		const struct envelope *envelope = rte_mbuf_to_priv(heads[i]);
		size_t size = heads[i]->pkt_len;

		handle(context,
		       &(struct datagram){ envelope->from, envelope->to,
					   rte_pktmbuf_read(heads[i], 0, size, joined), size });
	}
	rte_pktmbuf_free_bulk(heads, count);
	return count;
}

bool
queue_admits(const struct queue *queue, struct queue_shares *shares,
	     const struct datagram *datagram, uint64_t now)
{
	struct ip_addr sender = ip_client(&datagram->from.ip);
	uint32_t *bytes;

	if (rte_mempool_avail_count(queue->pool) > queue->pool->size / 2)
		return true;
	if (shares->period != now / SHARE_PERIOD)
		*shares = (struct queue_shares){ .period = now / SHARE_PERIOD };
	bytes = &shares->bytes[ip_hash(&sender, shares->period) % RTE_DIM(shares->bytes)];
	if (*bytes >= SHARE_BYTES)
		return false;
	*bytes += RTE_MAX(datagram->size, SEGMENT_SIZE);
	return true;
}
