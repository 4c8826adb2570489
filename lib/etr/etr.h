/*
 * The registering side: keeps a database registered with its Map-Servers, over UDP (RFC 9301
 * section 8.2) and then over a session (rt-01 section 6.2), and answers the Map-Requests that they
 * forward. It does no I/O. Whoever has the sockets connects when asked to, and moves a session's
 * bytes.
 *
 * The state machine's actions only queue a prefix. Messages are written as the session or the UDP
 * pace has room for them, so a million prefixes cost no more buffer than a thousand.
 */
#pragma once

#include "base/log.h"
#include "config/etr_config.h"
#include "crypto/auth.h"
#include "wire/response.h"
#include "wire/stream.h"

enum etr_state {
	ETR_NO_STATE,
	ETR_PERIODIC,
	ETR_STABLE,
	ETR_ACK_WAIT,
	ETR_REJECTED,
	ETR_STATE_COUNT,
};

/* One prefix at one Map-Server. It outlives the prefix until its withdrawal has been sent. */
struct etr_prefix {
	struct xeid prefix;
	struct etr_prefix *next_queued;
	uint8_t state;
	uint8_t unanswered; /* Registrations on the session */
	bool in_queue;
	bool due; /* whether it is still to be sent when its turn comes */
};

/* All that concerns one Map-Server. */
struct etr_map_server {
	const struct etr_server *settings;
	struct trie *prefixes;
	size_t counts[ETR_STATE_COUNT];
	struct etr_prefix *queue, **queue_end;
	bool registered;	    /* as last logged */
	struct log_limit log_limit; /* for its progress, which no flood of rejections may hide */

	/* UDP */
	usec_t round_at; /* the periodic timer, which all the prefixes share */
	usec_t send_at;	 /* when the pace allows more */
	usec_t retry_at, retry_delay;
	uint64_t round_nonce; /* the first since the last round began */
	size_t unconfirmed;
	bool heard; /* whether any Map-Notify has come since the session last ended */

	/* The session */
	enum {
		LINK_DOWN,
		LINK_WANTED, /* the caller is to connect, and then say how that went */
		LINK_UP,
		LINK_ENDING, /* the caller is to close it, and then say so */
	} link;
	bool cut_short;	   /* whether it came up with registers still to go by UDP */
	usec_t connect_at; /* no sooner than this */
	usec_t refresh_by; /* NEVER once the server has shown that it takes registrations */
	struct stream stream;
};

struct etr {
	struct etr_config *config;
	struct etr_map_server *peers[ETR_MAX_SERVERS]; /* as in the configuration */
	struct authenticator *auth;
	uint64_t first_nonce, next_nonce;
	struct log_limit log_limit;
	struct response response;
};

/*
 * Nonces rise from `first_nonce`, which for replay protection must be above those of any earlier
 * run. Returns NULL if OpenSSL has no HMAC.
 */
struct etr *etr_create(uint64_t first_nonce);
void etr_free(struct etr *etr);

/*
 * Takes over a configuration, and queues what differs from the last one. The peers of servers that
 * it lacks are freed, so the caller closes their connections first; etr_keeps_map_server() says
 * which.
 */
void etr_configure(struct etr *etr, struct etr_config *config, usec_t now);
bool etr_keeps_map_server(const struct etr_config *config, const struct etr_map_server *peer);

/* The name of a setting that differs and cannot change while the ETR runs, or NULL. */
const char *etr_needs_restart(const struct etr_config *running, const struct etr_config *next);

void etr_handle(struct etr *etr, const struct datagram *datagram, const struct context *context);

/* Sends or queues what is due, and returns when to call again. Call it after each other event. */
usec_t etr_run(struct etr *etr, const struct context *context);

void etr_session_up(struct etr *etr, struct etr_map_server *peer, usec_t now);

/* Also for a connection that could not be made. */
void etr_session_down(struct etr *etr, struct etr_map_server *peer, usec_t now);
void etr_session_receive(struct etr *etr, struct etr_map_server *peer, const uint8_t *data,
			 size_t size, usec_t now);
