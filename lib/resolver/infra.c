#include "resolver/infra.h"

#include <stdlib.h>

#include <rte_common.h>

#include "base/map.h"
#include "base/memory.h"

/* A retransmission can make an ETR reply twice, so a nearby node still gets this long. */
#define LEAST_TIMEOUT (200 * MILLISECOND)
#define MAX_TIMEOUT_FACTOR 4 /* of the first timeout */
#define MAX_BACKOFF 8U
#define DEAD_AFTER 3
#define FIRST_PROBE_DELAY SECOND
#define MAX_PROBE_DOUBLINGS 5U
#define REMEASURE_AFTER (15 * MINUTE)

bool
infra_init(struct infra_cache *peers, const struct replica_layout *layout)
{
	replicas_init(&peers->silent, layout);
	peers->nodes = trie_create(NUMA_ANY, NULL);
	TAILQ_INIT(&peers->by_use);
	peers->by_key = map_create(sizeof(struct infra_key), INFRA_MAX);
	return peers->by_key != NULL;
}

void
infra_release(struct infra_cache *peers)
{
	struct infra_entry *peer = TAILQ_FIRST(&peers->by_use), *next;

	for (; peer != NULL; peer = next) {
		next = TAILQ_NEXT(peer, by_use);
		free(peer);
	}
	map_free(peers->by_key);
	trie_free(peers->nodes);
	replicas_release(&peers->silent);
}

/* `zone` is NULL for the node itself. */
static struct infra_key
key_of(const struct ip_addr *rloc, const struct xeid *zone)
{
	return (struct infra_key){ *rloc, zone != NULL ? *zone : XEID_EVERYTHING, zone != NULL };
}

static struct infra_entry *
find(const struct infra_cache *peers, const struct ip_addr *rloc, const struct xeid *zone)
{
	struct infra_key key = key_of(rloc, zone);

	return map_get(peers->by_key, &key);
}

/* Takes a record out of the table, and returns it. */
static struct infra_entry *
take_out(struct infra_cache *peers, struct infra_entry *peer)
{
	struct xeid address = xeid_from_ip(&peer->key.rloc);

	if (!peer->key.lame) {
		trie_remove(peers->nodes, &address);
		replicas_remove(&peers->silent, &address);
	}
	map_remove(peers->by_key, &peer->key);
	TAILQ_REMOVE(&peers->by_use, peer, by_use);
	peers->count--;
	return peer;
}

static struct infra_entry *
find_or_add(struct infra_cache *peers, const struct ip_addr *rloc, const struct xeid *zone)
{
	struct infra_entry *peer = find(peers, rloc, zone);
	struct xeid address = xeid_from_ip(rloc);

	if (peer != NULL) {
		TAILQ_REMOVE(&peers->by_use, peer, by_use);
	} else {
		peer = peers->count < INFRA_MAX ? memory_new(sizeof(*peer))
						: take_out(peers, TAILQ_FIRST(&peers->by_use));
		*peer = (struct infra_entry){ .key = key_of(rloc, zone) };
		map_put(peers->by_key, &peer->key, peer);
		if (zone == NULL)
			trie_insert(peers->nodes, &address, peer);
		peers->count++;
	}
	TAILQ_INSERT_TAIL(&peers->by_use, peer, by_use);
	return peer;
}

struct node_health
infra_health(const struct infra_cache *peers, const struct ip_addr *rloc, const struct xeid *zone)
{
	const struct infra_entry *peer = find(peers, rloc, NULL);

	/* A node not yet measured looks fastest, which is how it comes to be measured. */
	if (peer == NULL)
		return (struct node_health){ 0 };
	return (struct node_health){
		.suspect = peer->failures > 0 ||
			   (peer->bad_answers > 0 && find(peers, rloc, zone) != NULL),
		.dead = peer->failures >= DEAD_AFTER,
		.rtt = peer->rtt,
		.failed_at = peer->failed_at,
	};
}

