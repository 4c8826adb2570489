#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/program.h"
#include "crypto/keys.h"
#include "ddtctl.h"
#include "import/import.h"
#include "os/runtime_dir.h"
#include "xeid/xeid.h"

static const char help[] =
	"Usage: ddtctl [--name NAME] [--json] [--site SITE] VERB\n"
	"Inspects and controls a running ddtd.\n"
	"\n"
	"  status                  roles, table sizes and ports\n"
	"  stats                   counters, with one for each reason to drop\n"
	"  top                     the counters' rates, live\n"
	"  metrics                 counters and gauges in Prometheus's text format\n"
	"  reload                  read the configuration again, and wait until it is live\n"
	"  health                  fail, with the reason, if it should get no traffic\n"
	"  drain                   withdraw the anycast addresses, but go on answering\n"
	"  undrain                 announce them again\n"
	"  lookup EID              what the tables say of an EID\n"
	"  delegations [PREFIX]    delegations and hints\n"
	"  sites [PREFIX]          the Map-Server's site prefixes\n"
	"  registrations [PREFIX]  who has registered what\n"
	"  sessions [PREFIX]       reliable-transport sessions, or those that hold part of PREFIX\n"
	"  cache [PREFIX]          the resolver's cache\n"
	"  flush [PREFIX]          forget what the resolver has learned in and around PREFIX\n"
	"  pending [PREFIX]        the resolver's lookups under way\n"
	"  nodes [PREFIX]          round-trip times and failures of the nodes that it asks\n"
	"  history [PREFIX]        its latest steps, query by query\n"
	"  key generate FILE       write a new private key to FILE (such as node.pem), and\n"
	"                          its public key beside it (node.pub)\n"
	"  key show FILE           the tag and public key of a key file of either kind\n"
	"  import FILE             turn a Cisco-style or OOR configuration into ours\n"
	"\n"
	"  -n, --name NAME  the daemon's name (default " INSTANCE_DEFAULT_NAME ")\n"
	"  -s, --site SITE  show only this site's prefixes, registrations or sessions\n"
	"  -b, --bits N     the size of a new key (default 2048)\n"
	"  -i, --interval N seconds between the updates of top (default 1)\n"
	"  -c, --count N    how many it shows (default: no end on a terminal, otherwise 1)\n"
	"  -o, --output F   import into F, a new file, which then has the keys too\n"
	"  -l, --listen IP  an address of the imported server; may be repeated\n"
	"  -j, --json       print JSON\n"
	"  -h, --help       show this text\n"
	"  -V, --version    show the version\n";

static const struct option long_options[] = {
	{ "name", required_argument, NULL, 'n' },
	{ "site", required_argument, NULL, 's' },
	{ "bits", required_argument, NULL, 'b' },
	{ "interval", required_argument, NULL, 'i' },
	{ "count", required_argument, NULL, 'c' },
	{ "output", required_argument, NULL, 'o' },
	{ "listen", required_argument, NULL, 'l' },
	{ "json", no_argument, NULL, 'j' },
	PROGRAM_OPTIONS,
};

struct options {
	const char *name, *site, *output;
	struct rloc_set listen;
	struct top_options top;
	unsigned int bits;
	bool json;

	/* The verb, and what follows it. */
	char **words;
	int word_count;
};

/* What a verb does once it has reached the daemon. */
typedef int verb_fn(int fd, const struct options *options, struct error *error);

static struct query
query_of(const struct options *options)
{
	return (struct query){ options->words[0], options->words[1], NULL, options->site };
}

