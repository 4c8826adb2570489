#include "verbs.h"

#include <unistd.h>

#include "base/program.h"
#include "base/text.h"
#include "import/import.h"
#include "os/runtime_dir.h"

#define HELP_COLUMN 26 /* where the description of a verb starts */

/* The options that only some verbs take, as flags. */
enum verb_option {
	OPTION_SITE = 1 << 0,
	OPTIONS_TOP = 1 << 1,	 /* --interval and --count */
	OPTIONS_IMPORT = 1 << 2, /* --output and --listen */
};

/* The words that follow a verb. */
struct syntax {
	const char *usage;
	void (*check)(const struct options *options); /* ends the program if the words are wrong */
};

struct verb {
	const char *name;
	const struct syntax *syntax;
	/* One of these is set. `fd` is a connection to the daemon. */
	int (*run_on_daemon)(int fd, const struct options *options, struct error *error);
	int (*run_alone)(const struct options *options, struct error *error);
	unsigned int takes;   /* the options that it uses */
	unsigned int ignores; /* the options that it accepts without using */
	const char *help;
};

/* What the verbs do */

/* Returns the telemetry request that has the verb's own name and argument. */
static struct query
query_of(const struct options *options)
{
	return (struct query){ .verb = options->words[0],
			       .argument = options->words[1],
			       .site = options->site };
}

/* Prints the reply to the verb, and returns it for the caller to free. Returns NULL on failure. */
static json_t *
call_and_print(int fd, const struct options *options, struct error *error)
{
	struct query query = query_of(options);
	json_t *reply = client_call(fd, &query, error);

	if (reply != NULL)
		print_object(reply, options->json);
	return reply;
}

static int
show_object(int fd, const struct options *options, struct error *error)
{
	json_t *reply = call_and_print(fd, options, error);

	if (reply == NULL)
		return -1;
	json_decref(reply);
	return program_flush(error);
}

static int
show_health(int fd, const struct options *options, struct error *error)
{
	json_t *reply = call_and_print(fd, options, error);
	int status;

	if (reply == NULL)
		return -1;
	status = program_flush(error);
	if (json_integer_value(json_object_get(reply, "healthy")) == 0)
		status = error_set(error, "unhealthy: %s",
				   json_string_value(json_object_get(reply, "problem")));
	json_decref(reply);
	return status;
}

static int
show_listing(int fd, const struct options *options, struct error *error)
{
	struct listing listing = { .json = options->json };
	struct query query = query_of(options);
	json_t *page = NULL;

	do {
		json_t *previous = page;

		page = client_call(fd, &query, error);
		json_decref(previous);
		if (page == NULL)
			return -1;
		print_page(&listing, json_object_get(page, "entries"));
		query.cursor = json_string_value(json_object_get(page, "next"));
	} while (query.cursor != NULL);
	json_decref(page);
	print_end(&listing);
	return program_flush(error);
}

static int
show_metrics(int fd, const struct options *options, struct error *error)
{
	return metrics_print(fd, options->json, error);
}

static int
show_rates(int fd, const struct options *options, struct error *error)
{
	return top_run(fd, options->name, options->top, options->json, error);
}

static int
run_key(const struct options *options, struct error *error)
{
	const char *path = options->words[2];
	json_t *report = strcmp(options->words[1], "generate") == 0
				 ? key_create(path, options->bits, error)
				 : key_show(path, error);

	if (report == NULL)
		return -1;
	key_print(report, options->json);
	json_decref(report);
	return program_flush(error);
}

static int
run_import(const struct options *options, struct error *error)
{
	return import_run(options->words[1], options->output, &options->listen, error);
}

/* The verbs' arguments */

static void
check_at_most(const struct options *options, int arguments)
{
	if (options->word_count > 1 + arguments)
		program_misused("too many arguments for '%s'", options->words[0]);
}

static void
check_no_argument(const struct options *options)
{
	check_at_most(options, 0);
}

static void
check_eid(const struct options *options)
{
	struct error error;
	struct xeid eid;

	check_at_most(options, 1);
	if (options->word_count == 1)
		program_misused("'%s' needs an EID", options->words[0]);
	if (xeid_parse_eid(options->words[1], &eid, &error) < 0)
		program_misused("%s", error.text);
}

static void
check_prefix(const struct options *options)
{
	struct error error;
	struct xeid prefix;

	check_at_most(options, 1);
	if (options->word_count == 2 && xeid_parse(options->words[1], &prefix, &error) < 0)
		program_misused("%s", error.text);
}

static void
check_file(const struct options *options)
{
	if (options->word_count != 2)
		program_misused("write '%s FILE'", options->words[0]);
}

static void
check_key(const struct options *options)
{
	if (options->word_count != 3 ||
	    (strcmp(options->words[1], "generate") != 0 && strcmp(options->words[1], "show") != 0))
		program_misused("write 'key generate FILE' or 'key show FILE'");
}

static const struct syntax bare_syntax = { "", check_no_argument };
static const struct syntax eid_syntax = { "EID", check_eid };
static const struct syntax prefix_syntax = { "[PREFIX]", check_prefix };
static const struct syntax file_syntax = { "FILE", check_file };
static const struct syntax generate_syntax = { "generate FILE", check_key };
static const struct syntax show_syntax = { "show FILE", check_key };

