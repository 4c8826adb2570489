#include "dataplane/dataplane.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_launch.h>

#include "base/log.h"
#include "base/memory.h"
#include "dataplane/kernel/anycast_iface.h"
#include "port/rxq_map.h"

#define TO_KERNEL_SIZE (2 * MSG_RING_SIZE)

static unsigned int
thread_count(const struct dataplane *dataplane)
{
	return THREAD_FIRST_WORKER + dataplane->worker_count;
}

/*
 * Returns whether a thread should wake on a timer instead of by its doorbell. That spares polling
 * workers a system call, but is not done if the thread's wakeups would interrupt a worker on its
 * CPU.
 */
static bool
wakes_by_itself(const struct dataplane_config *settings, unsigned int id)
{
	if (settings->idle != IDLE_POLL || settings->port_count == 0 || id == THREAD_MANAGEMENT ||
	    id >= THREAD_FIRST_WORKER)
		return false;
	return !dataplane_config_has_worker_on(
		settings, id == THREAD_CONTROL ? settings->control_cpu : settings->management_cpu);
}

static int
create_threads(struct dataplane *dataplane, const struct dataplane_config *settings,
	       struct error *error)
{
	dataplane->rcu = memory_new_aligned(rte_rcu_qsbr_get_memsize(THREAD_MAX));
	rte_rcu_qsbr_init(dataplane->rcu, THREAD_MAX);
	for (unsigned int id = 0; id < thread_count(dataplane); id++) {
		struct thread *thread = &dataplane->threads[id];

		thread->dataplane = dataplane;
		thread->id = id;
		rte_rcu_qsbr_thread_register(dataplane->rcu, id);
		if (doorbell_init(&thread->doorbell, wakes_by_itself(settings, id)) < 0)
			return error_set(error, "cannot create an eventfd: %s", strerror(errno));
	}
	return 0;
}

struct dataplane *
dataplane_create(const struct config *config, struct error *error)
{
	const struct dataplane_config *settings = &config->dataplane;
	struct dataplane *dataplane = memory_new_aligned(sizeof(*dataplane));
	int status;

	dataplane->listen = config->listen;
	dataplane->polling = settings->idle == IDLE_POLL;
	dataplane->port_count = settings->port_count;
	dataplane->worker_count = settings->worker_count;
	status = create_threads(dataplane, settings, error);
	for (unsigned int i = 0; i < settings->port_count && status == 0; i++) {
		dataplane->ports[i].position = i;
		status = port_claim(&dataplane->ports[i], &settings->ports[i],
				    settings->worker_count, error);
	}
	if (status == 0)
		return dataplane;
	dataplane_free(dataplane);
	return NULL;
}

unsigned int
punt_ring_size(enum punt_class punt_class)
{
	switch (punt_class) {
	case PUNT_ANSWERS:
		/* The answers that the resolver has asked for must not make the ring congested. */
		return 2 * WINDOWS_SIZE / MSG_RING_SLOT_SIZE;
	case PUNT_LISPSEC:
	case PUNT_UNSIGNED_NEGATIVE:
		/* These are slow to serve, so the source quota should apply early. */
		return MSG_RING_SIZE / 8;
	default:
		return MSG_RING_SIZE;
	}
}

/*
 * Returns how many of a port's mbufs the other ports can hold. A request may be forwarded through
 * any port, in the mbuf in which it arrived.
 */
static unsigned int
mbufs_lent(const struct dataplane *dataplane, unsigned int port)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < dataplane->port_count; i++)
		if (i != port)
			count += port_borrows(&dataplane->ports[i], dataplane->worker_count);
	return count;
}

size_t
dataplane_memory(const struct dataplane *dataplane)
{
	size_t size = msg_ring_memory(TO_KERNEL_SIZE);

	for (unsigned int punt_class = 0; punt_class < PUNT_CLASS_COUNT; punt_class++)
		size += msg_ring_memory(punt_ring_size(punt_class));
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		size += port_memory(&dataplane->ports[i], dataplane->worker_count,
				    mbufs_lent(dataplane, i));
	return size;
}

unsigned int
dataplane_queue_owner(const struct dataplane *dataplane, unsigned int port, unsigned int queue)
{
	return THREAD_FIRST_WORKER + dataplane->ports[port].workers[queue];
}

/* Gives each worker a replica: its own, or the one of its NUMA node. */
static void
assign_replicas(struct dataplane *dataplane, enum table_mode mode)
{
	struct replica_layout *layout = &dataplane->layout;

	for (unsigned int id = THREAD_FIRST_WORKER; id < thread_count(dataplane); id++) {
		int numa_node = (int)rte_lcore_to_socket_id(id);
		unsigned int replica = mode == TABLES_PER_SOCKET ? 0 : layout->count;

		while (replica < layout->count && layout->numa_nodes[replica] != numa_node)
			replica++;
		if (replica == layout->count)
			layout->numa_nodes[layout->count++] = numa_node;
		dataplane->threads[id].replica = replica;
	}
}

static int
create_rings(struct dataplane *dataplane)
{
	dataplane->layout.rcu_defer = rcu_defer_create("tables", dataplane->rcu);
	dataplane->layout.signer_rcu_defer = rcu_defer_create("signatures", dataplane->rcu);
	dataplane->nexthops.rcu_defer = rcu_defer_create("nexthops", dataplane->rcu);
	if (dataplane->layout.rcu_defer == NULL || dataplane->layout.signer_rcu_defer == NULL ||
	    dataplane->nexthops.rcu_defer == NULL)
		return -1;
	for (unsigned int punt_class = 0; punt_class < PUNT_CLASS_COUNT; punt_class++) {
		char name[RTE_RING_NAMESIZE];

		snprintf(name, sizeof(name), "punt%u", punt_class);
		if (msg_ring_init(&dataplane->punt_rings[punt_class], name,
				  punt_ring_size(punt_class)) < 0)
			return -1;
	}
	return dataplane->port_count > 0
		       ? msg_ring_init(&dataplane->to_kernel, "to_kernel", TO_KERNEL_SIZE)
		       : 0;
}

