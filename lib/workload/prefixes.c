/*
 * Builds and checks the workloads that ask about delegations or holes. The expected answers come
 * from the configuration's rules and not from a node's compiled table, so a mistake in that table
 * shows up as a wrong answer.
 */
#include <stdlib.h>

#include <rte_hash_crc.h>
#include <rte_random.h>

#include "base/crc.h"
#include "base/memory.h"
#include "node/node.h"
#include "wire/hops.h"
#include "workload/workload.h"

#define MAX_ANSWER (MESSAGE_HEADER_SIZE + RECORD_MAX_HEAD + RLOC_SET_MAX * LOCATOR_IP_MAX)
#define MAX_ATTEMPTS 1000
#define SEED 1
#define VERIFY_EVERY 16384 /* verifying a signature costs as much as a hundred answers */

struct builder {
	struct workload *workload;
	struct xeid *holes;
	size_t hole_count;
	const struct rule **delegations;
	size_t delegation_count;
	struct trie *by_prefix; /* of every rule but the hints */
};

static struct xeid
random_eid_in(const struct xeid *prefix)
{
	struct xeid eid = { .high = rte_rand(), .low = rte_rand(), .iid = rte_rand() };
	int length = (int)prefix->bits - (int)XEID_ADDRESS_START;

	eid.family = xeid_is_range(prefix) ? AFI_IPV4 : prefix->family;
	eid.iid = prefix->iid | (eid.iid & ~(top_bits(prefix->bits) >> 32));
	eid.high = prefix->high | (eid.high & ~top_bits(length));
	eid.low = prefix->low | (eid.low & ~top_bits(length - 64));
	return xeid_resize(&eid, xeid_host_bits(eid.family));
}

/*
 * Picks a random EID whose longest match is a delegation, and returns that delegation. Returns NULL
 * if every attempt falls in a more specific site or authority.
 */
static const struct rule *
pick_delegated_eid(const struct builder *builder, struct eid *eid)
{
	for (int i = 0; i < MAX_ATTEMPTS; i++) {
		const struct rule *match;

		*eid = (struct eid){
			.prefix = random_eid_in(
				&builder->delegations[rte_rand_max(builder->delegation_count)]
					 ->prefix)
		};
		match = trie_lookup(builder->by_prefix, &eid->prefix).value;
		if (match->kind == RULE_DELEGATION)
			return match;
	}
	return NULL;
}

static uint32_t
hash_bytes(const uint8_t *data, size_t size)
{
	return crc_add(size, data, size);
}

/*
 * Hashes what a loose check compares: the message type, the record's prefix, its RLOCs in any
 * order, and the action of a referral.
 */
static uint32_t
hash_essentials(enum message_type type, const struct record *record)
{
	struct reader reader = locators_reader(&record->locators);
	uint32_t hash = rte_hash_crc(&record->eid.prefix, sizeof(struct xeid),
				     type << 8 | (type == MAP_REFERRAL ? record->action : 0));
	struct locator locator;

	while (locator_read(&reader, &locator))
		hash += locator.has_ip ? ip_hash(&locator.ip, 0) : 1;
	return hash;
}

static uint32_t
hash_answer(const struct workload *workload, enum message_type type, uint64_t nonce,
	    const struct record *record)
{
	uint8_t bytes[MAX_ANSWER];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	answer_write(&writer, type, nonce, record);
	return workload->loose ? hash_essentials(type, record)
			       : hash_bytes(bytes, writer_size(&writer));
}

/*
 * Returns whether the record is signed if and only if it should be, and names one of the right
 * keys. Only a sample of the signatures is verified.
 */
static bool
is_signed_right(const struct workload *workload, const struct record *record,
		const struct record_bytes *bytes, uint64_t nonce)
{
	const struct signing_key_set *key_set =
		signing_keys_for(&workload->config->signing, &record->eid.prefix);
	struct reader reader = signatures_reader(bytes);
	struct signature signature;
	uint8_t covered[MESSAGE_MAX];

	if (key_set == NULL || !signature_read(&reader, &signature))
		return key_set == NULL;
	for (unsigned int i = 0; i < key_set->count; i++)
		if (key_set->keys[i]->public.tag == signature.key_tag)
			return nonce % VERIFY_EVERY != 0 ||
			       verifier_check(workload->verifier, &key_set->keys[i]->public,
					      &signature, covered,
					      signature_covered(bytes, &signature, covered));
	return false;
}

