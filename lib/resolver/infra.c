#include "resolver/infra.h"

#include <rte_common.h>

#include "base/memory.h"

/* A retransmission can make an ETR reply twice, so even a nearby node gets this long to answer. */
#define MIN_TIMEOUT (200 * MILLISECOND)
#define MAX_TIMEOUT_FACTOR 4 /* the longest timeout, as a multiple of the first */
#define MAX_BACKOFF 8U
#define DEAD_AFTER 3
#define FIRST_LIVENESS_DELAY SECOND
#define MAX_LIVENESS_DOUBLINGS 5U
#define MAX_REMEASURE_DOUBLINGS 10U

static enum silence silences[] = { NODE_SILENT, NODE_DEAD }; /* the values of `silent` */

bool
infra_init(struct infra_cache *infra, const struct replica_layout *layout)
{
	replicas_init(&infra->silent, layout);
	infra->nodes = trie_create(NUMA_ANY, NULL);
	return lru_init(&infra->entries, sizeof(struct infra_key), sizeof(struct infra_entry),
			INFRA_MAX);
}

void
infra_release(struct infra_cache *infra)
{
	lru_release(&infra->entries);
	trie_free(infra->nodes);
	replicas_release(&infra->silent);
}

/* Returns the key of the node's lameness entry for `zone`, or with NULL of its own entry. */
static struct infra_key
key_of(const struct ip_addr *rloc, const struct xeid *zone)
{
	return (struct infra_key){
		.rloc = *rloc,
		.zone = zone != NULL ? *zone : XEID_EVERYTHING,
		.lame = zone != NULL,
	};
}

static struct infra_entry *
find(const struct infra_cache *infra, const struct ip_addr *rloc, const struct xeid *zone)
{
	struct infra_key key = key_of(rloc, zone);

	return lru_get(&infra->entries, &key);
}

static void
remove_entry(struct infra_cache *infra, const struct infra_entry *entry)
{
	struct xeid address = xeid_from_ip(&entry->key.rloc);

	if (!entry->key.lame) {
		trie_remove(infra->nodes, &address);
		replicas_remove(&infra->silent, &address);
	}
	lru_remove(&infra->entries, &entry->key);
}

/* Returns the entry, which is added if it is new, and makes it the most recently used. */
static struct infra_entry *
use_entry(struct infra_cache *infra, const struct ip_addr *rloc, const struct xeid *zone)
{
	struct infra_key key = key_of(rloc, zone);
	struct xeid address = xeid_from_ip(rloc);
	struct infra_entry *entry;
	const void *oldest_key;

	if (lru_get(&infra->entries, &key) != NULL)
		return lru_use(&infra->entries, &key);
	/* Evict the oldest entry here, since lru_use() would leave it in the two tries. */
	if (infra->entries.count == INFRA_MAX)
		remove_entry(infra, lru_next(&infra->entries, true, &oldest_key));
	entry = lru_use(&infra->entries, &key);
	entry->key = key;
	if (zone == NULL)
		trie_insert(infra->nodes, &address, entry);
	return entry;
}

struct node_health
infra_health(const struct infra_cache *infra, const struct ip_addr *rloc, const struct xeid *zone)
{
	const struct infra_entry *entry = find(infra, rloc, NULL);

	/* An unmeasured node has an RTT of 0. It looks fastest, so it is asked and measured. */
	if (entry == NULL)
		return (struct node_health){ 0 };
	return (struct node_health){
		.silent_or_lame = entry->failures > 0 ||
				  (entry->bad_answers > 0 && find(infra, rloc, zone) != NULL),
		.dead = entry->failures >= DEAD_AFTER,
		.rtt = entry->rtt,
		.failed_at = entry->failed_at,
	};
}

usec_t
infra_timeout(const struct infra_cache *infra, const struct infra_entry *entry)
{
	usec_t least = RTE_MIN(MIN_TIMEOUT, infra->first_timeout), base = infra->first_timeout;

	if (entry->rtt != 0)
		base = RTE_MAX(entry->rtt + RTE_MAX(4 * entry->rtt_variation, entry->rtt / 2),
			       least);
	return RTE_MIN(base << entry->backoff, MAX_TIMEOUT_FACTOR * infra->first_timeout);
}

