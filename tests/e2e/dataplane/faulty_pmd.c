/*
 * A library that is preloaded into ddtd to give a virtual device the faults of an SR-IOV virtual
 * function. On SIGUSR1 the device asks for a reset, which fails the first time. SIGUSR2 blocks or
 * unblocks its transmit queues. The device also refuses long frames and all-multicast mode, and
 * prints the multicast groups that it is given.
 */
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_ethdev.h>

#define LONGEST_FRAME 1200

static rte_eth_dev_cb_fn on_reset;
static void *on_reset_argument;
static eth_tx_burst_t real_transmit;
static volatile sig_atomic_t blocked;

static void
handle_signal(int number)
{
	if (number == SIGUSR1)
		on_reset(0, RTE_ETH_EVENT_INTR_RESET, on_reset_argument, NULL);
	else
		blocked = !blocked;
}

int
rte_eth_dev_callback_register(__rte_unused uint16_t port_id, enum rte_eth_event_type event,
			      rte_eth_dev_cb_fn cb_fn, void *cb_arg)
{
	struct sigaction action = { .sa_handler = handle_signal, .sa_flags = SA_RESTART };

	if (event == RTE_ETH_EVENT_INTR_RESET) {
		on_reset = cb_fn;
		on_reset_argument = cb_arg;
		sigaction(SIGUSR1, &action, NULL);
		sigaction(SIGUSR2, &action, NULL);
	}
	return 0;
}

static uint16_t
transmit(void *queue, struct rte_mbuf **frames, uint16_t count)
{
	return blocked ? 0 : real_transmit(queue, frames, count);
}

static uint16_t
prepare(__rte_unused void *queue, struct rte_mbuf **frames, uint16_t count)
{
	uint16_t good = 0;

	while (good < count && frames[good]->pkt_len <= LONGEST_FRAME)
		good++;
	return good;
}

int
rte_eth_dev_start(uint16_t port_id)
{
	int (*start)(uint16_t) = dlsym(RTLD_NEXT, "rte_eth_dev_start");
	int status = start(port_id);

	real_transmit = rte_eth_fp_ops[port_id].tx_pkt_burst;
	rte_eth_fp_ops[port_id].tx_pkt_burst = transmit;
	rte_eth_fp_ops[port_id].tx_pkt_prepare = prepare;
	return status;
}

/* Replaces the burst functions during a reset, when no worker may use the device. */
static uint16_t
crash(__rte_unused void *queue, __rte_unused struct rte_mbuf **frames, __rte_unused uint16_t count)
{
	abort();
}

int
rte_eth_dev_reset(uint16_t port_id)
{
	static unsigned int calls;

	rte_eth_dev_stop(port_id);
	rte_eth_fp_ops[port_id].rx_pkt_burst = rte_eth_fp_ops[port_id].tx_pkt_burst = crash;
	return calls++ == 0 ? -EAGAIN : 0;
}

int
rte_eth_allmulticast_enable(__rte_unused uint16_t port_id)
{
	return -EPERM;
}

int
rte_eth_dev_set_mc_addr_list(__rte_unused uint16_t port_id, struct rte_ether_addr *mc_addr_set,
			     uint32_t nb_mc_addr)
{
	for (uint32_t i = 0; i < nb_mc_addr; i++)
		fprintf(stderr, "nic: group " RTE_ETHER_ADDR_PRT_FMT "\n",
			RTE_ETHER_ADDR_BYTES(&mc_addr_set[i]));
	return 0;
}
