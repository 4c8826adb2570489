/*
 * Tells ETRs of changes to mappings: by a Mapping Notification on a session, or else by an
 * unsolicited Map-Notify.
 */
#include <stdlib.h>

#include <rte_common.h>

#include "base/map.h"
#include "base/memory.h"
#include "server/internal.h"

#define MAX_PENDING_NOTIFIES 4096

/*
 * How long to wait for an Ack after each send. A Map-Notify is repeated three times at 3 s, and
 * then three times with a doubling gap (RFC 9301 section 5.7). After the last wait it is given up.
 */
static const usec_t ack_timeouts[] = { 3 * SECOND,  3 * SECOND,	 3 * SECOND, 6 * SECOND,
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

struct rt_message
notification_for(const struct server *server, const struct eid *eid)
{
	const struct registration *registration = registry_get(server, &eid->prefix);
	struct rt_message message = { .type = RT_NOTIFICATION };

	/* A prefix that is no longer registered is notified with TTL 0 and no locators. */
	if (registration != NULL) {
		message.mapping = registration->mapping;
		message.identity = registration->registrants->identity;
	}
	message.mapping.eid = *eid;
	return message;
}

/*
 * Notifies each session that has registered the prefix, or one that covers it, with the M bit
 * (reliable-transport draft section 6.3). A session with several such prefixes is notified once.
 */
void
notify_change(struct server *server, const struct eid *eid, const struct context *context)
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
			    each->session->notified_change != server->change_serial) {
				each->session->notified_change = server->change_serial;
				backlog_send(server, each->session, BACKLOG_NOTIFICATION,
					     &(struct eid){ .prefix = eid->prefix,
							    .in_lcaf = each->mapping.eid.in_lcaf },
					     context);
			}
		}
	}
}

static const struct key *
find_key(const struct server *server, const struct xeid *prefix, uint32_t tag,
	 const struct authentication *authentication)
{
	enum counter unused;
	const struct rule *rule = policy_find_site(server->config, prefix, &unused);

	return rule != NULL ? policy_key(rule->site, tag, authentication) : NULL;
}

static void
free_pending(struct server *server, struct pending_notify *pending)
{
	map_remove(server->pending_notifies, &pending->nonce);
	timers_stop(&server->notify_timers, &pending->timer);
	free(pending);
}

static void
send_pending(struct server *server, struct pending_notify *pending, const struct context *context)
{
	struct writer writer = outbox_writer(context->outbox);

	write_bytes(&writer, pending->bytes, pending->size);
	outbox_send(context->outbox, &writer,
		    rloc_set_source(&server->config->listen, &pending->etr, NULL),
		    &(struct endpoint){ pending->etr, LISP_PORT });
	context_count(context, COUNT_NOTIFIES);
	timers_set(&server->notify_timers, &pending->timer,
		   context->now + ack_timeouts[pending->sends++]);
}

static void
notify_by_udp(struct server *server, const struct registrant *old, const struct record *mapping,
	      const struct context *context)
{
	const struct key *key =
		find_key(server, &mapping->eid.prefix, old->secret_tag, &old->authentication);
	uint8_t bytes[MESSAGE_UNFRAGMENTED];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct map_register message = {
		.type = MAP_NOTIFY,
		.nonce = nonce_next(&server->nonces),
		.authentication = old->authentication,
		.trailer = old->has_identity ? &old->identity : NULL,
	};
	struct pending_notify *pending;

	register_write(&writer, &message, mapping);
	if (key == NULL || server->notify_timers.count == MAX_PENDING_NOTIFIES ||
	    rloc_set_source(&server->config->listen, &old->source, NULL) == NULL ||
	    !auth_sign(server->auth, key->secret, &message, &writer)) {
		context_count(context, DROP_NOTICE_UNSENT);
		return;
	}
	pending = memory_new(sizeof(*pending) + writer_size(&writer));
	*pending = (struct pending_notify){ .nonce = message.nonce,
					    .prefix = mapping->eid.prefix,
					    .secret_tag = old->secret_tag,
					    .etr = old->source,
					    .authentication = old->authentication,
					    .size = writer_size(&writer) };
	memcpy(pending->bytes, bytes, pending->size);
	map_put(server->pending_notifies, &pending->nonce, pending);
	send_pending(server, pending, context);
}

void
notify_move(struct server *server, const struct registrant *old, const struct registrant *new,
	    const struct context *context)
{
	struct rt_message message = { .type = RT_NOTIFICATION,
				      .identity = new->identity,
				      .mapping = new->mapping };
	uint8_t locators[UINT16_MAX];

	/* If the session has asked for notifications, notify_change() will send this one. */
	if (session_is_open(old->session) && old->wants_notify)
		return;
	message.mapping.eid.in_lcaf = old->mapping.eid.in_lcaf;
	message.mapping.locators = locators_copy_for_proxy(locators, &new->mapping.locators);
	if (!session_is_open(old->session)) {
		notify_by_udp(server, old, &message.mapping, context);
	} else if (backlog_is_needed(old->session)) {
		backlog_send(server, old->session, BACKLOG_NOTIFICATION, &old->mapping.eid,
			     context);
	} else {
		session_send(server, old->session, &message, context);
		context_count(context, COUNT_MAPPING_NOTIFICATIONS);
	}
}

void
notify_take_ack(struct server *server, const struct datagram *datagram,
		const struct context *context)
{
	struct map_register message;
	enum counter error = register_parse(datagram, &message);
	struct pending_notify *pending =
		error == ACCEPTED ? map_get(server->pending_notifies, &message.nonce) : NULL;
	const struct key *key = pending != NULL
					? find_key(server, &pending->prefix, pending->secret_tag,
						   &pending->authentication)
					: NULL;

	message.authentication.omits_trailer =
		pending != NULL && pending->authentication.omits_trailer;
	if (key != NULL && auth_supported(&message.authentication) &&
	    auth_verify(server->auth, key->secret, &message, datagram)) {
		context_count(context, COUNT_NOTIFY_ACKS);
		free_pending(server, pending);
	} else {
		context_count(context, error != ACCEPTED ? error : DROP_NOTIFY_ACK_UNEXPECTED);
	}
}

/*
 * Returns whether the host has come back to the ETR that is being notified. Repeating the
 * Map-Notify would then make that ETR drop a host that it has.
 */
static bool
is_outdated(const struct server *server, const struct pending_notify *pending)
{
	const struct registration *registration = registry_get(server, &pending->prefix);

	if (registration == NULL)
		return false;
	for (const struct registrant *each = registration->registrants; each != NULL;
	     each = each->next)
		if (ip_equal(&each->source, &pending->etr) &&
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
		struct pending_notify *pending = container_of(timer, struct pending_notify, timer);

		if (pending->sends < RTE_DIM(ack_timeouts) && !is_outdated(server, pending))
			send_pending(server, pending, context);
		else
			free_pending(server, pending);
	}
}

bool
notify_init(struct server *server)
{
	server->pending_notifies = map_create(sizeof(uint64_t), MAX_PENDING_NOTIFIES);
	return server->pending_notifies != NULL;
}

void
notify_release(struct server *server)
{
	struct timer *timer;

	while ((timer = timers_take_due(&server->notify_timers, NEVER)) != NULL)
		free_pending(server, container_of(timer, struct pending_notify, timer));
	timers_release(&server->notify_timers);
	map_free(server->pending_notifies);
}
