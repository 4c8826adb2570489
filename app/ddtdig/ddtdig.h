#pragma once

#include <jansson.h>

#include "resolver/judge.h"

struct question {
	struct eid eid;
	bool has_source;
	struct endpoint source; /* port 0 means any */
	usec_t timeout;
	unsigned int retries;
};

/* A message that has come back. */
struct arrival {
	bool present;
	struct ip_addr from;
	usec_t rtt;
	struct answer answer;
	uint8_t bytes[MESSAGE_MAX];
};

/* One question to one server. */
struct exchange {
	int fd;
	uint64_t nonce;
	struct ip_addr server;
	usec_t sent_at;
	struct arrival referral, reply;
};

/* exchange.c */

/*
 * Asks, and asks again, until a Map-Referral comes if `ddt` or else a Map-Reply. Close the exchange
 * whether or not this succeeds.
 */
int exchange_run(struct exchange *exchange, const struct question *question,
		 const struct ip_addr *server, bool ddt, struct error *error);

/* After an MS-ACK: waits for the Map-Reply, unless it has come. */
void exchange_await_reply(struct exchange *exchange, const struct question *question);
void exchange_close(struct exchange *exchange);

/* report.c */

/* { from, rtt_ms, records } */
json_t *report_arrival(const struct arrival *arrival);
void report_print(json_t *report);
