/* Playing an ETR to a rig's Map-Server, over UDP and on a session, and reading frames as text. */
#pragma once

#include "base/memory.h"
#include "base/text.h"
#include "server/session.h"
#include "support/daemon_fixture.h"

#define ETR "203.0.113.1"
#define OTHER_ETR "203.0.113.2"
#define THIRD_ETR "203.0.113.3"
#define TALK_TEXT_SIZE 4096

/* A configuration with one site. `more` is further settings of it. */
#define SITE_WITH(prefixes, more) "sites = ({ name = \"a\"; prefixes = [" prefixes "]; " more " });"
#define OPEN "key = \"secret\"; more_specifics = true;"
#define TEN "\"10.0.0.0/8\""

/* How a register differs from one by ETR, for itself, with the right key and the M bit. */
struct how {
	bool proxy, withdraw, merge, by_ttl, quiet;
	const char *key, *source, *locator;
	uint8_t xtr_id, key_id, algorithm, mac_size;
	uint16_t version;
	uint64_t nonce;
	bool unused; /* lets HOW() be given nothing */
};

#define HOW(...) ((struct how){ .unused = false, __VA_ARGS__ })
#define ENROL(rig, prefix, ...) enrol(rig, prefix, HOW(__VA_ARGS__))
#define TELL(rig, session, prefix, ...) tell(rig, session, prefix, HOW(__VA_ARGS__))

/* Registers over UDP, and returns rig_sent(). */
const char *enrol(struct rig *rig, const char *prefix, struct how how);
void write_registration(struct rig *rig, struct writer *writer, const char *prefix, struct how how);

/* Tries to connect, with no register first. */
struct session *dial(struct rig *rig, const char *source);

/* Gets admitted by withdrawing `prefix`, connects, and takes the opening Refresh. */
struct session *join(struct rig *rig, const char *source, const char *prefix);
void hang_up(struct rig *rig, struct session *session);
void feed(struct rig *rig, struct session *session, const void *data, size_t size);

/* Takes all that the server has queued for the session, as frames_text(). */
const char *heard(struct rig *rig, struct session *session);

/* Registers on a session, and returns heard(). */
const char *tell(struct rig *rig, struct session *session, const char *prefix, struct how how);

/* Such as "ack 10.1.0.0/16; mapping 10.1.0.0/16 10 203.0.113.1". Long ones are cut. */
const char *frames_text(const struct byte_queue *queue);

/* Appends each record's prefix and TTL, as "VERB 10.1.0.0/16 10". */
void describe_register(char *text, const char *verb, const struct datagram *datagram);

size_t registration_count(const struct rig *rig);
