/* Fills a Map-Server with registrations, or a resolver's cache with answers, before a benchmark. */
#include <stdlib.h>

#include "bench.h"

/* Returns a context without an outbox, for code that sends nothing. */
static struct context
quiet_context(struct counters *counters)
{
	struct context context = { .counters = counters };

	context_read_clocks(&context);
	return context;
}

void
tables_register(struct service *service, const struct config *source)
{
	struct context context = quiet_context(&(struct counters){ 0 });
	struct map_register message = {
		.type = MAP_REGISTER,
		.proxy = true,
		.authentication = { .algorithm = ALGORITHM_HMAC_SHA1,
				    .size = auth_default_size(ALGORITHM_HMAC_SHA1) },
	};

	for (size_t i = 0; i < source->rules.count; i++) {
		const struct rule *rule = &source->rules.items[i];
		uint8_t bytes[MAX_LOAD_REQUEST], locator_bytes[MAX_LOAD_REQUEST];
		struct writer writer = writer_on(bytes, sizeof(bytes));
		struct writer locators = writer_on(locator_bytes, sizeof(locator_bytes));

		if (rule->kind != RULE_DELEGATION)
			continue;
		register_write(
			&writer, &message,
			&(struct record){ .eid.prefix = rule->prefix,
					  .ttl = TTL_REFERRAL,
					  .locators = locators_write_rlocs(&locators, rule->rlocs,
									   rule->rloc_count) });
		auth_sign(service->server->auth, service->config->server.sites[0]->keys[0].secret,
			  &message, &writer);
		server_handle(service->server,
			      &(struct datagram){ .from.ip = rule->rlocs[0],
						  .data = bytes,
						  .size = writer_size(&writer) },
			      &context);
	}
}

static void
cache_record(struct service *service, enum entry_kind kind, const struct record *record,
	     const struct rloc_set *rlocs, const struct context *context)
{
	cache_learn(&service->resolver->cache,
		    &(struct cache_insert_args){ .kind = kind,
						 .record = record,
						 .rlocs = rlocs,
						 .expires = context->now + TTL_REFERRAL * MINUTE },
		    context);
}

void
tables_cache_acks(struct service *service, const struct config *source)
{
	struct context context = quiet_context(&(struct counters){ 0 });
	struct rloc_set rlocs;

	for (size_t i = 0; i < source->rules.count; i++) {
		const struct rule *rule = &source->rules.items[i];

		if (rule->kind != RULE_DELEGATION)
			continue;
		rloc_set_fill(&rlocs, rule->rlocs, rule->rloc_count);
		cache_record(service, ENTRY_FORWARD,
			     &(struct record){ .eid.prefix = rule->prefix, .action = MS_ACK },
			     &rlocs, &context);
	}
}

void
tables_cache_holes(struct service *service, const struct config *source)
{
	struct context context = quiet_context(&(struct counters){ 0 });
	size_t count;
	struct xeid *holes = holes_list(source, &count);

	for (size_t i = 0; i < count; i++) {
		struct record hole = node_hole(&holes[i]);

		cache_record(service, ENTRY_NEGATIVE, &hole, NULL, &context);
	}
	free(holes);
}
