/* From the queue to Map-Registers: one prefix in each on a session, and many in each over UDP. */
#include <rte_common.h>

#include "crypto/nonce.h"
#include "etr/fsm.h"

#define UDP_BURST 16
#define UDP_PACE (10 * MILLISECOND)
#define FIRST_RETRY_DELAY SECOND
#define MAX_RETRY_DELAY MINUTE

/* No record is added beyond this, so that few packets are fragmented. */
#define REGISTER_FULL 1100

usec_t
jittered(usec_t period)
{
	return period - nonce_next(&(struct nonces){ 0 }) % (period / 4 + 1);
}

static struct map_register
message_for(struct etr *etr, const struct etr_map_server *peer)
{
	const struct etr_server *server = peer->settings;

	return (struct map_register){
		.type = MAP_REGISTER,
		.nonce = etr->next_nonce++,
		.proxy = server->proxy_reply,
		.lisp_sec = server->lisp_sec,
		.merge = server->merge,
		.wants_notify = true,
		.authentication = { .key_id = server->key_id,
				    .algorithm = server->algorithm,
				    .size = auth_default_size(server->algorithm) },
		.trailer = etr->config->has_identity ? &etr->config->identity : NULL,
	};
}

/* The database's mapping, or for a prefix that has left it a withdrawal. */
static struct record
record_for(const struct etr *etr, const struct xeid *prefix)
{
	const struct record *mapping = trie_get(etr->config->database, prefix);

	return mapping != NULL ? *mapping
			       : (struct record){ .eid.prefix = *prefix, .authoritative = true };
}

static void
send_on_session(struct etr *etr, struct etr_map_server *peer, struct outbox *outbox)
{
	struct xeid prefix;

	while (byte_queue_size(&peer->stream.out) < STREAM_HIGH_WATER &&
	       etr_fsm_take(peer, &prefix)) {
		struct map_register message = message_for(etr, peer);
		struct record record = record_for(etr, &prefix);
		struct writer writer = outbox_writer(outbox);

		register_write(&writer, &message, &record);
		if (auth_sign(etr->auth, peer->settings->key, &message, &writer))
			stream_send(&peer->stream,
				    (struct rt_message){
					    .type = RT_REGISTRATION,
					    .registration = { .data = writer.start,
							      .size = writer_size(&writer) } });
	}
}

/* False if there was nothing to send. */
static bool
send_by_udp(struct etr *etr, struct etr_map_server *peer, struct outbox *outbox)
{
	const struct ip_addr *server = &peer->settings->address;
	struct writer writer = outbox_writer(outbox);
	struct map_register message;
	struct xeid prefix;

	if (!etr_fsm_take(peer, &prefix))
		return false;
	message = message_for(etr, peer);
	register_begin(&writer, &message);
	do {
		struct record record = record_for(etr, &prefix);

		register_add(&writer, &record);
	} while (writer_size(&writer) < REGISTER_FULL && etr_fsm_take(peer, &prefix));
	register_end(&writer, &message);
	if (auth_sign(etr->auth, peer->settings->key, &message, &writer))
		outbox_send(outbox, &writer, rloc_set_source(&etr->config->listen, server, NULL),
			    &(struct endpoint){ *server, LISP_PORT });
	peer->unconfirmed++;
	return true;
}

/* Everything is sent again each period, and sooner if some register was not acknowledged. */
static void
start_round(struct etr *etr, struct etr_map_server *peer, usec_t now)
{
	if (peer->unconfirmed > 0) {
		peer->registered = false;
		if (log_limit_allows(&etr->log_limit, now))
			log_warning("no Map-Notify from %s; check the key and the prefixes",
				    ip_text(&peer->settings->address).text);
	}
	peer->retry_delay =
		peer->unconfirmed > 0 ? RTE_MIN(2 * peer->retry_delay, MAX_RETRY_DELAY) : 0;
	peer->unconfirmed = 0;
	peer->round_nonce = etr->next_nonce;
	peer->round_at = now + jittered(etr->config->register_interval_s * SECOND);
	peer->retry_at = NEVER;
	etr_fsm_apply_within(peer, &XEID_EVERYTHING, EVENT_TIMER);
}

static usec_t
next_round(const struct etr_map_server *peer)
{
	return peer->unconfirmed > 0 ? RTE_MIN(peer->retry_at, peer->round_at) : peer->round_at;
}

usec_t
sender_run(struct etr *etr, struct etr_map_server *peer, const struct context *context)
{
	usec_t now = context->now;
	int sent = 0;

	if (peer->link == LINK_UP)
		send_on_session(etr, peer, context->outbox);
	if (peer->link >= LINK_UP)
		return NEVER;

	if (peer->queue == NULL && now >= next_round(peer))
		start_round(etr, peer, now);
	while (now >= peer->send_at && sent < UDP_BURST && send_by_udp(etr, peer, context->outbox))
		sent++;
	if (sent > 0) {
		peer->send_at = sent == UDP_BURST ? now + UDP_PACE : now;
		peer->retry_delay = RTE_MAX(peer->retry_delay, FIRST_RETRY_DELAY);
		peer->retry_at = now + jittered(peer->retry_delay);
	}
	return peer->queue != NULL ? peer->send_at : next_round(peer);
}