static int
show_object(int fd, const struct options *options, struct error *error)
{
	struct query query = query_of(options);
	json_t *reply = client_call(fd, &query, error);
	const json_t *healthy = json_object_get(reply, "healthy");
	int status;

	if (reply == NULL)
		return -1;
	print_object(reply, options->json);
	status = program_flush(error);
	if (healthy != NULL && json_integer_value(healthy) == 0)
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

static const struct verb {
	const char *name;
	verb_fn *run;
	int (*parse)(const char *text, struct xeid *xeid, struct error *error); /* its argument */
	bool takes_site;
} verbs[] = {
	{ "status", show_object, NULL, false },
	{ "stats", show_object, NULL, false },
	{ "top", show_rates, NULL, false },
	{ "metrics", show_metrics, NULL, false },
	{ "reload", show_object, NULL, false },
	{ "health", show_object, NULL, false },
	{ "drain", show_object, NULL, false },
	{ "undrain", show_object, NULL, false },
	{ "lookup", show_object, xeid_parse_eid, false },
	{ "flush", show_object, xeid_parse, false },
	{ "delegations", show_listing, xeid_parse, false },
	{ "sites", show_listing, xeid_parse, true },
	{ "registrations", show_listing, xeid_parse, true },
	{ "sessions", show_listing, xeid_parse, true },
	{ "cache", show_listing, xeid_parse, false },
	{ "pending", show_listing, xeid_parse, false },
	{ "nodes", show_listing, xeid_parse, false },
	{ "history", show_listing, xeid_parse, false },
};

/* Checks the verb, its argument and its options. */
static const struct verb *
find_verb(const struct options *options)
{
	const struct verb *verb = verbs;
	int count = options->word_count;
	struct error error;
	struct xeid unused;

	while (strcmp(verb->name, options->words[0]) != 0)
		if (++verb == verbs + RTE_DIM(verbs))
			program_misused("there is no verb '%s'", options->words[0]);
	if (count > (verb->parse != NULL ? 2 : 1))
		program_misused("too many arguments for '%s'", verb->name);
	if (count == 1 && verb->parse == xeid_parse_eid)
		program_misused("'%s' needs an EID", verb->name);
	if (count == 2 && verb->parse != NULL &&
	    verb->parse(options->words[1], &unused, &error) < 0)
		program_misused("%s", error.text);
	if (options->site != NULL && !verb->takes_site)
		program_misused("--site is for sites, registrations and sessions");
	if ((options->top.interval_s != 0 || options->top.count != 0) && verb->run != show_rates)
		program_misused("--interval and --count are for top");
	return verb;
}

static int
run_on_daemon(const struct options *options, struct error *error)
{
	const struct verb *verb = find_verb(options);
	int fd, status;

	if (instance_check_name(options->name, error) < 0)
		program_misused("%s", error->text);
	fd = client_connect(options->name, error);
	if (fd < 0)
		return -1;
	status = verb->run(fd, options, error);
	close(fd);
	return status;
}

static int
run_key(const struct options *options, struct error *error)
{
	const char *action = options->word_count == 3 ? options->words[1] : "";
	json_t *report;

	if (strcmp(action, "generate") == 0)
		report = key_create(options->words[2], options->bits, error);
	else if (strcmp(action, "show") == 0)
		report = key_show(options->words[2], error);
	else
		program_misused("write 'key generate FILE' or 'key show FILE'");
	if (report == NULL)
		return -1;
	key_print(report, options->json);
	json_decref(report);
	return program_flush(error);
}

static int
run(const struct options *options, struct error *error)
{
	if (options->word_count == 0)
		program_misused("give a verb, such as 'status'");
	if (strcmp(options->words[0], "import") == 0) {
		if (options->word_count != 2)
			program_misused("write 'import FILE'");
		return import_run(options->words[1], options->output, &options->listen, error);
	}
	if (options->output != NULL || options->listen.count > 0)
		program_misused("--output and --listen are for import");
	return (strcmp(options->words[0], "key") == 0 ? run_key : run_on_daemon)(options, error);
}

static void
add_listen_address(struct rloc_set *listen, const char *text)
{
	struct ip_addr ip;

	if (!ip_parse(text, &ip) || !ip_is_unicast(&ip) || !rloc_set_add(listen, &ip))
		program_misused("--listen takes up to %d distinct unicast addresses, not '%s'",
				RLOC_SET_MAX, text);
}

int
main(int argc, char **argv)
{
	struct options options = { .name = INSTANCE_DEFAULT_NAME, .bits = KEY_LEAST_BITS };
	struct error error;

	for (int option;
	     (option = program_option(argc, argv, "n:s:b:i:c:o:l:j", long_options, help)) != -1;) {
		if (option == 'n')
			options.name = optarg;
		else if (option == 's')
			options.site = optarg;
		else if (option == 'b')
			options.bits =
				program_number("--bits", optarg, KEY_LEAST_BITS, KEY_MOST_BITS);
		else if (option == 'i')
			options.top.interval_s = program_number("--interval", optarg, 1, 3600);
		else if (option == 'c')
			options.top.count = program_number("--count", optarg, 1, UINT32_MAX);
		else if (option == 'o')
			options.output = optarg;
		else if (option == 'l')
			add_listen_address(&options.listen, optarg);
		else
			options.json = true;
	}
	options.words = argv + optind;
	options.word_count = argc - optind;
	if (run(&options, &error) == 0)
		return EXIT_SUCCESS;
	log_error("%s", error.text);
	return EXIT_FAILURE;
}
