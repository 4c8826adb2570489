#pragma once

#include <jansson.h>

#include "crypto/auth.h"
#include "crypto/otk.h"
#include "resolver/validator.h"

struct question {
	struct eid eid;
	bool has_source;
	struct endpoint source; /* port 0 means any */
	usec_t timeout;
	unsigned int retries;
	char secret[AUTH_MAX_KEY + 1]; /* that wraps a one-time key; empty for no LISP-SEC */
	uint8_t key_id;
};

/* A message that has come back. */
struct arrival {
	bool present;
	struct ip_addr from;
	usec_t rtt;
	struct answer answer;
	bool protected;	       /* a Map-Reply whose HMACs are right */
	struct eid_ad vouched; /* if so */
	uint8_t bytes[MESSAGE_MAX];
};

/* One question to one server. */
struct exchange {
	int fd;
	uint64_t nonce;
	struct ip_addr server;
	usec_t sent_at;
	struct arrival referral, reply;
	bool secured;
	struct otk otk;
	const char *discarded; /* what was wrong with the last Map-Reply that was, or NULL */
};

struct dig {
	struct question question;
	struct ip_addr server;
	bool ddt, trace, json;
	struct validation_config validation;
	struct validator validator;
	json_t *report, *referrals;
	struct exchange exchange;
	struct error error;
};

/* trace.c */

int trace(struct dig *dig);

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

/* { from, rtt_ms, records }. Of a protected reply, records that overclaim are under "refused". */
json_t *report_arrival(const struct arrival *arrival);
void report_print(json_t *report);
