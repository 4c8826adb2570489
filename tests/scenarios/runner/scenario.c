/* Reads a scenario and runs its steps. */
#include "scenario.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "base/text.h"
#include "support/unit.h"

#define LONGEST_LIFE (MINUTE * 60 * 24 * 9) /* longer than any TTL plus serve_stale_s */

static int run_file(struct scenario *scenario, const char *path);

/* Appends the words from `first` on to `text`, and turns each $name into a quoted address. */
static void
join(char *text, const struct words *words, unsigned int first)
{
	for (unsigned int i = first; i < words->count; i++) {
		const char *word = words->at[i];
		char name[16];
		int length = 0;

		if (text[0] != '\0')
			text_append(text, SCENARIO_TEXT, " ");
		if (sscanf(word, "$%15[a-z0-9]%n", name, &length) == 1) {
			struct ip_addr ip = scenario_host_address(name);

			text_append(text, SCENARIO_TEXT, "\"%s\"", ip_text(&ip).text);
		}
		text_append(text, SCENARIO_TEXT, "%s", word + length);
	}
}

static int
compare(struct scenario *scenario, const char *actual, const struct words *words)
{
	char expected[SCENARIO_TEXT] = "";

	join(expected, words, 1);
	if (strcmp(actual, expected) != 0)
		return error_set(&scenario->error, "got '%s', expected '%s'", actual, expected);
	return 0;
}

/*
 * Describes the next packet that leaves the host, or returns false if there is none. Packets that
 * the host sends to itself are delivered and not described.
 */
static bool
next_packet(struct scenario *scenario, char *text)
{
	struct packet *packet;
	bool found = false;

	while (!found && (packet = fake_net_take(&scenario->net)) != NULL) {
		found = !rloc_set_has(&scenario->host->service->config->listen,
				      &packet->datagram.to.ip);
		if (found)
			scenario_describe(scenario, &packet->datagram, text);
		else
			fake_host_receive(scenario->host, 0, &packet->datagram);
		free(packet);
	}
	return found;
}

static int
expect_quiet(struct scenario *scenario)
{
	char text[SCENARIO_TEXT];

	if (next_packet(scenario, text))
		return error_set(&scenario->error, "unexpected packet: %s", text);
	return 0;
}

static int
step_expect(struct scenario *scenario, const struct words *words)
{
	char text[SCENARIO_TEXT] = "no packet";

	next_packet(scenario, text);
	return compare(scenario, text, words);
}

/* Advances the clock. The resolver may send packets at the end of `span`, but not before. */
static int
advance(struct scenario *scenario, usec_t span)
{
	usec_t end = scenario->net.now + span;

	while (scenario->host->next_timer <= end) {
		scenario->net.now = RTE_MAX(scenario->net.now, scenario->host->next_timer);
		fake_host_run_timers(scenario->host);
		if (scenario->net.now < end && expect_quiet(scenario) < 0)
			return error_wrap(&scenario->error, "after %" PRIu64 " ms",
					  (scenario->net.now + span - end) / MILLISECOND);
	}
	scenario->net.now = end;
	return 0;
}

static int
step_wait(struct scenario *scenario, const struct words *words)
{
	char *unit;
	usec_t number = strtoull(words->at[1], &unit, 10);

	if (strcmp(unit, "ms") == 0)
		return advance(scenario, number * MILLISECOND);
	if (strcmp(unit, "s") == 0)
		return advance(scenario, number * SECOND);
	if (strcmp(unit, "min") == 0)
		return advance(scenario, number * MINUTE);
	return error_set(&scenario->error, "a time ends in ms, s or min");
}

static int
step_count(struct scenario *scenario, const struct words *words)
{
	char text[SCENARIO_TEXT] = "";

	for (unsigned int i = 1; i < words->count; i++)
		for (enum counter counter = COUNTER_FIRST; counter < COUNTER_END; counter++)
			if (option_value(words->at[i], counter_name(counter)) != NULL)
				text_append(text, sizeof(text), "%s%s=%" PRIu64, i > 1 ? " " : "",
					    counter_name(counter),
					    scenario->host->counters.values[counter]);
	return compare(scenario, text, words);
}

static void
list_learned(const struct trie *table, char *text)
{
	const struct cache_entry *entry = trie_next(table, NULL);

	for (; entry != NULL; entry = trie_next(table, entry_prefix(entry))) {
		if (entry->pinned)
			continue;
		text_append(text, SCENARIO_TEXT, "%s%s %s", text[0] != '\0' ? ", " : "",
			    entry->kind == ENTRY_MAPPING
				    ? "mapping"
				    : referral_action_name(entry->record.action),
			    xeid_text(entry_prefix(entry)).text);
		for (unsigned int i = 0; i < entry->rloc_count; i++)
			text_append(text, SCENARIO_TEXT, " %s",
				    scenario_host_name(&entry->rlocs[i]).text);
	}
}

static int
step_cache(struct scenario *scenario, const struct words *words)
{
	const struct cache *cache = &scenario->host->service->resolver->cache;
	char text[SCENARIO_TEXT] = "";

	list_learned(cache->zones, text);
	list_learned(replicas_first(&cache->answers), text);
	return compare(scenario, text[0] != '\0' ? text : "empty", words);
}

