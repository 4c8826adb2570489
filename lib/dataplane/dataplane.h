/*
 * The dataplane gets messages in and out. It owns the ports, the sockets, and the rings between
 * threads. The management core creates, starts and stops it.
 *
 * Workers poll the ports' queues, or kernel sockets if there is no port, and answer what they can.
 * They punt the rest to the control core or the signer. With ports there is also the kernel thread,
 * which serves the TAP interfaces, the next-hop mirror and the kernel sockets. It runs on the
 * management core's CPU, but is a separate thread so that ARP and ping keep working while a
 * configuration is being compiled.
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

/* The part of a thread's state that other threads may see. */
struct thread {
	struct doorbell doorbell;
	_Alignas(RTE_CACHE_LINE_SIZE) struct counters counters;
	_Atomic uint64_t iterations; /* of its main loop */
	struct dataplane *dataplane;
	unsigned int id;
	unsigned int replica; /* which replica of each table it reads */
};

struct dataplane {
	/* The control core sets this. Workers and the kernel thread read it under RCU. */
	_Atomic(const struct service *) service;
	atomic_bool stopping;
	bool polling;
	struct rte_rcu_qsbr *rcu;
	struct rloc_set listen;
	unsigned int port_count, worker_count;
	struct port ports[CONFIG_MAX_PORTS];

	struct msg_ring punt_rings[PUNT_CLASS_COUNT];
	struct msg_ring to_kernel; /* from workers, for the kernel thread's sockets */
	/* One set for each worker, or with ports one set for the kernel thread. */
	struct sockets sockets[CONFIG_MAX_WORKERS];
	struct tap anycast_iface; /* open only if there are anycast addresses */
	struct nexthops nexthops;
	struct replica_layout layout;
	struct thread threads[THREAD_MAX];
};

/* Claims the devices. Call it before the EAL starts. Returns NULL on failure. */
struct dataplane *dataplane_create(const struct config *config, struct error *error);

/* Returns the most bytes of DPDK's memory that the dataplane needs. */
size_t dataplane_memory(const struct dataplane *dataplane);

/* Opens the rings, ports and sockets. Call it once the EAL has started. */
int dataplane_open(struct dataplane *dataplane, const struct config *config, struct error *error);

/* Launches the workers and the kernel thread. `service` must be set. */
void dataplane_start(struct dataplane *dataplane);

/* Stops every thread that watches `stopping`, and waits for them. */
void dataplane_stop(struct dataplane *dataplane);

/* Undoes dataplane_open(), however far that got, and frees all that RCU had deferred. */
void dataplane_close(struct dataplane *dataplane);
void dataplane_free(struct dataplane *dataplane);

static inline bool
dataplane_running(const struct dataplane *dataplane)
{
	return !atomic_load_explicit(&dataplane->stopping, memory_order_relaxed);
}

/* Shows that the thread is not stuck. Only the thread itself may call this. */
static inline void
thread_count_iteration(struct thread *thread)
{
	uint64_t iterations = atomic_load_explicit(&thread->iterations, memory_order_relaxed);

	atomic_store_explicit(&thread->iterations, iterations + 1, memory_order_relaxed);
}

/* Returns the number of slots in the ring of a punt class. */
unsigned int punt_ring_size(enum punt_class punt_class);

static inline bool
punt_rings_empty(const struct dataplane *dataplane, enum punt_class first, enum punt_class end)
{
	for (unsigned int punt_class = first; punt_class < end; punt_class++)
		if (msg_ring_length(&dataplane->punt_rings[punt_class]) > 0)
			return false;
	return true;
}

/* Returns the ID of the thread that polls a queue. */
unsigned int dataplane_queue_owner(const struct dataplane *dataplane, unsigned int port,
				   unsigned int queue);

/* The threads' main functions. Each takes its `struct thread`. */
int port_worker_main(void *thread);
int socket_worker_main(void *thread);
int kernel_thread_main(void *thread);
