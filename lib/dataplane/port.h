/* An Ethernet port, with its queues, its mbufs and its TAP twin. */
#pragma once

#include <rte_ethdev.h>

#include "dataplane/device.h"
#include "dataplane/doorbell.h"
#include "dataplane/tap.h"

#define PORT_MAX_QUEUES CONFIG_MAX_WORKERS

struct port {
	/* What workers read. */
	uint16_t id;
	uint16_t mtu;
	uint16_t queue_count; /* pairs of a receive and a transmit queue */
	uint16_t position;    /* among the dataplane's ports */
	struct rte_ether_addr mac;
	bool rx_checksums, tx_checksums, rss;
	struct rte_mempool *pool;
	struct rte_ring *to_tap;
	/* Frames from threads with no queue on this port. The worker with queue 0 sends them. */
	struct rte_ring *to_wire;
	struct doorbell *sender;

	struct {
		_Alignas(64) _Atomic uint64_t frames; /* written by its worker alone */
	} received[PORT_MAX_QUEUES];

	bool opened;
	bool spreads_one_peer; /* RSS takes in the UDP checksum */
	struct device device;
	struct tap tap;
};

/* At most how much of DPDK's memory a port on this device takes, in bytes. */
size_t port_memory(const struct device *device, unsigned int workers);

/* Sets up and starts the port on its claimed device. Close it whether or not this succeeds. */
int port_open(struct port *port, const struct port_config *config, unsigned int workers,
	      struct error *error);

/* Stopping makes the device give up its mbufs; closing then frees the rest. */
void port_stop(struct port *port);
void port_close(struct port *port);
