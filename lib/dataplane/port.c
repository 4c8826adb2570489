#include "dataplane/port.h"

#include <stdio.h>

#include <rte_errno.h>
#include <rte_flow.h>

#define DESCRIPTORS 1024
#define AF_XDP_RING 2048 /* net_af_xdp keeps this many mbufs, whatever it is asked for */
#define RING_SIZE 1024U
#define POOL_CACHE 256U
#define MBUF_OVERHEAD 512U
#define RX_CHECKSUMS (RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM)
#define TX_CHECKSUMS (RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM)

/* Enough to fill every ring and cache at once, so that receiving never starves. */
static unsigned int
pool_size(unsigned int queues, unsigned int descriptors, unsigned int workers)
{
	unsigned int threads = workers + 3;

	return queues * RTE_MAX(descriptors, 2U * AF_XDP_RING) + 2 * RING_SIZE +
	       threads * 2 * POOL_CACHE;
}

size_t
port_memory(const struct device *device, unsigned int workers)
{
	/* A device with fixed queues may have more of them than there are workers. */
	unsigned int queues = device->fixed_queues ? RTE_MAX(workers, 16U) : workers;

	/* Twice over, since objects are kept from crossing pages. What is not used is not touched.
	 */
	return (size_t)2 * pool_size(queues, 0, workers) * (device->frame_room + MBUF_OVERHEAD);
}

static bool
find_port(const char *name, uint16_t *id)
{
	struct rte_dev_iterator iterator;

	if (rte_eth_dev_get_port_by_name(name, id) == 0)
		return true;
	RTE_ETH_FOREACH_MATCHING_DEV(*id, name, &iterator) {
		rte_eth_iterator_cleanup(&iterator);
		return true;
	}
	return false;
}

static int
configure(struct port *port, unsigned int workers)
{
	struct rte_eth_conf conf = { 0 };
	struct rte_eth_dev_info info;
	unsigned int most;
	int status = rte_eth_dev_info_get(port->id, &info);

	if (status < 0)
		return status;
	conf.rx_adv_conf.rss_conf.rss_hf =
		info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP);
	most = RTE_MIN(RTE_MIN(info.max_rx_queues, info.max_tx_queues), PORT_MAX_QUEUES);
	if (port->device.fixed_queues)
		port->queue_count = most;
	else
		port->queue_count =
			conf.rx_adv_conf.rss_conf.rss_hf != 0 ? RTE_MIN(workers, most) : 1;

	port->rss = port->queue_count > 1 && conf.rx_adv_conf.rss_conf.rss_hf != 0;
	if (port->rss)
		conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
	else
		conf.rx_adv_conf.rss_conf.rss_hf = 0;
	port->rx_checksums = (info.rx_offload_capa & RX_CHECKSUMS) == RX_CHECKSUMS;
	port->tx_checksums = (info.tx_offload_capa & TX_CHECKSUMS) == TX_CHECKSUMS;
	conf.rxmode.offloads = port->rx_checksums ? RX_CHECKSUMS : 0;
	conf.txmode.offloads = port->tx_checksums ? TX_CHECKSUMS : 0;
	return rte_eth_dev_configure(port->id, port->queue_count, port->queue_count, &conf);
}

static struct rte_ring *
create_ring(const struct port *port, const char *purpose, int socket)
{
	char name[RTE_RING_NAMESIZE];

	snprintf(name, sizeof(name), "%s%u", purpose, port->id);
	return rte_ring_create(name, RING_SIZE, socket, RING_F_SC_DEQ);
}

static int
set_up_queues(struct port *port, unsigned int workers)
{
	uint16_t rx = DESCRIPTORS, tx = DESCRIPTORS;
	int socket = rte_eth_dev_socket_id(port->id);
	int status = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &rx, &tx);
	char name[RTE_MEMPOOL_NAMESIZE];

	if (status < 0)
		return status;
	snprintf(name, sizeof(name), "frames%u", port->id);
	port->pool = rte_pktmbuf_pool_create(
		name, pool_size(port->queue_count, rx + tx, workers), POOL_CACHE, 0,
		RTE_PKTMBUF_HEADROOM + port->device.frame_room, socket);
	port->to_tap = create_ring(port, "to_tap", socket);
	port->to_wire = create_ring(port, "to_wire", socket);
	if (port->pool == NULL || port->to_tap == NULL || port->to_wire == NULL)
		return -ENOMEM;
	for (uint16_t queue = 0; queue < port->queue_count && status == 0; queue++) {
		status = rte_eth_rx_queue_setup(port->id, queue, rx, socket, NULL, port->pool);
		if (status == 0)
			status = rte_eth_tx_queue_setup(port->id, queue, tx, socket, NULL);
	}
	return status;
}

