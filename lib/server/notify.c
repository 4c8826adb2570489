/* Telling ETRs of changes that they did not make: on their session, or by Map-Notify. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/map.h"
#include "base/memory.h"
#include "server/internal.h"

#define MAX_NOTICES 4096
#define MAX_NOTIFY_SIZE 1232

/* Three more times at 3 s, and then three with a doubling gap (RFC 9301 section 5.7). */
static const usec_t gaps[] = { 3 * SECOND,  3 * SECOND,	 3 * SECOND, 6 * SECOND,
			       12 * SECOND, 24 * SECOND, 3 * SECOND };

/* An unsolicited Map-Notify that awaits its Ack. */
struct pending_notify {
	uint64_t nonce;
	struct xeid prefix;
	uint32_t secret_tag;
	struct ip_addr etr;
	struct authentication authentication;
	unsigned int sends;
	struct timer timer;
	size_t size;
	uint8_t bytes[];
};

static struct rt_message
notification(const struct server *server, const struct eid *eid)
{
	const struct registration *registration = registry_get(server, &eid->prefix);
	struct rt_message frame = { .type = RT_NOTIFICATION };

	/* A prefix that has gone has TTL 0 and no locators. */
	if (registration != NULL) {
		frame.mapping = registration->mapping;
		frame.identity = registration->registrants->identity;
	}
	frame.mapping.eid = *eid;
	return frame;
}

void
notify_session(struct server *server, struct session *session, const struct eid *eid,
	       const struct context *context)
{
	struct rt_message frame = notification(server, eid);

	session_send(server, session, &frame, context);
	context_count(context, COUNT_MAPPING_NOTIFICATIONS);
}

static void
tell_sessions(struct server *server, const struct eid *eid, bool only_with_room,
	      const struct context *context)
{
	const struct trie *trie = replicas_first(&server->registrations);
	const struct registration *around;
	unsigned int bits = eid->prefix.bits;

	if (server->sessions->count == 0)
		return;
	server->change_serial++;
	for (; (around = trie_cover(trie, &eid->prefix, bits)) != NULL;
	     bits = around->mapping.eid.prefix.bits - 1) {
		for (const struct registrant *each = around->registrants; each != NULL;
		     each = each->next) {
			if (each->wants_notify && session_is_open(each->session) &&
			    (!only_with_room || session_can_receive(each->session)) &&
			    each->session->told_of != server->change_serial) {
				each->session->told_of = server->change_serial;
				notify_session(
					server, each->session,
					&(struct eid){ eid->prefix, each->mapping.eid.in_lcaf },
					context);
			}
		}
	}
}

void
notify_change(struct server *server, const struct eid *eid, const struct context *context)
{
	tell_sessions(server, eid, false, context);
}

void
notify_reload_change(struct server *server, const struct eid *eid, const struct context *context)
{
	tell_sessions(server, eid, true, context);
}

static const struct key *
key_of(const struct server *server, const struct xeid *prefix, uint32_t tag,
       const struct authentication *authentication)
{
	enum counter unused;
	const struct rule *rule = policy_find_site(server->config, prefix, &unused);

	return rule != NULL ? policy_key(rule->site, tag, authentication) : NULL;
}

static void
forget(struct server *server, struct pending_notify *notice)
{
	map_remove(server->pending_notifies, &notice->nonce);
	timers_stop(&server->notify_timers, &notice->timer);
	free(notice);
}

static void
send_notify_message(struct server *server, struct pending_notify *notice,
		    const struct context *context)
{
	struct writer writer = outbox_writer(context->outbox);

	write_bytes(&writer, notice->bytes, notice->size);
	outbox_send(context->outbox, &writer,
		    rloc_set_source(&server->config->listen, &notice->etr, NULL),
		    &(struct endpoint){ notice->etr, LISP_PORT });
	context_count(context, COUNT_NOTIFIES);
	timers_set(&server->notify_timers, &notice->timer, context->now + gaps[notice->sends++]);
}

