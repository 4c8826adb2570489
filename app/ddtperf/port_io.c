/* Whole frames on a DPDK port. */
#include <stdlib.h>

#include <rte_errno.h>
#include <rte_ethdev.h>

#include "base/memory.h"
#include "ddtperf.h"

#define DESCRIPTORS 1024
#define POOL_SIZE 8191
#define POOL_CACHE 256
#define LINK_PATIENCE (30 * SECOND)

struct port_link {
	struct link link;
	uint16_t port;
	struct rte_mempool *pool;
};

static unsigned int
send_frames(struct link *base, const struct workload *workload, size_t first, unsigned int count)
{
	struct port_link *link = container_of(base, struct port_link, link);
	struct rte_mbuf *frames[BURST];
	unsigned int sent;

	if (rte_pktmbuf_alloc_bulk(link->pool, frames, count) != 0)
		return 0;
	for (unsigned int i = 0; i < count; i++) {
		const struct load_request *load_request = workload_request(workload, first + i);

		rte_memcpy(rte_pktmbuf_mtod(frames[i], void *), load_request->frame,
			   load_request->size);
		frames[i]->pkt_len = frames[i]->data_len = load_request->size;
	}
	sent = rte_eth_tx_burst(link->port, 0, frames, count);
	rte_pktmbuf_free_bulk(frames + sent, count - sent);
	return sent;
}

static void
receive_frames(struct link *base, struct workload *workload, struct tally *tally)
{
	struct port_link *link = container_of(base, struct port_link, link);
	struct rte_mbuf *frames[BURST];
	unsigned int count = rte_eth_rx_burst(link->port, 0, frames, BURST);

	if (count > 0)
		tally->received_at = latency_clock();
	for (unsigned int i = 0; i < count; i++) {
		const struct load_request *load_request = NULL;
		enum verdict verdict =
			workload_check_frame(workload, rte_pktmbuf_mtod(frames[i], const uint8_t *),
					     frames[i]->data_len, &load_request);

		tally_add(tally, verdict, load_request);
	}
	rte_pktmbuf_free_bulk(frames, count);
}

static void
close_port(struct link *base)
{
	struct port_link *link = container_of(base, struct port_link, link);

	rte_eth_dev_stop(link->port);
	rte_eth_dev_close(link->port);
	free(link);
}

static int
start_port(struct port_link *link, const struct device *device)
{
	int status = rte_eth_dev_configure(link->port, 1, 1, &(struct rte_eth_conf){ 0 });

	link->pool = rte_pktmbuf_pool_create("frames", POOL_SIZE, POOL_CACHE, 0,
					     RTE_PKTMBUF_HEADROOM + device->frame_room,
					     (int)rte_socket_id());
	if (link->pool == NULL)
		return -ENOMEM;
	if (status == 0)
		status = rte_eth_rx_queue_setup(link->port, 0, DESCRIPTORS, SOCKET_ID_ANY, NULL,
						link->pool);
	if (status == 0)
		status = rte_eth_tx_queue_setup(link->port, 0, DESCRIPTORS, SOCKET_ID_ANY, NULL);
	return status == 0 ? rte_eth_dev_start(link->port) : status;
}

static bool
comes_up(uint16_t port)
{
	usec_t deadline = clock_now() + LINK_PATIENCE;
	struct rte_eth_link link = { 0 };

	while (rte_eth_link_get_nowait(port, &link) == 0 && !link.link_status &&
	       clock_now() < deadline)
		rte_delay_us_sleep(MILLISECOND);
	return link.link_status;
}

struct link *
port_link_open(const struct device *device, struct ends *ends, struct error *error)
{
	struct port_link settings = { { send_frames, receive_frames, close_port },
				      rte_eth_find_next(0),
				      NULL },
			 *link;
	int status;

	if (settings.port == RTE_MAX_ETHPORTS) {
		error_set(error, "DPDK has no such port; check --device");
		return NULL;
	}
	link = memory_copy(&settings, sizeof(settings));
	status = start_port(link, device);
	if (status == 0)
		status = rte_eth_macaddr_get(link->port, &ends->own_mac);
	if (status == 0 && comes_up(link->port))
		return &link->link;
	error_set(error, "cannot start the port: %s",
		  status < 0 ? rte_strerror(-status) : "the link stays down");
	close_port(&link->link);
	return NULL;
}