static int
open_port(struct dataplane *dataplane, struct port *port, const struct port_config *config,
	  struct rxq_map *rxq_map, struct error *error)
{
	unsigned int workers = dataplane->worker_count, local_workers;

	port->kernel_thread = &dataplane->threads[THREAD_KERNEL].doorbell;
	if (port_find(port, error) < 0)
		return -1;
	local_workers = rxq_map_workers_on(rxq_map, port->numa_node);
	if (local_workers == 0 && port->numa_node != SOCKET_ID_ANY)
		log_warning(
			"%s is on NUMA node %d and no worker is, which is slower; 'lscpu' lists "
			"that node's CPUs for worker_cores",
			port->device.name, port->numa_node);
	if (port_open(port, config, workers, local_workers > 0 ? local_workers : workers,
		      mbufs_lent(dataplane, port->position), error) < 0)
		return -1;
	rxq_assign(rxq_map, port->numa_node, port->queue_count, port->workers);
	port->sender = &dataplane->threads[THREAD_FIRST_WORKER + port->workers[0]].doorbell;
	dataplane->nexthops.ifindexes[dataplane->nexthops.port_count++] = port->tap.ifindex;
	return 0;
}

static int
open_ports(struct dataplane *dataplane, const struct dataplane_config *settings,
	   struct error *error)
{
	struct rxq_map rxq_map = { .worker_count = dataplane->worker_count };
	unsigned int busy = 0;

	for (unsigned int i = 0; i < rxq_map.worker_count; i++)
		rxq_map.numa_nodes[i] = (int)rte_lcore_to_socket_id(THREAD_FIRST_WORKER + i);
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		if (open_port(dataplane, &dataplane->ports[i], &settings->ports[i], &rxq_map,
			      error) < 0)
			return -1;
	for (unsigned int i = 0; i < rxq_map.worker_count; i++)
		busy += rxq_map.loads[i] > 0;
	if (busy < dataplane->worker_count)
		log_warning("the ports have work for only %u of the %u workers", busy,
			    dataplane->worker_count);
	return nexthops_init(&dataplane->nexthops, error);
}

int
dataplane_open(struct dataplane *dataplane, const struct config *config, struct error *error)
{
	bool has_ports = dataplane->port_count > 0;

	assign_replicas(dataplane, config->dataplane.tables);
	if (create_rings(dataplane) < 0)
		return error_set(error,
				 "DPDK has too little memory for the rings between cores; %s",
				 memory_dpdk_advice());
	if (has_ports && open_ports(dataplane, &config->dataplane, error) < 0)
		return -1;
	if (config->anycast.addresses.count > 0 &&
	    anycast_iface_open(&dataplane->anycast_iface, &config->anycast, error) < 0)
		return -1;
	return sockets_open(dataplane->sockets, has_ports ? 1 : dataplane->worker_count,
			    &dataplane->listen, error);
}

void
dataplane_start(struct dataplane *dataplane)
{
	bool has_ports = dataplane->port_count > 0;

	if (has_ports) {
		/* Workers must know the broadcast addresses from their first frame on. */
		nexthops_refresh(&dataplane->nexthops, clock_now());
		rte_eal_remote_launch(kernel_thread_main, &dataplane->threads[THREAD_KERNEL],
				      THREAD_KERNEL);
	}
	for (unsigned int id = THREAD_FIRST_WORKER; id < thread_count(dataplane); id++)
		rte_eal_remote_launch(has_ports ? port_worker_main : socket_worker_main,
				      &dataplane->threads[id], id);
}

void
dataplane_stop(struct dataplane *dataplane)
{
	dataplane->stopping = true;
	for (unsigned int id = 0; id < thread_count(dataplane); id++)
		doorbell_force(&dataplane->threads[id].doorbell);
	rte_eal_mp_wait_lcore();
}

void
dataplane_close(struct dataplane *dataplane)
{
	for (unsigned int i = 0; i < dataplane->worker_count; i++)
		sockets_close(&dataplane->sockets[i]);
	tap_close(&dataplane->anycast_iface);
	rcu_defer_destroy(dataplane->layout.rcu_defer);
	rcu_defer_destroy(dataplane->layout.signer_rcu_defer);
	rcu_defer_destroy(dataplane->nexthops.rcu_defer);
	nexthops_release(&dataplane->nexthops);
	/* A port may hold mbufs of another, so stop them all before closing any. */
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		port_stop(&dataplane->ports[i]);
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		port_close(&dataplane->ports[i]);
	for (unsigned int punt_class = 0; punt_class < PUNT_CLASS_COUNT; punt_class++)
		msg_ring_release(&dataplane->punt_rings[punt_class]);
	msg_ring_release(&dataplane->to_kernel);
}

void
dataplane_free(struct dataplane *dataplane)
{
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		device_release(&dataplane->ports[i].device);
	for (unsigned int id = 0; id < thread_count(dataplane); id++)
		doorbell_release(&dataplane->threads[id].doorbell);
	free(dataplane->rcu);
	free(dataplane);
}
