/* Parses ddtdig's command line, runs the lookup and prints the report. */
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/program.h"
#include "ddtdig.h"

#define DEFAULT_SERVER "127.0.0.1"
#define MAX_TIMEOUT_MS 600000
#define MAX_RETRIES 100

static const char help[] =
	"Usage: ddtdig [@SERVER] EID [--ddt | --trace] [--json]\n"
	"Looks up an EID, such as 10.1.1.1 or [223]2001:db8::1. Without --ddt or --trace it\n"
	"asks as an ITR does. SERVER is " DEFAULT_SERVER " unless given.\n"
	"\n"
	"  -d, --ddt             ask one DDT node, and show its referral\n"
	"  -t, --trace           walk the tree from SERVER, showing each hop\n"
	"  -a, --anchor FILE     with --trace: validate each hop, from this public key\n"
	"      --allow-sha1      take RSA-SHA1 signatures too\n"
	"  -k, --key-file FILE   use LISP-SEC, with the secret on the first line of FILE\n"
	"      --key-id N        that secret's Key ID (default 0)\n"
	"  -j, --json            print JSON\n"
	"  -s, --source ADDRESS  ask from this address\n"
	"  -p, --source-port N   ask from this port; some servers answer only to 4342\n"
	"  -w, --timeout MS      how long to wait for each answer (default 1000)\n"
	"  -r, --retries N       how often to ask a server again (default 2)\n"
	"  -h, --help            show this text\n"
	"  -V, --version         show the version\n"
	"\n"
	"The exit status is 0 if an answer came, even a negative one, and 1 if none\n"
	"did, or none that could be believed.\n";

static const struct option long_options[] = {
	{ "ddt", no_argument, NULL, 'd' },
	{ "trace", no_argument, NULL, 't' },
	{ "anchor", required_argument, NULL, 'a' },
	{ "allow-sha1", no_argument, NULL, '1' },
	{ "key-file", required_argument, NULL, 'k' },
	{ "key-id", required_argument, NULL, 'i' },
	{ "json", no_argument, NULL, 'j' },
	{ "source", required_argument, NULL, 's' },
	{ "source-port", required_argument, NULL, 'p' },
	{ "timeout", required_argument, NULL, 'w' },
	{ "retries", required_argument, NULL, 'r' },
	PROGRAM_OPTIONS,
};

static void
parse_address(const char *text, struct ip_addr *ip)
{
	if (!ip_parse(text, ip) || !ip_is_unicast(ip))
		program_misused("'%s' is not a unicast IPv4 or IPv6 address", text);
}

static void
parse_operands(struct dig *dig, char **words)
{
	const char *server = NULL, *eid = NULL;

	for (; *words != NULL; words++) {
		const char **slot = **words == '@' ? &server : &eid;

		if (*slot != NULL)
			program_misused("unexpected argument '%s'", *words);
		*slot = *words;
	}
	if (eid == NULL)
		program_misused("give an EID");
	if (xeid_parse_eid(eid, &dig->question.eid.prefix, &dig->error) < 0)
		program_misused("%s", dig->error.text);
	/*
	 * Some servers treat a plain address and instance 0 as different EIDs, so an explicit [0]
	 * is sent in an LCAF.
	 */
	dig->question.eid.in_lcaf = eid[0] == '[' && dig->question.eid.prefix.iid == 0;
	parse_address(server != NULL ? server + 1 : DEFAULT_SERVER, &dig->server);
}

static void
parse_security_option(struct dig *dig, int option)
{
	static struct anchor anchors[MAX_ANCHORS];
	struct validation_config *validation = &dig->validation;
	int status = 0;

	validation->anchors = anchors;
	validation->allow_unsigned = true;
	if (option == 'a' && validation->anchor_count == MAX_ANCHORS)
		program_misused("give at most %d anchors", MAX_ANCHORS);
	if (option == 'a')
		status = key_load(optarg, &anchors[validation->anchor_count++].key, NULL,
				  &dig->error);
	else if (option == '1')
		validation->allow_sha1 = true;
	else if (option == 'k')
		status = secret_load(optarg, dig->question.secret, AUTH_MAX_KEY, &dig->error);
	else if (option == 'i')
		dig->question.key_id = program_number("--key-id", optarg, 0, UINT8_MAX);
	if (status < 0) {
		log_error("%s", dig->error.text);
		exit(EXIT_FAILURE);
	}
}

static void
parse_arguments(struct dig *dig, int argc, char **argv)
{
	struct question *question = &dig->question;

	*question = (struct question){ .timeout = SECOND, .retries = 2 };
	for (int option;
	     (option = program_option(argc, argv, "dtja:k:s:p:w:r:", long_options, help)) != -1;) {
		dig->ddt |= option == 'd';
		dig->trace |= option == 't';
		dig->json |= option == 'j';
		question->has_source |= option == 's';
		if (option == 's')
			parse_address(optarg, &question->source.ip);
		else if (option == 'p')
			question->source.port =
				program_number("--source-port", optarg, 1, UINT16_MAX);
		else if (option == 'w')
			question->timeout = program_number("--timeout", optarg, 1, MAX_TIMEOUT_MS) *
					    MILLISECOND;
		else if (option == 'r')
			question->retries = program_number("--retries", optarg, 0, MAX_RETRIES);
		else
			parse_security_option(dig, option);
	}
	if (dig->validation.anchor_count > 0 && !dig->trace)
		program_misused("--anchor goes with --trace");
	if (question->secret[0] != '\0' && dig->trace)
		program_misused(
			"--key-file does not go with --trace, which would show each node the key");
	parse_operands(dig, argv + optind);
}

/*
 * Adds the Map-Reply to the report, and fails if it has no usable record. Under LISP-SEC, a record
 * is usable only within a prefix that the Map-Server authorized (RFC 9303 section 6.9.1).
 */
static int
report_reply(struct dig *dig)
{
	json_t *reply = report_answer(&dig->exchange.reply);

	json_object_set_new(dig->report, "reply", reply);
	if (json_array_size(json_object_get(reply, "records")) == 0)
		return error_set(&dig->error, "the Map-Reply was refused: it claims more than the "
					      "Map-Server vouches for");
	return 0;
}

static int
ask_once(struct dig *dig)
{
	int status =
		exchange_run(&dig->exchange, &dig->question, &dig->server, dig->ddt, &dig->error);

	if (dig->exchange.referral.present)
		json_array_append_new(dig->referrals, report_answer(&dig->exchange.referral));
	if (dig->exchange.reply.present && report_reply(dig) < 0)
		status = -1;
	exchange_close(&dig->exchange);
	return status;
}

int
main(int argc, char **argv)
{
	static struct dig dig;
	int status;

	parse_arguments(&dig, argc, argv);
	dig.referrals = json_array();
	dig.report = json_pack("{s:s, s:s, s:o}", "eid", xeid_text(&dig.question.eid.prefix).text,
			       "server", ip_text(&dig.server).text, "referrals", dig.referrals);
	status = dig.trace ? trace(&dig) : ask_once(&dig);
	if (status < 0)
		json_object_set_new(dig.report, "error", json_string(dig.error.text));

	if (dig.json) {
		json_dumpf(dig.report, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
		putchar('\n');
	} else {
		report_print(dig.report);
	}
	json_decref(dig.report);
	if (status == 0)
		status = program_flush(&dig.error);
	else
		fflush(stdout); /* so that the report appears before the error */
	if (status < 0)
		log_error("%s", dig.error.text);
	return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
