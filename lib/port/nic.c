#include "port/nic.h"

#include <pthread.h>
#include <rte_errno.h>
#include <rte_flow.h>

#include "base/log.h"

#define RX_CHECKSUMS (RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM)
#define TX_CHECKSUMS (RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM)
#define RX_TAGS (RTE_ETH_RX_OFFLOAD_VLAN_STRIP | RTE_ETH_RX_OFFLOAD_VLAN_FILTER)
#define IXGBE_SMALL_RSS_QUEUES 16U

/* What ddtd must know of a driver that ethdev does not report. */
enum trait {
	/* tx_prepare would only add the pseudo-header checksum, which ddtd has already written. */
	NO_TX_PREPARE = 1,
	/* RSS can include the UDP checksum in its hash. */
	HASHES_CHECKSUM = 2,
	/* The device is a virtual function, whose host may ignore a request for all multicast. */
	VIRTUAL_FUNCTION = 4,
	POWER_OF_TWO_QUEUES = 8,
	/* Before the X550, RSS reaches only 16 queues. The driver accepts more, which stay idle. */
	SMALL_RSS_TABLE = 16,
};

static const struct {
	const char *name;
	unsigned int traits;
} drivers[] = {
	{ "net_e1000_em", NO_TX_PREPARE },
	{ "net_e1000_igb", NO_TX_PREPARE },
	{ "net_e1000_igb_vf", NO_TX_PREPARE | VIRTUAL_FUNCTION },
	{ "net_ixgbe", NO_TX_PREPARE | SMALL_RSS_TABLE },
	{ "net_ixgbe_vf", NO_TX_PREPARE | VIRTUAL_FUNCTION | POWER_OF_TWO_QUEUES },
	{ "net_i40e", NO_TX_PREPARE },
	{ "net_ice", NO_TX_PREPARE | HASHES_CHECKSUM },
	{ "net_iavf", NO_TX_PREPARE | HASHES_CHECKSUM | VIRTUAL_FUNCTION },
};

static bool
has_trait(const struct rte_eth_dev_info *info, enum trait trait)
{
	for (size_t i = 0; i < RTE_DIM(drivers); i++)
		if (strcmp(info->driver_name, drivers[i].name) == 0)
			return drivers[i].traits & trait;
	return false;
}

static void
plan_queues(struct port *port, const struct rte_eth_dev_info *info, unsigned int workers)
{
	uint64_t hashes = info->flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP);
	unsigned int count = RTE_MIN(info->max_rx_queues, info->max_tx_queues);

	count = RTE_MIN(count, (unsigned int)PORT_MAX_QUEUES);
	if (!port->device.fixed_queues)
		count = hashes != 0 ? RTE_MIN(workers, count) : 1;
	if (has_trait(info, SMALL_RSS_TABLE) && info->reta_size <= RTE_ETH_RSS_RETA_SIZE_128)
		count = RTE_MIN(count, IXGBE_SMALL_RSS_QUEUES);
	port->queue_count =
		has_trait(info, POWER_OF_TWO_QUEUES) ? rte_align32prevpow2(count) : count;

	port->rss = port->queue_count > 1 && hashes != 0;
	if (port->rss) {
		port->conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		port->conf.rx_adv_conf.rss_conf.rss_hf = hashes;
	}
}

static void
plan_offloads(struct port *port, const struct rte_eth_dev_info *info)
{
	uint64_t rx = 0, tx = 0;

	port->rx_checksums = (info->rx_offload_capa & RX_CHECKSUMS) == RX_CHECKSUMS;
	port->tx_checksums = (info->tx_offload_capa & TX_CHECKSUMS) == TX_CHECKSUMS;
	if (port->vlan != 0) {
		/* Virtio and virtual functions drop every VLAN that is not in their filter. */
		rx = info->rx_offload_capa & RX_TAGS;
		tx = info->tx_offload_capa & RTE_ETH_TX_OFFLOAD_VLAN_INSERT;
	}
	port->inserts_tags = tx != 0;
	port->conf.rxmode.offloads = rx | (port->rx_checksums ? RX_CHECKSUMS : 0);
	port->conf.txmode.offloads = tx | (port->tx_checksums ? TX_CHECKSUMS : 0);
	port->tx_prepare = port->conf.txmode.offloads != 0 && !has_trait(info, NO_TX_PREPARE);
}

static int
plan_mtu(struct port *port, const struct rte_eth_dev_info *info, unsigned int mtu,
	 struct error *error)
{
	unsigned int max_mtu = info->max_mtu;

	/*
	 * A device on a kernel interface uses that interface's MTU, so DPDK is not given one.
	 * net_af_packet would refuse more than 1,500.
	 */
	if (port->device.ifindex == 0) {
		max_mtu = RTE_MIN(max_mtu,
				  info->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
		port->conf.rxmode.mtu =
			mtu != 0 ? mtu : RTE_MIN(max_mtu, (unsigned int)RTE_ETHER_MTU);
		port->mtu = port->conf.rxmode.mtu;
	} else {
		port->mtu = mtu != 0 ? mtu : RTE_MIN(port->device.mtu, (unsigned int)RTE_ETHER_MTU);
	}
	if (mtu > max_mtu)
		return error_set(error, "%s takes an mtu of at most %u", port->device.name,
				 max_mtu);
	return 0;
}

int
nic_plan(struct port *port, const struct port_config *config, unsigned int workers,
	 struct error *error)
{
	struct rte_eth_dev_info info;
	int status = rte_eth_dev_info_get(port->id, &info);

