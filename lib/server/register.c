/* Map-Register in, Map-Notify out. Each record stands or falls by itself. */
#include "server/server.h"

/* A bound on the HMACs that one message can make us compute. */
#define MAX_KEYS_TRIED 4

struct attempt {
	struct server *server;
	const struct datagram *datagram;
	const struct context *context;
	struct map_register message;

	const char *good_key; /* the one that the message was made with, once found */
	const char *bad_keys[MAX_KEYS_TRIED];
	unsigned int bad_key_count;
};

/* Sites may share a key, so one register can hold records of several. */
static bool
made_with(struct attempt *attempt, const char *key)
{
	if (attempt->good_key != NULL)
		return strcmp(attempt->good_key, key) == 0;
	for (unsigned int i = 0; i < attempt->bad_key_count; i++)
		if (attempt->bad_keys[i] == key)
			return false;
	if (attempt->bad_key_count == MAX_KEYS_TRIED)
		return false;

	if (auth_verify(attempt->server->auth, key, &attempt->message, attempt->datagram))
		attempt->good_key = key;
	else
		attempt->bad_keys[attempt->bad_key_count++] = key;
	return attempt->good_key != NULL;
}

static enum counter
take_record(struct attempt *attempt, const struct record *record)
{
	const struct ip_addr *source = &attempt->datagram->from.ip;
	enum counter refusal = ACCEPTED;
	const struct rule *rule =
		server_site_rule(attempt->server->config, &record->eid.prefix, &refusal);

	if (rule == NULL)
		return refusal;
	if (!auth_supported(&attempt->message))
		return DROP_REGISTER_ALGORITHM;
	if (!made_with(attempt, rule->site->key))
		return DROP_REGISTER_AUTHENTICATION;
	if (record->ttl != 0)
		return server_store(attempt->server, record, attempt->message.proxy, source,
				    attempt->context);
	server_withdraw(attempt->server, &record->eid.prefix, source, attempt->context);
	return ACCEPTED;
}

static const char *
explain(enum counter refusal)
{
	switch (refusal) {
	case DROP_REGISTER_UNKNOWN_INSTANCE:
		return "no site is in that instance";
	case DROP_REGISTER_UNKNOWN_PREFIX:
		return "no site has that prefix";
	case DROP_REGISTER_MORE_SPECIFIC:
		return "its site does not allow more-specifics";
	case DROP_REGISTER_ALGORITHM:
		return "the authentication is not HMAC-SHA-1 or HMAC-SHA-256";
	case DROP_REGISTER_AUTHENTICATION:
		return "wrong key";
	case DROP_REGISTER_LIMIT:
		return "max_registrations is reached";
	default:
		return "it is not an address prefix";
	}
}

static void
refuse(struct attempt *attempt, const struct record *record, enum counter refusal)
{
	context_count(attempt->context, refusal);
	if (log_limit_allows(&attempt->server->log_limit, attempt->context->now))
		log_warning("refused %s from %s: %s", xeid_text(&record->eid.prefix).text,
			    ip_text(&attempt->datagram->from.ip).text, explain(refusal));
}

void
server_handle_register(struct server *server, const struct datagram *datagram,
		       const struct context *context)
{
	struct attempt attempt = { .server = server, .datagram = datagram, .context = context };
	enum counter error = register_parse(datagram, &attempt.message);
	struct writer writer = outbox_writer(context->outbox);
	struct map_register notify = attempt.message;
	bool accepted = false;

	context_count(context, error == ACCEPTED ? COUNT_REGISTERS : error);
	if (error != ACCEPTED)
		return;

	notify.type = MAP_NOTIFY;
	register_begin(&writer, &notify);
	while (reader_left(&attempt.message.records) > 0) {
		struct record record;

		record_read(&attempt.message.records, MAP_REGISTER, &record);
		error = take_record(&attempt, &record);
		if (error == ACCEPTED) {
			register_add(&writer, &record);
			accepted = true;
		} else {
			refuse(&attempt, &record, error);
		}
	}
	register_end(&writer, &notify);

	/* It goes to port 4342, whichever port the register came from (ms-16 section 4.2). */
	if (accepted && notify.wants_notify &&
	    auth_sign(server->auth, attempt.good_key, &notify, &writer)) {
		outbox_send(context->outbox, &writer, &datagram->to.ip,
			    &(struct endpoint){ datagram->from.ip, LISP_PORT });
		context_count(context, COUNT_NOTIFIES);
	}
}
