/* The events that reach the ETR. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "etr/fsm.h"

#define CONNECT_INTERVAL SECOND

/* Registrations stop at the high-water mark, so the rest are Errors that go unread. */
#define MAX_UNSENT (16 * STREAM_HIGH_WATER)

struct reception {
	struct etr *etr;
	struct etr_map_server *peer;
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
		etr_fsm_free(etr->peers[i]);
	log_limit_settle(&etr->log_limit, NEVER);
	etr_config_free(etr->config);
	auth_free(etr->auth);
	free(etr);
}

static void
note_progress(struct etr_map_server *peer, usec_t now)
{
	bool on_session = peer->link == LINK_UP;
	bool settled =
		peer->queue == NULL &&
		(on_session ? peer->refresh_by == NEVER && peer->counts[ETR_ACK_WAIT] == 0
			    : peer->link != LINK_ENDING && peer->unconfirmed == 0 && peer->heard);
	bool news = settled && !peer->registered && log_limit_allows(&peer->log_limit, now);

	if (news && on_session)
		log_info("in step with %s: %zu accepted, %zu rejected",
			 ip_text(&peer->settings->address).text, peer->counts[ETR_STABLE],
			 peer->counts[ETR_REJECTED]);
	else if (news)
		log_info("registered with %s", ip_text(&peer->settings->address).text);
	peer->registered = settled || (peer->registered && !on_session);
}

usec_t
etr_run(struct etr *etr, const struct context *context)
{
	usec_t next = NEVER;

	for (unsigned int i = 0; i < etr->config->server_count; i++) {
		struct etr_map_server *peer = etr->peers[i];
		usec_t due;

		/* A server that asks for nothing would let all that UDP registered expire. */
		if (peer->link == LINK_UP && context->now >= peer->refresh_by)
			peer->link = LINK_ENDING;
		due = sender_run(etr, peer, context);
		due = peer->link == LINK_UP ? peer->refresh_by : due;
		next = RTE_MIN(next, due);
		note_progress(peer, context->now);
		next = RTE_MIN(next, log_limit_settle(&peer->log_limit, context->now));
	}
	return RTE_MIN(next, log_limit_settle(&etr->log_limit, context->now));
}

void
etr_session_up(struct etr *etr, struct etr_map_server *peer, usec_t now)
{
	peer->link = LINK_UP;
	peer->cut_short = peer->queue != NULL;
	peer->registered = false;
	peer->refresh_by = now + etr->config->session_timeout_s * SECOND;
	etr_fsm_apply_within(peer, &XEID_EVERYTHING, EVENT_SESSION_UP);
}

void
etr_session_down(struct etr *etr, struct etr_map_server *peer, usec_t now)
{
	usec_t period = jittered(etr->config->register_interval_s * SECOND);

	peer->connect_at = now + jittered(CONNECT_INTERVAL);
	if (peer->link >= LINK_UP) {
		etr_fsm_apply_within(peer, &XEID_EVERYTHING, EVENT_SESSION_DOWN);
		stream_release(&peer->stream);
		peer->round_at = now + period;
		peer->unconfirmed = 0;
		peer->registered = peer->heard = false;
		/* A server that turns each session away would never hear the end of a round. */
		if (peer->cut_short && peer->refresh_by != NEVER) {
			peer->round_at = now;
			peer->connect_at = now + period;
		}
	}
	peer->link = LINK_DOWN;
}

/* A prefix of ours for which the server now gives locators that include none of our own. */
static void
note_mapping(struct etr *etr, const struct record *mapping, usec_t now)
{
	const struct record *own = trie_get(etr->config->database, &mapping->eid.prefix);

	if (own != NULL && mapping->ttl != 0 &&
	    !locators_overlap(&own->locators, &mapping->locators) &&
	    log_limit_allows(&etr->log_limit, now))
		log_info("%s has been registered elsewhere", xeid_text(&mapping->eid.prefix).text);
}

