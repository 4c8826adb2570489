/*
 * From rules to table entries. Inside our authority the innermost delegation or site decides, and
 * the rest is a hole. Outside it the innermost hint decides, and the rest is NOT-AUTHORITATIVE.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "node/node.h"
#include "wire/checksum.h"

#define ENTRY_MAX \
	(sizeof(struct node_entry) + RECORD_MAX_HEAD + (size_t)RLOC_SET_MAX * LOCATOR_IP_MAX)

/* The rules in force for a prefix. */
struct scope {
	const struct xeid *prefix;
	const struct rule *authority, *hint;
	const struct rule *owner; /* a delegation or a site */
};

/* Goes through the sorted rules, keeping the scopes around the current one. */
struct sweep {
	const struct config *config;
	size_t next;
	unsigned int depth;
	struct scope scopes[XEID_MAX_BITS + 2];
};

static bool
is_delegated(const struct scope *scope)
{
	return scope->owner != NULL && scope->owner->kind == RULE_DELEGATION;
}

/* False if the rule changes no answer. It then gets no entry, which would only split holes. */
static bool
apply(struct scope *scope, const struct rule *rule)
{
	switch (rule->kind) {
	case RULE_AUTHORITY:
		if (scope->authority != NULL && !is_delegated(scope))
			return false;
		/* Part of a delegation has been delegated back to us. */
		if (is_delegated(scope))
			scope->owner = NULL;
		scope->authority = rule;
		return true;
	case RULE_HINT:
		scope->hint = rule;
		return scope->authority == NULL;
	default:
		scope->owner = rule;
		return true;
	}
}

/* The scope of the next prefix that needs an entry, or NULL at the end. */
static const struct scope *
sweep_next(struct sweep *sweep)
{
	const struct rules *rules = &sweep->config->rules;

	while (sweep->next < rules->count) {
		const struct xeid *prefix = &rules->items[sweep->next].prefix;
		struct scope scope;
		bool changed = false;

		while (sweep->depth > 0 && !xeid_covers(sweep->scopes[sweep->depth].prefix, prefix))
			sweep->depth--;
		scope = sweep->scopes[sweep->depth];
		scope.prefix = prefix;
		while (sweep->next < rules->count &&
		       xeid_equal(&rules->items[sweep->next].prefix, prefix))
			changed |= apply(&scope, &rules->items[sweep->next++]);
		if (changed) {
			sweep->scopes[++sweep->depth] = scope;
			return &sweep->scopes[sweep->depth];
		}
	}
	return NULL;
}

static void
write_referral(struct node_entry *entry, const struct rule *rule, const struct config *config)
{
	uint8_t buffer[RLOC_SET_MAX * LOCATOR_IP_MAX];
	struct writer rlocs = writer_on(buffer, sizeof(buffer));
	struct writer writer = writer_on(entry->record, ENTRY_MAX - sizeof(*entry));
	struct locators locators = locators_write_rlocs(&rlocs, rule->rlocs, rule->rloc_count);
	struct record record = node_rule_referral(config, rule, &locators);

	record_write(&writer, &record);
	entry->verdict = NODE_REFER;
	entry->action = record.action;
	entry->record_bits = rule->prefix.bits;
	entry->record_size = writer_size(&writer);
	entry->record_sum = checksum_fold(checksum_bytes(0, entry->record, entry->record_size));
}

/* Returns how many cells the entry takes. */
static uint32_t
write_entry(struct node_entry *entry, const struct scope *scope, const struct config *config)
{
	*entry = (struct node_entry){
		.verdict = NODE_OUTSIDE,
		.delegated = is_delegated(scope),
		.in_site = scope->owner != NULL && !is_delegated(scope),
		.authority_bits = scope->authority != NULL ? scope->authority->prefix.bits : 0,
	};
	if (is_delegated(scope)) {
		write_referral(entry, scope->owner, config);
	} else if (scope->authority != NULL) {
		entry->verdict = entry->in_site ? NODE_SITE : NODE_HOLE;
		entry->action = DELEGATION_HOLE;
	} else if (scope->hint != NULL) {
		write_referral(entry, scope->hint, config);
	}
	return (sizeof(*entry) + entry->record_size + TABLE_CELL_SIZE - 1) / TABLE_CELL_SIZE;
}

static size_t
count_cells(const struct config *config)
{
	struct node_entry *scratch = memory_new(ENTRY_MAX);
	struct sweep sweep = { .config = config };
	size_t cells = 1;

	for (const struct scope *scope; (scope = sweep_next(&sweep)) != NULL;)
		cells += write_entry(scratch, scope, config);
	free(scratch);
	return cells;
}

struct table *
node_compile(const struct config *config, int numa_node, size_t direct_threshold)
{
	size_t cells = count_cells(config), count = 0;
	struct sweep sweep = { .config = config };
	struct table_row *rows;
	struct table *table;
	uint32_t cell = 1;

	if (cells > TABLE_MAX_CELLS)
		return NULL;
	table = table_create(cells, numa_node);
	rows = memory_new(config->rules.count * sizeof(*rows));
	for (const struct scope *scope; (scope = sweep_next(&sweep)) != NULL;) {
		rows[count++] = (struct table_row){ *scope->prefix, cell };
		cell += write_entry(table_cell(table, cell), scope, config);
	}
	table_index(table, rows, count, direct_threshold);
	free(rows);
	return table;
}
