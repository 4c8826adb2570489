/* Keeps the manual equal to the tables of counters, gauges, metrics and commands. */
#include "mgmt/commands.h"
#include "mgmt/gauges.h"
#include "mgmt/metrics.h"
#include "support/manual.h"
#include "support/unit.h"

#define COUNTERS_PAGE "docs/reference/counters.md"
#define TELEMETRY_PAGE "docs/reference/telemetry.md"

static void
write_events(FILE *out, __rte_unused const void *argument)
{
	fputs("| Counter | Metric | Meaning |\n|---|---|---|\n", out);
	for (int counter = COUNTER_FIRST; counter < COUNTER_FIRST_DROP; counter++)
		fprintf(out, "| `%s` | `" METRIC_PREFIX "%s` | %s |\n", counter_name(counter),
			metric_of_event(counter).text, counter_help(counter));
}

static void
write_drops(FILE *out, __rte_unused const void *argument)
{
	fputs("| Counter | Reason |\n|---|---|\n", out);
	for (int counter = COUNTER_FIRST_DROP; counter < COUNTER_END; counter++)
		fprintf(out, "| `%s` | %s |\n", counter_name(counter), counter_help(counter));
}

/* Writes a cell of code, or an empty cell if `text` is NULL. */
static void
write_code_cell(FILE *out, const char *prefix, const char *text)
{
	if (text != NULL)
		fprintf(out, "| `%s%s` ", prefix, text);
	else
		fputs("| ", out);
}

static void
write_gauges(FILE *out, __rte_unused const void *argument)
{
	fputs("| Field of the status | Metric | Meaning |\n|---|---|---|\n", out);
	for (const struct gauge_row *row = gauge_table; row < gauge_table + GAUGE_END; row++) {
		write_code_cell(out, "", row->field);
		write_code_cell(out, METRIC_PREFIX, row->metric);
		fprintf(out, "| %s |\n", row->help);
	}
}

static void
write_families(FILE *out, __rte_unused const void *argument)
{
	fputs("| Metric | Labels | Meaning |\n|---|---|---|\n", out);
	for (const struct metric_family *family = metric_families; family->name != NULL; family++) {
		write_code_cell(out, METRIC_PREFIX, family->name);
		write_code_cell(out, "", family->labels);
		fprintf(out, "| %s |\n", family->help);
	}
}

static void
write_commands(FILE *out, __rte_unused const void *argument)
{
	static const char *const threads[] = {
		[ON_CONTROL_CORE] = "Control core",
		[ON_MANAGEMENT_CORE] = "Management core",
		[ON_CLIENT_THREAD] = "Client's thread",
	};

	fputs("| Command | Parameters | Runs on | Purpose |\n|---|---|---|---|\n", out);
	for (const struct command *command = command_table; command->name != NULL; command++) {
		struct command_usage usage = command_usage(command);

		fprintf(out, "| [`%s`](#%s) ", command->name, strrchr(command->name, '/') + 1);
		write_code_cell(out, "", usage.text[0] != '\0' ? usage.text : NULL);
		fprintf(out, "| %s | %s. |\n", threads[command->thread], command->help);
	}
}

static void
the_manual_lists_every_counter_gauge_and_metric(void)
{
	manual_check_block(COUNTERS_PAGE, "events", write_events, NULL);
	manual_check_block(COUNTERS_PAGE, "drops", write_drops, NULL);
	manual_check_block(COUNTERS_PAGE, "gauges", write_gauges, NULL);
	manual_check_block(COUNTERS_PAGE, "families", write_families, NULL);
}

static void
the_manual_lists_every_command(void)
{
	manual_check_block(TELEMETRY_PAGE, "commands", write_commands, NULL);
}

/* A backslash or a newline would break a HELP line, and a bar would break the manual's table. */
static void
check_help(const char *help)
{
	CHECK(help[0] != '\0' && strpbrk(help, "\\\n|") == NULL, "unusable help: \"%s\"", help);
}

static void
help_needs_no_escaping(void)
{
	for (int counter = COUNTER_FIRST; counter < COUNTER_END; counter++)
		check_help(counter_help(counter));
	for (int gauge = 0; gauge < GAUGE_END; gauge++)
		check_help(gauge_table[gauge].help);
	for (const struct metric_family *family = metric_families; family->name != NULL; family++)
		check_help(family->help);
}

const struct suite mgmt_suite = {
	"mgmt",
	(const CU_TestInfo[]){
		TEST(the_manual_lists_every_counter_gauge_and_metric),
		TEST(the_manual_lists_every_command),
		TEST(help_needs_no_escaping),
		CU_TEST_INFO_NULL,
	},
};
