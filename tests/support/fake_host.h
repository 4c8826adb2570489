/*
 * A fake host is a ddtd with no I/O. It runs the real code of the workers and the control core, on
 * the test's thread and clock. What it sends is queued on a fake network, and the test delivers it.
 */
#pragma once

#include <sys/queue.h>

#include "service/responder.h"

#define FAKE_WORKERS 2

struct packet {
	struct datagram datagram;
	usec_t due;
	TAILQ_ENTRY(packet) link;
	uint8_t bytes[];
};

struct fake_net {
	usec_t now;
	TAILQ_HEAD(packet_queue, packet) queue; /* by due time, then in the order of sending */
	struct outbox outbox;
};

struct fake_host {
	struct fake_net *net;
	struct service *service; /* NULL until it is configured */
	struct counters counters;
	struct responder workers[FAKE_WORKERS], control;
	usec_t next_timer;
};

/* Initializes a network. Packets are due at once, unless the caller replaces `outbox.send`. */
void fake_net_init(struct fake_net *net);
void fake_net_release(struct fake_net *net);
void fake_net_queue(struct fake_net *net, const struct datagram *datagram, usec_t due);

/* Removes and returns the first packet, which the caller must free. Returns NULL if none. */
struct packet *fake_net_take(struct fake_net *net);

struct fake_host *fake_host_create(struct fake_net *net);
void fake_host_free(struct fake_host *host);
struct context fake_host_context(struct fake_host *host);

/* Starts the host, or reloads it. */
void fake_host_configure(struct fake_host *host, const char *text);

/*
 * Gives a datagram to a worker. If the worker punts it, counts it as to_control and handles it as
 * the control core would.
 */
void fake_host_receive(struct fake_host *host, unsigned int worker,
		       const struct datagram *datagram);
void fake_host_run_timers(struct fake_host *host);

/* Gives the host a Map-Register from `source`, made with the key of the mapping's site. */
void fake_host_register(struct fake_host *host, const struct record *mapping, bool proxy,
			const struct ip_addr *source);

/* These return the name of something that an idle resolver should not hold, or NULL. */
const char *fake_host_leaked_walks(const struct fake_host *host);
const char *fake_host_leaked_entries(const struct fake_host *host);
