/* Runs one daemon's roles on a fake clock and one thread, and captures the messages they send. */
#pragma once

#include "service/responder.h"
#include "support/unit.h"

#define FIXTURE_MAX_SENT 8
#define FIXTURE_CLIENT "198.51.100.7"
#define FIXTURE_CLIENT_PORT 40000

struct daemon_fixture {
	struct service *service;
	struct counters counters;
	struct responder responder;
	struct outbox outbox;
	uint8_t received[MESSAGE_MAX];

	/* What has happened since the last message was delivered. */
	enum punt_class punt_class; /* the class that the worker chose for the message */
	unsigned int sent_count;
	struct datagram sent[FIXTURE_MAX_SENT];
	uint8_t sent_bytes[FIXTURE_MAX_SENT][MESSAGE_MAX];
};

/* Creates a fixture. A `listen` of 192.0.2.1 and 2001:db8::1 is added to the configuration. */
struct daemon_fixture *fixture_create(const char *config);
void fixture_reload(struct daemon_fixture *fixture, const char *config);
void fixture_free(struct daemon_fixture *fixture);

/* Gives a message to the worker's code, and then, if that punts it, to its class's handler. */
void fixture_deliver(struct daemon_fixture *fixture, const char *source,
		     const struct writer *message);

/* Moves the clock forward, and runs the timers that are then due. */
void fixture_advance(struct daemon_fixture *fixture, usec_t time);

/* Puts an entry in the resolver's cache, for ten minutes. */
void fixture_learn(struct daemon_fixture *fixture, const char *prefix, enum entry_kind kind,
		   const char *rloc);

/* Sends a request from FIXTURE_CLIENT. */
void fixture_ask(struct daemon_fixture *fixture, const struct eid *eid, bool ddt);

/*
 * Returns what was sent, as text such as "MS-ACK 10.0.0.0/8 1440 I 192.0.2.1". Messages are
 * separated by "; ".
 */
const char *fixture_sent(const struct daemon_fixture *fixture);

/* These send a DDT request or an ITR's request for an EID, and return fixture_sent(). */
const char *fixture_ddt(struct daemon_fixture *fixture, const char *eid);
const char *fixture_itr(struct daemon_fixture *fixture, const char *eid);
