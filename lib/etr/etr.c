/* Handles the events that reach the ETR: timers, datagrams, and the messages of a session. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "etr/fsm.h"

#define CONNECT_INTERVAL SECOND

/*
 * Registrations stop at the high-water mark, so output beyond it is Errors that the Map-Server is
 * not reading. The session is ended at this size.
 */
#define MAX_UNSENT (16 * STREAM_HIGH_WATER)

struct etr_receive_ctx {
	struct etr *etr;
	struct etr_map_server *map_server;
	usec_t now;
};

struct etr *
etr_create(uint64_t first_nonce)
{
	struct authenticator *auth = auth_create();
	struct etr *etr;

	if (auth == NULL)
		return NULL;
	etr = memory_new(sizeof(*etr));
	etr->auth = auth;
	etr->first_nonce = etr->next_nonce = first_nonce;
	return etr;
}

void
etr_free(struct etr *etr)
{
	if (etr == NULL)
		return;
	for (unsigned int i = 0; i < ETR_MAX_SERVERS; i++)
		etr_fsm_free(etr->map_servers[i]);
	log_limit_flush(&etr->log_limit, NEVER);
	etr_config_free(etr->config);
	auth_free(etr->auth);
	free(etr);
}

/* Logs the moment when a Map-Server has answered everything that was to be registered. */
static void
log_progress(struct etr_map_server *map_server, usec_t now)
{
	bool on_session = map_server->session_state == ETR_SESSION_UP;
	bool settled =
		map_server->queue == NULL &&
		(on_session
			 ? map_server->refresh_by == NEVER && map_server->counts[ETR_ACK_WAIT] == 0
			 : map_server->session_state != ETR_SESSION_ENDING &&
				   map_server->unconfirmed == 0 && map_server->got_notify);
	bool should_log =
		settled && !map_server->registered && log_limit_allows(&map_server->log_limit, now);

	if (should_log && on_session)
		log_info("in step with %s: %zu accepted, %zu rejected",
			 ip_text(&map_server->settings->address).text,
			 map_server->counts[ETR_STABLE], map_server->counts[ETR_REJECTED]);
	else if (should_log)
		log_info("registered with %s", ip_text(&map_server->settings->address).text);
	map_server->registered = settled || (map_server->registered && !on_session);
}

usec_t
etr_run(struct etr *etr, const struct context *context)
{
	usec_t next = NEVER;

	for (unsigned int i = 0; i < etr->config->server_count; i++) {
		struct etr_map_server *map_server = etr->map_servers[i];
		usec_t due;

		/*
		 * End a session on which no Refresh comes. UDP registers have stopped, so the
		 * registrations would expire.
		 */
		if (map_server->session_state == ETR_SESSION_UP &&
		    context->now >= map_server->refresh_by)
			map_server->session_state = ETR_SESSION_ENDING;
		due = sender_run(etr, map_server, context);
		due = map_server->session_state == ETR_SESSION_UP ? map_server->refresh_by : due;
		next = RTE_MIN(next, due);
		log_progress(map_server, context->now);
		next = RTE_MIN(next, log_limit_flush(&map_server->log_limit, context->now));
	}
	return RTE_MIN(next, log_limit_flush(&etr->log_limit, context->now));
}

void
etr_session_up(struct etr *etr, struct etr_map_server *map_server, usec_t now)
{
	map_server->session_state = ETR_SESSION_UP;
	map_server->udp_interrupted = map_server->queue != NULL;
	map_server->registered = false;
	map_server->refresh_by = now + etr->config->session_timeout_s * SECOND;
	etr_fsm_apply_within(map_server, &XEID_EVERYTHING, EVENT_SESSION_UP);
}

void
etr_session_down(struct etr *etr, struct etr_map_server *map_server, usec_t now)
{
	usec_t period = jittered(etr->config->register_interval_s * SECOND);

	map_server->connect_at = now + jittered(CONNECT_INTERVAL);
	if (map_server->session_state >= ETR_SESSION_UP) {
		etr_fsm_apply_within(map_server, &XEID_EVERYTHING, EVENT_SESSION_DOWN);
		stream_release(&map_server->stream);
		map_server->periodic_at = now + period;
		map_server->unconfirmed = 0;
		map_server->registered = map_server->got_notify = false;
		/*
		 * If the session interrupted the UDP registers and never got a Refresh, send them
		 * all now and do not connect for a period. Otherwise a Map-Server that closes every
		 * session would never get the whole database.
		 */
		if (map_server->udp_interrupted && map_server->refresh_by != NEVER) {
			map_server->periodic_at = now;
			map_server->connect_at = now + period;
		}
	}
	map_server->session_state = ETR_SESSION_DOWN;
}

