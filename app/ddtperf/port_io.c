/* Sends and receives whole frames on a DPDK port. */
#include <stdlib.h>

#include <rte_errno.h>
#include <rte_ethdev.h>

#include "base/memory.h"
#include "ddtperf.h"

#define DESCRIPTORS 1024
#define POOL_SIZE 8191
#define POOL_CACHE 256
#define LINK_TIMEOUT (30 * SECOND)

struct port_io {
	struct load_io base;
	uint16_t port;
	struct rte_mempool *pool;
};

static unsigned int
send_frames(struct load_io *base, const struct workload *workload, size_t first, unsigned int count)
{
	struct port_io *io = container_of(base, struct port_io, base);
	struct rte_mbuf *frames[BURST];
	unsigned int sent;

	if (rte_pktmbuf_alloc_bulk(io->pool, frames, count) != 0)
		return 0;
	for (unsigned int i = 0; i < count; i++) {
		const struct load_request *request = workload_request(workload, first + i);

		rte_memcpy(rte_pktmbuf_mtod(frames[i], void *), request->frame, request->size);
		frames[i]->pkt_len = frames[i]->data_len = request->size;
	}
	sent = rte_eth_tx_burst(io->port, 0, frames, count);
	rte_pktmbuf_free_bulk(frames + sent, count - sent);
	return sent;
}

static void
receive_frames(struct load_io *base, struct workload *workload, struct load_results *results)
{
	struct port_io *io = container_of(base, struct port_io, base);
	struct rte_mbuf *frames[BURST];
	unsigned int count = rte_eth_rx_burst(io->port, 0, frames, BURST);

	if (count > 0)
		results->received_at = latency_clock();
	for (unsigned int i = 0; i < count; i++) {
		const struct load_request *request = NULL;
		enum answer_check check =
			workload_check_frame(workload, rte_pktmbuf_mtod(frames[i], const uint8_t *),
					     frames[i]->data_len, &request);

		results_add(results, check, request);
	}
	rte_pktmbuf_free_bulk(frames, count);
}

static void
close_port(struct load_io *base)
{
	struct port_io *io = container_of(base, struct port_io, base);

	rte_eth_dev_stop(io->port);
	rte_eth_dev_close(io->port);
	free(io);
}

static int
start_port(struct port_io *io, const struct device *device)
{
	int status = rte_eth_dev_configure(io->port, 1, 1, &(struct rte_eth_conf){ 0 });

	io->pool = rte_pktmbuf_pool_create("frames", POOL_SIZE, POOL_CACHE, 0,
					   RTE_PKTMBUF_HEADROOM + device->frame_room,
					   (int)rte_socket_id());
	if (io->pool == NULL)
		return -ENOMEM;
	if (status == 0)
		status = rte_eth_rx_queue_setup(io->port, 0, DESCRIPTORS, SOCKET_ID_ANY, NULL,
						io->pool);
	if (status == 0)
		status = rte_eth_tx_queue_setup(io->port, 0, DESCRIPTORS, SOCKET_ID_ANY, NULL);
	return status == 0 ? rte_eth_dev_start(io->port) : status;
}

static bool
wait_for_link(uint16_t port)
{
	usec_t deadline = clock_now() + LINK_TIMEOUT;
	struct rte_eth_link link = { 0 };

	while (rte_eth_link_get_nowait(port, &link) == 0 && !link.link_status &&
	       clock_now() < deadline)
		rte_delay_us_sleep(MILLISECOND);
	return link.link_status;
}

struct load_io *
port_io_open(const struct device *device, struct load_addresses *addresses, struct error *error)
{
	uint16_t port = rte_eth_find_next(0);
	struct port_io *io;
	int status;

	if (port == RTE_MAX_ETHPORTS) {
		error_set(error, "DPDK has no such port; check --device");
		return NULL;
	}
	io = memory_new(sizeof(*io));
	io->base = (struct load_io){ .send = send_frames,
				     .receive = receive_frames,
				     .close = close_port };
	io->port = port;
	status = start_port(io, device);
	if (status == 0)
		status = rte_eth_macaddr_get(io->port, &addresses->client_mac);
	if (status == 0 && wait_for_link(io->port))
		return &io->base;
	error_set(error, "cannot start the port: %s",
		  status < 0 ? rte_strerror(-status) : "the link stays down");
	close_port(&io->base);
	return NULL;
}
