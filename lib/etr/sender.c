/*
 * Turns queued prefixes into Map-Registers. On a session each has one record (reliable-transport
 * draft section 6.1.1); over UDP each has many.
 */
#include <rte_common.h>

#include "crypto/nonce.h"
#include "etr/fsm.h"

#define UDP_BURST 16
#define UDP_PACE (10 * MILLISECOND)
#define FIRST_RETRY_DELAY SECOND
#define MAX_RETRY_DELAY MINUTE

/* A UDP register of this size gets no more records, so that few packets are fragmented. */
#define REGISTER_FULL 1100

usec_t
jittered(usec_t period)
{
	return period - nonce_next(&(struct nonces){ 0 }) % (period / 4 + 1);
}

static struct map_register
message_for(struct etr *etr, const struct etr_map_server *map_server)
{
	const struct etr_server *server = map_server->settings;

	return (struct map_register){
		.type = MAP_REGISTER,
		.nonce = etr->next_nonce++,
		.proxy = server->proxy_reply,
		.lisp_sec = server->lisp_sec,
		.merge = server->merge,
		.wants_notify = true,
		.authentication = server->authentication,
		.trailer = etr->config->has_identity ? &etr->config->identity : NULL,
	};
}

/*
 * Returns the prefix's mapping, or a withdrawal (TTL 0) if the database no longer has the prefix.
 */
static struct record
record_for(const struct etr *etr, const struct xeid *prefix)
{
	const struct record *mapping = trie_get(etr->config->database, prefix);

	return mapping != NULL ? *mapping
			       : (struct record){ .eid.prefix = *prefix, .authoritative = true };
}

static void
send_on_session(struct etr *etr, struct etr_map_server *map_server, struct outbox *outbox)
{
	struct xeid prefix;

	while (byte_queue_size(&map_server->stream.out) < STREAM_HIGH_WATER &&
	       etr_fsm_take(map_server, &prefix)) {
		struct map_register message = message_for(etr, map_server);
		struct record record = record_for(etr, &prefix);
		struct writer writer = outbox_writer(outbox);

		register_write(&writer, &message, &record);
		if (auth_sign(etr->auth, map_server->settings->key, &message, &writer))
			stream_send(&map_server->stream,
				    (struct rt_message){
					    .type = RT_REGISTRATION,
					    .registration = { .data = writer.start,
							      .size = writer_size(&writer) } });
	}
}

/* Sends one register with as many queued prefixes as fit. Returns false if there were none. */
static bool
send_by_udp(struct etr *etr, struct etr_map_server *map_server, struct outbox *outbox)
{
	const struct ip_addr *server = &map_server->settings->address;
	struct writer writer = outbox_writer(outbox);
	struct map_register message;
	struct xeid prefix;

	if (!etr_fsm_take(map_server, &prefix))
		return false;
	message = message_for(etr, map_server);
	register_begin(&writer, &message);
	do {
		struct record record = record_for(etr, &prefix);

		register_add(&writer, &record);
	} while (writer_size(&writer) < REGISTER_FULL && etr_fsm_take(map_server, &prefix));
	register_end(&writer, &message);
	if (auth_sign(etr->auth, map_server->settings->key, &message, &writer))
		outbox_send(outbox, &writer, rloc_set_source(&etr->config->listen, server, NULL),
			    &(struct endpoint){ *server, LISP_PORT });
	map_server->unconfirmed++;
	return true;
}

/*
 * Queues the whole database for UDP. This happens once in each period (RFC 9301 section 8.2), and
 * sooner, with a doubling delay, if a Map-Notify is missing (RFC 9301 section 5.7).
 */
static void
register_all(struct etr *etr, struct etr_map_server *map_server, usec_t now)
{
	if (map_server->unconfirmed > 0) {
		map_server->registered = false;
		if (log_limit_allows(&etr->log_limit, now))
			log_warning("no Map-Notify from %s; check the key and the prefixes",
				    ip_text(&map_server->settings->address).text);
	}
	map_server->retry_delay = map_server->unconfirmed > 0
					  ? RTE_MIN(2 * map_server->retry_delay, MAX_RETRY_DELAY)
					  : 0;
	map_server->unconfirmed = 0;
	map_server->first_current_nonce = etr->next_nonce;
	map_server->periodic_at = now + jittered(etr->config->register_interval_s * SECOND);
	map_server->retry_at = NEVER;
	etr_fsm_apply_within(map_server, &XEID_EVERYTHING, EVENT_TIMER);
}

static usec_t
next_register_time(const struct etr_map_server *map_server)
{
	return map_server->unconfirmed > 0 ? RTE_MIN(map_server->retry_at, map_server->periodic_at)
					   : map_server->periodic_at;
}

usec_t
sender_run(struct etr *etr, struct etr_map_server *map_server, const struct context *context)
{
	usec_t now = context->now;
	int sent = 0;

	if (map_server->session_state == ETR_SESSION_UP)
		send_on_session(etr, map_server, context->outbox);
	if (map_server->session_state >= ETR_SESSION_UP)
		return NEVER;

	if (map_server->queue == NULL && now >= next_register_time(map_server))
		register_all(etr, map_server, now);
	while (now >= map_server->send_at && sent < UDP_BURST &&
	       send_by_udp(etr, map_server, context->outbox))
		sent++;
	if (sent > 0) {
		map_server->send_at = sent == UDP_BURST ? now + UDP_PACE : now;
		map_server->retry_delay = RTE_MAX(map_server->retry_delay, FIRST_RETRY_DELAY);
		map_server->retry_at = now + jittered(map_server->retry_delay);
	}
	return map_server->queue != NULL ? map_server->send_at : next_register_time(map_server);
}
