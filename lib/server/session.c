#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"
#include "server/journal.h"

#define MAX_UNSENT ((size_t)1 << 20)

/*
 * After a disconnect, an ETR must register over UDP again before it connects (reliable-transport
 * draft section 4). That register can arrive before we learn of the disconnect, so one that came up
 * to this long before still counts.
 */
#define REORDERING_ALLOWANCE SECOND

struct session_receive_ctx {
	struct server *server;
	struct session *session;
	const struct context *context;
};

void
session_admit(struct server *server, const struct ip_addr *address, usec_t now)
{
	*(usec_t *)lru_use(&server->admitted, address) = now;
	source_set_add(server->etrs, address, now);
}

static void
queue_for_serving(struct server *server, struct session *session)
{
	if (!session->to_serve)
		TAILQ_INSERT_TAIL(&server->sessions_to_serve, session, among_to_serve);
	session->to_serve = true;
}

struct session *
session_next_to_serve(struct server *server)
{
	struct session *session = TAILQ_FIRST(&server->sessions_to_serve);

	if (session != NULL) {
		TAILQ_REMOVE(&server->sessions_to_serve, session, among_to_serve);
		session->to_serve = false;
	}
	return session;
}

/*
 * Runs the session's timer while part of a message has arrived, or output is waiting. The ETR then
 * has `session_timeout_s` to make progress.
 */
static void
update_stall_timer(struct server *server, struct session *session, bool progress, usec_t now)
{
	if (byte_queue_size(&session->stream.in) + byte_queue_size(&session->stream.out) == 0)
		timers_stop(&server->session_timers, &session->timer);
	else if (progress || !timer_runs(&session->timer))
		timers_set(&server->session_timers, &session->timer,
			   now + server->config->server.session_timeout_s * SECOND);
}

void
session_end(struct server *server, struct session *session, const char *why,
	    const struct context *context)
{
	struct xeid key = xeid_from_ip(&session->remote);
	const usec_t *admitted = lru_get(&server->admitted, &session->remote);

	if (!session_is_open(session))
		return;
	session->ending = why;
	trie_remove(server->sessions, &key);
	timers_stop(&server->session_timers, &session->timer);
	timers_stop(&server->room_timers, &session->room_timer);
	backlog_release(server, session);
	if (admitted != NULL && context->now - *admitted > REORDERING_ALLOWANCE)
		lru_remove(&server->admitted, &session->remote);
	queue_for_serving(server, session);
	context_count(context, COUNT_SESSIONS_CLOSED);
	if (log_limit_allows(&server->log_limit, context->now))
		log_info("the session with %s has ended: %s", ip_text(&session->remote).text, why);
}

void
session_closed(struct server *server, struct session *session, usec_t now)
{
	if (session->to_serve)
		TAILQ_REMOVE(&server->sessions_to_serve, session, among_to_serve);
	session->to_serve = false;
	session->connection = NULL;
	session->closed = true;
	stream_release(&session->stream);
	/*
	 * The registrants now expire as if registered over UDP (reliable-transport draft
	 * section 6). They all use the session's timer, so closing a large session costs no more
	 * than a small one.
	 */
	timers_set(&server->session_timers, &session->timer,
		   session->registrant_count > 0 ? now + registry_timeout(server) : now);
	server_save_session_closed(server, session);
}

void
session_send(struct server *server, struct session *session, const struct rt_message *message,
	     const struct context *context)
{
	if (byte_queue_size(&session->stream.out) > MAX_UNSENT)
		session_end(server, session, "it does not read what we send", context);
	if (!session_is_open(session))
		return;
	stream_send(&session->stream, *message);
	update_stall_timer(server, session, false, context->now);
	queue_for_serving(server, session);
}

void
session_sent(struct server *server, struct session *session, size_t size,
	     const struct context *context)
{
	byte_queue_consume(&session->stream.out, size);
	backlog_drain(server, session, context);
	if (session_is_open(session))
		update_stall_timer(server, session, size > 0, context->now);
}

struct session *
session_open(struct server *server, const struct ip_addr *remote, bool sctp,
	     const struct context *context)
{
	const usec_t *admitted = lru_get(&server->admitted, remote);
	struct xeid key = xeid_from_ip(remote);
	struct session *session = trie_get(server->sessions, &key);

	/*
	 * Only an address that has authenticated may connect (reliable-transport draft section 4).
	 */
	if (admitted == NULL || context->now - *admitted > registry_timeout(server)) {
		context_count(context, DROP_SESSION_NOT_ADMITTED);
		return NULL;
	}
	if (session == NULL && server->sessions->count >= server->config->server.max_sessions) {
		context_count(context, DROP_SESSION_LIMIT);
		return NULL;
	}
	lru_remove(&server->admitted, remote);
	if (session != NULL)
		session_end(server, session, "it has connected again", context);

	session = memory_new(sizeof(*session));
	*session = (struct session){ .remote = *remote,
				     .serial = ++server->session_serial,
				     .sctp = sctp,
				     .opened_at = context->now };
	trie_insert(server->sessions, &key, session);
	context_count(context, COUNT_SESSIONS_OPENED);
	/* The ETR registers nothing until it gets this (reliable-transport draft section 6.3). */
	session_send(server, session,
		     &(struct rt_message){ .type = RT_REFRESH, .code = SCOPE_EVERYTHING }, context);
	return session;
}

enum reject_reason
reject_reason_for(enum counter refusal)
{
	switch (refusal) {
	case DROP_REGISTER_ALGORITHM:
	case DROP_REGISTER_AUTHENTICATION:
		return REJECT_AUTHENTICATION;
	case DROP_REGISTER_LOCATOR:
		return REJECT_LOCATORS;
	case DROP_REGISTER_LIMIT:
		return REJECT_OTHER;
	default:
		return REJECT_PREFIX;
	}
}