static bool
hash_udp_checksum(const struct port *port, enum rte_flow_item_type ip, uint64_t udp)
{
	struct rte_flow_item pattern[] = { { .type = RTE_FLOW_ITEM_TYPE_ETH },
					   { .type = ip },
					   { .type = RTE_FLOW_ITEM_TYPE_UDP },
					   { .type = RTE_FLOW_ITEM_TYPE_END } };
	struct rte_flow_action_rss rss = { .types = udp | RTE_ETH_RSS_L4_CHKSUM };
	struct rte_flow_action actions[] = { { RTE_FLOW_ACTION_TYPE_RSS, &rss },
					     { .type = RTE_FLOW_ACTION_TYPE_END } };
	struct rte_flow_error unused;

	return rte_flow_create(port->id, &(struct rte_flow_attr){ .ingress = 1 }, pattern, actions,
			       &unused) != NULL;
}

/*
 * All that a resolver sends has the same addresses and ports, and so the same queue. The UDP
 * checksum differs from one request to the next, and these two drivers can hash it.
 */
static bool
spread_one_peer(const struct port *port)
{
	struct rte_eth_dev_info info;

	return port->rss && rte_eth_dev_info_get(port->id, &info) == 0 &&
	       (strcmp(info.driver_name, "net_ice") == 0 ||
		strcmp(info.driver_name, "net_iavf") == 0) &&
	       hash_udp_checksum(port, RTE_FLOW_ITEM_TYPE_IPV4, RTE_ETH_RSS_NONFRAG_IPV4_UDP) &&
	       hash_udp_checksum(port, RTE_FLOW_ITEM_TYPE_IPV6, RTE_ETH_RSS_NONFRAG_IPV6_UDP);
}

static int
start(struct port *port)
{
	int status = rte_eth_dev_start(port->id);

	if (status == 0)
		status = rte_eth_macaddr_get(port->id, &port->mac);
	/* Some virtual devices have none, and filter nothing. */
	if (!rte_is_valid_assigned_ether_addr(&port->mac))
		rte_eth_random_addr(port->mac.addr_bytes);
	if (status == 0)
		status = rte_eth_dev_get_mtu(port->id, &port->mtu);
	if (port->device.mtu != 0)
		port->mtu = RTE_MIN(port->mtu, port->device.mtu);
	/* For neighbour discovery. A virtual device that cannot do this filters nothing. */
	if (status == 0 && rte_eth_allmulticast_enable(port->id) < 0 && !port->device.is_virtual)
		rte_eth_promiscuous_enable(port->id);
	return status;
}

int
port_open(struct port *port, const struct port_config *config, unsigned int workers,
	  struct error *error)
{
	const char *name = port->device.name;
	int status;

	if (!find_port(name, &port->id))
		return error_set(error, "DPDK has no port %s; %s", name,
				 port->device.is_virtual ? "check the device's name and options"
							 : "'dpdk-devbind.py --status' shows "
							   "whether it is bound to vfio-pci");
	port->opened = true;
	status = configure(port, workers);
	if (status == 0)
		status = set_up_queues(port, workers);
	if (status == 0)
		status = start(port);
	if (status < 0)
		return error_set(error, "cannot start %s: %s", name, rte_strerror(-status));
	port->spreads_one_peer = spread_one_peer(port);
	return tap_open(&port->tap, config, port->position, &port->mac, port->mtu, error);
}

void
port_stop(struct port *port)
{
	if (port->opened) {
		rte_eth_dev_stop(port->id);
		rte_eth_dev_close(port->id);
	}
}

void
port_close(struct port *port)
{
	tap_close(&port->tap);
	rte_ring_free(port->to_tap);
	rte_ring_free(port->to_wire);
	/* The pool goes with the EAL. Freeing it would zero, and so touch, all its pages. */
}
