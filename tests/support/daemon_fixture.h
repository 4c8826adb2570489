/* One daemon's roles on a fake clock, with what they send kept for the test to read. */
#pragma once

#include "service/responder.h"
#include "support/unit.h"

#define RIG_MAX_SENT 8
#define RIG_CLIENT "198.51.100.7"
#define RIG_CLIENT_PORT 40000

struct rig {
	struct service *service;
	struct counters counters;
	struct responder responder;
	struct outbox outbox;
	uint8_t received[MESSAGE_MAX];

	/* Since the last message was delivered. */
	enum lane lane; /* that the worker chose for it */
	unsigned int sent_count;
	struct datagram sent[RIG_MAX_SENT];
	uint8_t sent_bytes[RIG_MAX_SENT][MESSAGE_MAX];
};

/* The configuration gets a `listen` of 192.0.2.1 and 2001:db8::1. */
struct rig *rig_create(const char *config);
void rig_reload(struct rig *rig, const char *config);
void rig_free(struct rig *rig);

/* To a worker, which may answer in place, and then down the lane that the worker names. */
void rig_deliver(struct rig *rig, const char *source, const struct writer *message);
void rig_advance(struct rig *rig, usec_t time);

/* Puts an entry in the resolver's cache, for ten minutes. */
void rig_learn(struct rig *rig, const char *prefix, enum entry_kind kind, const char *rloc);

/* Sends a request from RIG_CLIENT. */
void rig_ask(struct rig *rig, const struct eid *eid, bool ddt);

/* What was sent, as text such as "MS-ACK 10.0.0.0/8 1440 I 192.0.2.1", with "; " between messages.
 */
const char *rig_sent(const struct rig *rig);

/* Asks for an EID, and returns rig_sent(). */
const char *rig_ddt(struct rig *rig, const char *eid);
const char *rig_itr(struct rig *rig, const char *eid);
