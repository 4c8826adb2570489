/*
 * Acts as an ETR towards a daemon fixture's Map-Server, over UDP and on a session, and describes
 * the Map-Server's messages as text.
 */
#pragma once

#include "base/memory.h"
#include "base/text.h"
#include "server/session.h"
#include "support/daemon_fixture.h"

#define ETR "203.0.113.1"
#define OTHER_ETR "203.0.113.2"
#define THIRD_ETR "203.0.113.3"
#define ETR_TEXT_SIZE 4096

/* A configuration with one site. `more` holds further settings of that site. */
#define SITE_WITH(prefixes, more) "sites = ({ name = \"a\"; prefixes = [" prefixes "]; " more " });"
#define OPEN "key = \"secret\"; more_specifics = true;"
#define TEN "\"10.0.0.0/8\""

/*
 * Options for a register. By default it comes from ETR, has its source as its locator, is
 * authenticated with "secret" and has the M bit, which `quiet` clears.
 */
struct register_options {
	bool proxy, withdraw, merge, by_ttl, quiet, lisp_sec;
	const char *key, *source, *locator;
	const char *backup;   /* a second locator, with a worse priority */
	bool backup_is_local; /* whether that one has the L bit */
	uint32_t ttl;	      /* 10 if it is not given */
	uint8_t xtr_id, site_id, key_id, algorithm, mac_size;
	uint16_t version;
	uint64_t nonce;
	bool unused; /* lets REG_OPTS() take no arguments */
};

#define REG_OPTS(...) ((struct register_options){ .unused = false, __VA_ARGS__ })
#define UDP_REGISTER(fixture, prefix, ...) udp_register(fixture, prefix, REG_OPTS(__VA_ARGS__))
#define SESSION_REGISTER(fixture, session, prefix, ...) \
	session_register(fixture, session, prefix, REG_OPTS(__VA_ARGS__))

/* Registers over UDP, and returns fixture_sent(). */
const char *udp_register(struct daemon_fixture *fixture, const char *prefix,
			 struct register_options options);

/* Writes a Registration message for a session, without delivering it. */
void write_registration(struct daemon_fixture *fixture, struct writer *writer, const char *prefix,
			struct register_options options);

/* Tries to connect, with no register first. */
struct session *session_connect(struct daemon_fixture *fixture, const char *source);

/* Authenticates by withdrawing `prefix` over UDP, connects, and reads the first Refresh. */
struct session *session_establish(struct daemon_fixture *fixture, const char *source,
				  const char *prefix);
void session_disconnect(struct daemon_fixture *fixture, struct session *session);
void session_input(struct daemon_fixture *fixture, struct session *session, const void *data,
		   size_t size);

/* Takes all that the server has queued for the session, and returns rt_messages_text() of it. */
const char *session_output(struct daemon_fixture *fixture, struct session *session);

/* Registers on a session, and returns session_output(). */
const char *session_register(struct daemon_fixture *fixture, struct session *session,
			     const char *prefix, struct register_options options);

/*
 * Describes the queued messages, as in "ack 10.1.0.0/16; mapping 10.1.0.0/16 10 203.0.113.1". The
 * text is cut off at ETR_TEXT_SIZE.
 */
const char *rt_messages_text(const struct byte_queue *queue);

/* Appends each record's prefix and TTL, as "VERB 10.1.0.0/16 10". */
void describe_register(char *text, const char *verb, const struct datagram *datagram);

size_t registration_count(const struct daemon_fixture *fixture);

/* Returns 10.0.0.0 plus `number`. */
struct xeid_text numbered_host(unsigned int number);
