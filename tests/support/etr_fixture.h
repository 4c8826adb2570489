/* Runs an ETR on a fake clock. The test acts as its Map-Servers. */
#pragma once

#include "etr/etr.h"
#include "support/etr_client.h"

#define SERVER_WITH(more) "{ address = \"192.0.2.1\"; " more " }"
#define PLAIN_SERVER SERVER_WITH("key = \"secret\";")
#define ENTRY(prefix, ttl) "{ prefix = \"" prefix "\"; ttl = " #ttl "; locators = [\"" ETR "\"]; }"

struct etr_fixture {
	struct etr *etr;
	struct etr_map_server *map_server; /* the first in the configuration */
	struct counters counters;
	struct context context;
	struct outbox outbox;
	usec_t next; /* as etr_run() last gave it */

	size_t packets, records; /* totals sent over UDP */
	struct datagram last;
	uint8_t last_bytes[MESSAGE_MAX];
	char text[ETR_TEXT_SIZE];
};

struct etr_config *etr_config_of(const char *text);

/*
 * Creates a fixture. `servers` and `database` are the items of those lists in the configuration,
 * and `more` holds further settings.
 */
struct etr_fixture *etr_fixture_create(const char *servers, const char *database, const char *more);
void etr_fixture_reload(struct etr_fixture *fixture, const char *servers, const char *database,
			const char *more);
void etr_fixture_free(struct etr_fixture *fixture);

/* Runs the ETR once, and returns what it sent, as "udp PREFIX TTL" or "session PREFIX TTL". */
const char *etr_fixture_run(struct etr_fixture *fixture);

/* Moves the clock to the ETR's next timer, and returns how far that was. */
usec_t etr_fixture_wait(struct etr_fixture *fixture);

/* Answers the last UDP register with a Map-Notify that is authenticated with `key`. */
void etr_fixture_notify(struct etr_fixture *fixture, const char *key);

/* Registers over UDP, and brings the session up. */
void etr_fixture_connect(struct etr_fixture *fixture);

/* Delivers a message on the session, with `prefix` as its EID unless that is NULL. */
void etr_fixture_message(struct etr_fixture *fixture, struct rt_message message,
			 const char *prefix);
