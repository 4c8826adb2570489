/* Generates the tables in docs/reference/configuration.md from the rows of the settings. */
#include "base/text.h"
#include "config/parse/settings.h"
#include "support/manual.h"
#include "support/unit.h"

#define PAGE "docs/reference/configuration.md"
#define MAX_PATH 64
#define MAX_TABLES 64

static const struct {
	enum setting_effect effect;
	const char *text;
} effect_names[] = {
	{ EFFECT_RESTART, "restart" },		 { EFFECT_RESTART_RESOLVER, "restart" },
	{ EFFECT_RECHECK_SITES, "recheck" },	 { EFFECT_REOPEN_LISTENERS, "listen again" },
	{ EFFECT_DROP_ANSWERS, "drop answers" }, { EFFECT_DROP_CACHE_IF_STRICTER, "drop cache" },
	{ EFFECT_CACHE_DIGEST, "saved cache" },	 { EFFECT_REREGISTER, "register again" },
	{ EFFECT_END_SESSION, "new session" },
};

/* A table of settings, with the row through which it was first reached. */
struct block {
	const struct setting *table;
	const struct setting *parent; /* NULL at the top level */
	const char *path;
};

/* Writes a number, with commas if it has more than five digits. */
static void
write_number(FILE *out, uint32_t number)
{
	char digits[16];
	int count = snprintf(digits, sizeof(digits), "%u", number);

	for (int i = 0; i < count; i++)
		fprintf(out, "%s%c", count > 5 && i > 0 && (count - i) % 3 == 0 ? "," : "",
			digits[i]);
}

static void
write_value(FILE *out, const struct setting *row)
{
	bool may_be_empty = row->min == 0 && !row->required;

	switch (row->type->kind) {
	case SETTING_NUMBER:
		fprintf(out, "%u to ", row->min);
		write_number(out, row->max);
		break;
	case SETTING_CHOICE:
		for (size_t i = 0; row->choices[i] != NULL; i++) {
			if (i > 0)
				fputs(row->choices[i + 1] != NULL ? ", " : " or ", out);
			fprintf(out, "`\"%s\"`", row->choices[i]);
		}
		break;
	case SETTING_STRING:
		fprintf(out, "%s of 1 to %u characters", row->type->noun, row->max);
		break;
	case SETTING_LIST:
		fputs("list of ", out);
		if (row->max != 0)
			fprintf(out, "%s to %u ", may_be_empty ? "up" : "1", row->max);
		fputs(row->type->noun, out);
		break;
	default:
		fputs(row->type->noun, out);
	}
}

static void
write_default(FILE *out, const struct setting *row)
{
	if (row->required)
		fputs("required", out);
	else if (row->default_help != NULL)
		fputs(row->default_help, out);
	else if (row->type->kind == SETTING_NUMBER)
		write_number(out, row->default_value);
	else if (row->type->kind == SETTING_BOOL)
		fputs(row->default_value ? "`true`" : "`false`", out);
	else if (row->type->kind == SETTING_CHOICE)
		fprintf(out, "`\"%s\"`", row->choices[0]);
	else
		fputs("none", out);
}

/* Returns the effects that any row of a table has. */
static unsigned int
effects_in(const struct setting *table)
{
	unsigned int effects = 0;

	for (const struct setting *row = table; row->name != NULL; row++)
		effects |= row->effects;
	return effects;
}

static void
write_effects(FILE *out, const struct setting *row)
{
	const char *separator = "";
	unsigned int unnamed = row->effects;

	if (row->effects == 0) {
		bool varies = row->type->members != NULL && effects_in(row->type->members) != 0;

		fputs(varies ? "see its table" : "reload", out);
	}
	for (size_t i = 0; i < RTE_DIM(effect_names); i++) {
		if ((row->effects & effect_names[i].effect) == 0)
			continue;
		fprintf(out, "%s%s", separator, effect_names[i].text);
		separator = ", ";
		unnamed &= ~effect_names[i].effect;
	}
	CHECK(unnamed == 0, "an effect of %s has no name in %s", row->name, __FILE__);
}

static void
write_table(FILE *out, const void *argument)
{
	const struct block *block = argument;
	/* In other groups, a change to a member counts as a change to the enclosing setting. */
	bool shows_effects = block->parent == NULL ||
			     block->parent->type->kind == SETTING_SECTION ||
			     effects_in(block->table) != 0;

	fprintf(out, "| Setting | Value | Default |%s Meaning |\n",
		shows_effects ? " On change |" : "");
	fprintf(out, "|---|---|---|%s---|\n", shows_effects ? "---|" : "");
	for (const struct setting *row = block->table; row->name != NULL; row++) {
		fprintf(out, "| `%s` | ", row->name);
		write_value(out, row);
		fputs(" | ", out);
		write_default(out, row);
		if (shows_effects) {
			fputs(" | ", out);
			write_effects(out, row);
		}
		fprintf(out, " | %s |\n", row->help);
	}
}

struct table_set {
	const struct setting *tables[MAX_TABLES];
	size_t count;
};

/* Checks the block of a table and those of its members. A table in several places has one block. */
static void
check_blocks(const struct block *block, struct table_set *checked)
{
	for (size_t i = 0; i < checked->count; i++)
		if (checked->tables[i] == block->table)
			return;
	if (checked->count == MAX_TABLES)
		test_die("MAX_TABLES is too small");
	checked->tables[checked->count++] = block->table;
	manual_check_block(PAGE, block->path, write_table, block);
	for (const struct setting *row = block->table; row->name != NULL; row++) {
		char path[MAX_PATH] = "";

		text_append(path, sizeof(path), "%s.%s", block->path, row->name);
		if (row->type->members != NULL)
			check_blocks(&(struct block){ row->type->members, row, path }, checked);
	}
}

static void
the_manual_has_every_table_of_settings(void)
{
	struct table_set checked = { 0 };

	check_blocks(&(struct block){ .table = ddtd_settings, .path = "ddtd" }, &checked);
	check_blocks(&(struct block){ .table = ddtetr_settings, .path = "ddtetr" }, &checked);
}

static void
write_restarts_in(FILE *out, const struct setting *table, const char *program, const char *group)
{
	for (const struct setting *row = table; row->name != NULL; row++) {
		char path[MAX_PATH] = "";

		text_append(path, sizeof(path), "%s%s.", group, row->name);
		if ((row->effects & EFFECT_RESTART) != 0)
			fprintf(out, "- %s: `%s%s`\n", program, group, row->name);
		else if ((row->effects & EFFECT_RESTART_RESOLVER) != 0)
			fprintf(out, "- %s: `%s%s`, once the resolver has been on\n", program,
				group, row->name);
		else if (row->type->members != NULL)
			write_restarts_in(out, row->type->members, program, path);
	}
}

static void
write_restarts(FILE *out, __rte_unused const void *argument)
{
	write_restarts_in(out, ddtd_settings, "ddtd", "");
	write_restarts_in(out, ddtetr_settings, "ddtetr", "");
}

static void
the_manual_lists_the_settings_that_need_a_restart(void)
{
	manual_check_block(PAGE, "restart", write_restarts, NULL);
}

const struct suite settings_manual_suite = {
	"settings_manual",
	(const CU_TestInfo[]){
		TEST(the_manual_has_every_table_of_settings),
		TEST(the_manual_lists_the_settings_that_need_a_restart),
		CU_TEST_INFO_NULL,
	},
};