/* The verbs, in the order of --help. "key" has a row for each line of help; the first is run. */
/* clang-format off */
static const struct verb verbs[] = {
	{ "status", &bare_syntax, .run_on_daemon = show_object,
	  .help = "roles, table sizes and ports" },
	{ "stats", &bare_syntax, .run_on_daemon = show_object,
	  .help = "counters, with one for each reason to drop" },
	{ "top", &bare_syntax, .run_on_daemon = show_rates, .takes = OPTIONS_TOP,
	  .help = "the counters' rates, live" },
	{ "metrics", &bare_syntax, .run_on_daemon = show_metrics,
	  .help = "counters and gauges in Prometheus's text format" },
	{ "reload", &bare_syntax, .run_on_daemon = show_object,
	  .help = "read the configuration again, and wait until it is live" },
	{ "health", &bare_syntax, .run_on_daemon = show_health,
	  .help = "fail, with the reason, if it should get no traffic" },
	{ "drain", &bare_syntax, .run_on_daemon = show_object,
	  .help = "withdraw the anycast addresses, but go on answering" },
	{ "undrain", &bare_syntax, .run_on_daemon = show_object,
	  .help = "announce them again" },
	{ "lookup", &eid_syntax, .run_on_daemon = show_object,
	  .help = "what the tables say of an EID" },
	{ "delegations", &prefix_syntax, .run_on_daemon = show_listing,
	  .help = "delegations and hints" },
	{ "sites", &prefix_syntax, .run_on_daemon = show_listing, .takes = OPTION_SITE,
	  .help = "the Map-Server's site prefixes" },
	{ "registrations", &prefix_syntax, .run_on_daemon = show_listing, .takes = OPTION_SITE,
	  .help = "who has registered what" },
	{ "sessions", &prefix_syntax, .run_on_daemon = show_listing, .takes = OPTION_SITE,
	  .help = "reliable-transport sessions, or those that hold part of PREFIX" },
	{ "cache", &prefix_syntax, .run_on_daemon = show_listing,
	  .help = "the resolver's cache" },
	{ "flush", &prefix_syntax, .run_on_daemon = show_object,
	  .help = "forget what the resolver has learned in and around PREFIX" },
	{ "pending", &prefix_syntax, .run_on_daemon = show_listing,
	  .help = "the resolver's lookups under way" },
	{ "nodes", &prefix_syntax, .run_on_daemon = show_listing,
	  .help = "round-trip times and failures of the nodes that it asks" },
	{ "history", &prefix_syntax, .run_on_daemon = show_listing,
	  .help = "its latest steps, query by query" },
	{ "key", &generate_syntax, .run_alone = run_key, .ignores = OPTION_SITE | OPTIONS_TOP,
	  .help = "write a new private key to FILE (such as node.pem), and\n"
		  "its public key beside it (node.pub)" },
	{ "key", &show_syntax, .run_alone = run_key, .ignores = OPTION_SITE | OPTIONS_TOP,
	  .help = "the tag and public key of a key file of either kind" },
	{ "import", &file_syntax, .run_alone = run_import, .takes = OPTIONS_IMPORT,
	  .ignores = OPTION_SITE | OPTIONS_TOP,
	  .help = "turn a Cisco-style or OOR configuration into ours" },
};
/* clang-format on */

void
verbs_append_help(char *help, size_t size)
{
	for (const struct verb *verb = verbs; verb < verbs + RTE_DIM(verbs); verb++) {
		char left[HELP_COLUMN] = "";

		text_append(left, sizeof(left), "  %s %s", verb->name, verb->syntax->usage);
		for (const char *line = verb->help; *line != '\0'; line += strspn(line, "\n")) {
			int length = (int)strcspn(line, "\n");

			text_append(help, size, "%-*s%.*s\n", HELP_COLUMN, left, length, line);
			left[0] = '\0';
			line += length;
		}
	}
}

static const struct verb *
find_verb(const struct options *options)
{
	if (options->word_count == 0)
		program_misused("give a verb, such as 'status'");
	for (size_t i = 0; i < RTE_DIM(verbs); i++)
		if (strcmp(verbs[i].name, options->words[0]) == 0)
			return &verbs[i];
	program_misused("there is no verb '%s'", options->words[0]);
}

/* Ends the program if `verb` does not accept `option`, and names the verbs that take it. */
static void
check_option(const struct verb *verb, enum verb_option option, const char *subject)
{
	const char *last = NULL;
	char others[256] = "";

	if ((verb->takes | verb->ignores) & option)
		return;
	for (size_t i = 0; i < RTE_DIM(verbs); i++) {
		if (!(verbs[i].takes & option))
			continue;
		if (last != NULL)
			text_append(others, sizeof(others), "%s%s", others[0] != '\0' ? ", " : "",
				    last);
		last = verbs[i].name;
	}
	program_misused("%s for %s%s%s", subject, others, others[0] != '\0' ? " and " : "", last);
}

int
verbs_run(const struct options *options, struct error *error)
{
	const struct verb *verb = find_verb(options);
	int fd, status;

	if (options->output != NULL || options->listen.count > 0)
		check_option(verb, OPTIONS_IMPORT, "--output and --listen are");
	verb->syntax->check(options);
	if (options->site != NULL)
		check_option(verb, OPTION_SITE, "--site is");
	if (options->top.interval_s != 0 || options->top.count != 0)
		check_option(verb, OPTIONS_TOP, "--interval and --count are");
	if (verb->run_alone != NULL)
		return verb->run_alone(options, error);

	if (runtime_check_name(options->name, error) < 0)
		program_misused("%s", error->text);
	fd = client_connect(options->name, error);
	if (fd < 0)
		return -1;
	status = verb->run_on_daemon(fd, options, error);
	close(fd);
	return status;
}