/*
 * Removes what the session had registered for a prefix that is being rejected, since a Reject also
 * tells the ETR that the prefix is withdrawn (reliable-transport draft section 6.1.3). Returns true
 * if workers now answer differently.
 */
static bool
withdraw_rejected(const struct register_ctx *ctx, const struct xeid *prefix)
{
	struct registrant *registrant = registry_find(ctx, prefix);

	return registrant != NULL && registrant->session == ctx->session &&
	       registry_remove(ctx->server, registrant, ctx->context);
}

/* Applies a Registration, and answers it with an Ack or a Reject. */
static void
take_registration(struct register_ctx *ctx, uint32_t id)
{
	struct session *session = ctx->session;
	struct rt_message answer = { .type = RT_ACK };
	bool changed = false;
	struct record record;
	enum counter refusal;

	register_next(&ctx->message.records, &record);
	refusal = register_take_record(ctx, &record, &changed);
	if (refusal == ACCEPTED) {
		session->accepted++;
	} else {
		session->rejected++;
		session->last_refusal = ctx->server->last_refusal;
		answer = (struct rt_message){ .type = RT_REJECT,
					      .code = reject_reason_for(refusal) };
		changed = withdraw_rejected(ctx, &record.eid.prefix);
	}
	if (refusal == DROP_REGISTER_LIMIT)
		room_await(ctx->server, session, ctx->context->now);
	answer.eid = record.eid;
	stream_answer(&session->stream, answer, id);

	if (changed) {
		notify_change(ctx->server, &record.eid, ctx->context);
	} else if (refusal == ACCEPTED && record.ttl != 0 && ctx->message.wants_notify) {
		stream_send(&session->stream, notification_for(ctx->server, &record.eid));
		context_count(ctx->context, COUNT_MAPPING_NOTIFICATIONS);
	}
}

/* Handles one message from the stream. Returns false if a Map-Server does not take that type. */
static bool
take_message(void *argument, const struct rt_message *message)
{
	const struct session_receive_ctx *receive_ctx = argument;
	struct session *session = receive_ctx->session;
	struct datagram datagram = message->registration;
	struct register_ctx ctx = { .server = receive_ctx->server,
				    .context = receive_ctx->context,
				    .datagram = &datagram,
				    .session = session };

	if (message->type != RT_REGISTRATION)
		return false;
	if (!session_is_open(session))
		return true;
	datagram.from.ip = session->remote;
	/* A Registration has exactly one record (reliable-transport draft section 6.1.1). */
	if (message_type(&datagram) == MAP_REGISTER &&
	    register_parse(&datagram, &ctx.message) == ACCEPTED && ctx.message.record_count == 1) {
		context_count(ctx.context, COUNT_RELIABLE_REGISTRATIONS);
		take_registration(&ctx, message->id);
	} else {
		context_count(ctx.context, DROP_SESSION_BAD_FRAME);
		stream_send(&session->stream, rt_error_for(message, RT_BAD_FORMAT));
	}
	return true;
}

void
session_receive(struct server *server, struct session *session, const uint8_t *data, size_t size,
		const struct context *context)
{
	struct session_receive_ctx receive_ctx = { .server = server,
						   .session = session,
						   .context = context };
	size_t before = byte_queue_size(&session->stream.in);
	int errors;

	if (!session_is_open(session))
		return;
	errors = stream_receive(&session->stream, data, size, take_message, &receive_ctx);
	counters_add(context->counters, DROP_SESSION_BAD_FRAME, errors < 0 ? 1 : errors);
	if (errors < 0)
		session_end(server, session, "a frame had a wrong length or end marker", context);
	if (!session_is_open(session))
		return;
	/* Only a complete message counts as progress, so a trickle of bytes still times out. */
	update_stall_timer(server, session, byte_queue_size(&session->stream.in) < before + size,
			   context->now);
	queue_for_serving(server, session);
}

/* Expires a batch of a closed session's registrants, and frees the session after the last. */
static void
expire_closed_session(struct server *server, struct session *session, const struct context *context)
{
	for (int i = 0; i < TIMER_BATCH && session->registrant_count > 0; i++)
		registry_expire(server, LIST_FIRST(&session->registrants), context);
	if (session->registrant_count > 0)
		timers_set(&server->session_timers, &session->timer, context->now);
	else
		free(session);
}

void
session_run_timers(struct server *server, const struct context *context)
{
	struct timer *timer = timers_take_due(&server->session_timers, context->now);
	struct session *session = timer != NULL ? container_of(timer, struct session, timer) : NULL;

	if (session_is_open(session))
		session_end(server, session, "it has stalled", context);
	else if (session != NULL)
		expire_closed_session(server, session, context);
}

void
session_release_all(struct server *server)
{
	struct session *session;
	struct timer *timer;

	/*
	 * A session is open, or waiting to be served, or closed with its timer running. Move each
	 * one on to the timers, and free them all from there.
	 */
	while ((session = trie_next(server->sessions, NULL)) != NULL) {
		struct xeid key = xeid_from_ip(&session->remote);

		trie_remove(server->sessions, &key);
		queue_for_serving(server, session);
	}
	while ((session = session_next_to_serve(server)) != NULL)
		timers_set(&server->session_timers, &session->timer, 0);
	while ((timer = timers_take_due(&server->session_timers, NEVER)) != NULL) {
		session = container_of(timer, struct session, timer);
		stream_release(&session->stream);
		backlog_release(server, session);
		free(session);
	}
	timers_release(&server->session_timers);
	timers_release(&server->room_timers);
	trie_free(server->sessions);
}
