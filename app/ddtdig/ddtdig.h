/*
 * ddtdig looks up one EID, as an ITR or a DDT client would. exchange.c talks to one server, trace.c
 * walks the tree with one exchange for each node, and report.c presents the answers. The program
 * has one thread and uses kernel sockets.
 */
#pragma once

#include <jansson.h>

#include "crypto/auth.h"
#include "crypto/otk.h"
#include "resolver/validator.h"

/* What to ask, and how. It is the same for every server. */
struct question {
	struct eid eid;
	bool has_source;
	struct endpoint source; /* UDP port 0 lets the kernel choose */
	usec_t timeout;
	unsigned int retries;
	char secret[AUTH_MAX_KEY + 1]; /* wraps the one-time key; empty without LISP-SEC */
	uint8_t key_id;
};

/* A Map-Referral or a Map-Reply. The other fields are valid only if `present` is set. */
struct received_answer {
	bool present;
	struct ip_addr from;
	usec_t rtt;
	struct answer answer;
	bool protected;	      /* it is a Map-Reply with valid LISP-SEC HMACs */
	struct eid_ad eid_ad; /* if `protected`: the prefixes that the Map-Server authorized */
	uint8_t bytes[MESSAGE_MAX];
};

/* One request to one server, and the answers to it. */
struct exchange {
	int fd;
	uint64_t nonce;
	struct ip_addr server;
	usec_t sent_at;
	struct received_answer referral, reply;
	bool secured; /* the request uses LISP-SEC */
	struct otk otk;
	const char *reply_problem; /* why LISP-SEC refused the last Map-Reply, or NULL */
};

/* The options and the state of the program. */
struct dig {
	struct question question;
	struct ip_addr server;
	bool ddt, trace, json;
	struct validation_config validation;
	struct validator validator;
	json_t *report;
	json_t *referrals; /* an array within `report` */
	struct exchange exchange;
	struct error error;
};

/* trace.c */

/* Walks the tree from `dig->server`, and adds each node's answer to the report. */
int trace(struct dig *dig);

/* exchange.c */

/*
 * Sends the request and waits for a Map-Referral if `ddt` is set, or else for a Map-Reply. Retries
 * after each timeout, up to the question's limit. Call exchange_close() even if this fails.
 */
int exchange_run(struct exchange *exchange, const struct question *question,
		 const struct ip_addr *server, bool ddt, struct error *error);

/* Waits for the Map-Reply that an MS-ACK promises, unless the reply has already come. */
void exchange_await_reply(struct exchange *exchange, const struct question *question);
void exchange_close(struct exchange *exchange);

/* report.c */

/*
 * Returns an object with "from", "rtt_ms" and "records". If LISP-SEC protects the reply, the
 * records that the Map-Server did not authorize are under "refused" instead.
 */
json_t *report_answer(const struct received_answer *received);

/* Prints the whole report as text. */
void report_print(json_t *report);
