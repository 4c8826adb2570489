/* The workers' side of the resolver. It only reads what the control core has published. */
#pragma once

#include "resolver/resolver.h"
#include "wire/response.h"

#define SAMPLER_BITS 12
#define SAMPLE_PERIOD (250 * MILLISECOND)

/*
 * Forwarding keeps no state, so a worker would never notice a Map-Server dying. It therefore gives
 * the control core one request for each server in each period, to be forwarded with a timer. Each
 * worker has its own, and it starts zeroed.
 */
struct sampler {
	uint32_t periods[1 << SAMPLER_BITS];
};

/* One worker's view. */
struct cache_reader {
	const struct resolver *resolver;
	unsigned int replica;
	struct sampler *sampler; /* NULL on the control core, where every request is a sample */
};

static inline bool
cache_reader_allows(const struct resolver_config *config, const struct ip_addr *client)
{
	struct xeid address = xeid_from_ip(client);

	return config->allow == NULL || trie_lookup(config->allow, &address).value != NULL;
}

/* The first of an MS-ACK's servers that is not silent, or NULL. */
const struct ip_addr *cache_reader_choose_server(const struct cache_entry *entry,
						 const struct trie *silent);

/* Whether a match among the answers, which may be NULL, settles a request by itself. */
static inline bool
cache_reader_can_use(const struct cache_entry *entry, usec_t now)
{
	return entry != NULL && entry->kind != ENTRY_ZONE && now < entry->expires &&
	       !entry_wants_refresh(entry, now);
}

/* The reply from such a one that is no MS-ACK. It is no wider than `least_bits`. */
static __rte_always_inline struct record
cache_reader_reply(const struct match *cached, const struct xeid *eid, unsigned int least_bits,
		   usec_t now)
{
	return entry_reply(cached->value, eid,
			   least_bits > cached->span ? least_bits : cached->span, now);
}

/* The server for an MS-ACK, or NULL if it has none or is due to be sampled. Changes nothing. */
const struct ip_addr *cache_reader_unsampled_server(const struct cache_reader *cache_reader,
						    const struct cache_entry *entry, usec_t now);

/*
 * Adds to the response what the cache says of an EID, given its match among the answers. False if
 * the control core must see the request. No reply is wider than `least_bits`.
 */
bool cache_reader_answer(const struct cache_reader *cache_reader, const struct request *request,
			 const struct eid *eid, const struct match *cached, unsigned int least_bits,
			 struct response *response, usec_t now);

enum triage {
	TRIAGE_DONE,
	TRIAGE_AWAITED,	    /* a walk may be waiting for it */
	TRIAGE_UNSOLICITED, /* a server may have turned down a request that a worker forwarded */
};

/* Decides whether the control core must see a Map-Referral or Map-Reply, and counts it if not. */
enum triage cache_reader_triage(const struct cache_reader *cache_reader,
				const struct resolver_config *config,
				const struct datagram *datagram, const struct context *context);
