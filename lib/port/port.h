/*
 * A port: a network device that DPDK drives, with its queues, its pool of mbufs, its rings and its
 * TAP interface. The management core opens and closes a port. In between, each queue belongs to one
 * worker, and the kernel thread looks after the device.
 */
#pragma once

#include <rte_ethdev.h>

#include "base/doorbell.h"
#include "os/tap.h"
#include "port/device.h"
#include "port/multicast.h"

#define PORT_MAX_QUEUES CONFIG_MAX_WORKERS

/* The classes of frames for the TAP interface. Each has its own ring. */
enum tap_ring {
	TAP_RING_KNOWN, /* from a gateway or a known source */
	TAP_RING_LINK,	/* from others: ICMPv6, multicast, and ARP or anything else but IP */
	TAP_RING_OTHER,
	TAP_RING_COUNT,
};

struct port {
	/* Workers read this first group of fields. */
	uint16_t id;
	uint16_t mtu;
	uint16_t queue_count; /* pairs of a receive and a transmit queue */
	uint16_t position;    /* among the dataplane's ports */
	struct rte_ether_addr mac;
	bool rx_checksums, tx_checksums, rss;
	uint16_t vlan;	   /* 0 for untagged frames */
	bool inserts_tags; /* the device adds the VLAN tag */
	bool tx_prepare;   /* frames must pass through rte_eth_tx_prepare() */
	/*
	 * Set during a reset. One RCU grace period after it is set, no worker touches the queues.
	 */
	atomic_bool parked;
	struct rte_mempool *pool;
	struct rte_ring *to_tap[TAP_RING_COUNT];
	/*
	 * Frames from threads that have no queue on this port. The worker of queue 0 sends them,
	 * and `sender` is that worker's doorbell.
	 */
	struct rte_ring *to_wire;
	struct doorbell *sender;

	/* Frames received on each queue. Only the queue's worker writes its count. */
	struct {
		_Alignas(RTE_CACHE_LINE_SIZE) _Atomic uint64_t frames;
	} received[PORT_MAX_QUEUES];

	/* The kernel thread writes this, and any thread may read it. It is false during a reset. */
	atomic_bool link_up;
	atomic_bool spreads_one_sender; /* RSS hashes the UDP checksum */
	atomic_bool reset_wanted;	/* set on DPDK's interrupt thread */
	struct doorbell *kernel_thread;

	bool opened, has_mac;
	int numa_node;			  /* or SOCKET_ID_ANY */
	uint8_t workers[PORT_MAX_QUEUES]; /* the worker that polls each queue */
	uint16_t rx_descriptors, tx_descriptors;
	struct rte_eth_conf conf;
	struct multicast multicast;
	struct device device;
	struct tap tap;
};

/* Claims the device, before the EAL starts. Call device_release() whether or not this succeeds. */
int port_claim(struct port *port, const struct port_config *config, unsigned int workers,
	       struct error *error);

/* Returns the most mbufs of other ports that can be waiting to leave by this port. */
unsigned int port_borrows(const struct port *port, unsigned int workers);

/*
 * Returns the most bytes of DPDK's memory that the port needs. `lent` is how many of its mbufs the
 * other ports can hold.
 */
size_t port_memory(const struct port *port, unsigned int workers, unsigned int lent);

/*
 * Finds the claimed device in DPDK, and its NUMA node. Call port_stop() and port_close() whether or
 * not this succeeds.
 */
int port_find(struct port *port, struct error *error);

/* Starts the port and its TAP interface. `rx_workers` of the `workers` are to have a queue. */
int port_open(struct port *port, const struct port_config *config, unsigned int workers,
	      unsigned int rx_workers, unsigned int lent, struct error *error);

/* port_stop() makes the device return its mbufs. port_close() then frees everything else. */
void port_stop(struct port *port);
void port_close(struct port *port);

static inline bool
port_is_parked(const struct port *port)
{
	return atomic_load_explicit(&port->parked, memory_order_acquire);
}
