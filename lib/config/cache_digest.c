/* One digest of all the settings that decide what a resolver learns, to check a saved cache by. */
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "config/sections/sections.h"

static void
describe_rlocs(FILE *out, const struct ip_addr *rlocs, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		fprintf(out, " %s", ip_text(&rlocs[i]).text);
}

/* Saved files hold the digest, so any change to this text costs each of them its cache. */
static void
describe(FILE *out, const struct resolver_config *resolver)
{
	const struct validation_config *validation = &resolver->validation;

	fprintf(out, "mappings %d unsigned %d sha1 %d\nroots", resolver->cache_mappings,
		validation->allow_unsigned, validation->allow_sha1);
	describe_rlocs(out, resolver->roots.rlocs, resolver->roots.count);
	for (size_t i = 0; i < resolver->rules.count; i++) {
		const struct rule *rule = &resolver->rules.items[i];

		fprintf(out, "\nprefix %s", xeid_text(&rule->prefix).text);
		if (rule->kind == RULE_START) {
			fprintf(out, " start %d", rule->map_servers);
			describe_rlocs(out, rule->rlocs, rule->rloc_count);
		}
	}
	for (size_t i = 0; i < validation->anchor_count; i++) {
		const struct anchor *anchor = &validation->anchors[i];

		fprintf(out, "\nanchor %s", fingerprint_text(&anchor->key.fingerprint).text);
		for (size_t n = 0; n < anchor->scope.count; n++)
			fprintf(out, " %s", xeid_text(&anchor->scope.prefixes[n]).text);
	}
}

void
resolver_config_compute_digest(struct resolver_config *resolver)
{
	size_t size = 0;
	char *text = NULL;
	FILE *out = open_memstream(&text, &size);

	if (out == NULL)
		memory_exhausted(BUFSIZ);
	describe(out, resolver);
	if (fclose(out) != 0)
		memory_exhausted(size);
	resolver->config_digest = fingerprint_of(text, size);
	free(text);
}
