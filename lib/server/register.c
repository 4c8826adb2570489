/* Map-Register in, Map-Notify out. Each record stands or falls by itself. */
#include "server/internal.h"

static void
refuse(const struct register_ctx *ctx, const struct record *record, const struct rule *rule,
       enum counter reason)
{
	struct server *server = ctx->server;
	const struct context *context = ctx->context;

	server->last_refusal = (struct refusal){ reason, context->now, ctx->datagram->from.ip,
						 record->eid.prefix };
	if (rule != NULL)
		server->sites[rule->site->index].last_refusal = server->last_refusal;
	context_count(context, reason);
	if (log_limit_allows(&server->log_limit, context->now))
		log_warning("refused %s from %s: %s", xeid_text(&record->eid.prefix).text,
			    ip_text(&ctx->datagram->from.ip).text, refusal_text(reason));
}

static enum counter
act_on(struct register_ctx *ctx, const struct record *record, const struct rule *rule,
       bool *changed)
{
	enum counter refusal = policy_authenticate(ctx, rule->site);

	if (refusal == ACCEPTED)
		refusal = policy_check(rule, record);
	if (refusal != ACCEPTED)
		return refusal;
	ctx->notify_source_port |= rule->site->notify_source_port;
	/* A retransmission is acknowledged again, but anyone could have sent it. */
	if (ctx->nonce == NONCE_REPEATED)
		return ACCEPTED;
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

	if (rule != NULL)
		refusal = act_on(ctx, record, rule, changed);
	if (refusal != ACCEPTED)
		refuse(ctx, record, rule, refusal);
	return refusal;
}

/* It goes to port 4342, whichever port the register came from (ms-16 section 4.2). */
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
	if (ctx.key == NULL)
		return;
	/* The key is what admits an ETR, even if its site has no room for what it sent. */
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
