#include "resolver/cache/reader.h"

#define GOLDEN_RATIO 0x9e3779b97f4a7c15ULL

const struct ip_addr *
cache_reader_choose_server(const struct cache_entry *entry, const struct trie *silent)
{
	const struct ip_addr *silent_one = NULL;

	for (unsigned int i = 0; i < entry->rloc_count; i++) {
		struct xeid address = xeid_from_ip(&entry->rlocs[i]);
		const enum silence *silence =
			trie_is_empty(silent) ? NULL : trie_lookup(silent, &address).value;

		if (silence == NULL)
			return &entry->rlocs[i];
		/* One lost MS-ACK must not turn every hit for a lone Map-Server into a miss. */
		if (*silence != NODE_DEAD && silent_one == NULL)
			silent_one = &entry->rlocs[i];
	}
	return silent_one;
}

/* Numbers the periods from 1, so that a zeroed sampler has sampled nothing. */
static inline uint32_t
period_of(usec_t now)
{
	return now / SAMPLE_PERIOD + 1;
}

/*
 * Returns the sampler's slot for a server. The hash depends on the period, so two servers that
 * collide in one period are unlikely to collide in the next.
 */
static inline uint32_t *
last_sampled(struct sampler *sampler, const struct ip_addr *server, uint32_t period)
{
	uint64_t mixed = (server->halves[0] * GOLDEN_RATIO ^ server->halves[1]) * GOLDEN_RATIO;

	return &sampler->periods[(mixed ^ mixed >> 32) * (period * GOLDEN_RATIO | 1) >>
				 (64 - SAMPLER_BITS)];
}

static inline bool
sample_is_due(struct sampler *sampler, const struct ip_addr *server, usec_t now)
{
	return *last_sampled(sampler, server, period_of(now)) != period_of(now);
}

/* Returns true, and records the sample, if this request is to be the server's sample. */
static bool
take_sample(struct sampler *sampler, const struct ip_addr *server, usec_t now)
{
	if (!sample_is_due(sampler, server, now))
		return false;
	*last_sampled(sampler, server, period_of(now)) = period_of(now);
	return true;
}

static inline const struct ip_addr *
server_for(const struct cache_reader *cache_reader, const struct cache_entry *entry)
{
	return cache_reader_choose_server(
		entry, cache_reader->resolver->infra.silent.tries[cache_reader->replica]);
}

const struct ip_addr *
cache_reader_sampled_server(const struct cache_reader *cache_reader,
			    const struct cache_entry *entry, usec_t now)
{
	const struct ip_addr *server = server_for(cache_reader, entry);

	return server != NULL && !sample_is_due(cache_reader->sampler, server, now) ? server : NULL;
}

enum cache_result
cache_reader_answer(const struct cache_reader *cache_reader, const struct request *request,
		    const struct eid *eid, const struct match *cached, unsigned int least_bits,
		    struct response *response, usec_t now)
{
	enum cache_result result = cache_reader_classify(cached->value, now);
	const struct ip_addr *server;

	if (result == CACHE_MISS)
		return CACHE_MISS;
	if (result == CACHE_REPLY) {
		struct record reply = cache_reader_reply(cached, &eid->prefix, least_bits, now);

		record_list_add(&response->replies, &reply, eid);
		return CACHE_REPLY;
	}

	/* Only the control core splits a request of several records into one for each server. */
	if (request->record_count > 1 || request->out_of_hops || cache_reader->sampler == NULL)
		return CACHE_MISS;
	server = server_for(cache_reader, cached->value);
	if (server == NULL)
		return CACHE_MISS;
	if (take_sample(cache_reader->sampler, server, now))
		return CACHE_SAMPLE;
	response->to_map_server = true;
	response_forward(response, server);
	return CACHE_FORWARD;
}

static enum triage
count_as_done(const struct context *context, enum counter counter)
{
	context_count(context, counter);
	return TRIAGE_DONE;
}

/*
 * A referral is expected only if its nonce may be awaited and the resolver has asked its sender.
 * The nonce alone is not enough: an ITR knows the nonce of its own request, and a guess can pass
 * pending_may_await().
 *
 * Every request that a worker forwards brings back an MS-ACK (RFC 8111 section 7.2), which nothing
 * awaits. Any other action may mean that the cached MS-ACK is wrong, so the control core gets it.
 */
enum triage
cache_reader_triage_referral(const struct resolver *resolver, const struct datagram *datagram,
			     const struct context *context)
{
	struct answer answer;
	enum counter error = answer_parse(datagram, &answer);
	struct record record;
	bool asked, is_ack;

	if (error != ACCEPTED)
		return count_as_done(context, error);
	asked = source_set_has(resolver->asked, &datagram->from.ip);
	is_ack = !answer_next(&answer, &record) || record.action == MS_ACK;
	if ((asked || is_ack) && pending_may_await(&resolver->pending, answer.header.nonce))
		return asked ? TRIAGE_EXPECTED : TRIAGE_UNEXPECTED;
	return is_ack ? count_as_done(context, COUNT_ACKS_ABSORBED) : TRIAGE_UNEXPECTED;
}

/* The resolver's own queries bring back Map-Replies, which only a cache of mappings can use. */
enum triage
cache_reader_triage_reply(const struct resolver *resolver, const struct resolver_config *config,
			  const struct datagram *datagram, const struct context *context)
{
	struct answer answer;
	enum counter error = answer_parse(datagram, &answer);

	if (error != ACCEPTED)
		return count_as_done(context, error);
	if (config->cache_mappings && pending_may_await(&resolver->pending, answer.header.nonce))
		return TRIAGE_EXPECTED;
	return count_as_done(context, COUNT_PROBE_REPLIES);
}
