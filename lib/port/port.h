/* An Ethernet port, with its queues, its mbufs and its TAP twin. */
#pragma once

#include <rte_ethdev.h>

#include "base/doorbell.h"
#include "os/tap.h"
#include "port/device.h"
#include "port/multicast.h"

#define PORT_MAX_QUEUES CONFIG_MAX_WORKERS

/* Each has its own ring to the twin. */
enum tap_ring {
	TAP_RING_KNOWN, /* from a gateway, an ETR that has authenticated, or a node that we ask */
	TAP_RING_LINK,	/* others' ARP, ICMPv6, multicast, and whatever is not IP */
	TAP_RING_OTHER,
	TAP_RING_COUNT,
};

struct port {
	/* What workers read. */
	uint16_t id;
	uint16_t mtu;
	uint16_t queue_count; /* pairs of a receive and a transmit queue */
	uint16_t position;    /* among the dataplane's ports */
	struct rte_ether_addr mac;
	bool rx_checksums, tx_checksums, rss;
	uint16_t vlan;	   /* or 0 */
	bool inserts_tags; /* the device does */
	bool tx_prepare;   /* the driver must see frames before they are sent */
	/* One grace period after this is set, no worker touches the queues. */
	atomic_bool parked;
	struct rte_mempool *pool;
	struct rte_ring *to_tap[TAP_RING_COUNT];
	/* Frames from threads with no queue on this port. The worker with queue 0 sends them. */
	struct rte_ring *to_wire;
	struct doorbell *sender;

	struct {
		_Alignas(RTE_CACHE_LINE_SIZE) _Atomic uint64_t
			frames; /* written by its worker alone */
	} received[PORT_MAX_QUEUES];

	/* Kept by the bridge, for any thread to read. False during a reset too. */
	atomic_bool link_up;
	atomic_bool spreads_one_sender; /* RSS takes in the UDP checksum */
	atomic_bool reset_wanted;	/* set on DPDK's interrupt thread */
	struct doorbell *kernel_thread;

	bool opened, has_mac;
	int numa_node;			  /* or SOCKET_ID_ANY */
	uint8_t workers[PORT_MAX_QUEUES]; /* which polls each queue */
	uint16_t rx_descriptors, tx_descriptors;
	struct rte_eth_conf conf;
	struct multicast multicast;
	struct device device;
	struct tap tap;
};

/* Before the EAL starts. Release the device whether or not this succeeds. */
int port_claim(struct port *port, const struct port_config *config, unsigned int workers,
	       struct error *error);

/* At most how many mbufs of other ports can be waiting to leave by this one. */
unsigned int port_borrows(const struct port *port, unsigned int workers);

/* At most how much of DPDK's memory the port takes, in bytes, if others borrow `lent` mbufs. */
size_t port_memory(const struct port *port, unsigned int workers, unsigned int lent);

/* Finds the claimed device in DPDK, and its NUMA node. Close it whether or not this succeeds. */
int port_find(struct port *port, struct error *error);

/* Starts the port and its twin. `near` of the workers are to have a queue. */
int port_open(struct port *port, const struct port_config *config, unsigned int workers,
	      unsigned int near, unsigned int lent, struct error *error);

/* Stopping makes the device give up its mbufs; closing then frees the rest. */
void port_stop(struct port *port);
void port_close(struct port *port);

static inline bool
port_is_parked(const struct port *port)
{
	return atomic_load_explicit(&port->parked, memory_order_acquire);
}
