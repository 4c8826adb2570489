/*
 * Handles a Map-Register and confirms it with a Map-Notify. Each record is accepted or refused
 * separately.
 */
#include "server/internal.h"

static void
refuse(const struct register_ctx *ctx, const struct record *record, const struct rule *rule,
       enum counter reason)
{
	struct server *server = ctx->server;
	const struct context *context = ctx->context;

	server->last_refusal = (struct refusal){ .reason = reason,
						 .omits_trailer = ctx->lacks_trailer,
						 .time = context->now,
						 .source = ctx->datagram->from.ip,
						 .prefix = record->eid.prefix };
	if (rule != NULL)
		server->sites->by_index[rule->site->index]->last_refusal = server->last_refusal;
	context_count(context, reason);
	if (log_limit_allows(&server->log_limit, context->now))
		log_warning("refused %s from %s: %s", xeid_text(&record->eid.prefix).text,
			    ip_text(&ctx->datagram->from.ip).text,
			    refusal_text(&server->last_refusal));
}

static enum counter
apply_record(struct register_ctx *ctx, const struct record *record, const struct rule *rule,
	     bool *changed)
{
	enum counter refusal = policy_authenticate(ctx, rule->site);

	if (refusal == ACCEPTED)
		refusal = policy_check(rule, record);
	if (refusal != ACCEPTED)
		return refusal;
	ctx->notify_source_port |= rule->site->notify_source_port;
	/* A retransmission is confirmed again. It changes nothing, since anyone could resend it. */
	if (ctx->nonce == NONCE_REPEATED)
		return ACCEPTED;
	/* A TTL of 0 withdraws the prefix (reliable-transport draft sections 6 and 6.2). */
	if (record->ttl != 0)
		return registry_store(ctx, record, rule->site, changed);
	*changed = registry_withdraw(ctx, &record->eid.prefix);
	return ACCEPTED;
}

enum counter
register_take_record(struct register_ctx *ctx, const struct record *record, bool *changed)
{
	enum counter refusal = ACCEPTED;
	const struct rule *rule =
		policy_find_site(ctx->server->config, &record->eid.prefix, &refusal);

	reload_check_prefix(ctx->server, &record->eid.prefix, ctx->context);
	if (rule != NULL)
		refusal = apply_record(ctx, record, rule, changed);
	if (refusal != ACCEPTED)
		refuse(ctx, record, rule, refusal);
	return refusal;
}

/*
 * Confirms the accepted records (RFC 9301 section 5.7). The Map-Notify goes to UDP port 4342
 * (RFC 9301 section 8.2), unless the site asks for the register's source port.
 */
static void
send_notify(const struct register_ctx *ctx, const struct record *records, unsigned int count)
{
	const struct server_config *settings = &ctx->server->config->server;
	const struct datagram *datagram = ctx->datagram;
	struct endpoint to = { datagram->from.ip,
			       ctx->notify_source_port ? datagram->from.port : LISP_PORT };
	struct writer writer = outbox_writer(ctx->context->outbox);
	struct map_register notify = ctx->message;

	notify.type = MAP_NOTIFY;
	notify.reliable &= settings->echo_reliable_bit && (settings->tcp || settings->sctp);
	register_begin(&writer, &notify);
	for (unsigned int i = 0; i < count; i++)
		register_add(&writer, &records[i]);
	register_end(&writer, &notify);
	if (auth_sign(ctx->server->auth, ctx->key->secret, &notify, &writer)) {
		outbox_send(ctx->context->outbox, &writer, &datagram->to.ip, &to);
		context_count(ctx->context, COUNT_NOTIFIES);
	}
}

static void
take_register(struct server *server, const struct datagram *datagram, const struct context *context)
{
	struct register_ctx ctx = { .server = server, .datagram = datagram, .context = context };
	enum counter error = register_parse(datagram, &ctx.message);
	struct record accepted[MESSAGE_MAX_RECORDS], record;
	unsigned int count = 0;

	context_count(context, error == ACCEPTED ? COUNT_REGISTERS : error);
	while (error == ACCEPTED && register_next(&ctx.message.records, &record)) {
		bool changed = false;

		if (register_take_record(&ctx, &record, &changed) == ACCEPTED)
			accepted[count++] = record;
		if (changed)
			notify_change(server, &record.eid, context);
	}
	if (!ctx.is_authentic)
		return;
	/*
	 * An authentic register allows a session (reliable-transport draft section 4), even if its
	 * records were refused. A copy of an earlier register does not.
	 */
	if (ctx.nonce < NONCE_REPEATED)
		session_admit(server, &datagram->from.ip, context->now);
	if (count > 0 && ctx.message.wants_notify)
		send_notify(&ctx, accepted, count);
}

void
server_handle(struct server *server, const struct datagram *datagram, const struct context *context)
{
	if (message_type(datagram) == MAP_REGISTER)
		take_register(server, datagram, context);
	else
		notify_take_ack(server, datagram, context);
}
