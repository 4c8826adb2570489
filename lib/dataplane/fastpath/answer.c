#include "dataplane/fastpath/answer.h"

#include <rte_memcpy.h>
#include <rte_prefetch.h>

#include "wire/hops.h"

#define SEAL_PREFETCH 1024 /* bytes; a seal is many cache lines */

/* Jobs whose EIDs are to be looked up in one of the changing tables. */
struct second_lookup {
	unsigned int count;
	uint8_t indexes[LOOKUP_BURST];
	const struct xeid *eids[LOOKUP_BURST];
	struct match matches[LOOKUP_BURST];
};

struct burst {
	struct responder *responder;
	const struct config *config;
	struct express_job *jobs;
	struct match local[LOOKUP_BURST];
	struct second_lookup seals, sites, cached;
};

static IN_REGISTERS void
put_off(struct second_lookup *lookup, const struct express_job *job, unsigned int index)
{
	lookup->indexes[lookup->count] = index;
	lookup->eids[lookup->count++] = &job->request.eid;
}

static IN_REGISTERS void
settle(const struct burst *burst, struct express_job *job, enum express_outcome outcome,
       enum counter counter)
{
	const struct context *context = &burst->responder->context;

	job->outcome = outcome;
	context_count(context, job->request.ddt ? COUNT_DDT_REQUESTS : COUNT_ITR_REQUESTS);
	context_count(context, counter);
}

/* `sum` is the record's share of the checksum. */
static IN_REGISTERS void
refer(const struct burst *burst, struct express_job *job, const uint8_t *record, size_t size,
      uint16_t sum, enum referral_action action)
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
	settle(burst, job, EXPRESS_ANSWERED, referral_counter(action));
}

static IN_REGISTERS void
answer(const struct burst *burst, struct express_job *job, enum message_type type,
       const struct record *record)
{
	struct writer writer = writer_on(job->message, job->room);

	if (MESSAGE_HEADER_SIZE + record_max_size(record) > job->room)
		return;
	answer_write(&writer, type, job->request.nonce, record);
	job->size = writer_size(&writer);
	job->sum = 0;
	settle(burst, job, EXPRESS_ANSWERED,
	       type == MAP_REPLY ? reply_counter(record) : referral_counter(record->action));
}

static STAGE void
answer_as_node(struct burst *burst, unsigned int count)
{
	bool signs = burst->config->signing.key_count > 0;

	for (unsigned int i = 0; i < count; i++) {
		const struct node_entry *entry = burst->local[i].value;
		enum node_verdict verdict = node_verdict(&burst->local[i]);
		struct express_job *job = &burst->jobs[i];

		job->outcome = EXPRESS_DECLINED;
		if (!job->request.ddt) {
			enum role role = role_for(burst->config, false, &burst->local[i]);

			if (role == ROLE_SITE || role == ROLE_RESOLVER)
				put_off(role == ROLE_SITE ? &burst->sites : &burst->cached, job, i);
		} else if (verdict == NODE_REFER && signs) {
			put_off(&burst->seals, job, i);
		} else if (verdict == NODE_REFER) {
			refer(burst, job, entry->record, entry->record_size, entry->record_sum,
			      entry->action);
		} else if (verdict == NODE_HOLE && !signs) {
			struct record hole = node_hole_at(&burst->local[i], &job->request.eid);

			answer(burst, job, MAP_REFERRAL, &hole);
		}
	}
}

static void
answer_signed(struct burst *burst, struct second_lookup *lookup)
{
	const struct seals *seals = &burst->responder->service->signer->seals;

	if (atomic_load_explicit(&seals->has_revocations, memory_order_relaxed))
		return;
	trie_lookup_burst(seals->shelves[SHELF_REFERRALS], lookup->eids, lookup->count,
			  lookup->matches);
	for (unsigned int n = 0; n < lookup->count; n++) {
		const struct node_entry *entry = burst->local[lookup->indexes[n]].value;
		const struct seal *seal = lookup->matches[n].value;

		for (size_t at = 0; at < SEAL_PREFETCH && n + 1 < lookup->count;
		     at += RTE_CACHE_LINE_SIZE)
			rte_prefetch0((const void *)((uintptr_t)lookup->matches[n + 1].value + at));
		if (seal != NULL && seal->name.prefix.bits == entry->record_bits &&
		    seal->name.action == entry->action &&
		    seal_is_valid(seal, burst->responder->context.unix_time))
			refer(burst, &burst->jobs[lookup->indexes[n]], seal->bytes, seal->size,
			      seal->sum, entry->action);
	}
}