/* Logs a prefix of ours for which the Map-Server now has none of our locators. */
static void
log_if_moved(struct etr *etr, const struct record *mapping, usec_t now)
{
	const struct record *own = trie_get(etr->config->database, &mapping->eid.prefix);

	if (own != NULL && mapping->ttl != 0 &&
	    !locators_overlap(&own->locators, &mapping->locators) &&
	    log_limit_allows(&etr->log_limit, now))
		log_info("%s has been registered elsewhere", xeid_text(&mapping->eid.prefix).text);
}

/* Handles one message from the stream. Returns false if an ETR does not take that type. */
static bool
take_message(void *argument, const struct rt_message *message)
{
	const struct etr_receive_ctx *receive_ctx = argument;
	enum etr_event refresh = message->rejected_only ? EVENT_REFRESH_REJECTED : EVENT_REFRESH;
	struct etr_map_server *map_server = receive_ctx->map_server;

	switch (message->type) {
	/* Match by prefix, since some Map-Servers do not echo the message ID. */
	case RT_ACK:
		etr_fsm_apply(map_server, &message->eid.prefix, EVENT_ACK);
		return true;
	case RT_REJECT:
		etr_fsm_apply(map_server, &message->eid.prefix, EVENT_REJECT);
		if (log_limit_allows(&receive_ctx->etr->log_limit, receive_ctx->now))
			log_warning("%s rejected %s: %s",
				    ip_text(&map_server->settings->address).text,
				    xeid_text(&message->eid.prefix).text,
				    reject_reason_text(message->code));
		return true;
	case RT_REFRESH:
		map_server->refresh_by = NEVER;
		(message->code == SCOPE_EXACT ? etr_fsm_apply : etr_fsm_apply_within)(
			map_server, &message->eid.prefix, refresh);
		return true;
	case RT_NOTIFICATION:
		log_if_moved(receive_ctx->etr, &message->mapping, receive_ctx->now);
		return true;
	default:
		return false;
	}
}

void
etr_session_receive(struct etr *etr, struct etr_map_server *map_server, const uint8_t *data,
		    size_t size, usec_t now)
{
	struct etr_receive_ctx receive_ctx = { .etr = etr, .map_server = map_server, .now = now };
	int errors = stream_receive(&map_server->stream, data, size, take_message, &receive_ctx);

	if (errors != 0 && log_limit_allows(&etr->log_limit, now))
		log_warning("%s sent an Error, or a frame that makes no sense",
			    ip_text(&map_server->settings->address).text);
	if (errors < 0 || byte_queue_size(&map_server->stream.out) > MAX_UNSENT)
		map_server->session_state = ETR_SESSION_ENDING;
}

/* Answers an unsolicited Map-Notify with a Map-Notify-Ack (RFC 9301 section 5.7). */
static void
acknowledge(struct etr *etr, const struct etr_map_server *map_server, struct map_register *message,
	    const struct datagram *datagram, const struct context *context)
{
	struct writer writer = outbox_writer(context->outbox);
	struct record record;

	message->type = MAP_NOTIFY_ACK;
	register_begin(&writer, message);
	while (register_next(&message->records, &record)) {
		register_add(&writer, &record);
		log_if_moved(etr, &record, context->now);
	}
	register_end(&writer, message);
	if (auth_sign(etr->auth, map_server->settings->key, message, &writer))
		outbox_send(context->outbox, &writer, &datagram->to.ip,
			    &(struct endpoint){ datagram->from.ip, LISP_PORT });
}

static void
take_notify(struct etr *etr, const struct datagram *datagram, const struct context *context)
{
	struct etr_map_server *map_server = NULL;
	struct map_register message;

	for (unsigned int i = 0; i < etr->config->server_count; i++)
		if (ip_equal(&etr->config->servers[i].address, &datagram->from.ip))
			map_server = etr->map_servers[i];
	if (map_server == NULL || register_parse(datagram, &message) != ACCEPTED ||
	    !auth_supported(&message.authentication) ||
	    !auth_verify(etr->auth, map_server->settings->key, &message, datagram))
		return;
	/* A Map-Notify with a nonce that we have not used is unsolicited. */
	if (message.nonce < etr->first_nonce || message.nonce >= etr->next_nonce) {
		acknowledge(etr, map_server, &message, datagram, context);
		return;
	}
	if (message.nonce < map_server->first_current_nonce)
		return;
	map_server->got_notify = true;
	map_server->unconfirmed -= map_server->unconfirmed > 0;
	/* Connect only after a Map-Notify (reliable-transport draft section 4). */
	if (map_server->session_state == ETR_SESSION_DOWN &&
	    map_server->settings->transport != TRANSPORT_UDP &&
	    context->now >= map_server->connect_at)
		map_server->session_state = ETR_SESSION_WANTED;
}

void
etr_handle(struct etr *etr, const struct datagram *datagram, const struct context *context)
{
	if (message_type(datagram) == MAP_NOTIFY)
		take_notify(etr, datagram, context);
	else if (message_is_request(message_type(datagram)))
		answer_map_request(etr, datagram, context);
}