bool
prefixes_check(const struct workload *workload, const struct datagram *datagram, uint64_t nonce)
{
	uint32_t expected = workload_request(workload, nonce)->answer_hash;
	struct record_bytes bytes;
	struct answer answer;
	struct record record;

	if (workload->kind == WORKLOAD_FORWARDS)
		return hash_bytes(datagram->data, datagram->size) + ip_hash(&datagram->to.ip, 0) ==
		       expected;
	if (!workload->loose)
		return hash_bytes(datagram->data, datagram->size) == expected;
	return answer_parse(datagram, &answer) == ACCEPTED &&
	       answer_next_signed(&answer, &record, &bytes) &&
	       hash_essentials(answer.header.type, &record) == expected &&
	       (workload->verifier == NULL || is_signed_right(workload, &record, &bytes, nonce));
}

static bool
is_returned_unchanged(const struct workload *workload)
{
	return workload->kind == WORKLOAD_REFLECTIONS || workload->kind == WORKLOAD_ECHOES;
}

/*
 * Stores a request, and expects the request itself as the answer. That suits reflections, echoes
 * and forwards. For the other kinds, the caller replaces `answer_hash`.
 */
static struct load_request *
store_request(struct workload *workload, const struct eid *eid, uint64_t nonce, bool ddt)
{
	struct endpoint source = workload_source(workload, nonce);
	uint8_t bytes[MAX_LOAD_REQUEST];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct load_request *request;

	request_write(&writer, eid, nonce, &source, ddt);
	while (workload_headers_size(workload) + writer_size(&writer) < workload->padded_size)
		write_u8(&writer, 0);
	request = workload_store(workload, nonce, &writer);
	/* The D bit is set in every request that comes back, since a resolver adds it. */
	writer = writer_on(bytes, writer_size(&writer));
	request_write(&writer, eid, nonce, &source, true);
	if (workload->kind == WORKLOAD_FORWARDS && hops_are_due(ddt, source.port, source.port))
		hops_write(bytes + ECM_HEADER_SIZE, hops_less_one(HOP_LIMIT, 1));
	request->answer_hash = hash_bytes(bytes, writer.end - bytes);
	return request;
}

static bool
store_for_delegation(const struct builder *builder, uint64_t nonce)
{
	struct workload *workload = builder->workload;
	uint8_t bytes[MAX_ANSWER];
	struct writer locators = writer_on(bytes, sizeof(bytes));
	struct record record = { .ttl = workload->config->delegation_ttl };
	const struct rule *delegation = pick_delegated_eid(builder, &record.eid);
	struct load_request *request;

	if (delegation == NULL)
		return false;
	request = store_request(workload, &record.eid, nonce, workload->kind < WORKLOAD_MAPPINGS);
	record.eid.prefix = delegation->prefix;
	record.locators =
		locators_write_rlocs(&locators, delegation->rlocs, delegation->rloc_count);
	if (workload->kind == WORKLOAD_REFERRALS) {
		record.action = rule_action(delegation);
		record.authoritative = true;
		request->answer_hash = hash_answer(workload, MAP_REFERRAL, nonce, &record);
	} else if (workload->kind == WORKLOAD_MAPPINGS) {
		request->answer_hash = hash_answer(workload, MAP_REPLY, nonce, &record);
	} else if (workload->kind == WORKLOAD_FORWARDS) {
		request->answer_hash += ip_hash(&delegation->rlocs[0], 0);
	}
	return true;
}

