/* Reads a resolver's trust anchors, and decides whether a reload makes validation stricter. */
#include <rte_common.h>

#include "base/memory.h"
#include "config/sections/sections.h"

static const struct setting anchor_settings[] = {
	{ "file", FIELD(public_key_type, struct anchor, key), .required = true,
	  .help = "The public key, in PEM form." },
	{ "prefixes", KEY_SCOPE(struct anchor),
	  .help = "The prefixes for which the key is trusted. Give them for a node below the "
		  "root." },
	{ 0 },
};

/* Reads a trust anchor, which is a path or a group of `anchor_settings`. */
static int
read_anchor(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	struct validation_config *validation = field;
	struct anchor anchor = { 0 };

	if ((config_setting_is_group(value)
		     ? settings_read(loader, value, anchor_settings, &anchor)
		     : read_public_key(loader, setting, value, &anchor.key)) < 0)
		return -1;
	ARRAY_APPEND(validation->anchors, validation->anchor_count, anchor);
	return 0;
}

static void
describe_anchors(FILE *out, __rte_unused const struct setting *setting, const void *field)
{
	const struct validation_config *validation = field;

	for (size_t i = 0; i < validation->anchor_count; i++) {
		const struct anchor *anchor = &validation->anchors[i];

		fprintf(out, "\nanchor %s", fingerprint_text(&anchor->key.fingerprint).text);
		for (size_t n = 0; n < anchor->scope.count; n++)
			fprintf(out, " %s", xeid_text(&anchor->scope.prefixes[n]).text);
	}
}

const struct setting_type anchor_list_type = {
	LIST_OF("paths or groups", read_anchor),
	.members = anchor_settings,
	.describe = describe_anchors,
};

/* Returns whether one anchor has the key of `wanted`, for at least the prefixes of `wanted`. */
static bool
has_anchor(const struct validation_config *validation, const struct anchor *wanted)
{
	for (size_t i = 0; i < validation->anchor_count; i++) {
		const struct anchor *anchor = &validation->anchors[i];
		bool covers = wanted->scope.count > 0 || anchor->scope.count == 0;

		for (size_t n = 0; n < wanted->scope.count && covers; n++)
			covers = key_scope_covers(&anchor->scope, &wanted->scope.prefixes[n]);
		if (covers && fingerprint_equal(&anchor->key.fingerprint, &wanted->key.fingerprint))
			return true;
	}
	return false;
}

/* Returns whether `next` turns off a boolean that made `old` accept more referrals. */
static bool
withdraws_permission(const struct validation_config *old, const struct validation_config *next)
{
	for (const struct setting *setting = resolver_settings; setting->name != NULL; setting++) {
		/* The rows count their offsets from the enclosing struct resolver_config. */
		size_t offset = setting->offset - offsetof(struct resolver_config, validation);

		if (setting->type->kind == SETTING_BOOL &&
		    (setting->effects & EFFECT_DROP_CACHE_IF_STRICTER) != 0 &&
		    *(const bool *)RTE_PTR_ADD(old, offset) &&
		    !*(const bool *)RTE_PTR_ADD(next, offset))
			return true;
	}
	return false;
}

int
validation_closest_anchor(const struct validation_config *config, const struct xeid *prefix)
{
	int closest = -1;

	for (size_t i = 0; i < config->anchor_count; i++)
		closest = RTE_MAX(closest, key_scope_match(&config->anchors[i].scope, prefix));
	return closest;
}

/* Returns whether `next` has an anchor inside one of `old`, where answers could go unsigned. */
static bool
adds_closer_anchor(const struct validation_config *old, const struct validation_config *next)
{
	for (size_t i = 0; i < next->anchor_count; i++) {
		const struct key_scope *scope = &next->anchors[i].scope;

		for (size_t n = 0; n < scope->count; n++) {
			int closest = validation_closest_anchor(old, &scope->prefixes[n]);

			if (closest >= 0 && closest < scope->prefixes[n].bits)
				return true;
		}
	}
	return false;
}

bool
validation_keeps_trust(const struct validation_config *old, const struct validation_config *next)
{
	/* Without trust anchors, a resolver accepts every referral. */
	if (next->anchor_count == 0)
		return true;
	if (old->anchor_count == 0 || withdraws_permission(old, next) ||
	    adds_closer_anchor(old, next))
		return false;
	for (size_t i = 0; i < old->anchor_count; i++)
		if (!has_anchor(next, &old->anchors[i]))
			return false;
	return true;
}
