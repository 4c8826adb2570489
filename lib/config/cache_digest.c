/*
 * Computes one digest of the settings that decide what a resolver learns, which are the rows with
 * EFFECT_CACHE_DIGEST. The state file holds the digest, and a saved cache is restored only if the
 * digest still matches.
 *
 * The digest is the SHA-256 of a text. Any change to that text, as by adding the effect to a row or
 * by reordering the rows, makes every user lose the saved cache at the next upgrade.
 */
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "config/sections/sections.h"

/* Describes the rows of the digest that are booleans, or else all the others. */
static void
describe_rows(FILE *out, const struct resolver_config *resolver, bool booleans)
{
	const char *separator = "";

	for (const struct setting *setting = resolver_settings; setting->name != NULL; setting++) {
		const struct setting_type *type = setting->type;

		if ((setting->effects & EFFECT_CACHE_DIGEST) == 0 || type->describe == NULL ||
		    (type->kind == SETTING_BOOL) != booleans)
			continue;
		fputs(separator, out);
		type->describe(out, setting, (const char *)resolver + setting->offset);
		separator = booleans ? " " : "";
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
	/* The booleans make up the first line. Each other value starts lines of its own. */
	describe_rows(out, resolver, true);
	describe_rows(out, resolver, false);
	if (fclose(out) != 0)
		memory_exhausted(size);
	resolver->config_digest = fingerprint_of(text, size);
	free(text);
}