/* Stores a request for the next hole. The holes are shuffled as they are used (Fisher-Yates). */
static void
store_for_hole(const struct builder *builder, uint64_t nonce)
{
	struct workload *workload = builder->workload;
	bool ddt = workload->kind == WORKLOAD_HOLES;
	size_t used = nonce % builder->hole_count;
	size_t chosen = used + rte_rand_max(builder->hole_count - used);
	struct xeid hole = builder->holes[chosen];
	struct record record = ddt ? node_hole(&hole) : record_negative(&hole, TTL_HOLE);

	builder->holes[chosen] = builder->holes[used];
	builder->holes[used] = hole;
	store_request(workload, &(struct eid){ .prefix = random_eid_in(&hole) }, nonce, ddt)
		->answer_hash =
		hash_answer(workload, ddt ? MAP_REFERRAL : MAP_REPLY, nonce, &record);
}

/* Returns an upper bound on the size of a request's message. */
static size_t
longest_request(const struct workload *workload)
{
	const struct rules *rules = &workload->config->rules;
	struct eid longest = { .prefix = { .family = AFI_IPV4, .bits = XEID_ADDRESS_START } };
	uint8_t bytes[MAX_LOAD_REQUEST];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	for (size_t i = 0; i < rules->count; i++) {
		const struct xeid *prefix = &rules->items[i].prefix;

		longest.in_lcaf |= prefix->iid != 0 || xeid_is_range(prefix);
		if (afi_size(prefix->family) > afi_size(longest.prefix.family))
			longest.prefix.family = prefix->family;
	}
	request_write(&writer, &longest, 0,
		      &(struct endpoint){ workload->addresses.client, LISP_PORT }, true);
	return RTE_MAX(writer_size(&writer), workload->padded_size);
}

static int
fill_for_delegations(struct builder *builder, struct error *error)
{
	const struct rules *rules = &builder->workload->config->rules;

	builder->by_prefix = trie_create(NUMA_ANY, NULL);
	for (size_t i = 0; i < rules->count; i++) {
		if (rules->items[i].kind != RULE_HINT)
			trie_insert(builder->by_prefix, &rules->items[i].prefix, &rules->items[i]);
		if (rules->items[i].kind == RULE_DELEGATION)
			ARRAY_APPEND(builder->delegations, builder->delegation_count,
				     &rules->items[i]);
	}
	if (builder->delegation_count == 0)
		return error_set(error, "the configuration has no delegations to ask about");
	for (size_t nonce = 0; nonce < builder->workload->count; nonce++)
		if (!store_for_delegation(builder, nonce))
			return error_set(
				error, "the delegations are all taken up by sites and authorities");
	return 0;
}

static int
fill_for_holes(struct builder *builder, struct error *error)
{
	struct workload *workload = builder->workload;

	builder->holes = holes_list(workload->config, &builder->hole_count);
	if (builder->hole_count == 0)
		return error_set(error, "no authoritative address prefix has a hole to ask about");
	if (workload->distinct)
		workload->count = RTE_MIN(workload->count, builder->hole_count);
	for (size_t nonce = 0; nonce < workload->count; nonce++)
		store_for_hole(builder, nonce);
	return 0;
}

int
prefixes_build(struct workload *workload, struct error *error)
{
	struct builder builder = { .workload = workload };
	bool ddt = workload->kind == WORKLOAD_REFERRALS || workload->kind == WORKLOAD_HOLES;
	int status;

	if (ddt && workload->config->signing.key_count > 0)
		workload->verifier = verifier_create();
	/*
	 * Some answers cannot be predicted byte for byte: signatures vary, cached TTLs count down,
	 * and a Map-Server sorts the locators of a proxy reply.
	 */
	workload->loose = !is_returned_unchanged(workload) &&
			  (workload->loose || !ddt || workload->verifier != NULL);
	workload_allocate(workload, longest_request(workload));
	rte_srand(SEED);
	if (workload->kind >= WORKLOAD_HOLES)
		status = fill_for_holes(&builder, error);
	else
		status = fill_for_delegations(&builder, error);
	trie_free(builder.by_prefix);
	free(builder.delegations);
	free(builder.holes);
	return status;
}