usec_t
infra_timeout(const struct infra_cache *peers, const struct infra_entry *peer)
{
	usec_t least = RTE_MIN(LEAST_TIMEOUT, peers->first_timeout), base = peers->first_timeout;

	if (peer->rtt != 0)
		base = RTE_MAX(peer->rtt + RTE_MAX(4 * peer->rtt_variation, peer->rtt / 2), least);
	return RTE_MIN(base << peer->backoff, MAX_TIMEOUT_FACTOR * peers->first_timeout);
}

static void
schedule_probe(struct infra_entry *peer, usec_t now)
{
	if (peer->failures == 0)
		peer->probe_at = now + REMEASURE_AFTER;
	else
		peer->probe_at = now + (FIRST_PROBE_DELAY
					<< RTE_MIN(peer->failures - 1, MAX_PROBE_DOUBLINGS));
}

usec_t
infra_asked(struct infra_cache *peers, const struct ip_addr *rloc, usec_t now)
{
	struct infra_entry *peer = find_or_add(peers, rloc, NULL);

	peer->queries++;
	schedule_probe(peer, now);
	return infra_timeout(peers, peer);
}

static void
measure(struct infra_entry *peer, usec_t rtt)
{
	usec_t difference = rtt > peer->rtt ? rtt - peer->rtt : peer->rtt - rtt;

	peer->rtt_variation = peer->rtt == 0 ? rtt / 2 : (3 * peer->rtt_variation + difference) / 4;
	peer->rtt = RTE_MAX(peer->rtt == 0 ? rtt : (7 * peer->rtt + rtt) / 8, (usec_t)1);
	peer->backoff = 0;
}

void
infra_answered(struct infra_cache *peers, const struct ip_addr *rloc, usec_t rtt, usec_t now)
{
	struct infra_entry *peer = find_or_add(peers, rloc, NULL);
	struct xeid address = xeid_from_ip(rloc);

	if (peer->failures > 0)
		replicas_remove(&peers->silent, &address);
	peer->failures = 0;
	peer->answers++;
	/* Without a measurement the longer timeout stays, as in Karn's algorithm. */
	if (rtt != NEVER)
		measure(peer, rtt);
	schedule_probe(peer, now);
}

void
infra_timed_out(struct infra_cache *peers, const struct ip_addr *rloc, usec_t sent_at, usec_t now)
{
	struct infra_entry *peer = find_or_add(peers, rloc, NULL);
	struct xeid address = xeid_from_ip(rloc);

	peer->timeouts++;
	/* Queries that were under way together are one failure, not many. */
	if (sent_at < peer->failed_at)
		return;
	if (peer->failures++ == 0)
		replicas_insert(&peers->silent, &address, peers); /* any value but NULL */
	peer->backoff = RTE_MIN(peer->backoff + 1, MAX_BACKOFF);
	peer->failed_at = now;
	schedule_probe(peer, now);
}

void
infra_set_lame(struct infra_cache *peers, const struct ip_addr *rloc, const struct xeid *zone,
	       bool lame, usec_t now)
{
	struct infra_entry *node = find_or_add(peers, rloc, NULL), *note;

	if (lame) {
		node->bad_answers++;
		note = find_or_add(peers, rloc, zone);
		note->failures++;
		schedule_probe(note, now);
	} else if (node->bad_answers > 0 && (note = find(peers, rloc, zone)) != NULL) {
		free(take_out(peers, note));
	}
}

bool
infra_liveness_query_due(struct infra_cache *peers, const struct ip_addr *rloc,
			 const struct xeid *zone, usec_t now)
{
	struct infra_entry *peer = find(peers, rloc, NULL), *note = NULL;

	if (peer != NULL && peer->failures == 0 && peer->bad_answers > 0)
		note = find(peers, rloc, zone);
	if (note != NULL)
		peer = note;
	if (peer == NULL || now < peer->probe_at)
		return false;
	schedule_probe(peer, now);
	return true;
}
