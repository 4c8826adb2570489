/* An ETR on a fake clock, with the test as its Map-Servers. */
#pragma once

#include "etr/etr.h"
#include "support/etr_client.h"

#define SERVER_WITH(more) "{ address = \"192.0.2.1\"; " more " }"
#define PLAIN_SERVER SERVER_WITH("key = \"secret\";")
#define ENTRY(prefix, ttl) "{ prefix = \"" prefix "\"; ttl = " #ttl "; locators = [\"" ETR "\"]; }"

struct etr_rig {
	struct etr *etr;
	struct etr_peer *peer; /* the first */
	struct counters counters;
	struct context context;
	struct outbox outbox;
	usec_t next; /* as etr_run() last gave it */

	size_t packets, records; /* by UDP, in all */
	struct datagram last;
	uint8_t last_bytes[MESSAGE_MAX];
	char text[TALK_TEXT_SIZE];
};

struct etr_config *etr_config_of(const char *text);

/* `servers` and `database` are the insides of those lists, and `more` is further settings. */
struct etr_rig *etr_rig_create(const char *servers, const char *database, const char *more);
void etr_rig_reload(struct etr_rig *rig, const char *servers, const char *database,
		    const char *more);
void etr_rig_free(struct etr_rig *rig);

/* Runs the ETR once, and takes what it sends: "udp PREFIX TTL" or "session PREFIX TTL". */
const char *etr_rig_run(struct etr_rig *rig);

/* Moves the clock to the ETR's next timer, and returns how far that was. */
usec_t etr_rig_wait(struct etr_rig *rig);

/* Answers the last UDP register. */
void etr_rig_notify(struct etr_rig *rig, const char *key);

/* Registers over UDP, and brings the session up. */
void etr_rig_connect(struct etr_rig *rig);

/* `prefix` may be NULL. */
void etr_rig_frame(struct etr_rig *rig, struct frame frame, const char *prefix);
