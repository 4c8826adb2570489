#include "dataplane/fastpath/answer.h"

#include <rte_memcpy.h>
#include <rte_prefetch.h>

#include "service/lookup.h"
#include "wire/hops.h"

#define SIGNED_PREFETCH 1024 /* bytes; a signed record spans many cache lines */

/* Jobs whose EIDs need a second lookup: in the signature cache, registrations or cache. */
struct second_lookup {
	unsigned int count;
	uint8_t indexes[LOOKUP_BURST]; /* into the burst's jobs */
	const struct xeid *eids[LOOKUP_BURST];
	struct match matches[LOOKUP_BURST];
};

struct burst {
	struct responder *responder;
	const struct config *config;
	struct fastpath_job *jobs;
	struct match local[LOOKUP_BURST]; /* each job's match in the configured table */
	struct second_lookup sig_cache, sites, cached;
};

static __rte_always_inline void
add_lookup(struct second_lookup *lookup, const struct fastpath_job *job, unsigned int index)
{
	lookup->indexes[lookup->count] = index;
	lookup->eids[lookup->count++] = &job->request.eid;
}

static __rte_always_inline void
finish(const struct burst *burst, struct fastpath_job *job, enum fastpath_outcome outcome,
       enum counter counter)
{
	job->outcome = outcome;
	responder_count_request(burst->responder, job->request.ddt);
	context_count(&burst->responder->context, counter);
}

/*
 * Writes a Map-Referral around a record that is already encoded. `sum` is the record's sum for the
 * UDP checksum. If the answer does not fit, the job stays declined.
 */
static __rte_always_inline void
copy_referral(const struct burst *burst, struct fastpath_job *job, const uint8_t *record,
	      size_t size, uint16_t sum, enum referral_action action)
{
	struct header header = { .type = MAP_REFERRAL,
				 .record_count = 1,
				 .nonce = job->request.nonce };
	struct writer writer = writer_on(job->message, MESSAGE_HEADER_SIZE);

	if (MESSAGE_HEADER_SIZE + size > job->room)
		return;
	header_write(&writer, &header);
	rte_memcpy(writer.at, record, size);
	job->size = MESSAGE_HEADER_SIZE + size;
	job->sum = checksum_add(htobe64(header.nonce),
				(uint64_t)htobe32(header_first_word(&header)) + sum);
	finish(burst, job, FASTPATH_ANSWERED, referral_counter(action));
}

/* Encodes an answer of one record. If it might not fit, the job stays declined. */
static __rte_always_inline void
write_answer(const struct burst *burst, struct fastpath_job *job, enum message_type type,
	     const struct record *record)
{
	struct writer writer = writer_on(job->message, job->room);

	if (MESSAGE_HEADER_SIZE + record_max_size(record) > job->room)
		return;
	answer_write(&writer, type, job->request.nonce, record);
	job->size = writer_size(&writer);
	job->sum = 0;
	finish(burst, job, FASTPATH_ANSWERED,
	       type == MAP_REPLY ? reply_counter(record) : referral_counter(record->action));
}

/*
 * Answers with unsigned referrals (RFC 8111 section 7.1.1) and holes (RFC 8111 section 7.1.2). Jobs
 * that need a second table are added to that table's lookup. Every job starts as declined.
 */
static FLATTEN void
answer_as_node(struct burst *burst, unsigned int count)
{
	bool signs = burst->config->signing.key_count > 0;

	for (unsigned int i = 0; i < count; i++) {
		const struct node_entry *entry = burst->local[i].value;
		enum node_verdict verdict = node_verdict(&burst->local[i]);
		struct fastpath_job *job = &burst->jobs[i];

		job->outcome = FASTPATH_DECLINED;
		if (!job->request.ddt) {
			enum role role = role_for(burst->config, false, &burst->local[i]);

			if (role == ROLE_SITE || role == ROLE_RESOLVER)
				add_lookup(role == ROLE_SITE ? &burst->sites : &burst->cached, job,
					   i);
		} else if (verdict == NODE_REFER && signs) {
			add_lookup(&burst->sig_cache, job, i);
		} else if (verdict == NODE_REFER) {
			copy_referral(burst, job, entry->record, entry->record_size,
				      entry->record_sum, entry->action);
		} else if (verdict == NODE_HOLE && !signs) {
			struct record hole = node_hole_at(&burst->local[i], &job->request.eid);

			write_answer(burst, job, MAP_REFERRAL, &hole);
		}
	}
}

/* Answers with signed referrals. Only the general path can add revocations to an answer. */
static void
answer_signed(struct burst *burst, struct second_lookup *lookup)
{
	const struct sig_cache *sig_cache = &burst->responder->service->signer->sig_cache;

	if (sig_cache_has_revocations(sig_cache))
		return;
	trie_lookup_burst(sig_cache->tables[SIG_TABLE_REFERRALS], lookup->eids, lookup->count,
			  lookup->matches);
	for (unsigned int n = 0; n < lookup->count; n++) {
		const struct node_entry *entry = burst->local[lookup->indexes[n]].value;
		const struct signed_record *signed_record = lookup->matches[n].value;

		/* Prefetch the next record while this one is copied. */
		for (size_t at = 0; at < SIGNED_PREFETCH && n + 1 < lookup->count;
		     at += RTE_CACHE_LINE_SIZE)
			rte_prefetch0((const void *)((uintptr_t)lookup->matches[n + 1].value + at));
		if (signed_record_usable(signed_record, entry->record_bits, entry->action,
					 burst->responder->context.unix_time))
			copy_referral(burst, &burst->jobs[lookup->indexes[n]], signed_record->bytes,
				      signed_record->size, signed_record->sum, entry->action);
	}
}

