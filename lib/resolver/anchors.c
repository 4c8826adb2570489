#include "resolver/anchors.h"

static bool
chain_has(const struct chain_link *chain, const struct fingerprint *key)
{
	while (chain != NULL && !fingerprint_equal(&chain->key, key))
		chain = chain->parent;
	return chain != NULL;
}

bool
anchors_allow_unsigned(const struct validation_config *config, const struct chain_link *chain,
		       const struct xeid *eid)
{
	int closest = validation_closest_anchor(config, eid);

	for (size_t i = 0; i < config->anchor_count && closest >= 0; i++)
		if (key_scope_match(&config->anchors[i].scope, eid) == closest &&
		    chain_has(chain, &config->anchors[i].key.fingerprint))
			return true;
	return false;
}

unsigned int
anchors_span(const struct validation_config *config, const struct xeid *eid)
{
	unsigned int bits = 0;

	for (size_t i = 0; i < config->anchor_count; i++) {
		const struct key_scope *scope = &config->anchors[i].scope;

		for (size_t n = 0; n < scope->count; n++)
			if (!xeid_covers(&scope->prefixes[n], eid))
				bits = RTE_MAX(bits,
					       xeid_common_bits(&scope->prefixes[n], eid) + 1);
	}
	return bits;
}