/*
 * The gap doubles for as long as a node stays silent, lame or slower than its siblings. So a node
 * that was slow for a second is back in use within about a second.
 */
static void
schedule_liveness_query(struct infra_entry *entry, usec_t now)
{
	unsigned int doublings = entry->failures > 0
					 ? RTE_MIN(entry->failures - 1, MAX_LIVENESS_DOUBLINGS)
					 : RTE_MIN(entry->passed_over, MAX_REMEASURE_DOUBLINGS);

	entry->liveness_query_at = now + (FIRST_LIVENESS_DELAY << doublings);
}

const struct infra_entry *
infra_asked(struct infra_cache *infra, const struct ip_addr *rloc, bool is_liveness_query,
	    usec_t now)
{
	struct infra_entry *entry = use_entry(infra, rloc, NULL);

	entry->queries++;
	entry->passed_over = is_liveness_query && entry->failures == 0 ? entry->passed_over + 1 : 0;
	schedule_liveness_query(entry, now);
	return entry;
}

/* Updates the smoothed RTT and its variation (RFC 6298 section 2). */
static void
measure(struct infra_entry *entry, usec_t rtt)
{
	usec_t difference = rtt > entry->rtt ? rtt - entry->rtt : entry->rtt - rtt;

	entry->rtt_variation =
		entry->rtt == 0 ? rtt / 2 : (3 * entry->rtt_variation + difference) / 4;
	entry->rtt = RTE_MAX(entry->rtt == 0 ? rtt : (7 * entry->rtt + rtt) / 8, (usec_t)1);
	entry->backoff = 0;
}

void
infra_answered(struct infra_cache *infra, const struct ip_addr *rloc, size_t size, usec_t rtt,
	       usec_t now)
{
	struct infra_entry *entry = use_entry(infra, rloc, NULL);
	struct xeid address = xeid_from_ip(rloc);

	/* The RTT of a node that has been out of use is old, so a better one replaces it. */
	if ((entry->passed_over > 0 || entry->failures > 0) && rtt < entry->rtt)
		entry->rtt = 0;
	if (entry->failures > 0)
		replicas_remove(&infra->silent, &address);
	entry->answer_size = size;
	entry->failures = 0;
	entry->answers++;
	/* Without a measurement, the doubled timeout stays (Karn's algorithm). */
	if (rtt != NEVER)
		measure(entry, rtt);
	schedule_liveness_query(entry, now);
}

void
infra_timed_out(struct infra_cache *infra, const struct ip_addr *rloc, usec_t sent_at, usec_t now)
{
	struct infra_entry *entry = use_entry(infra, rloc, NULL);
	struct xeid address = xeid_from_ip(rloc);

	entry->timeouts++;
	/* Queries that were under way together count as one failure. */
	if (sent_at < entry->failed_at)
		return;
	if (++entry->failures <= DEAD_AFTER)
		replicas_insert(&infra->silent, &address,
				&silences[entry->failures == DEAD_AFTER ? NODE_DEAD : NODE_SILENT]);
	entry->backoff = RTE_MIN(entry->backoff + 1, MAX_BACKOFF);
	entry->failed_at = now;
	schedule_liveness_query(entry, now);
}

void
infra_set_lame(struct infra_cache *infra, const struct ip_addr *rloc, const struct xeid *zone,
	       bool lame, usec_t now)
{
	struct infra_entry *node = use_entry(infra, rloc, NULL), *lameness;

	if (lame) {
		node->bad_answers++;
		lameness = use_entry(infra, rloc, zone);
		lameness->failures++;
		schedule_liveness_query(lameness, now);
	} else if (node->bad_answers > 0 && (lameness = find(infra, rloc, zone)) != NULL) {
		remove_entry(infra, lameness);
	}
}

bool
infra_liveness_query_due(struct infra_cache *infra, const struct ip_addr *rloc,
			 const struct xeid *zone, usec_t now)
{
	struct infra_entry *entry = find(infra, rloc, NULL), *lameness = NULL;

	if (entry != NULL && entry->failures == 0 && entry->bad_answers > 0)
		lameness = find(infra, rloc, zone);
	if (lameness != NULL)
		entry = lameness;
	if (entry == NULL || now < entry->liveness_query_at)
		return false;
	schedule_liveness_query(entry, now);
	return true;
}
