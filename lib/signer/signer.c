#include "signer/signer.h"

#include <stdlib.h>

#include <rte_common.h>
#include <rte_random.h>

#include "base/memory.h"

#define RULE_BATCH 1024	  /* looked at in one go, in search of one to sign */
#define SECOND_CHANCES 64 /* given in one eviction */

struct signer *
signer_create(struct reclaimer *reclaimer)
{
	struct signer *signer = memory_new_aligned(sizeof(*signer));

	signer->reclaimer = reclaimer;
	TAILQ_INIT(&signer->acks.by_age);
	TAILQ_INIT(&signer->negatives.by_age);
	for (unsigned int shelf = 0; shelf < SHELF_COUNT; shelf++)
		signer->seals.shelves[shelf] = trie_create(NUMA_ANY, reclaimer);
	return signer;
}

void
signer_free(struct signer *signer)
{
	struct timer *timer;

	if (signer == NULL)
		return;
	while ((timer = timers_take_due(&signer->expiries, NEVER)) != NULL)
		free(container_of(timer, struct seal, expiry));
	for (unsigned int shelf = 0; shelf < SHELF_COUNT; shelf++)
		trie_free(signer->seals.shelves[shelf]);
	timers_release(&signer->renewals);
	timers_release(&signer->expiries);
	free(signer);
}

/* NULL for those of which the configuration bounds the number. */
static struct seal_cache *
cache_of(struct signer *signer, const struct seal *seal)
{
	if (seal->name.action < MS_ACK)
		return NULL;
	return seal->name.action == MS_ACK ? &signer->acks : &signer->negatives;
}

static void
mark_outdated(struct signer *signer, struct seal *seal)
{
	if (seal->outdated)
		return;
	seal->outdated = true;
	signer->progress.outdated++;
	signer->progress.referrals_done -= seal->name.shelf == SHELF_REFERRALS;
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
retire(struct signer *signer, struct seal *seal)
{
	struct seal_cache *cache = cache_of(signer, seal);

	if (cache != NULL) {
		TAILQ_REMOVE(&cache->by_age, seal, by_age);
		cache->count--;
	}
	if (seal->outdated)
		signer->progress.outdated--;
	else
		signer->progress.referrals_done -= seal->name.shelf == SHELF_REFERRALS;
	timers_stop(&signer->renewals, &seal->renewal);
	timers_stop(&signer->expiries, &seal->expiry);
	reclaimer_defer_free(signer->reclaimer, seal);
}

static void
discard(struct signer *signer, struct seal *seal)
{
	trie_remove(signer->seals.shelves[seal->name.shelf], &seal->name.prefix);
	retire(signer, seal);
}

static bool
take_use(struct seal *seal)
{
	return atomic_exchange_explicit(&seal->used, false, memory_order_relaxed);
}

/* The oldest goes, unless it has been used since it last came round. */
static void
evict(struct signer *signer, struct seal_cache *cache, const struct context *context)
{
	struct seal *oldest = TAILQ_FIRST(&cache->by_age);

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
shelve(struct signer *signer, struct seal *seal, const struct context *context)
{
	struct seal *old =
		trie_insert(signer->seals.shelves[seal->name.shelf], &seal->name.prefix, seal);
	struct seal_cache *cache = cache_of(signer, seal);
	uint32_t quarter = (seal->expiration - context->unix_time) / 4;

	if (old != NULL)
		retire(signer, old);
	signer->progress.referrals_done += seal->name.shelf == SHELF_REFERRALS;
	timers_set(&signer->renewals, &seal->renewal,
		   (usec_t)context->unix_time + quarter + rte_rand_max(quarter + 1));
	timers_set(&signer->expiries, &seal->expiry, seal->expiration);
	if (cache == NULL)
		return;
	if (cache->count >= signer->config->signing.cache_size)
		evict(signer, cache, context);
	TAILQ_INSERT_TAIL(&cache->by_age, seal, by_age);
	cache->count++;
}

/* False if there is no such record to sign, or OpenSSL fails. */
static bool
sign(struct signer *signer, const struct seal_name *name, const struct context *context)
{
	struct seal *seal = draft_prepare(&signer->draft, signer->config, name)
				    ? draft_sign(&signer->draft, context->unix_time)
				    : NULL;

	if (seal == NULL)
		return false;
	shelve(signer, seal, context);
	context_count(context, COUNT_RECORDS_SIGNED);
	return true;
}

static bool
sign_if_missing(struct signer *signer, const struct seal_name *name, const struct context *context)
{
	return seals_find(&signer->seals, name, context->unix_time) == NULL &&
	       sign(signer, name, context);
}

void
signer_supply(struct signer *signer, const struct seals_wanted *wanted,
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
		    sign_if_missing(
			    signer,
			    &(struct seal_name){ rule->prefix, SHELF_REFERRALS, rule_action(rule) },
			    context))
			return;
	}
}

