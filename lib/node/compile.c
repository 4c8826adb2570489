/*
 * Compiles the configured rules into table entries. Inside our authority the innermost delegation
 * or site decides, and the rest is a hole. Outside it the innermost hint decides, and the rest is
 * NOT-AUTHORITATIVE.
 *
 * A table's cells are allocated in one piece, so a first pass over the rules adds up the sizes of
 * the entries. A second pass writes them.
 */
#include <stdlib.h>

#include "base/headroom.h"
#include "base/memory.h"
#include "node/node.h"
#include "wire/checksum.h"

#define FIRST_CELL 1 /* cell 0 means that there is no entry */
#define AFI_FIELD_SIZE sizeof(uint16_t)

/* The innermost rules of each kind that cover a prefix. Any of them may be NULL. */
struct scope {
	const struct xeid *prefix;
	const struct rule *authority, *hint;
	const struct rule *owner; /* a delegation or a site */
};

/*
 * A position in the sorted rules. A prefix sorts after those that cover it, so a stack is enough to
 * hold the scopes around the current one. The scope at depth 0 is empty.
 */
struct rule_iterator {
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

/*
 * Adds a rule to its prefix's scope. Returns false if the rule changes no answer. Such a rule gets
 * no entry, because an entry would make the holes around it narrower than RFC 8111 section 7.1.2
 * asks.
 */
static bool
apply_rule(struct scope *scope, const struct rule *rule)
{
	switch (rule->kind) {
	case RULE_AUTHORITY:
		if (scope->authority != NULL && !is_delegated(scope))
			return false;
		/* An authority inside a delegation has been delegated back to us. */
		if (is_delegated(scope))
			scope->owner = NULL;
		scope->authority = rule;
		return true;
	case RULE_HINT:
		/* RFC 8111 section 7.1.1 allows hints. They count only outside our authority. */
		scope->hint = rule;
		return scope->authority == NULL;
	default:
		scope->owner = rule;
		return true;
	}
}

/* Returns the scope of the next prefix that needs an entry, or NULL at the end. */
static const struct scope *
next_scope(struct rule_iterator *iterator)
{
	const struct rules *rules = &iterator->config->rules;

	while (iterator->next < rules->count) {
		const struct xeid *prefix = &rules->items[iterator->next].prefix;
		struct scope scope;
		bool changed = false;

		while (iterator->depth > 0 &&
		       !xeid_covers(iterator->scopes[iterator->depth].prefix, prefix))
			iterator->depth--;
		scope = iterator->scopes[iterator->depth];
		scope.prefix = prefix;
		while (iterator->next < rules->count &&
		       xeid_equal(&rules->items[iterator->next].prefix, prefix))
			changed |= apply_rule(&scope, &rules->items[iterator->next++]);
		if (changed) {
			iterator->scopes[++iterator->depth] = scope;
			return &iterator->scopes[iterator->depth];
		}
	}
	return NULL;
}

/* Returns the delegation or hint with which the scope answers, or NULL if it refers to nobody. */
static const struct rule *
referring_rule(const struct scope *scope)
{
	if (is_delegated(scope))
		return scope->owner;
	return scope->authority == NULL ? scope->hint : NULL;
}

/* Returns the size of the record that write_referral() will write (RFC 8111 section 6.4). */
static size_t
referral_size(const struct rule *rule)
{
	uint8_t bytes[EID_MAX_SIZE];
	struct writer eid = writer_on(bytes, sizeof(bytes));
	size_t size = RECORD_HEADER_SIZE;

	eid_write(&eid, &(struct eid){ .prefix = rule->prefix });
	for (unsigned int i = 0; i < rule->rloc_count; i++)
		size += LOCATOR_HEADER_SIZE + AFI_FIELD_SIZE + ip_size(&rule->rlocs[i]);
	return size + writer_size(&eid);
}

/* Returns how many cells the scope's entry takes, without building the entry. */
static uint32_t
entry_cells(const struct scope *scope)
{
	const struct rule *rule = referring_rule(scope);
	size_t size = sizeof(struct node_entry) + (rule != NULL ? referral_size(rule) : 0);

	return (size + TABLE_CELL_SIZE - 1) / TABLE_CELL_SIZE;
}

static void
write_referral(struct node_entry *entry, size_t room, const struct rule *rule,
	       const struct config *config)
{
	uint8_t buffer[RLOC_SET_MAX * LOCATOR_IP_MAX];
	struct writer rlocs = writer_on(buffer, sizeof(buffer));
	struct writer writer = writer_on(entry->record, room - sizeof(*entry));
	struct locators locators = locators_write_rlocs(&rlocs, rule->rlocs, rule->rloc_count);
	struct record record = node_rule_referral(config, rule, &locators);

	record_write(&writer, &record);
	entry->verdict = NODE_REFER;
	entry->action = record.action;
	entry->record_bits = rule->prefix.bits;
	entry->record_size = writer_size(&writer);
	entry->record_sum = checksum_fold(checksum_bytes(0, entry->record, entry->record_size));
}

/* Writes the scope's entry, and returns how many cells it takes. */
static uint32_t
write_entry(struct node_entry *entry, const struct scope *scope, const struct config *config)
{
	const struct rule *rule = referring_rule(scope);
	uint32_t cells = entry_cells(scope);

	*entry = (struct node_entry){
		.verdict = NODE_OUTSIDE,
		.delegated = is_delegated(scope),
		.in_site = scope->owner != NULL && !is_delegated(scope),
		.authority_bits = scope->authority != NULL ? scope->authority->prefix.bits : 0,
	};
	if (rule != NULL) {
		/* A delegation or a hint gets a referral (RFC 8111 section 7.1.1). */
		write_referral(entry, (size_t)cells * TABLE_CELL_SIZE, rule, config);
	} else if (scope->authority != NULL) {
		/* What is neither delegated nor in a site is a hole (RFC 8111 section 7.1.2). */
		entry->verdict = entry->in_site ? NODE_SITE : NODE_HOLE;
		entry->action = DELEGATION_HOLE;
	}
	return cells;
}

static size_t
count_cells(const struct config *config)
{
	struct rule_iterator iterator = { .config = config };
	size_t cells = FIRST_CELL;

	for (const struct scope *scope; (scope = next_scope(&iterator)) != NULL;)
		cells += entry_cells(scope);
	return cells;
}

/* Fills the table's cells, and a row for each entry. Returns the number of rows. */
static size_t
write_entries(const struct table *table, struct table_row *rows, const struct config *config)
{
	struct rule_iterator iterator = { .config = config };
	uint32_t cell = FIRST_CELL;
	size_t count = 0;

	for (const struct scope *scope; (scope = next_scope(&iterator)) != NULL;) {
		rows[count++] = (struct table_row){ .prefix = *scope->prefix, .cell = cell };
		cell += write_entry(table_cell(table, cell), scope, config);
	}
	return count;
}

int
node_compile(const struct config *config, const struct replica_layout *layout,
	     size_t direct_threshold, struct table **tables, struct error *error)
{
	size_t cells = count_cells(config), row_count = 0;
	size_t cells_size = cells * TABLE_CELL_SIZE;
	size_t rows_size = config->rules.count * sizeof(struct table_row);
	struct table_row *rows;
	int status = 0;

	if (cells > TABLE_MAX_CELLS)
		return error_set(error, "the referrals take more than 4 GiB; list fewer RLOCs");
	if (headroom_check(rows_size + layout->count * cells_size, error) < 0)
		return -1;
	rows = memory_new(rows_size);
	for (unsigned int i = 0; i < layout->count; i++) {
		tables[i] = table_create(cells, layout->numa_nodes[i]);
		/* Entries hold no pointers, so the other replicas can copy the first one's. */
		if (i == 0)
			row_count = write_entries(tables[0], rows, config);
		else
			memcpy(tables[i]->cells, tables[0]->cells, cells_size);
	}
	for (unsigned int i = 0; i < layout->count && status == 0; i++)
		status = table_index(tables[i], rows, row_count, direct_threshold, error);
	free(rows);
	return status;
}
