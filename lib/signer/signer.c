#include "signer/signer.h"

#include <stdlib.h>

#include <rte_common.h>
#include <rte_random.h>

#include "base/memory.h"

#define RULE_BATCH 1024	  /* looked at in one go, in search of one to sign */
#define SECOND_CHANCES 64 /* given in one eviction */

struct signer *
signer_create(struct rcu_defer *rcu_defer)
{
	struct signer *signer = memory_new_aligned(sizeof(*signer));

	signer->rcu_defer = rcu_defer;
	TAILQ_INIT(&signer->acks.by_age);
	TAILQ_INIT(&signer->negatives.by_age);
	for (unsigned int table = 0; table < SIG_TABLE_COUNT; table++)
		signer->sig_cache.tables[table] = trie_create(NUMA_ANY, rcu_defer);
	return signer;
}

void
signer_free(struct signer *signer)
{
	struct timer *timer;

	if (signer == NULL)
		return;
	while ((timer = timers_take_due(&signer->expiries, NEVER)) != NULL)
		free(container_of(timer, struct signed_record, expiry));
	for (unsigned int table = 0; table < SIG_TABLE_COUNT; table++)
		trie_free(signer->sig_cache.tables[table]);
	timers_release(&signer->renewals);
	timers_release(&signer->expiries);
	free(signer);
}

/* NULL for those of which the configuration bounds the number. */
static struct sig_lru *
cache_of(struct signer *signer, const struct signed_record *signed_record)
{
	if (signed_record->name.action < MS_ACK)
		return NULL;
	return signed_record->name.action == MS_ACK ? &signer->acks : &signer->negatives;
}

static void
mark_outdated(struct signer *signer, struct signed_record *signed_record)
{
	if (signed_record->outdated)
		return;
	signed_record->outdated = true;
	signer->progress.outdated++;
	signer->progress.referrals_done -= signed_record->name.table == SIG_TABLE_REFERRALS;
}

static void
publish_progress(struct signer *signer)
{
	signer->progress.cached = signer->acks.count + signer->negatives.count;
	signer->progress.earliest_expiry =
		signer->expiries.count > 0 ? timers_next(&signer->expiries) : 0;
}

/* For a seal that is on no shelf any more. */
static void
retire(struct signer *signer, struct signed_record *signed_record)
{
	struct sig_lru *cache = cache_of(signer, signed_record);

	if (cache != NULL) {
		TAILQ_REMOVE(&cache->by_age, signed_record, by_age);
		cache->count--;
	}
	if (signed_record->outdated)
		signer->progress.outdated--;
	else
		signer->progress.referrals_done -= signed_record->name.table == SIG_TABLE_REFERRALS;
	timers_stop(&signer->renewals, &signed_record->renewal);
	timers_stop(&signer->expiries, &signed_record->expiry);
	rcu_defer_free(signer->rcu_defer, signed_record);
}

static void
discard(struct signer *signer, struct signed_record *signed_record)
{
	trie_remove(signer->sig_cache.tables[signed_record->name.table],
		    &signed_record->name.prefix);
	retire(signer, signed_record);
}

static bool
take_use(struct signed_record *signed_record)
{
	return atomic_exchange_explicit(&signed_record->used, false, memory_order_relaxed);
}

/* The oldest goes, unless it has been used since it last came round. */
static void
evict(struct signer *signer, struct sig_lru *cache, const struct context *context)
{
	struct signed_record *oldest = TAILQ_FIRST(&cache->by_age);

	for (int i = 0; i < SECOND_CHANCES && take_use(oldest); i++) {
		TAILQ_REMOVE(&cache->by_age, oldest, by_age);
		TAILQ_INSERT_TAIL(&cache->by_age, oldest, by_age);
		oldest = TAILQ_FIRST(&cache->by_age);
	}
	discard(signer, oldest);
	context_count(context, COUNT_SIGNED_EVICTIONS);
}

/* Renewal is at random in the validity's second quarter, so that seals drift apart. */
static void
shelve(struct signer *signer, struct signed_record *signed_record, const struct context *context)
{
	struct signed_record *old = trie_insert(signer->sig_cache.tables[signed_record->name.table],
						&signed_record->name.prefix, signed_record);
	struct sig_lru *cache = cache_of(signer, signed_record);
	uint32_t quarter = (signed_record->expiration - context->unix_time) / 4;

	if (old != NULL)
		retire(signer, old);
	signer->progress.referrals_done += signed_record->name.table == SIG_TABLE_REFERRALS;
	timers_set(&signer->renewals, &signed_record->renewal,
		   (usec_t)context->unix_time + quarter + rte_rand_max(quarter + 1));
	timers_set(&signer->expiries, &signed_record->expiry, signed_record->expiration);
	if (cache == NULL)
		return;
	if (cache->count >= signer->config->signing.cache_size)
		evict(signer, cache, context);
	TAILQ_INSERT_TAIL(&cache->by_age, signed_record, by_age);
	cache->count++;
}