static void
notify_by_udp(struct server *server, const struct registrant *old, const struct record *mapping,
	      const struct context *context)
{
	const struct key *key =
		key_of(server, &mapping->eid.prefix, old->secret_tag, &old->authentication);
	uint8_t bytes[MAX_NOTIFY_SIZE];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct map_register message = {
		.type = MAP_NOTIFY,
		.nonce = nonce_next(&server->nonces),
		.authentication = old->authentication,
		.trailer = old->has_identity ? &old->identity : NULL,
	};
	struct pending_notify *notice;

	register_write(&writer, &message, mapping);
	if (key == NULL || server->notify_timers.count == MAX_NOTICES ||
	    rloc_set_source(&server->config->listen, &old->source, NULL) == NULL ||
	    !auth_sign(server->auth, key->secret, &message, &writer)) {
		context_count(context, DROP_NOTICE_UNSENT);
		return;
	}
	notice = memory_new(sizeof(*notice) + writer_size(&writer));
	*notice = (struct pending_notify){ .nonce = message.nonce,
					   .prefix = mapping->eid.prefix,
					   .secret_tag = old->secret_tag,
					   .etr = old->source,
					   .authentication = old->authentication,
					   .size = writer_size(&writer) };
	memcpy(notice->bytes, bytes, notice->size);
	map_put(server->pending_notifies, &notice->nonce, notice);
	send_notify_message(server, notice, context);
}

void
notify_move(struct server *server, const struct registrant *old, const struct registrant *new,
	    const struct context *context)
{
	struct rt_message frame = { .type = RT_NOTIFICATION,
				    .identity = new->identity,
				    .mapping = new->mapping };

	frame.mapping.eid.in_lcaf = old->mapping.eid.in_lcaf;
	if (!session_is_open(old->session)) {
		notify_by_udp(server, old, &frame.mapping, context);
	} else if (!old->wants_notify) { /* else notify_change() is about to tell it */
		session_send(server, old->session, &frame, context);
		context_count(context, COUNT_MAPPING_NOTIFICATIONS);
	}
}

void
notify_take_ack(struct server *server, const struct datagram *datagram,
		const struct context *context)
{
	struct map_register message;
	enum counter error = register_parse(datagram, &message);
	struct pending_notify *notice =
		error == ACCEPTED ? map_get(server->pending_notifies, &message.nonce) : NULL;
	const struct key *key = notice != NULL ? key_of(server, &notice->prefix, notice->secret_tag,
							&notice->authentication)
					       : NULL;

	message.authentication.omits_trailer =
		notice != NULL && notice->authentication.omits_trailer;
	if (key != NULL && auth_supported(&message.authentication) &&
	    auth_verify(server->auth, key->secret, &message, datagram)) {
		context_count(context, COUNT_NOTIFY_ACKS);
		forget(server, notice);
	} else {
		context_count(context, error != ACCEPTED ? error : DROP_NOTIFY_ACK_UNEXPECTED);
	}
}

/* Once the host has come back, the news that it left would make its ETR give it up. */
static bool
is_outdated(const struct server *server, const struct pending_notify *notice)
{
	const struct registration *registration = registry_get(server, &notice->prefix);

	if (registration == NULL)
		return false;
	for (const struct registrant *each = registration->registrants; each != NULL;
	     each = each->next)
		if (ip_equal(&each->source, &notice->etr) &&
		    registrants_agree(each, registration->registrants))
			return true;
	return false;
}

void
notify_run_timers(struct server *server, const struct context *context)
{
	struct timer *timer;

	for (int i = 0;
	     i < TIMER_BATCH && (timer = timers_take_due(&server->notify_timers, context->now));
	     i++) {
		struct pending_notify *notice = container_of(timer, struct pending_notify, timer);

		if (notice->sends < RTE_DIM(gaps) && !is_outdated(server, notice))
			send_notify_message(server, notice, context);
		else
			forget(server, notice);
	}
}

bool
notify_init(struct server *server)
{
	server->pending_notifies = map_create(sizeof(uint64_t), MAX_NOTICES);
	return server->pending_notifies != NULL;
}

void
notify_release(struct server *server)
{
	struct timer *timer;

	while ((timer = timers_take_due(&server->notify_timers, NEVER)) != NULL)
		forget(server, container_of(timer, struct pending_notify, timer));
	timers_release(&server->notify_timers);
	map_free(server->pending_notifies);
}