/* Looks up the EIDs, and prefetches `size` bytes of each value. The trie does the first line. */
static __rte_always_inline void
look_up_values(const struct trie *trie, size_t size, struct second_lookup *lookup)
{
	trie_lookup_burst(trie, lookup->eids, lookup->count, lookup->matches);
	for (unsigned int n = 0; n < lookup->count; n++)
		for (size_t at = RTE_CACHE_LINE_SIZE; at < size + RTE_CACHE_LINE_SIZE;
		     at += RTE_CACHE_LINE_SIZE)
			rte_prefetch0((const void *)((uintptr_t)lookup->matches[n].value +
						     RTE_MIN(at, size - 1)));
}

/* Writes the proxy replies (RFC 9301 section 8.3) that consist of one record. */
static FLATTEN void
answer_by_proxy(struct burst *burst, struct second_lookup *lookup)
{
	const struct responder *responder = burst->responder;

	look_up_values(lookup_dynamic_table(responder, ROLE_SITE),
		       sizeof(struct registration) + LOCATOR_IP_MAX, lookup);
	for (unsigned int n = 0; n < lookup->count; n++) {
		const struct record *mapping =
			server_sole_mapping(&lookup->matches[n], lookup->eids[n]);
		struct record reply;

		if (mapping == NULL)
			continue;
		reply = *mapping;
		reply.eid.in_lcaf = false;
		write_answer(burst, &burst->jobs[lookup->indexes[n]], MAP_REPLY, &reply);
	}
}

/*
 * Turns the request into a DDT request for `job->server` (RFC 8111 section 7.3.1). A request that
 * is out of hops stays declined. The ITR is charged for the reply that the forward will cause.
 */
static inline void
forward(const struct burst *burst, struct fastpath_job *job)
{
	struct writer header = writer_on(job->message, ECM_HEADER_SIZE);
	uint8_t *inner = job->message + ECM_HEADER_SIZE;
	uint8_t hops = hops_read(inner);
	enum hop_result hop =
		hops_take(&hops, false, fastpath_sender_port(job), job->request.reply_port, 1);

	if (hop == HOP_EXHAUSTED)
		return;
	if (hop == HOP_TAKEN)
		hops_write(inner, hops);
	ecm_write_header(&header, true);
	if (responder_admits(burst->responder, &job->sender, RRL_RESPONSE_SIZE)) {
		finish(burst, job, FASTPATH_FORWARDED, COUNT_FORWARDED_TO_MS);
	} else {
		job->outcome = FASTPATH_LIMITED;
		responder_count_request(burst->responder, false);
	}
}

static FLATTEN void
answer_from_cache(struct burst *burst, struct second_lookup *lookup)
{
	struct responder *responder = burst->responder;
	struct cache_reader cache_reader = { .resolver = responder->service->resolver,
					     .replica = responder->replica,
					     .sampler = &responder->sampler };
	usec_t now = responder->context.now;

	look_up_values(lookup_dynamic_table(responder, ROLE_RESOLVER),
		       sizeof(struct cache_entry) + sizeof(struct ip_addr), lookup);
	for (unsigned int n = 0; n < lookup->count; n++) {
		struct fastpath_job *job = &burst->jobs[lookup->indexes[n]];
		const struct cache_entry *entry = lookup->matches[n].value;
		enum cache_result result;
		struct record reply;

		if (!cache_reader_allows(&burst->config->resolver, &job->sender))
			continue;
		result = cache_reader_classify(entry, now);
		if (result == CACHE_MISS) {
			job->outcome = FASTPATH_MISSED;
			responder_count_request(responder, false);
			continue;
		}
		/* The general path also answers this one, and asks for the refresh. */
		if (entry_wants_refresh(entry, now))
			continue;
		if (result == CACHE_REPLY) {
			reply = cache_reader_reply(&lookup->matches[n], &job->request.eid,
						   burst->local[lookup->indexes[n]].span, now);
			reply.eid.in_lcaf = false;
			write_answer(burst, job, MAP_REPLY, &reply);
		} else {
			job->server = cache_reader_sampled_server(&cache_reader, entry, now);
			if (job->server != NULL &&
			    rloc_set_source(&burst->config->listen, job->server, NULL) != NULL)
				forward(burst, job);
		}
		if (job->outcome != FASTPATH_DECLINED)
			cache_reader_count_hits(&responder->context, 1);
	}
}

static FLATTEN void
limit_rate(struct responder *responder, struct fastpath_job *jobs, unsigned int count)
{
	for (struct fastpath_job *job = jobs; job < jobs + count; job++)
		if (job->outcome == FASTPATH_ANSWERED &&
		    !responder_admits(responder, &job->sender, job->size))
			job->outcome = FASTPATH_LIMITED;
}

void
fastpath_answer(struct responder *responder, struct fastpath_job *jobs, unsigned int count)
{
	const struct service *service = responder->service;
	const struct xeid *eids[LOOKUP_BURST];
	struct burst burst;

	if (count == 0)
		return;
	burst.responder = responder;
	burst.config = service->config;
	burst.jobs = jobs;
	burst.sig_cache.count = burst.sites.count = burst.cached.count = 0;
	for (unsigned int i = 0; i < count; i++)
		eids[i] = &jobs[i].request.eid;
	table_lookup_burst(service->tables[responder->replica], eids, count, burst.local);
	answer_as_node(&burst, count);
	if (burst.sig_cache.count > 0)
		answer_signed(&burst, &burst.sig_cache);
	if (burst.sites.count > 0)
		answer_by_proxy(&burst, &burst.sites);
	if (burst.cached.count > 0)
		answer_from_cache(&burst, &burst.cached);
	if (service->config->rate_limit.enabled)
		limit_rate(responder, jobs, count);
}
