#include "etr/etr.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/log.h"
#include "base/memory.h"

#define FIRST_RETRY_DELAY SECOND

/* A copy with the L bit on each locator that is an address of ours (RFC 9301 section 5.4). */
static struct record *
mark_local(struct etr *etr, const struct record *mapping)
{
	struct record *copy = arena_alloc(&etr->arena, sizeof(*copy), _Alignof(struct record));
	uint8_t *data = arena_alloc(&etr->arena, mapping->locators.size, 1);
	struct writer writer = writer_on(data, mapping->locators.size);
	struct reader reader = locators_reader(&mapping->locators);
	struct locator locator;

	while (locator_read(&reader, &locator)) {
		if (rloc_set_has(&etr->config->listen, &locator.ip))
			locator.flags |= LOCATOR_LOCAL;
		locator_write(&writer, &locator);
	}
	*copy = *mapping;
	copy->locators.data = data;
	return copy;
}

struct etr *
etr_create(const struct etr_config *config)
{
	struct authenticator *auth = auth_create();
	struct etr *etr;

	if (auth == NULL)
		return NULL;
	etr = memory_new(sizeof(*etr));
	etr->config = config;
	etr->auth = auth;
	etr->database = trie_create(NUMA_ANY, NULL);
	arena_init(&etr->arena, NUMA_ANY);
	for (const struct record *mapping = trie_next(config->database, NULL); mapping != NULL;
	     mapping = trie_next(config->database, &mapping->eid.prefix))
		trie_insert(etr->database, &mapping->eid.prefix, mark_local(etr, mapping));
	return etr;
}

void
etr_free(struct etr *etr)
{
	if (etr == NULL)
		return;
	auth_free(etr->auth);
	trie_free(etr->database);
	arena_release(&etr->arena);
	free(etr);
}

/* Sends as many mappings from `mapping` on as fit one packet, and returns the next. */
static const struct record *
send_register(struct etr *etr, const struct etr_server *server, uint64_t nonce,
	      const struct record *mapping, const struct context *context)
{
	struct writer writer = outbox_writer(context->outbox);
	struct map_register message = {
		.type = MAP_REGISTER,
		.nonce = nonce,
		.proxy = server->proxy_reply,
		.wants_notify = true,
		.algorithm = server->algorithm,
		.authentication_size = auth_digest_size(server->algorithm),
	};

	register_begin(&writer, &message);
	do {
		register_add(&writer, mapping);
		mapping = trie_next(etr->database, &mapping->eid.prefix);
	} while (mapping != NULL &&
		 writer_size(&writer) + record_max_size(mapping) <= REPLY_SOFT_LIMIT);
	register_end(&writer, &message);
	if (auth_sign(etr->auth, server->key, &message, &writer))
		outbox_send(context->outbox, &writer,
			    rloc_set_source(&etr->config->listen, &server->address, NULL),
			    &(struct endpoint){ server->address, LISP_PORT });
	return mapping;
}

static usec_t
next_round(const struct etr *etr, const struct etr_session *session)
{
	usec_t interval = etr->config->register_interval_s * SECOND;

	if (session->sent == 0)
		return 0;
	return session->sent_at + (session->confirmed == session->sent
					   ? interval
					   : RTE_MIN(session->retry_delay, interval));
}

static void
start_round(struct etr *etr, const struct etr_server *server, struct etr_session *session,
	    const struct context *context)
{
	const struct record *mapping = trie_next(etr->database, NULL);
	bool answered = session->confirmed == session->sent;

	if (!answered)
		log_warning("no Map-Notify from %s; check the key and the prefixes",
			    ip_text(&server->address).text);
	*session = (struct etr_session){
		.first_nonce = nonce_next(&etr->nonces),
		.registered = session->registered && answered,
		.sent_at = context->now,
		.retry_delay =
			answered ? FIRST_RETRY_DELAY : RTE_MIN(2 * session->retry_delay, MINUTE),
	};
	while (mapping != NULL)
		mapping = send_register(etr, server, session->first_nonce + session->sent++,
					mapping, context);
}

usec_t
etr_run_timers(struct etr *etr, const struct context *context)
{
	usec_t next = NEVER;

	for (unsigned int i = 0; i < etr->config->server_count; i++) {
		if (context->now >= next_round(etr, &etr->sessions[i]))
			start_round(etr, &etr->config->servers[i], &etr->sessions[i], context);
		next = RTE_MIN(next, next_round(etr, &etr->sessions[i]));
	}
	return next;
}

static void
take_notify(struct etr *etr, const struct datagram *datagram)
{
	struct map_register message;

	if (register_parse(datagram, &message) != ACCEPTED || !auth_supported(&message))
		return;
	for (unsigned int i = 0; i < etr->config->server_count; i++) {
		const struct etr_server *server = &etr->config->servers[i];
		struct etr_session *session = &etr->sessions[i];

		if (message.nonce - session->first_nonce >= session->sent ||
		    session->confirmed == session->sent ||
		    !auth_verify(etr->auth, server->key, &message, datagram))
			continue;
		if (++session->confirmed == session->sent && !session->registered) {
			session->registered = true;
			log_info("registered with %s", ip_text(&server->address).text);
		}
	}
}

static void
answer_request(struct etr *etr, const struct datagram *datagram, const struct context *context)
{
	struct eid eids[MESSAGE_MAX_RECORDS];
	struct request request;

	if (request_parse(datagram, &request) != ACCEPTED)
		return;
	request_eids(&request, eids);
	response_reset(&etr->response);
	for (unsigned int i = 0; i < request.record_count; i++) {
		struct match match = trie_lookup(etr->database, &eids[i].prefix);
		struct record mapping;

		if (match.value == NULL)
			continue;
		/* Narrowed, so that the ITR does not use it for a more-specific of ours. */
		mapping = *(const struct record *)match.value;
		mapping.eid.prefix = xeid_resize(&eids[i].prefix, match.span);
		record_list_add(&etr->response.replies, &mapping, &eids[i]);
	}
	response_send(&etr->response, &request, datagram, &etr->config->listen, context);
}

void
etr_handle(struct etr *etr, const struct datagram *datagram, const struct context *context)
{
	if (message_type(datagram) == MAP_NOTIFY)
		take_notify(etr, datagram);
	else if (message_is_request(message_type(datagram)))
		answer_request(etr, datagram, context);
}
