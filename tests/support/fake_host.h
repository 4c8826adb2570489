/*
 * A ddtd with no I/O: the real workers' and control core's code, on the caller's clock. What it
 * sends is queued on a fake network, from which the caller delivers it.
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

/* Packets are due as soon as they are sent, unless the caller replaces `outbox.send`. */
void fake_net_init(struct fake_net *net);
void fake_net_release(struct fake_net *net);
void fake_net_queue(struct fake_net *net, const struct datagram *datagram, usec_t due);

/* The first packet, for the caller to free; or NULL. */
struct packet *fake_net_take(struct fake_net *net);

struct fake_host *fake_host_create(struct fake_net *net);
void fake_host_free(struct fake_host *host);
struct context fake_host_context(struct fake_host *host);

/* Starts the host, or reloads it. */
void fake_host_configure(struct fake_host *host, const char *text);

/* Through a worker and, if that says so, down a lane, which is counted as to_control. */
void fake_host_receive(struct fake_host *host, unsigned int worker,
		       const struct datagram *datagram);
void fake_host_run_timers(struct fake_host *host);

/* Gives the host a Map-Register from `source`, made with the key of the mapping's site. */
void fake_host_register(struct fake_host *host, const struct record *mapping, bool proxy,
			const struct ip_addr *source);

/* These name what a resolver holds that it should not, or return NULL. */
const char *fake_host_leaked_walks(const struct fake_host *host);
const char *fake_host_leaked_entries(const struct fake_host *host);
