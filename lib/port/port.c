#include "port/port.h"

#include <stdio.h>

#include <rte_errno.h>
#include <rte_flow.h>

#include "base/log.h"
#include "base/memory.h"
#include "port/nic.h"

#define AF_XDP_RING 2048 /* net_af_xdp holds this many mbufs, whatever is configured */
#define RING_SIZE 1024U
#define POOL_CACHE 256U
#define MBUF_OVERHEAD 512U /* an mbuf's header and headroom, and the pool's padding */
#define OTHER_SENDERS 3U   /* the control core, the kernel thread and the signer */
#define LIKELY_FIXED_QUEUES 16U

int
port_claim(struct port *port, const struct port_config *config, unsigned int workers,
	   struct error *error)
{
	port->vlan = config->vlan;
	port->rx_descriptors =
		config->rx_descriptors != 0 ? config->rx_descriptors : DEFAULT_DESCRIPTORS;
	port->tx_descriptors =
		config->tx_descriptors != 0 ? config->tx_descriptors : DEFAULT_DESCRIPTORS;
	if (device_claim(&port->device, config->device, workers, error) < 0)
		return -1;
	return config->mtu != 0 ? device_set_mtu(&port->device, config->mtu, error) : 0;
}

/*
 * A NIC holds a sent mbuf until it needs the descriptor again. A virtual device copies the frame.
 */
unsigned int
port_borrows(const struct port *port, unsigned int workers)
{
	return port->device.is_virtual ? 0 : workers * port->tx_descriptors + RING_SIZE;
}

/*
 * Returns enough mbufs to fill every queue, ring and cache at once, so receiving never lacks one.
 */
static unsigned int
pool_size(const struct port *port, unsigned int queues, unsigned int workers, unsigned int lent)
{
	unsigned int threads = workers + OTHER_SENDERS,
		     each = port->rx_descriptors + port->tx_descriptors;

	if (port->device.is_virtual)
		each = RTE_MAX(each, 2U * AF_XDP_RING);
	return queues * each + lent + (TAP_RING_COUNT + 1) * RING_SIZE + threads * 2 * POOL_CACHE;
}

size_t
port_memory(const struct port *port, unsigned int workers, unsigned int lent)
{
	/* A device with fixed queues may have more of them than there are workers. */
	unsigned int queues =
		port->device.fixed_queues ? RTE_MAX(workers, LIKELY_FIXED_QUEUES) : workers;

	/* Double it, since an mbuf may not cross a page. Memory that is not used is not touched. */
	return (size_t)2 * pool_size(port, queues, workers, lent) *
	       (port->device.frame_room + MBUF_OVERHEAD);
}

static bool
find_id(const char *name, uint16_t *id)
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

int
port_find(struct port *port, struct error *error)
{
	if (!find_id(port->device.name, &port->id))
		return error_set(error, "DPDK has no port %s; %s", port->device.name,
				 port->device.is_virtual
					 ? "check the device's name and options"
					 : "'ddtd-setup check' shows "
					   "whether vfio-pci has it, and we may use it");
	port->opened = true;
	/* A virtual device only reports the NUMA node of the thread that created it. */
	port->numa_node = port->device.is_virtual ? SOCKET_ID_ANY : rte_eth_dev_socket_id(port->id);
	return 0;
}

static struct rte_ring *
create_ring(const struct port *port, const char *purpose, unsigned int flags)
{
	char name[RTE_RING_NAMESIZE];

	snprintf(name, sizeof(name), "%s%u", purpose, port->id);
	return rte_ring_create(name, RING_SIZE, port->pool->socket_id, RING_F_SC_DEQ | flags);
}

static bool
create_rings(struct port *port)
{
	static const char *const names[TAP_RING_COUNT] = { "tap_known", "tap_link", "tap_other" };

	for (unsigned int ring = 0; ring < TAP_RING_COUNT; ring++)
		if ((port->to_tap[ring] = create_ring(port, names[ring], 0)) == NULL)
			return false;
	/* The producers may run on one CPU, so they must not spin on one that was preempted. */
	port->to_wire = create_ring(port, "to_wire", RING_F_MP_RTS_ENQ);
	return port->to_wire != NULL;
}

static struct rte_mempool *
create_pool(const struct port *port, unsigned int size, int numa_node)
{
	char name[RTE_MEMPOOL_NAMESIZE];

	snprintf(name, sizeof(name), "frames%u", port->id);
	return rte_pktmbuf_pool_create(name, size, POOL_CACHE, 0,
				       RTE_PKTMBUF_HEADROOM + port->device.frame_room, numa_node);
}

static int
allocate(struct port *port, unsigned int size, struct error *error)
{
	size_t mebibytes = ((size_t)size * (port->device.frame_room + MBUF_OVERHEAD) >> 20) + 1;

	port->pool = create_pool(port, size, port->numa_node);
	if (port->pool == NULL && port->numa_node != SOCKET_ID_ANY &&
	    (port->pool = create_pool(port, size, SOCKET_ID_ANY)) != NULL)
		log_warning("NUMA node %d has too few hugepages, so the %zu MiB of buffers of %s "
			    "are on another, which is slower",
			    port->numa_node, mebibytes, port->device.name);
	if (port->pool == NULL || !create_rings(port))
		return error_set(error, "DPDK lacks the %zu MiB for the buffers of %s; %s",
				 mebibytes, port->device.name, memory_dpdk_advice());
	return 0;
}

static int
on_reset_event(__rte_unused uint16_t id, __rte_unused enum rte_eth_event_type event, void *argument,
	       __rte_unused void *result)
{
	struct port *port = argument;

	port->reset_wanted = true;
	doorbell_force(port->kernel_thread);
	return 0;
}

int
port_open(struct port *port, const struct port_config *config, unsigned int workers,
	  unsigned int rx_workers, unsigned int lent, struct error *error)
{
	int status;

	if (nic_plan(port, config, rx_workers, error) < 0 ||
	    allocate(port, pool_size(port, port->queue_count, workers, lent), error) < 0)
		return -1;
	status = rte_eth_dev_callback_register(port->id, RTE_ETH_EVENT_INTR_RESET, on_reset_event,
					       port);
	if (status == 0)
		status = nic_start(port);
	if (status < 0)
		return error_set(error, "cannot start %s: %s", port->device.name,
				 rte_strerror(-status));
	if (tap_open(&port->tap, config, port->position, &port->mac, port->mtu, error) < 0)
		return -1;
	port->link_up = nic_link(port) > 0;
	if (!port->link_up)
		tap_set_carrier(&port->tap, false);
	return 0;
}

void
port_stop(struct port *port)
{
	if (!port->opened)
		return;
	while (rte_eth_dev_callback_unregister(port->id, RTE_ETH_EVENT_INTR_RESET, on_reset_event,
					       port) == -EAGAIN)
		rte_pause();
	if (port->spreads_one_sender)
		rte_flow_flush(port->id, &(struct rte_flow_error){ 0 });
	rte_eth_dev_stop(port->id);
	rte_eth_dev_close(port->id);
}

void
port_close(struct port *port)
{
	tap_close(&port->tap);
	for (unsigned int ring = 0; ring < TAP_RING_COUNT; ring++)
		rte_ring_free(port->to_tap[ring]);
	rte_ring_free(port->to_wire);
	/*
	 * The pool is left for the EAL to unmap. Freeing it would zero, and so touch, every page.
	 */
}
