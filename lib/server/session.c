#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"
#include "server/journal.h"

#define MAX_UNSENT ((size_t)1 << 20)

/*
 * After a disconnect an ETR must register over UDP again (section 4). Its register can overtake the
 * news of the disconnect, so one that came this shortly before still counts.
 */
#define OVERTAKING SECOND

struct reception {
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
ask_to_serve(struct server *server, struct session *session)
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

/* With half a frame in or anything to go out, the peer has only so long to make progress. */
static void
watch(struct server *server, struct session *session, bool progress, usec_t now)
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
	struct xeid key = xeid_from_ip(&session->peer);
	const usec_t *admitted = lru_get(&server->admitted, &session->peer);

	if (!session_is_open(session))
		return;
	session->ending = why;
	trie_remove(server->sessions, &key);
	timers_stop(&server->session_timers, &session->timer);
	if (admitted != NULL && context->now - *admitted > OVERTAKING)
		lru_remove(&server->admitted, &session->peer);
	ask_to_serve(server, session);
	context_count(context, COUNT_SESSIONS_CLOSED);
	if (log_limit_allows(&server->log_limit, context->now))
		log_info("the session with %s has ended: %s", ip_text(&session->peer).text, why);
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
	/* One timer for them all, so that losing a large session costs no more than a small one. */
	timers_set(&server->session_timers, &session->timer,
		   session->registrant_count > 0 ? now + registry_timeout(server) : now);
	server_save_session_closed(server, session);
}

void
session_send(struct server *server, struct session *session, const struct rt_message *frame,
	     const struct context *context)
{
	if (byte_queue_size(&session->stream.out) > MAX_UNSENT)
		session_end(server, session, "it does not read what we send", context);
	if (!session_is_open(session))
		return;
	stream_send(&session->stream, *frame);
	watch(server, session, false, context->now);
	ask_to_serve(server, session);
}

void
session_sent(struct server *server, struct session *session, size_t size, usec_t now)
{
	byte_queue_consume(&session->stream.out, size);
	if (session_is_open(session))
		watch(server, session, size > 0, now);
}

struct session *
session_open(struct server *server, const struct ip_addr *peer, bool sctp,
	     const struct context *context)
{
	const usec_t *admitted = lru_get(&server->admitted, peer);
	struct xeid key = xeid_from_ip(peer);
	struct session *session = trie_get(server->sessions, &key);

	if (admitted == NULL || context->now - *admitted > registry_timeout(server)) {
		context_count(context, DROP_SESSION_NOT_ADMITTED);
		return NULL;
	}
	if (session == NULL && server->sessions->count >= server->config->server.max_sessions) {
		context_count(context, DROP_SESSION_LIMIT);
		return NULL;
	}
	lru_remove(&server->admitted, peer);
	if (session != NULL)
		session_end(server, session, "it has connected again", context);

	session = memory_new(sizeof(*session));
	*session = (struct session){ .peer = *peer,
				     .serial = ++server->session_serial,
				     .sctp = sctp,
				     .opened_at = context->now };
	trie_insert(server->sessions, &key, session);
	context_count(context, COUNT_SESSIONS_OPENED);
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

/* To the ETR a Reject means that the prefix is not registered, so we make it so. */
static bool
withdraw_rejected(const struct register_ctx *ctx, const struct xeid *prefix)
{
	struct registrant *registrant = registry_find(ctx, prefix);

	return registrant != NULL && registrant->session == ctx->session &&
	       registry_remove(ctx->server, registrant, ctx->context);
}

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
	answer.eid = record.eid;
	stream_answer(&session->stream, answer, id);

	if (changed)
		notify_change(ctx->server, &record.eid, ctx->context);
	else if (refusal == ACCEPTED && record.ttl != 0 && ctx->message.wants_notify)
		notify_session(ctx->server, session, &record.eid, ctx->context);
}

static bool
take_frame(void *argument, const struct rt_message *frame)
{
	const struct reception *reception = argument;
	struct session *session = reception->session;
	struct datagram datagram = frame->registration;
	struct register_ctx ctx = { .server = reception->server,
				    .context = reception->context,
				    .datagram = &datagram,
				    .session = session };

	if (frame->type != RT_REGISTRATION)
		return false;
	if (!session_is_open(session))
		return true;
	datagram.from.ip = session->peer;
	if (message_type(&datagram) == MAP_REGISTER &&
	    register_parse(&datagram, &ctx.message) == ACCEPTED && ctx.message.record_count == 1) {
		context_count(ctx.context, COUNT_RELIABLE_REGISTRATIONS);
		take_registration(&ctx, frame->id);
	} else {
		context_count(ctx.context, DROP_SESSION_BAD_FRAME);
		stream_send(&session->stream, rt_error_for(frame, RT_BAD_FORMAT));
	}
	return true;
}

void
session_receive(struct server *server, struct session *session, const uint8_t *data, size_t size,
		const struct context *context)
{
	struct reception reception = { server, session, context };
	size_t before = byte_queue_size(&session->stream.in);
	int errors;

	if (!session_is_open(session))
		return;
	errors = stream_receive(&session->stream, data, size, take_frame, &reception);
	counters_add(context->counters, DROP_SESSION_BAD_FRAME, errors < 0 ? 1 : errors);
	if (errors < 0)
		session_end(server, session, "a frame had a wrong length or end marker", context);
	if (!session_is_open(session))
		return;
	/* A byte now and then is no progress; a whole frame is. */
	watch(server, session, byte_queue_size(&session->stream.in) < before + size, context->now);
	ask_to_serve(server, session);
}

/* Expires some of a closed session's registrants, and frees it after the last. */
static void
wind_up(struct server *server, struct session *session, const struct context *context)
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
		wind_up(server, session, context);
}

void
session_release_all(struct server *server)
{
	struct session *session;
	struct timer *timer;

	/* Each is open, or waiting to be closed, or closed with its timer running. */
	while ((session = trie_next(server->sessions, NULL)) != NULL) {
		struct xeid key = xeid_from_ip(&session->peer);

		trie_remove(server->sessions, &key);
		ask_to_serve(server, session);
	}
	while ((session = session_next_to_serve(server)) != NULL)
		timers_set(&server->session_timers, &session->timer, 0);
	while ((timer = timers_take_due(&server->session_timers, NEVER)) != NULL) {
		session = container_of(timer, struct session, timer);
		stream_release(&session->stream);
		free(session);
	}
	timers_release(&server->session_timers);
	trie_free(server->sessions);
}