/* What was signed on first use is kept up only while it is used. */
static void
renew(struct signer *signer, struct seal *seal, const struct context *context)
{
	struct seal_name name = seal->name;
	bool wanted =
		name.shelf == SHELF_REFERRALS || name.shelf >= SHELF_REVOCATIONS || take_use(seal);

	if (!wanted)
		discard(signer, seal);
	else if (!sign(signer, &name, context))
		timers_set(&signer->renewals, &seal->renewal, (usec_t)context->unix_time + 1);
}

bool
signer_work(struct signer *signer, const struct context *context)
{
	struct timer *due = timers_take_due(&signer->renewals, context->unix_time);
	bool behind = signer->next_rule < signer->config->rules.count;

	if (due != NULL)
		renew(signer, container_of(due, struct seal, renewal), context);
	if (behind)
		sign_next_rule(signer, context);
	publish_progress(signer);
	return due != NULL || behind;
}

static void
review_shelf(struct signer *signer, const struct trie *shelf)
{
	struct seal *seal = trie_next(shelf, NULL), *next;

	for (; seal != NULL; seal = next) {
		enum seal_standing standing =
			draft_prepare(&signer->draft, signer->config, &seal->name)
				? draft_compare(&signer->draft, seal)
				: SEAL_WRONG;

		next = trie_next(shelf, &seal->name.prefix);
		if (standing == SEAL_WRONG) {
			discard(signer, seal);
		} else if (standing == SEAL_OUTDATED) {
			mark_outdated(signer, seal);
			timers_set(&signer->renewals, &seal->renewal, 0);
		}
	}
}

static void
sign_revocations(struct signer *signer, const struct xeid *authority, const struct context *context)
{
	for (unsigned int shelf = SHELF_REVOCATIONS; shelf < SHELF_COUNT; shelf++)
		sign_if_missing(signer, &(struct seal_name){ *authority, shelf, NODE_REFERRAL },
				context);
}

void
signer_configure(struct signer *signer, const struct config *config, const struct context *context)
{
	size_t count = config->signing.key_count > 0 ? config->rules.count : 0, referrals = 0;

	signer->config = config;
	signer->next_rule = config->rules.count - count;
	for (unsigned int shelf = 0; shelf < SHELF_COUNT; shelf++)
		review_shelf(signer, signer->seals.shelves[shelf]);
	while (signer->acks.count > config->signing.cache_size)
		evict(signer, &signer->acks, context);
	while (signer->negatives.count > config->signing.cache_size)
		evict(signer, &signer->negatives, context);
	for (size_t i = 0; i < count; i++) {
		referrals += is_signed_ahead(config, i);
		if (config->rules.items[i].kind == RULE_AUTHORITY)
			sign_revocations(signer, &config->rules.items[i].prefix, context);
	}
	signer->seals.has_revocations = signer->seals.shelves[SHELF_REVOCATIONS]->count > 0;
	signer->progress.referrals = referrals;
	publish_progress(signer);
}
