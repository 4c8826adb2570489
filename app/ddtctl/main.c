#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/program.h"
#include "crypto/keys.h"
#include "daemon/instance.h"
#include "ddtctl.h"
#include "import.h"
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

static const struct verb {
	const char *name;
	int (*parse)(const char *text, struct xeid *xeid, struct error *error); /* its argument */
	enum {
		OBJECT,
		HEALTH,
		METRICS,
		TOP,
		LISTING,
		SITE_LISTING
	} reply;
} verbs[] = {
	{ "status", NULL, OBJECT },
	{ "stats", NULL, OBJECT },
	{ "top", NULL, TOP },
	{ "metrics", NULL, METRICS },
	{ "reload", NULL, OBJECT },
	{ "health", NULL, HEALTH },
	{ "drain", NULL, OBJECT },
	{ "undrain", NULL, OBJECT },
	{ "lookup", xeid_parse_eid, OBJECT },
	{ "flush", xeid_parse, OBJECT },
	{ "delegations", xeid_parse, LISTING },
	{ "sites", xeid_parse, SITE_LISTING },
	{ "registrations", xeid_parse, SITE_LISTING },
	{ "sessions", xeid_parse, SITE_LISTING },
	{ "cache", xeid_parse, LISTING },
	{ "pending", xeid_parse, LISTING },
	{ "nodes", xeid_parse, LISTING },
	{ "history", xeid_parse, LISTING },
};

/* Checks the verb and its argument. */
static const struct verb *
find_verb(int count, char **words)
{
	const struct verb *verb = verbs;
	struct error error;
	struct xeid unused;

	if (count == 0)
		program_misused("give a verb, such as 'status'");
	while (strcmp(verb->name, words[0]) != 0)
		if (++verb == verbs + ARRAY_SIZE(verbs))
			program_misused("there is no verb '%s'", words[0]);
	if (count > (verb->parse != NULL ? 2 : 1))
		program_misused("too many arguments for '%s'", verb->name);
	if (count == 1 && verb->parse == xeid_parse_eid)
		program_misused("'%s' needs an EID", verb->name);
	if (count == 2 && verb->parse != NULL && verb->parse(words[1], &unused, &error) < 0)
		program_misused("%s", error.text);
	return verb;
}

static int
run(int fd, const struct verb *verb, struct query query, bool json, struct error *error)
{
	json_t *reply = client_call(fd, &query, error);
	struct listing listing = { .json = json };

	while (reply != NULL) {
		const char *next = json_string_value(json_object_get(reply, "next"));
		json_t *page = reply;

		if (verb->reply != OBJECT)
			print_page(&listing, json_object_get(page, "entries"));
		else
			print_object(page, json);
		if (next == NULL) {
			if (verb->reply != OBJECT)
				print_end(&listing);
			json_decref(page);
			return print_flush(error);
		}
		query.cursor = next;
		reply = client_call(fd, &query, error);
		json_decref(page);
	}
	return -1;
}

static int
check_health(int fd, bool json, struct error *error)
{
	json_t *reply = client_call(fd, &(struct query){ .verb = "health" }, error);
	int status;

	if (reply == NULL)
		return -1;
	print_object(reply, json);
	status = print_flush(error);
	if (json_integer_value(json_object_get(reply, "healthy")) == 0)
		status = error_set(error, "unhealthy: %s",
				   json_string_value(json_object_get(reply, "problem")));
	json_decref(reply);
	return status;
}

static int
run_key_verb(int count, char **words, unsigned int bits, bool json)
{
	bool generate = count == 2 && strcmp(words[0], "generate") == 0;
	struct error error;
	json_t *report;

	if (!generate && (count != 2 || strcmp(words[0], "show") != 0))
		program_misused("write 'key generate FILE' or 'key show FILE'");
	report = generate ? key_create(words[1], bits, &error) : key_show(words[1], &error);
	if (report != NULL) {
		key_print(report, json);
		json_decref(report);
		if (print_flush(&error) == 0)
			return EXIT_SUCCESS;
	}
	log_error("%s", error.text);
	return EXIT_FAILURE;
}

static void
add_listen_address(struct rloc_set *listen, const char *text)
{
	struct ip_addr ip;

	if (!ip_parse(text, &ip) || !ip_is_unicast(&ip) || !rloc_set_add(listen, &ip))
		program_misused("--listen takes up to %d distinct unicast addresses, not '%s'",
				RLOC_SET_MAX, text);
}

static int
run_import(int count, char **words, const char *output, const struct rloc_set *listen)
{
	struct error error;

	if (count != 1)
		program_misused("write 'import FILE'");
	if (import_run(words[0], output, listen, &error) == 0)
		return EXIT_SUCCESS;
	log_error("%s", error.text);
	return EXIT_FAILURE;
}

int
main(int argc, char **argv)
{
	const char *name = INSTANCE_DEFAULT_NAME, *site = NULL, *output = NULL;
	struct rloc_set listen = { 0 };
	const struct verb *verb;
	struct error error;
	unsigned int bits = KEY_LEAST_BITS;
	struct top_options top = { 0 };
	bool json = false;
	int fd, status;

	for (int option;
	     (option = program_option(argc, argv, "n:s:b:i:c:o:l:j", long_options, help)) != -1;) {
		if (option == 'n')
			name = optarg;
		else if (option == 's')
			site = optarg;
		else if (option == 'b')
			bits = program_number("--bits", optarg, KEY_LEAST_BITS, KEY_MOST_BITS);
		else if (option == 'i')
			top.interval_s = program_number("--interval", optarg, 1, 3600);
		else if (option == 'c')
			top.count = program_number("--count", optarg, 1, UINT32_MAX);
		else if (option == 'o')
			output = optarg;
		else if (option == 'l')
			add_listen_address(&listen, optarg);
		else
			json = true;
	}
	if (optind < argc && strcmp(argv[optind], "import") == 0)
		return run_import(argc - optind - 1, argv + optind + 1, output, &listen);
	if (output != NULL || listen.count > 0)
		program_misused("--output and --listen are for import");
	if (optind < argc && strcmp(argv[optind], "key") == 0)
		return run_key_verb(argc - optind - 1, argv + optind + 1, bits, json);
	if (instance_check_name(name, &error) < 0)
		program_misused("%s", error.text);
	verb = find_verb(argc - optind, argv + optind);
	if (site != NULL && verb->reply != SITE_LISTING)
		program_misused("--site is for sites, registrations and sessions");
	if ((top.interval_s != 0 || top.count != 0) && verb->reply != TOP)
		program_misused("--interval and --count are for top");

	fd = client_connect(name, &error);
	if (fd < 0)
		status = -1;
	else if (verb->reply == HEALTH)
		status = check_health(fd, json, &error);
	else if (verb->reply == METRICS)
		status = metrics_print(fd, json, &error);
	else if (verb->reply == TOP)
		status = top_run(fd, name, top, json, &error);
	else
		status = run(fd, verb, (struct query){ verb->name, argv[optind + 1], NULL, site },
			     json, &error);
	if (status < 0) {
		log_error("%s", error.text);
		return EXIT_FAILURE;
	}
	close(fd);
	return EXIT_SUCCESS;
}
