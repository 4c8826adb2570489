#include "config/rules.h"

#include <stdio.h>
#include <stdlib.h>

#include <rte_hash_crc.h>

#include "base/headroom.h"
#include "base/memory.h"

#define INTERN_SLOTS (1U << 18)
#define RULES_PER_CHECK 4096 /* between two looks at how much memory is left */

struct interned_rlocs {
	const struct ip_addr *rlocs;
	size_t size;
};

static const char *const kind_names[] = {
	[RULE_AUTHORITY] = "authoritative prefix", [RULE_HINT] = "hint",
	[RULE_DELEGATION] = "delegation",	   [RULE_SITE] = "site prefix",
	[RULE_START] = "starting entry",	   [RULE_MAPPING] = "mapping",
};

int
rules_add(struct config *config, struct rules *rules, struct rule rule,
	  const struct xeid_list *prefixes, struct location location, struct error *error)
{
	if (config->file_count == 0 || config->files[config->file_count - 1] != location.file)
		ARRAY_APPEND(config->files, config->file_count, location.file);
	if (rules->count + prefixes->count > CONFIG_MAX_RULES || config->file_count > UINT16_MAX)
		return error_set(error, "a configuration is limited to %u prefixes in %u files",
				 CONFIG_MAX_RULES, UINT16_MAX);
	/* The array of rules may double soon, and sorting it takes as much again. */
	if (rules->count % RULES_PER_CHECK + prefixes->count >= RULES_PER_CHECK &&
	    headroom_check(rules->count * sizeof(rule) + arena_growth(&config->arena), error) < 0)
		return -1;
	rule.file = config->file_count - 1;
	rule.line = location.line;
	for (unsigned int i = 0; i < prefixes->count; i++) {
		rule.prefix = prefixes->prefixes[i];
		ARRAY_APPEND(rules->items, rules->count, rule);
	}
	return 0;
}

/*
 * Returns a copy of the RLOCs in the arena. Many delegations have the same RLOCs, so a hash table
 * remembers the latest copy in each slot, and an equal list reuses that copy.
 */
static const struct ip_addr *
intern_rlocs(struct config *config, const struct rloc_set *rlocs)
{
	size_t size = rlocs->count * sizeof(struct ip_addr);
	struct interned_rlocs *slot;

	if (config->interned_rlocs == NULL)
		config->interned_rlocs = memory_new(INTERN_SLOTS * sizeof(*slot));
	slot = &config->interned_rlocs[rte_hash_crc(rlocs->rlocs, size, 0) % INTERN_SLOTS];
	if (slot->size != size || memcmp(slot->rlocs, rlocs->rlocs, size) != 0)
		*slot = (struct interned_rlocs){ arena_copy(&config->arena, rlocs->rlocs, size),
						 size };
	return slot->rlocs;
}

struct rule
rule_with_rlocs(struct config *config, enum rule_kind kind, const struct rloc_set *rlocs,
		bool map_servers)
{
	return (struct rule){
		.kind = kind,
		.rlocs = intern_rlocs(config, rlocs),
		.rloc_count = rlocs->count,
		.map_servers = map_servers,
	};
}

