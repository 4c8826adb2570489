#include "service/rrl.h"

#include <rte_common.h>

#include "base/hot.h"
#include "crypto/nonce.h"

/* A prefix may spend this much of its allowance at once. */
#define BURST_NS (SECOND * NS_PER_USEC)

/* An ITR asks for an EID at most once a second (RFC 9301 section 5.3). */
#define RETURN_INTERVAL_NS (SECOND * NS_PER_USEC)
#define RETURN_BURST 8

struct rrl_secret
rrl_new_secret(void)
{
	struct nonces nonces = { 0 };
	struct rrl_secret secret;

	for (size_t i = 0; i < RTE_DIM(secret.words); i++)
		secret.words[i] = nonce_next(&nonces);
	return secret;
}

static inline uint64_t
fold_product(uint64_t a, uint64_t b)
{
	unsigned __int128 product = (unsigned __int128)a * b;

	return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static inline uint64_t
keyed_hash(const struct rrl_secret *secret, uint64_t a, uint64_t b)
{
	return fold_product(fold_product(a ^ secret->words[0], b ^ secret->words[1]),
			    secret->words[2]);
}

/* Returns the bucket with this tag. If there is none, it reuses the one that has spent least. */
static inline struct rrl_bucket *
bucket_for(struct rrl_bucket_set *set, uint64_t tag)
{
	struct rrl_bucket *least = &set->ways[0];

	for (struct rrl_bucket *each = set->ways; each < set->ways + RRL_WAYS; each++) {
		if (each->tag == tag)
			return each;
		if (each->spent_until < least->spent_until)
			least = each;
	}
	*least = (struct rrl_bucket){ tag, 0 };
	return least;
}

/*
 * Charges `cost`, unless the bucket has no allowance left. Any remainder admits a message of any
 * cost, or the largest answers could never be sent. The excess delays later messages.
 */
static inline bool
spend(struct rrl_bucket *bucket, uint64_t cost, uint64_t burst, usec_t now)
{
	uint64_t now_ns = now * NS_PER_USEC;

	if (bucket->spent_until >= now_ns + burst)
		return false;
	bucket->spent_until = RTE_MAX(bucket->spent_until, now_ns) + cost;
	return true;
}

static inline bool
is_exempt(const struct trie *exempt, const struct ip_addr *ip)
{
	struct xeid address = xeid_from_ip(ip);

	return trie_lookup(exempt, &address).value != NULL;
}

bool
rrl_admits(struct rrl *rrl, const struct rrl_secret *secret,
	   const struct rate_limit_config *settings, const struct ip_addr *ip, size_t size,
	   const struct context *context)
{
	const struct ip_addr *mask = ip_is_v4(ip) ? &settings->ipv4_mask : &settings->ipv6_mask;
	uint64_t tag = keyed_hash(secret, ip->halves[0] & mask->halves[0],
				  ip->halves[1] & mask->halves[1]);
	uint64_t cost = (size + RRL_RESPONSE_SIZE - 1) / RRL_RESPONSE_SIZE * settings->interval_ns;

	if ((settings->exempt != NULL && is_exempt(settings->exempt, ip)) ||
	    spend(bucket_for(&rrl->prefixes[tag % RRL_PREFIX_SETS], tag), cost, BURST_NS,
		  context->now))
		return true;
	context_count(context, settings->count_only ? COUNT_WOULD_BE_LIMITED : DROP_RATE_LIMITED);
	return settings->count_only;
}

__rte_noinline bool
rrl_admits_return(struct rrl *rrl, const struct rrl_secret *secret, const struct request *request,
		  const struct ip_addr *etr, const struct context *context)
{
	const struct xeid *eid = &request->eid.prefix;
	uint64_t tag = keyed_hash(secret, keyed_hash(secret, eid->high, eid->low), eid->iid);
	struct rloc_set addresses;

	request_itr_rlocs(request, &addresses);
	rloc_set_add(&addresses, etr);
	for (uint32_t i = 0; i < addresses.count; i++)
		tag = keyed_hash(secret, tag,
				 keyed_hash(secret, addresses.rlocs[i].halves[0],
					    addresses.rlocs[i].halves[1]));
	if (spend(bucket_for(&rrl->returns[tag % RRL_RETURN_SETS], tag), RETURN_INTERVAL_NS,
		  RETURN_BURST * RETURN_INTERVAL_NS, context->now))
		return true;
	context_count(context, DROP_BOUNCING);
	return false;
}