	if (status == 0)
		status = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &port->rx_descriptors,
							  &port->tx_descriptors);
	if (status < 0)
		return error_set(error, "cannot inspect %s: %s", port->device.name,
				 rte_strerror(-status));
	if ((config->rx_descriptors != 0 && config->rx_descriptors != port->rx_descriptors) ||
	    (config->tx_descriptors != 0 && config->tx_descriptors != port->tx_descriptors))
		log_warning("%s has its limits, and gets %u rx_descriptors and %u tx_descriptors",
			    port->device.name, port->rx_descriptors, port->tx_descriptors);
	plan_queues(port, &info, workers);
	plan_offloads(port, &info);
	return plan_mtu(port, &info, config->mtu, error);
}

static int
configure(struct port *port)
{
	uint32_t mtu = port->conf.rxmode.mtu;
	int status =
		rte_eth_dev_configure(port->id, port->queue_count, port->queue_count, &port->conf);

	if (status < 0 || mtu == 0 || mtu == RTE_ETHER_MTU)
		return status;
	/* Some drivers, such as mlx5, pass the MTU on to the device only here. */
	status = rte_eth_dev_set_mtu(port->id, mtu);
	return status == -ENOTSUP ? 0 : status;
}

static int
set_up_queues(struct port *port, const struct rte_eth_dev_info *info)
{
	struct rte_eth_rxconf rx = info->default_rxconf;
	int numa_node = port->pool->socket_id, status = 0;

	/*
	 * Drop frames when a queue is full. On igb and ixgbe it would otherwise block all queues.
	 */
	rx.rx_drop_en |= port->queue_count > 1;
	for (uint16_t queue = 0; queue < port->queue_count && status == 0; queue++) {
		status = rte_eth_rx_queue_setup(port->id, queue, port->rx_descriptors, numa_node,
						&rx, port->pool);
		if (status == 0)
			status = rte_eth_tx_queue_setup(port->id, queue, port->tx_descriptors,
							numa_node, NULL);
	}
	return status;
}

/* Chooses the port's MAC at the first start, and restores that MAC after a reset. */
static int
keep_mac(struct port *port)
{
	struct rte_ether_addr mac;
	int status = rte_eth_macaddr_get(port->id, &mac);

	if (status < 0)
		return status;
	if (!port->has_mac) {
		port->has_mac = true;
		/* Some virtual devices have no MAC, and accept frames for any. */
		if (!rte_is_valid_assigned_ether_addr(&mac))
			rte_eth_random_addr(mac.addr_bytes);
		port->mac = mac;
		return 0;
	}
	if (!rte_is_valid_assigned_ether_addr(&mac) || rte_is_same_ether_addr(&mac, &port->mac))
		return 0;
	/* A reset may give a virtual function a new MAC, which the neighbours do not know. */
	return rte_eth_dev_default_mac_addr_set(port->id, &port->mac);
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
 * Makes RSS hash the UDP checksum, and returns whether it does. All the requests of one resolver
 * have the same addresses and UDP ports, and would otherwise arrive on one queue. Their checksums
 * differ.
 */
static bool
spread_one_sender(const struct port *port, const struct rte_eth_dev_info *info)
{
	return port->rss && has_trait(info, HASHES_CHECKSUM) &&
	       hash_udp_checksum(port, RTE_FLOW_ITEM_TYPE_IPV4, RTE_ETH_RSS_NONFRAG_IPV4_UDP) &&
	       hash_udp_checksum(port, RTE_FLOW_ITEM_TYPE_IPV6, RTE_ETH_RSS_NONFRAG_IPV6_UDP);
}

int
nic_start(struct port *port)
{
	struct rte_eth_dev_info info;
	int status = configure(port);

	/* Ask only after configuring, since the defaults can depend on the configuration. */
	if (status == 0)
		status = rte_eth_dev_info_get(port->id, &info);
	if (status == 0)
		status = set_up_queues(port, &info);
	if (status == 0)
		status = rte_eth_dev_start(port->id);
	if (status == 0)
		status = keep_mac(port);
	if (status == 0 && (port->conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER))
		status = rte_eth_dev_vlan_filter(port->id, port->vlan, true);
	if (status != 0)
		return status < 0 ? status : -EIO;
	multicast_start(&port->multicast, port->id, has_trait(&info, VIRTUAL_FUNCTION));
	port->spreads_one_sender = spread_one_sender(port, &info);
	return 0;
}

/* Keeps nic_statistics() out during a reset, which frees the driver's statistics. */
static pthread_mutex_t reset_lock = PTHREAD_MUTEX_INITIALIZER;

bool
nic_statistics(const struct port *port, struct rte_eth_stats *stats)
{
	bool known;

	if (pthread_mutex_trylock(&reset_lock) != 0)
		return false;
	known = !port_is_parked(port) && rte_eth_stats_get(port->id, stats) == 0;
	pthread_mutex_unlock(&reset_lock);
	return known;
}

int
nic_reset(struct port *port)
{
	int status;

	pthread_mutex_lock(&reset_lock);
	status = rte_eth_dev_reset(port->id);
	pthread_mutex_unlock(&reset_lock);
	/* igb's virtual function asks for resets but does not support them, so restart it. */
	if (status == -ENOTSUP)
		status = rte_eth_dev_stop(port->id);
	return status < 0 ? status : nic_start(port);
}

int
nic_link(const struct port *port)
{
	struct rte_eth_link link;

	/* net_af_packet and net_af_xdp always report "up" once started, so ask the kernel. */
	if (port->device.ifindex != 0)
		return device_carrier(&port->device);
	return rte_eth_link_get_nowait(port->id, &link) == 0 && link.link_status;
}
