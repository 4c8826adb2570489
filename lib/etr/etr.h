/*
 * The ETR. It keeps a database of mappings registered with its Map-Servers, first over UDP
 * (RFC 9301 section 8.2) and then over a session (reliable-transport draft section 6.2), and it
 * answers the Map-Requests that they forward. One thread owns an ETR. The ETR does no I/O: the code
 * that has the sockets connects when asked to, and moves the bytes of each session.
 *
 * The state machine's actions only queue a prefix. A message is written when the session has room
 * or the UDP pace allows, so a million prefixes need no more buffer space than a thousand.
 */
#pragma once

#include "base/log.h"
#include "config/etr_config.h"
#include "crypto/auth.h"
#include "wire/response.h"
#include "wire/stream.h"

/* The states of a prefix in reliable-transport draft section 6.2. */
enum etr_state {
	ETR_NO_STATE,
	ETR_PERIODIC,
	ETR_STABLE,
	ETR_ACK_WAIT,
	ETR_REJECTED,
	ETR_STATE_COUNT,
};

/* One prefix at one Map-Server. A deleted prefix is kept until its withdrawal has been sent. */
struct etr_prefix {
	struct xeid prefix;
	struct etr_prefix *next_queued;
	uint8_t state;
	uint8_t unanswered; /* Registrations on the session that await an Ack or a Reject */
	bool in_queue;
	bool due; /* whether it is still to be sent when it leaves the queue */
};

enum etr_session_state {
	ETR_SESSION_DOWN,
	ETR_SESSION_WANTED, /* the caller is to connect, and call etr_session_up() or _down() */
	ETR_SESSION_UP,
	ETR_SESSION_ENDING, /* the caller is to close the connection, and call etr_session_down() */
};

/* The ETR's state for one Map-Server. */
struct etr_map_server {
	const struct etr_server *settings;
	struct trie *prefixes;
	size_t counts[ETR_STATE_COUNT];	       /* prefixes in each state */
	struct etr_prefix *queue, **queue_end; /* prefixes to send */
	bool registered;		       /* as last logged */
	struct log_limit log_limit; /* separate, so that rejections cannot hide progress */

	/* UDP */
	usec_t periodic_at; /* the periodic timer, which is common to all prefixes */
	usec_t send_at;	    /* when the pace allows more */
	usec_t retry_at, retry_delay;
	uint64_t first_current_nonce; /* the first nonce since register_all() last ran */
	size_t unconfirmed;	      /* registers that await a Map-Notify */
	bool got_notify;	      /* whether one has come since the session last ended */

	/* The session */
	enum etr_session_state session_state;
	bool udp_interrupted; /* whether the session came up with UDP registers still queued */
	usec_t connect_at;    /* the earliest time to connect again */
	usec_t refresh_by;    /* the deadline for the first Refresh; NEVER once that has come */
	struct stream stream;
};

struct etr {
	struct etr_config *config;
	struct etr_map_server *map_servers[ETR_MAX_SERVERS]; /* in configured order */
	struct authenticator *auth;
	uint64_t first_nonce, next_nonce;
	struct log_limit log_limit;
	struct response response;
};

/*
 * Creates an ETR whose nonces rise from `first_nonce`. For replay protection, that must be above
 * the nonces of any earlier run (RFC 9301 section 5.6). Returns NULL if auth_create() fails.
 */
struct etr *etr_create(uint64_t first_nonce);
void etr_free(struct etr *etr);

/*
 * Takes ownership of a configuration, and queues what differs from the last one. It frees the state
 * of each Map-Server for which etr_keeps_map_server() is false, so the caller must close those
 * connections first.
 */
void etr_configure(struct etr *etr, struct etr_config *config, usec_t now);
bool etr_keeps_map_server(const struct etr_config *config, const struct etr_map_server *map_server);

/* Returns the name of a setting that differs and cannot change while the ETR runs, or NULL. */
const char *etr_needs_restart(const struct etr_config *running, const struct etr_config *next);

/* Handles a Map-Notify or a Map-Request, and ignores other messages. */
void etr_handle(struct etr *etr, const struct datagram *datagram, const struct context *context);

/* Sends or queues what is due, and returns when to call again. Call it after each other event. */
usec_t etr_run(struct etr *etr, const struct context *context);

void etr_session_up(struct etr *etr, struct etr_map_server *map_server, usec_t now);

/* Reports that the connection has closed, or could not be made. */
void etr_session_down(struct etr *etr, struct etr_map_server *map_server, usec_t now);
void etr_session_receive(struct etr *etr, struct etr_map_server *map_server, const uint8_t *data,
			 size_t size, usec_t now);
