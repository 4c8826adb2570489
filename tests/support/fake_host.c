#include "support/fake_host.h"

#include <stdlib.h>

#include <rte_common.h>
#include <rte_hash.h>

#include "base/memory.h"
#include "support/unit.h"

static void
send_at_once(struct outbox *outbox, const struct datagram *datagram)
{
	struct fake_net *net = container_of(outbox, struct fake_net, outbox);

	fake_net_queue(net, datagram, net->now);
}

void
fake_net_init(struct fake_net *net)
{
	net->now = 1000 * SECOND;
	net->outbox.send = send_at_once;
	TAILQ_INIT(&net->queue);
}

void
fake_net_release(struct fake_net *net)
{
	struct packet *packet = TAILQ_FIRST(&net->queue), *next;

	for (; packet != NULL; packet = next) {
		next = TAILQ_NEXT(packet, link);
		free(packet);
	}
}

void
fake_net_queue(struct fake_net *net, const struct datagram *datagram, usec_t due)
{
	struct packet *packet = memory_new(sizeof(*packet) + datagram->size);
	struct packet *before = TAILQ_LAST(&net->queue, packet_queue);

	packet->datagram = *datagram;
	packet->datagram.data = memcpy(packet->bytes, datagram->data, datagram->size);
	packet->due = due;
	while (before != NULL && before->due > due)
		before = TAILQ_PREV(before, packet_queue, link);
	if (before != NULL)
		TAILQ_INSERT_AFTER(&net->queue, before, packet, link);
	else
		TAILQ_INSERT_HEAD(&net->queue, packet, link);
}

struct packet *
fake_net_take(struct fake_net *net)
{
	struct packet *packet = TAILQ_FIRST(&net->queue);

	if (packet != NULL)
		TAILQ_REMOVE(&net->queue, packet, link);
	return packet;
}

struct fake_host *
fake_host_create(struct fake_net *net)
{
	struct fake_host *host = memory_new_aligned(sizeof(*host));

	host->net = net;
	host->next_timer = NEVER;
	return host;
}

void
fake_host_free(struct fake_host *host)
{
	if (host != NULL)
		service_free(host->service, NULL);
	free(host);
}

struct context
fake_host_context(struct fake_host *host)
{
	return (struct context){
		.now = host->net->now,
		.outbox = &host->net->outbox,
		.counters = &host->counters,
		.unix_time = UNIT_EPOCH + host->net->now / SECOND,
	};
}

void
fake_host_configure(struct fake_host *host, const char *text)
{
	struct context context = fake_host_context(host);

	host->service = service_of(text, host->service, &context);
	fake_host_run_timers(host);
}

static struct responder *
prepare(struct fake_host *host, struct responder *responder)
{
	responder->service = host->service;
	responder->context = fake_host_context(host);
	return responder;
}

void
fake_host_receive(struct fake_host *host, unsigned int worker, const struct datagram *datagram)
{
	struct responder *responder = prepare(host, &host->workers[worker]);
	struct job job = { .datagram = *datagram };
	enum punt_class punt_class;

	responder_prepare(responder, &job, 1);
	punt_class = responder_answer(responder, &job);
	if (punt_class == PUNT_NONE)
		return;
	counters_bump(&host->counters, COUNT_TO_CONTROL);
	handle_punted(prepare(host, &host->control), punt_class, &job.datagram);
	fake_host_run_timers(host);
}

void
fake_host_run_timers(struct fake_host *host)
{
	struct context context = fake_host_context(host);

	host->next_timer = service_run_timers(host->service, &context);
}

const char *
fake_host_leaked_walks(const struct fake_host *host)
{
	const struct pending *pending = &host->service->resolver->pending;
	const uint32_t *awaited = (const uint32_t *)pending->awaited;
	size_t buckets = (size_t)1 << (64 - pending->hash_shift);

	if (pending->count + pending->background > 0 || rte_hash_count(pending->by_key) > 0 ||
	    !TAILQ_EMPTY(&pending->by_age) || pending->timers.count > 0)
		return "walks";
	if (rte_hash_count(pending->by_nonce) > 0)
		return "nonces";
	if (rte_hash_count(pending->leaders) > 0)
		return "leaders";
	if (rte_hash_count(pending->clients) > 0)
		return "client counts";
	/* All the buckets are zero if the first is zero and each equals the next. */
	if (awaited[0] != 0 || memcmp(awaited, awaited + 1, (buckets - 1) * sizeof(*awaited)) != 0)
		return "awaited buckets";
	return NULL;
}

const char *
fake_host_leaked_entries(const struct fake_host *host)
{
	const struct resolver_config *config = &host->service->config->resolver;
	const struct cache *cache = &host->service->resolver->cache;
	size_t zones = config->roots.count > 0;

	for (size_t i = 0; i < config->rules.count; i++)
		zones += config->rules.items[i].kind == RULE_START;
	if (cache->learned > 0 || !TAILQ_EMPTY(&cache->by_use) || cache->timers.count > 0)
		return "learned entries";
	if (cache->zones->count != zones ||
	    replicas_first(&cache->answers)->count != config->rules.count)
		return "entries other than the configured ones";
	return NULL;
}

void
fake_host_register(struct fake_host *host, const struct record *mapping, bool proxy,
		   const struct ip_addr *source)
{
	const struct config *config = host->service->config;
	const struct rule *rule = trie_cover(config->server.site_rules, &mapping->eid.prefix,
					     mapping->eid.prefix.bits);
	struct map_register message = { .type = MAP_REGISTER,
					.proxy = proxy,
					.authentication = { .algorithm = ALGORITHM_HMAC_SHA256,
							    .size = 16 } };
	struct context context = fake_host_context(host);
	uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	register_write(&writer, &message, mapping);
	auth_sign(host->service->server->auth, rule != NULL ? rule->site->keys[0].secret : "none",
		  &message, &writer);
	server_handle(host->service->server,
		      &(struct datagram){ .from = { *source, LISP_PORT },
					  .to = { config->listen.rlocs[0], LISP_PORT },
					  .data = bytes,
					  .size = writer_size(&writer) },
		      &context);
}