size_t
rules_seek(const struct rules *rules, const struct xeid *prefix)
{
	size_t low = 0, high = rules->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (xeid_compare(&rules->items[middle].prefix, prefix) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

const struct rule *
rules_find_referral(const struct rules *rules, const struct xeid *prefix)
{
	const struct rule *found = NULL;

	for (size_t at = rules_seek(rules, prefix);
	     at < rules->count && xeid_equal(&rules->items[at].prefix, prefix); at++)
		if (rule_refers(&rules->items[at]))
			found = &rules->items[at];
	return found;
}

static int
compare_rules(const void *left, const void *right)
{
	const struct rule *a = left, *b = right;
	int order = xeid_compare(&a->prefix, &b->prefix);

	if (order == 0)
		order = a->kind - b->kind;
	if (order == 0)
		order = a->file - b->file;
	return order != 0 ? order : (a->line > b->line) - (a->line < b->line);
}

int
rule_describe(struct error *out, const struct config *config, const struct rule *rule,
	      const char *problem, const struct rule *other, const char *advice)
{
	struct error mention = { "" };

	if (other != NULL)
		error_set(&mention, " the %s %s at %s:%u", kind_names[other->kind],
			  xeid_text(&other->prefix).text, config->files[other->file], other->line);
	return error_set(out, "%s:%u: the %s %s %s%s; %s", config->files[rule->file], rule->line,
			 kind_names[rule->kind], xeid_text(&rule->prefix).text, problem,
			 mention.text, advice);
}

void
rule_warn(struct config *config, const struct rule *rule, const char *problem,
	  const struct rule *other, const char *advice)
{
	struct error warning;

	/* A million rules may have the same fault, and only the first warnings are kept. */
	if (config->warning_count < CONFIG_MAX_WARNINGS)
		rule_describe(&warning, config, rule, problem, other, advice);
	config_warn(config, &warning);
}

/* Sorts the rules, and fails if two of them conflict over one prefix. */
static int
sort_distinct(const struct config *config, struct rules *rules, struct error *error)
{
	if (rules->count > 0)
		qsort(rules->items, rules->count, sizeof(struct rule), compare_rules);
	for (size_t i = 1; i < rules->count; i++) {
		const struct rule *rule = &rules->items[i], *previous = rule - 1;

		/* An authority or a hint may have the same prefix as a rule of another kind. */
		if (xeid_equal(&rule->prefix, &previous->prefix) &&
		    (rule->kind == previous->kind || previous->kind >= RULE_DELEGATION))
			return rule_describe(error, config, rule, "duplicates", previous,
					     "remove one");
	}
	return 0;
}

/*
 * Returns `*outer` if it covers `rule`. Otherwise clears `*outer` and returns NULL: the rules are
 * sorted, so it covers no later rule either.
 */
static const struct rule *
enclosing(const struct rule **outer, const struct rule *rule)
{
	if (*outer != NULL && !xeid_covers(&(*outer)->prefix, &rule->prefix))
		*outer = NULL;
	return *outer;
}

/* Checks where each rule lies, in one pass that tracks the outermost rule of each kind. */
static int
check_nesting(struct config *config, struct error *error)
{
	const struct rule *outermost[RULE_SITE + 1] = { NULL };

	for (size_t i = 0; i < config->rules.count; i++) {
		const struct rule *rule = &config->rules.items[i];
		const struct rule *authority = enclosing(&outermost[RULE_AUTHORITY], rule);
		const struct rule *owner = enclosing(&outermost[RULE_DELEGATION], rule);

		if (owner == NULL)
			owner = enclosing(&outermost[RULE_SITE], rule);

		if (rule->kind == RULE_DELEGATION && authority == NULL)
			return rule_describe(error, config, rule,
					     "is outside every authoritative prefix", NULL,
					     "add one that covers it, or make it a hint");
		if (rule->kind == RULE_DELEGATION && owner != NULL)
			rule_warn(config, rule, "is nested in", owner,
				  "resolvers that have cached the outer one will not see it");
		if (rule->kind == RULE_HINT && authority != NULL)
			rule_warn(config, rule, "lies within", authority,
				  "it is never used, unless you make it a delegation");
		if (rule->kind == RULE_SITE && authority == NULL &&
		    config->rule_counts[RULE_AUTHORITY] > 0)
			rule_warn(config, rule, "is not within an authoritative prefix", NULL,
				  "DDT requests for it get NOT-AUTHORITATIVE");

		if (enclosing(&outermost[rule->kind], rule) == NULL)
			outermost[rule->kind] = rule;
	}
	return 0;
}

int
rules_check(struct config *config, struct error *error)
{
	free(config->interned_rlocs);
	config->interned_rlocs = NULL;
	if (sort_distinct(config, &config->rules, error) < 0 ||
	    sort_distinct(config, &config->resolver.rules, error) < 0)
		return -1;
	for (size_t i = 0; i < config->rules.count; i++)
		config->rule_counts[config->rules.items[i].kind]++;
	return check_nesting(config, error);
}
