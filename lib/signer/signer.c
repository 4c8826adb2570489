#include "signer/signer.h"

#include <stdlib.h>

#include <rte_common.h>
#include <rte_random.h>

#include "base/log.h"
#include "base/memory.h"
#include "signer/journal.h"

#define RULE_BATCH 1024	  /* rules examined in one search for a record to sign */
#define SECOND_CHANCES 64 /* used records that one eviction may pass over */

/* Rough sizes, for signer_memory(). */
#define KEYED_LOCATOR_SIZE 340
#define RECORD_OVERHEAD 96 /* in the allocator, the trie and the timers */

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

/*
 * Returns the record's eviction list. Returns NULL for delegations, hints and revocations, which
 * are never evicted because the configuration bounds their number.
 */
static struct sig_lru *
lru_of(struct signer *signer, const struct signed_record *signed_record)
{
	if (action_is_referral(signed_record->name.action))
		return NULL;
	return signed_record->name.action == MS_ACK ? &signer->acks : &signer->negatives;
}

/* Has the record signed again before any other is renewed. */
static void
mark_outdated(struct signer *signer, struct signed_record *signed_record)
{
	timers_set(&signer->renewals, &signed_record->renewal, 0);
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

/*
 * Releases a record that is no longer in any table. It is freed once no worker can be reading it.
 */
static void
release(struct signer *signer, struct signed_record *signed_record)
{
	struct sig_lru *lru = lru_of(signer, signed_record);

	if (lru != NULL) {
		TAILQ_REMOVE(&lru->by_age, signed_record, by_age);
		lru->count--;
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
	release(signer, signed_record);
}

static bool
test_and_clear_used(struct signed_record *signed_record)
{
	return atomic_exchange_explicit(&signed_record->used, false, memory_order_relaxed);
}

/*
 * Evicts the oldest record. A record that has been used since the last look gets a second chance,
 * and moves to the end of the list.
 */
static void
evict(struct signer *signer, struct sig_lru *lru, const struct context *context)
{
	struct signed_record *oldest = TAILQ_FIRST(&lru->by_age);

	for (int i = 0; i < SECOND_CHANCES && test_and_clear_used(oldest); i++) {
		TAILQ_REMOVE(&lru->by_age, oldest, by_age);
		TAILQ_INSERT_TAIL(&lru->by_age, oldest, by_age);
		oldest = TAILQ_FIRST(&lru->by_age);
	}
	discard(signer, oldest);
	context_count(context, COUNT_SIGNED_EVICTIONS);
}

/*
 * Puts a signed record in its table, in place of any older one. Its renewal is set for a random
 * time in the second quarter of its validity, so that records signed together are not renewed
 * together.
 */
static void
insert(struct signer *signer, struct signed_record *signed_record, const struct context *context)
{
	struct signed_record *old = trie_insert(signer->sig_cache.tables[signed_record->name.table],
						&signed_record->name.prefix, signed_record);
	struct sig_lru *lru = lru_of(signer, signed_record);
	uint32_t signed_at = signed_record->inception + BACKDATING_S;
	uint32_t quarter = (signed_record->expiration - signed_at) / 4;

	if (old != NULL)
		release(signer, old);
	signer->progress.referrals_done += signed_record->name.table == SIG_TABLE_REFERRALS;
	timers_set(&signer->renewals, &signed_record->renewal,
		   (usec_t)signed_at + quarter + rte_rand_max(quarter + 1));
	timers_set(&signer->expiries, &signed_record->expiry, signed_record->expiration);
	signer->latest_inception = RTE_MAX(signer->latest_inception, signed_record->inception);
	if (lru == NULL)
		return;
	if (lru->count >= signer->config->signing.cache_size)
		evict(signer, lru, context);
	TAILQ_INSERT_TAIL(&lru->by_age, signed_record, by_age);
	lru->count++;
}

/* Signs a record and inserts it. Returns false if there is no such record, or OpenSSL fails. */
static bool
sign(struct signer *signer, const struct record_id *id, const struct context *context)
{
	struct signed_record *signed_record =
		sign_request_prepare(&signer->sign_request, signer->config, id)
			? sign_request_sign(&signer->sign_request, context->unix_time)
			: NULL;

	if (signed_record == NULL)
		return false;
	insert(signer, signed_record, context);
	signer_save_record(signer->journal, signed_record);
	context_count(context, COUNT_RECORDS_SIGNED);
	return true;
}

static bool
sign_if_missing(struct signer *signer, const struct record_id *id, const struct context *context)
{
	return sig_cache_find(&signer->sig_cache, id, context->unix_time) == NULL &&
	       sign(signer, id, context);
}

void
signer_supply(struct signer *signer, const struct missing_records *missing,
	      const struct context *context)
{
	for (unsigned int i = 0; i < missing->count; i++)
		sign_if_missing(signer, &missing->names[i], context);
	publish_progress(signer);
}

/*
 * Returns whether the rule is signed in the background. A hint is not if a delegation has the same
 * prefix, since the delegation, which sorts next, is then the answer.
 */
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

/*
 * Signs a record again, or retries in a second. A record that was signed on first use is dropped
 * instead if no request has used it since the last look.
 */
static void
renew(struct signer *signer, struct signed_record *signed_record, const struct context *context)
{
	struct record_id id = signed_record->name;
	bool keep = id.table == SIG_TABLE_REFERRALS || id.table >= SIG_TABLE_REVOCATIONS ||
		    test_and_clear_used(signed_record);

	if (!keep)
		discard(signer, signed_record);
	else if (!sign(signer, &id, context))
		timers_set(&signer->renewals, &signed_record->renewal,
			   (usec_t)context->unix_time + 1);
}

/* Compares a record with what the configuration and the clock now call for. */
static enum signed_status
status_of(struct signer *signer, const struct signed_record *signed_record, uint32_t unix_time)
{
	enum signed_status status =
		sign_request_prepare(&signer->sign_request, signer->config, &signed_record->name)
			? sign_request_compare(&signer->sign_request, signed_record)
			: SIGNED_WRONG;

	return status == SIGNED_CURRENT && !signed_record_is_valid(signed_record, unix_time)
		       ? SIGNED_OUTDATED
		       : status;
}

/* Drops the records that have become wrong, and has outdated ones renewed first. */
static void
recheck_records(struct signer *signer, const struct context *context)
{
	for (unsigned int table = 0; table < SIG_TABLE_COUNT; table++) {
		const struct trie *records = signer->sig_cache.tables[table];
		struct signed_record *each = trie_next(records, NULL), *next;

		for (; each != NULL; each = next) {
			enum signed_status status = status_of(signer, each, context->unix_time);

			next = trie_next(records, &each->name.prefix);
			if (status == SIGNED_WRONG)
				discard(signer, each);
			else if (status == SIGNED_OUTDATED)
				mark_outdated(signer, each);
		}
	}
	signer->latest_inception = RTE_MIN(signer->latest_inception, context->unix_time);
}

void
signer_adopt(struct signer *signer, struct signed_record *signed_record,
	     const struct context *context)
{
	enum signed_status status = status_of(signer, signed_record, context->unix_time);

	if (status == SIGNED_WRONG || !signed_record_is_valid(signed_record, context->unix_time)) {
		free(signed_record);
		return;
	}
	insert(signer, signed_record, context);
	if (status == SIGNED_OUTDATED)
		mark_outdated(signer, signed_record);
	publish_progress(signer);
}

bool
signer_clock_went_back(const struct signer *signer, const struct context *context)
{
	return context->unix_time < signer->latest_inception;
}

bool
signer_work(struct signer *signer, const struct context *context)
{
	bool behind = signer_is_behind(signer);
	struct timer *due;

	if (signer_clock_went_back(signer, context)) {
		log_warning("the clock has been set back, so the referrals are being signed again");
		recheck_records(signer, context);
	}
	due = timers_take_due(&signer->renewals, context->unix_time);
	if (due != NULL)
		renew(signer, container_of(due, struct signed_record, renewal), context);
	if (behind)
		sign_next_rule(signer, context);
	publish_progress(signer);
	return due != NULL || behind;
}

static void
sign_revocations(struct signer *signer, const struct xeid *authority, const struct context *context)
{
	for (unsigned int table = SIG_TABLE_REVOCATIONS; table < SIG_TABLE_COUNT; table++)
		sign_if_missing(signer, &(struct record_id){ *authority, table, NODE_REFERRAL },
				context);
}

size_t
signer_memory(const struct config *config)
{
	size_t locator = config->signing.children != NULL && config->signing.children->count > 0
				 ? KEYED_LOCATOR_SIZE
				 : LOCATOR_IP_MAX;
	size_t total = 0;

	for (size_t i = 0; i < config->rules.count && config->signing.key_count > 0; i++) {
		const struct rule *rule = &config->rules.items[i];
		size_t room, size;

		if (!is_signed_ahead(config, i))
			continue;
		room = config_room_for_locators(config, &rule->prefix,
						signing_keys_for(&config->signing, &rule->prefix));
		size = sizeof(struct signed_record) + RECORD_OVERHEAD + config->max_reply_size -
		       room + RTE_MIN(rule->rloc_count * locator, room);
		/* A prefix of instance 0 is signed in both its forms. */
		total += rule->prefix.iid == 0 ? 2 * size : size;
	}
	return total;
}

void
signer_configure(struct signer *signer, const struct config *config, const struct context *context)
{
	size_t count = config->signing.key_count > 0 ? config->rules.count : 0, referrals = 0;

	signer->config = config;
	signer->next_rule = config->rules.count - count;
	recheck_records(signer, context);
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
