/* The expected answers come straight from the delegations, and never from the node's tables. */
#include <stdlib.h>

#include <rte_random.h>

#include "base/memory.h"
#include "ddtperf.h"
#include "wire/request.h"

#define MAX_ANSWER (MESSAGE_HEADER_SIZE + RECORD_MAX_HEAD + RLOC_SET_MAX * LOCATOR_IP_MAX)
#define MAX_DRAWS 1000
#define SEED 1

struct builder {
	const struct config *config;
	const struct rule **delegations;
	size_t count;
	struct trie *owners; /* every rule that can decide an answer */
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

/* An EID, and the delegation that answers it. NULL if sites seem to take up every delegation. */
static const struct rule *
draw(const struct builder *builder, struct eid *eid)
{
	for (int i = 0; i < MAX_DRAWS; i++) {
		const struct rule *owner;

		*eid = (struct eid){
			.prefix = random_eid_in(
				&builder->delegations[rte_rand_max(builder->count)]->prefix)
		};
		owner = trie_lookup(builder->owners, &eid->prefix).value;
		if (owner->kind == RULE_DELEGATION)
			return owner;
	}
	return NULL;
}

static uint32_t
hash_referral(const struct config *config, const struct rule *delegation, uint64_t nonce)
{
	uint8_t locator_bytes[MAX_ANSWER], bytes[MAX_ANSWER];
	struct writer locators = writer_on(locator_bytes, sizeof(locator_bytes));
	struct writer writer = writer_on(bytes, sizeof(bytes));

	answer_write(&writer, MAP_REFERRAL, nonce,
		     &(struct record){
			     .eid.prefix = delegation->prefix,
			     .ttl = config->delegation_ttl,
			     .action = rule_action(delegation),
			     .authoritative = true,
			     .locators = locators_write_rlocs(&locators, delegation->rlocs,
							      delegation->rloc_count),
		     });
	return workload_hash(bytes, writer_size(&writer));
}

static size_t
longest_request(const struct builder *builder, const struct workload *workload)
{
	struct eid longest = { .prefix = { .family = AFI_IPV4, .bits = XEID_ADDRESS_START } };
	uint8_t bytes[MAX_PROBE];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	for (size_t i = 0; i < builder->count; i++) {
		const struct xeid *prefix = &builder->delegations[i]->prefix;

		longest.wrapped |= prefix->iid != 0 || xeid_is_range(prefix);
		if (afi_size(prefix->family) > afi_size(longest.prefix.family))
			longest.prefix.family = prefix->family;
	}
	request_write(&writer, &longest, 0, &(struct endpoint){ workload->ends.own, LISP_PORT },
		      true);
	return writer_size(&writer);
}

static int
fill(struct workload *workload, const struct builder *builder, struct error *error)
{
	workload_allocate(workload, longest_request(builder, workload));
	rte_srand(SEED);
	for (size_t nonce = 0; nonce < workload->count; nonce++) {
		struct endpoint source = workload_source(workload, nonce);
		uint8_t bytes[MAX_PROBE];
		struct writer writer = writer_on(bytes, sizeof(bytes));
		struct eid eid;
		const struct rule *delegation = draw(builder, &eid);

		if (delegation == NULL)
			return error_set(
				error, "the delegations are all taken up by sites and authorities");
		request_write(&writer, &eid, nonce, &source, true);
		workload_store(workload, nonce, &writer)->answer_hash =
			workload->kind == WORKLOAD_REFLECTIONS
				? workload_hash(bytes, writer_size(&writer))
				: hash_referral(builder->config, delegation, nonce);
	}
	return 0;
}

int
referrals_build(struct workload *workload, const struct config *config, struct error *error)
{
	struct builder builder = { .config = config, .owners = trie_create(NUMA_ANY, NULL) };
	int status;

	for (size_t i = 0; i < config->rules.count; i++) {
		struct rule *rule = &config->rules.items[i];

		if (rule->kind != RULE_HINT)
			trie_insert(builder.owners, &rule->prefix, rule);
		if (rule->kind == RULE_DELEGATION)
			ARRAY_APPEND(builder.delegations, builder.count, rule);
	}
	status = builder.count > 0
			 ? fill(workload, &builder, error)
			 : error_set(error, "the configuration has no delegations to ask about");
	trie_free(builder.owners);
	free(builder.delegations);
	return status;
}
