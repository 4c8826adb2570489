/*
 * Getting messages in and out: ports, sockets, and the rings between threads.
 *
 * Workers poll port queues, or with no port kernel sockets, and answer what they can. The rest goes
 * by a lane to the control core or the signer. With ports there is also the kernel bridge, a thread
 * on the management core's CPU, so that ARP and ping go on while a configuration is being compiled.
 * It tends the TAP twins, the next-hop mirror and the kernel sockets.
 */
#pragma once

#include <rte_rcu_qsbr.h>

#include "dataplane/kernel/nexthops.h"
#include "dataplane/msg_ring.h"
#include "os/sockets.h"
#include "port/port.h"
#include "service/responder.h"

/* A thread's number is its lcore, and its ID as an RCU reader. */
enum thread_id {
	THREAD_MANAGEMENT,
	THREAD_CONTROL,
	THREAD_KERNEL,
	THREAD_SIGNER,
	THREAD_FIRST_WORKER,
	THREAD_MAX = THREAD_FIRST_WORKER + CONFIG_MAX_WORKERS,
};

/* What other threads may see of a thread. */
struct thread {
	struct doorbell doorbell;
	_Alignas(RTE_CACHE_LINE_SIZE) struct counters counters;
	_Atomic uint64_t iterations; /* of its main loop */
	struct dataplane *dataplane;
	unsigned int id;
	unsigned int replica;
};

struct dataplane {
	/* Set by the control core, and read by workers and the bridge under RCU. */
	_Atomic(const struct service *) service;
	atomic_bool stopping;
	bool polling;
	struct rte_rcu_qsbr *rcu;
	struct rloc_set listen;
	unsigned int port_count, worker_count;
	struct port ports[CONFIG_MAX_PORTS];

	struct msg_ring punt_rings[PUNT_CLASS_COUNT];
	struct msg_ring to_kernel; /* from workers, for the bridge to send through a socket */
	struct sockets
		sockets[CONFIG_MAX_WORKERS]; /* a set for each worker, or one for the bridge */
	struct tap anycast_iface;	     /* not open without anycast addresses */
	struct nexthops nexthops;
	struct replica_layout layout;
	struct thread threads[THREAD_MAX];
};

/* Before the EAL starts: claims the devices. Returns NULL on failure. */
struct dataplane *dataplane_create(const struct config *config, struct error *error);

/* At most how much of DPDK's memory the dataplane takes, in bytes. */
size_t dataplane_memory(const struct dataplane *dataplane);

/* Once the EAL has started: opens the ports and sockets. */
int dataplane_open(struct dataplane *dataplane, const struct config *config, struct error *error);

/* Once there is a service: launches the workers and the bridge. */
void dataplane_start(struct dataplane *dataplane);

/* Stops every thread that watches `stopping`, and waits for them. */
void dataplane_stop(struct dataplane *dataplane);

/* Undoes dataplane_open(), however far it got, and empties the control core's reclaimer. */
void dataplane_close(struct dataplane *dataplane);
void dataplane_free(struct dataplane *dataplane);

static inline bool
dataplane_running(const struct dataplane *dataplane)
{
	return !atomic_load_explicit(&dataplane->stopping, memory_order_relaxed);
}

/* For the thread itself, to show that it is not stuck. */
static inline void
thread_count_iteration(struct thread *thread)
{
	uint64_t iterations = atomic_load_explicit(&thread->iterations, memory_order_relaxed);

	atomic_store_explicit(&thread->iterations, iterations + 1, memory_order_relaxed);
}

static inline bool
punt_rings_empty(const struct dataplane *dataplane, enum punt_class first, enum punt_class end)
{
	for (unsigned int punt_class = first; punt_class < end; punt_class++)
		if (msg_ring_length(&dataplane->punt_rings[punt_class]) > 0)
			return false;
	return true;
}

/* The worker that polls a queue. */
unsigned int dataplane_queue_owner(const struct dataplane *dataplane, unsigned int port,
				   unsigned int queue);

/* The threads' main functions. Each takes its `struct thread`. */
int port_worker_main(void *thread);
int socket_worker_main(void *thread);
int kernel_thread_main(void *thread);