static int
step_pending(struct scenario *scenario, const struct words *words)
{
	char text[16];

	snprintf(text, sizeof(text), "%u", scenario->host->service->resolver->pending.count);
	return compare(scenario, text, words);
}

static int
step_flush(struct scenario *scenario, const struct words *words)
{
	struct xeid prefix = xeid_of(words->at[1]);

	cache_flush(&scenario->host->service->resolver->cache, &prefix);
	return 0;
}

static int
step_register(struct scenario *scenario, const struct words *words)
{
	struct ip_addr etr = scenario_host_address(words->at[words->count - 1]);
	uint8_t bytes[LOCATOR_IP_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));
	struct record mapping = { .eid.prefix = xeid_of(words->at[1]),
				  .ttl = TTL_REFERRAL,
				  .locators = locators_write_rlocs(&writer, &etr, 1) };

	fake_host_register(scenario->host, &mapping, true, &etr);
	fake_host_run_timers(scenario->host);
	return 0;
}

static int
step_include(struct scenario *scenario, const struct words *words)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), SCENARIO_DIRECTORY "/%s", words->at[1]);
	return run_file(scenario, path);
}

static int
step_config(struct scenario *scenario, const struct words *words)
{
	join(strcmp(words->at[0], "config") == 0 ? scenario->config : scenario->resolver, words, 1);
	return 0;
}

static void
load_config(struct scenario *scenario)
{
	char text[3 * SCENARIO_TEXT] = "";

	if (scenario->config[0] == '\0' && scenario->resolver[0] == '\0')
		return;
	if (strstr(scenario->config, "listen") == NULL)
		text_append(text, sizeof(text), "listen = [ \"192.0.2.53\", \"2001:db8::53\" ];\n");
	text_append(text, sizeof(text), "%s\n", scenario->config);
	/* A pending list of the default size is slow to set up and to search for leaks. */
	if (scenario->resolver[0] != '\0')
		text_append(text, sizeof(text), "resolver = { %s %s };\n", scenario->resolver,
			    strstr(scenario->resolver, "max_pending =") ? ""
									: "max_pending = 1000;");
	scenario->config[0] = scenario->resolver[0] = '\0';
	fake_host_configure(scenario->host, text);
}

static int
run_step(struct scenario *scenario, const struct words *words)
{
	static const struct {
		const char *verb;
		int (*run)(struct scenario *scenario, const struct words *words);
		bool needs_host;
	} steps[] = {
		{ "config", step_config, false },    { "resolver", step_config, false },
		{ "include", step_include, false },  { "<", scenario_send, true },
		{ ">", step_expect, true },	     { "wait", step_wait, true },
		{ "count", step_count, true },	     { "cache", step_cache, true },
		{ "pending", step_pending, true },   { "flush", step_flush, true },
		{ "register", step_register, true },
	};

	for (size_t i = 0; i < RTE_DIM(steps) && words->count > 1; i++) {
		if (strcmp(steps[i].verb, words->at[0]) != 0)
			continue;
		if (steps[i].needs_host)
			load_config(scenario);
		if (steps[i].needs_host && scenario->host->service == NULL)
			return error_set(&scenario->error, "the configuration must come first");
		if (steps[i].run != step_expect && expect_quiet(scenario) < 0)
			return -1;
		return steps[i].run(scenario, words);
	}
	return error_set(&scenario->error, "this is not a step");
}

static int
run_file(struct scenario *scenario, const char *path)
{
	FILE *file = fopen(path, "r");
	char line[SCENARIO_TEXT], *rest;
	unsigned int number = 0;
	int status = 0;

	if (file == NULL)
		return error_set(&scenario->error, "cannot read %s", path);
	while (status == 0 && fgets(line, sizeof(line), file) != NULL) {
		struct words words = { 0 };

		number++;
		for (char *word = strtok_r(line, " \t\n", &rest);
		     word != NULL && words.count < SCENARIO_WORDS;
		     word = strtok_r(NULL, " \t\n", &rest))
			words.at[words.count++] = word;
		if (words.count > 0 && words.at[0][0] != '#')
			status = run_step(scenario, &words);
	}
	fclose(file);
	return status < 0 ? error_wrap(&scenario->error, "%s:%u", path, number) : 0;
}

/* Checks that the resolver, once left alone, sends nothing more and frees everything. */
static int
finish(struct scenario *scenario)
{
	const char *leak;

	if (scenario->host->service == NULL)
		return error_set(&scenario->error, "there are no steps");
	if (expect_quiet(scenario) < 0 || advance(scenario, LONGEST_LIFE) < 0)
		return -1;
	leak = fake_host_leaked_walks(scenario->host);
	if (leak == NULL)
		leak = fake_host_leaked_entries(scenario->host);
	return leak != NULL ? error_set(&scenario->error, "it still holds %s", leak) : 0;
}

int
scenario_run(const char *path, struct error *error)
{
	struct scenario *scenario = memory_new(sizeof(*scenario));
	int status;

	fake_net_init(&scenario->net);
	scenario->host = fake_host_create(&scenario->net);
	status = run_file(scenario, path);
	if (status == 0 && finish(scenario) < 0)
		status = error_wrap(&scenario->error, "%s: at the end", path);
	*error = scenario->error;
	fake_host_free(scenario->host);
	fake_net_release(&scenario->net);
	free(scenario);
	return status;
}
