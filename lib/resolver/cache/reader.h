/*
 * The workers' side of the resolver. It answers requests from the cached answers, and decides which
 * referrals and replies the control core must see. It only reads what the control core has
 * published, so any thread that is an RCU reader may call it, and so may the control core.
 */
#pragma once

#include "resolver/resolver.h"
#include "wire/response.h"

#define SAMPLER_BITS 12
#define SAMPLE_PERIOD (250 * MILLISECOND)

/*
 * A worker keeps no state for a request that it forwards, so it would never notice that a
 * Map-Server has died. It therefore punts one request for each server in each SAMPLE_PERIOD. The
 * control core forwards that sample with a timer. Each worker has its own sampler, initially zero.
 */
struct sampler {
	uint32_t periods[1 << SAMPLER_BITS]; /* of the last sample, by a hash of the server */
};

/* One thread's view of the resolver. */
struct cache_reader {
	const struct resolver *resolver;
	unsigned int replica;
	struct sampler *sampler; /* NULL on the control core, where every request is a sample */
};

/* Returns whether the `allow` setting lets this client use the resolver. */
static inline bool
cache_reader_allows(const struct resolver_config *config, const struct ip_addr *client)
{
	struct xeid address = xeid_from_ip(client);

	return config->allow == NULL || trie_lookup(config->allow, &address).value != NULL;
}

/*
 * Returns the first of a cached MS-ACK's Map-Servers that is not silent, or else the first that is
 * not dead, or NULL.
 */
const struct ip_addr *cache_reader_choose_server(const struct cache_entry *entry,
						 const struct trie *silent);

enum cache_result {
	CACHE_MISS,    /* there is no answer, or it has expired */
	CACHE_REPLY,   /* a negative reply or a mapping: use cache_reader_reply() */
	CACHE_FORWARD, /* an MS-ACK: forward the request to one of its Map-Servers */
	CACHE_SAMPLE,  /* the same, but the control core is to do so and check the Map-Server */
};

/*
 * Says what to do with a request (RFC 8111 section 8.1). `entry` is the longest match for its EID
 * among the cached answers, or NULL.
 */
static __rte_always_inline enum cache_result
cache_reader_classify(const struct cache_entry *entry, usec_t now)
{
	if (entry == NULL || entry->kind == ENTRY_ZONE || now >= entry->expires)
		return CACHE_MISS;
	return entry->kind == ENTRY_FORWARD ? CACHE_FORWARD : CACHE_REPLY;
}

/* Counts the records of a request that the cache has answered without a walk. */
static inline void
cache_reader_count_hits(const struct context *context, unsigned int hits)
{
	counters_add(context->counters, COUNT_CACHE_HITS, hits);
}

/* Returns the Map-Reply record for a CACHE_REPLY. Its prefix has at least `least_bits` bits. */
static __rte_always_inline struct record
cache_reader_reply(const struct match *cached, const struct xeid *eid, unsigned int least_bits,
		   usec_t now)
{
	return entry_reply(cached->value, eid,
			   least_bits > cached->span ? least_bits : cached->span, now);
}

/*
 * Returns the Map-Server to forward to for a CACHE_FORWARD. Returns NULL if all are dead, or if
 * the chosen one is due for a sample. Unlike cache_reader_answer(), it does not take that sample.
 */
const struct ip_addr *cache_reader_sampled_server(const struct cache_reader *cache_reader,
						  const struct cache_entry *entry, usec_t now);

/*
 * Adds the cached answer for an EID to the response. `cached` is the EID's match among the answers,
 * and a reply's prefix has at least `least_bits` bits. After CACHE_MISS and CACHE_SAMPLE nothing
 * has been added, and the request must go to resolver_handle_request() on the control core.
 */
enum cache_result cache_reader_answer(const struct cache_reader *cache_reader,
				      const struct request *request, const struct eid *eid,
				      const struct match *cached, unsigned int least_bits,
				      struct response *response, usec_t now);

/* What a worker makes of a message that is not a request. */
enum triage {
	TRIAGE_DONE,	   /* the worker has counted the message, and no other thread needs it */
	TRIAGE_EXPECTED,   /* it is likely to be genuine, so it must get through a flood */
	TRIAGE_UNEXPECTED, /* the control core needs it, but anyone might have sent it */
};

/* Decides whether the control core must see a Map-Referral, and counts the message if not. */
enum triage cache_reader_triage_referral(const struct resolver *resolver,
					 const struct datagram *datagram,
					 const struct context *context);

/* Decides whether the control core must see a Map-Reply, and counts the message if not. */
enum triage cache_reader_triage_reply(const struct resolver *resolver,
				      const struct resolver_config *config,
				      const struct datagram *datagram,
				      const struct context *context);