static bool
take_frame(void *argument, const struct rt_message *frame)
{
	const struct reception *reception = argument;
	enum etr_event refresh = frame->rejected_only ? EVENT_REFRESH_REJECTED : EVENT_REFRESH;
	struct etr_map_server *peer = reception->peer;

	switch (frame->type) {
	case RT_ACK: /* matched by prefix, since some servers number their answers themselves */
		etr_fsm_apply(peer, &frame->eid.prefix, EVENT_ACK);
		return true;
	case RT_REJECT:
		etr_fsm_apply(peer, &frame->eid.prefix, EVENT_REJECT);
		if (log_limit_allows(&reception->etr->log_limit, reception->now))
			log_warning("%s rejected %s: %s", ip_text(&peer->settings->address).text,
				    xeid_text(&frame->eid.prefix).text,
				    reject_reason_text(frame->code));
		return true;
	case RT_REFRESH:
		peer->refresh_by = NEVER;
		(frame->code == SCOPE_EXACT ? etr_fsm_apply : etr_fsm_apply_within)(
			peer, &frame->eid.prefix, refresh);
		return true;
	case RT_NOTIFICATION:
		note_mapping(reception->etr, &frame->mapping, reception->now);
		return true;
	default:
		return false;
	}
}

void
etr_session_receive(struct etr *etr, struct etr_map_server *peer, const uint8_t *data, size_t size,
		    usec_t now)
{
	int errors = stream_receive(&peer->stream, data, size, take_frame,
				    &(struct reception){ etr, peer, now });

	if (errors != 0 && log_limit_allows(&etr->log_limit, now))
		log_warning("%s sent an Error, or a frame that makes no sense",
			    ip_text(&peer->settings->address).text);
	if (errors < 0 || byte_queue_size(&peer->stream.out) > MAX_UNSENT)
		peer->link = LINK_ENDING;
}

static void
acknowledge(struct etr *etr, const struct etr_map_server *peer, struct map_register *message,
	    const struct datagram *datagram, const struct context *context)
{
	struct writer writer = outbox_writer(context->outbox);
	struct record record;

	message->type = MAP_NOTIFY_ACK;
	register_begin(&writer, message);
	while (register_next(&message->records, &record)) {
		register_add(&writer, &record);
		note_mapping(etr, &record, context->now);
	}
	register_end(&writer, message);
	if (auth_sign(etr->auth, peer->settings->key, message, &writer))
		outbox_send(context->outbox, &writer, &datagram->to.ip,
			    &(struct endpoint){ datagram->from.ip, LISP_PORT });
}

static void
take_notify(struct etr *etr, const struct datagram *datagram, const struct context *context)
{
	struct etr_map_server *peer = NULL;
	struct map_register message;

	for (unsigned int i = 0; i < etr->config->server_count; i++)
		if (ip_equal(&etr->config->servers[i].address, &datagram->from.ip))
			peer = etr->peers[i];
	if (peer == NULL || register_parse(datagram, &message) != ACCEPTED ||
	    !auth_supported(&message.authentication) ||
	    !auth_verify(etr->auth, peer->settings->key, &message, datagram))
		return;
	/* One that answers nothing of ours is unsolicited. */
	if (message.nonce < etr->first_nonce || message.nonce >= etr->next_nonce) {
		acknowledge(etr, peer, &message, datagram, context);
		return;
	}
	if (message.nonce < peer->round_nonce)
		return;
	peer->heard = true;
	peer->unconfirmed -= peer->unconfirmed > 0;
	if (peer->link == LINK_DOWN && peer->settings->transport != TRANSPORT_UDP &&
	    context->now >= peer->connect_at)
		peer->link = LINK_WANTED;
}

void
etr_handle(struct etr *etr, const struct datagram *datagram, const struct context *context)
{
	if (message_type(datagram) == MAP_NOTIFY)
		take_notify(etr, datagram, context);
	else if (message_is_request(message_type(datagram)))
		answer_map_request(etr, datagram, context);
}