/* False if there is no such record to sign, or OpenSSL fails. */
static bool
sign(struct signer *signer, const struct record_id *name, const struct context *context)
{
	struct signed_record *signed_record =
		sign_request_prepare(&signer->sign_request, signer->config, name)
			? sign_request_sign(&signer->sign_request, context->unix_time)
			: NULL;

	if (signed_record == NULL)
		return false;
	shelve(signer, signed_record, context);
	context_count(context, COUNT_RECORDS_SIGNED);
	return true;
}

static bool
sign_if_missing(struct signer *signer, const struct record_id *name, const struct context *context)
{
	return sig_cache_find(&signer->sig_cache, name, context->unix_time) == NULL &&
	       sign(signer, name, context);
}

void
signer_supply(struct signer *signer, const struct missing_records *wanted,
	      const struct context *context)
{
	for (unsigned int i = 0; i < wanted->count; i++)
		sign_if_missing(signer, &wanted->names[i], context);
	publish_progress(signer);
}

/* Whether the rule is signed ahead. A hint gives way to a delegation of its prefix. */
static bool
is_signed_ahead(const struct config *config, size_t position)
{
	const struct rule *rule = &config->rules.items[position];
	bool hidden = position + 1 < config->rules.count && rule_refers(rule + 1) &&
		      xeid_equal(&rule[1].prefix, &rule->prefix);

	return rule_refers(rule) && !hidden &&
	       signing_keys_for(&config->signing, &rule->prefix) != NULL;
}

static void
sign_next_rule(struct signer *signer, const struct context *context)
{
	const struct rules *rules = &signer->config->rules;

	for (int i = 0; i < RULE_BATCH && signer->next_rule < rules->count; i++) {
		const struct rule *rule = &rules->items[signer->next_rule];

		if (is_signed_ahead(signer->config, signer->next_rule++) &&
		    sign_if_missing(signer,
				    &(struct record_id){ rule->prefix, SIG_TABLE_REFERRALS,
							 rule_action(rule) },
				    context))
			return;
	}
}

/* What was signed on first use is kept up only while it is used. */
static void
renew(struct signer *signer, struct signed_record *signed_record, const struct context *context)
{
	struct record_id name = signed_record->name;
	bool wanted = name.table == SIG_TABLE_REFERRALS || name.table >= SIG_TABLE_REVOCATIONS ||
		      take_use(signed_record);

	if (!wanted)
		discard(signer, signed_record);
	else if (!sign(signer, &name, context))
		timers_set(&signer->renewals, &signed_record->renewal,
			   (usec_t)context->unix_time + 1);
}

bool
signer_work(struct signer *signer, const struct context *context)
{
	struct timer *due = timers_take_due(&signer->renewals, context->unix_time);
	bool behind = signer->next_rule < signer->config->rules.count;

	if (due != NULL)
		renew(signer, container_of(due, struct signed_record, renewal), context);
	if (behind)
		sign_next_rule(signer, context);
	publish_progress(signer);
	return due != NULL || behind;
}

static void
review_table(struct signer *signer, const struct trie *table)
{
	struct signed_record *signed_record = trie_next(table, NULL), *next;

	for (; signed_record != NULL; signed_record = next) {
		enum signed_status health =
			sign_request_prepare(&signer->sign_request, signer->config,
					     &signed_record->name)
				? sign_request_compare(&signer->sign_request, signed_record)
				: SIGNED_WRONG;

		next = trie_next(table, &signed_record->name.prefix);
		if (health == SIGNED_WRONG) {
			discard(signer, signed_record);
		} else if (health == SIGNED_OUTDATED) {
			mark_outdated(signer, signed_record);
			timers_set(&signer->renewals, &signed_record->renewal, 0);
		}
	}
}

static void
sign_revocations(struct signer *signer, const struct xeid *authority, const struct context *context)
{
	for (unsigned int table = SIG_TABLE_REVOCATIONS; table < SIG_TABLE_COUNT; table++)
		sign_if_missing(signer, &(struct record_id){ *authority, table, NODE_REFERRAL },
				context);
}

void
signer_configure(struct signer *signer, const struct config *config, const struct context *context)
{
	size_t count = config->signing.key_count > 0 ? config->rules.count : 0, referrals = 0;

	signer->config = config;
	signer->next_rule = config->rules.count - count;
	for (unsigned int table = 0; table < SIG_TABLE_COUNT; table++)
		review_table(signer, signer->sig_cache.tables[table]);
	while (signer->acks.count > config->signing.cache_size)
		evict(signer, &signer->acks, context);
	while (signer->negatives.count > config->signing.cache_size)
		evict(signer, &signer->negatives, context);
	for (size_t i = 0; i < count; i++) {
		referrals += is_signed_ahead(config, i);
		if (config->rules.items[i].kind == RULE_AUTHORITY)
			sign_revocations(signer, &config->rules.items[i].prefix, context);
	}
	signer->sig_cache.has_revocations =
		signer->sig_cache.tables[SIG_TABLE_REVOCATIONS]->count > 0;
	signer->progress.referrals = referrals;
	publish_progress(signer);
}