/* The trie has asked for each value's first cache line. These are longer, with a locator or two. */
static IN_REGISTERS void
look_up_values(const struct trie *trie, size_t size, struct second_lookup *lookup)
{
	trie_lookup_burst(trie, lookup->eids, lookup->count, lookup->matches);
	for (unsigned int n = 0; n < lookup->count; n++)
		for (size_t at = RTE_CACHE_LINE_SIZE; at < size + RTE_CACHE_LINE_SIZE;
		     at += RTE_CACHE_LINE_SIZE)
			rte_prefetch0((const void *)((uintptr_t)lookup->matches[n].value +
						     RTE_MIN(at, size - 1)));
}

static STAGE void
answer_by_proxy(struct burst *burst, struct second_lookup *lookup)
{
	const struct responder *responder = burst->responder;

	look_up_values(responder->service->server->registrations.tries[responder->replica],
		       sizeof(struct registration) + LOCATOR_IP_MAX, lookup);
	for (unsigned int n = 0; n < lookup->count; n++) {
		const struct record *mapping = server_sole_mapping(&lookup->matches[n]);
		struct record reply;

		if (mapping == NULL)
			continue;
		reply = *mapping;
		reply.eid.wrapped = false;
		answer(burst, &burst->jobs[lookup->indexes[n]], MAP_REPLY, &reply);
	}
}

static IN_REGISTERS void
forward(const struct burst *burst, struct express_job *job)
{
	struct writer header = writer_on(job->message, ECM_HEADER_SIZE);
	uint8_t *inner = job->message + ECM_HEADER_SIZE;

	if (hops_are_due(false, express_sender_port(job), job->request.reply_port)) {
		uint8_t hops = hops_less_one(hops_read(inner), 1);

		if (hops == 0)
			return;
		hops_write(inner, hops);
	}
	ecm_write_header(&header, true);
	if (responder_admits(burst->responder, &job->sender, GATE_UNIT)) {
		settle(burst, job, EXPRESS_FORWARDED, COUNT_FORWARDED_TO_MS);
	} else {
		job->outcome = EXPRESS_LIMITED;
		context_count(&burst->responder->context, COUNT_ITR_REQUESTS);
	}
}

static STAGE void
answer_from_cache(struct burst *burst, struct second_lookup *lookup)
{
	struct responder *responder = burst->responder;
	const struct resolver *resolver = responder->service->resolver;
	struct front front = { resolver, responder->replica, &responder->sampler };
	usec_t now = responder->context.now;

	look_up_values(resolver->cache.answers.tries[responder->replica],
		       sizeof(struct cache_entry) + sizeof(struct ip_addr), lookup);
	for (unsigned int n = 0; n < lookup->count; n++) {
		struct express_job *job = &burst->jobs[lookup->indexes[n]];
		const struct cache_entry *entry = lookup->matches[n].value;
		struct record reply;

		if (!front_allows(&burst->config->resolver, &job->sender))
			continue;
		if (!front_can_use(entry, now)) {
			job->outcome = EXPRESS_MISSED;
			context_count(&responder->context, COUNT_ITR_REQUESTS);
			continue;
		}
		if (entry->kind != ENTRY_FORWARD) {
			reply = front_reply(&lookup->matches[n], &job->request.eid,
					    burst->local[lookup->indexes[n]].span, now);
			reply.eid.wrapped = false;
			answer(burst, job, MAP_REPLY, &reply);
		} else if ((job->server = front_unsampled_server(&front, entry, now)) != NULL &&
			   rloc_set_source(&burst->config->listen, job->server, NULL) != NULL) {
			forward(burst, job);
		}
		if (job->outcome != EXPRESS_DECLINED)
			context_count(&responder->context, COUNT_CACHE_HITS);
	}
}

static STAGE void
limit_rate(struct responder *responder, struct express_job *jobs, unsigned int count)
{
	for (struct express_job *job = jobs; job < jobs + count; job++)
		if (job->outcome == EXPRESS_ANSWERED &&
		    !responder_admits(responder, &job->sender, job->size))
			job->outcome = EXPRESS_LIMITED;
}

void
express_answer(struct responder *responder, struct express_job *jobs, unsigned int count)
{
	const struct service *service = responder->service;
	const struct xeid *eids[LOOKUP_BURST];
	struct burst burst;

	if (count == 0)
		return;
	burst.responder = responder;
	burst.config = service->config;
	burst.jobs = jobs;
	burst.seals.count = burst.sites.count = burst.cached.count = 0;
	for (unsigned int i = 0; i < count; i++)
		eids[i] = &jobs[i].request.eid;
	table_lookup_burst(service->tables[responder->replica], eids, count, burst.local);
	answer_as_node(&burst, count);
	if (burst.seals.count > 0)
		answer_signed(&burst, &burst.seals);
	if (burst.sites.count > 0)
		answer_by_proxy(&burst, &burst.sites);
	if (burst.cached.count > 0)
		answer_from_cache(&burst, &burst.cached);
	if (service->config->rate_limit.enabled)
		limit_rate(responder, jobs, count);
}
