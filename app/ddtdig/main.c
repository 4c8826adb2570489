#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/program.h"
#include "ddtdig.h"

#define DEFAULT_SERVER "127.0.0.1"

static const char help[] =
	"Usage: ddtdig [@SERVER] EID [--ddt | --trace] [--json]\n"
	"Looks up an EID, such as 10.1.1.1 or [223]2001:db8::1. Without --ddt or --trace it\n"
	"asks as an ITR does. SERVER is " DEFAULT_SERVER " unless given.\n"
	"\n"
	"  -d, --ddt             ask one DDT node, and show its referral\n"
	"  -t, --trace           walk the tree from SERVER, showing each hop\n"
	"  -j, --json            print JSON\n"
	"  -s, --source ADDRESS  ask from this address\n"
	"  -p, --source-port N   ask from this port; some servers answer only to 4342\n"
	"  -w, --timeout MS      how long to wait for each answer (default 1000)\n"
	"  -r, --retries N       how often to ask a server again (default 2)\n"
	"  -h, --help            show this text\n"
	"  -V, --version         show the version\n"
	"\n"
	"The exit status is 0 if an answer came, even a negative one, and 1 if none did.\n";

static const struct option long_options[] = {
	{ "ddt", no_argument, NULL, 'd' },
	{ "trace", no_argument, NULL, 't' },
	{ "json", no_argument, NULL, 'j' },
	{ "source", required_argument, NULL, 's' },
	{ "source-port", required_argument, NULL, 'p' },
	{ "timeout", required_argument, NULL, 'w' },
	{ "retries", required_argument, NULL, 'r' },
	PROGRAM_OPTIONS,
};

struct dig {
	struct question question;
	struct ip_addr server;
	bool ddt, trace, json;
	json_t *report, *referrals;
	struct exchange exchange;
	struct error error;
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
	/* Some servers take a bare address and instance 0 for different things. */
	dig->question.eid.wrapped = eid[0] == '[' && dig->question.eid.prefix.iid == 0;
	parse_address(server != NULL ? server + 1 : DEFAULT_SERVER, &dig->server);
}

static void
parse_arguments(struct dig *dig, int argc, char **argv)
{
	struct question *question = &dig->question;

	*question = (struct question){ .timeout = SECOND, .retries = 2 };
	for (int option;
	     (option = program_option(argc, argv, "dtjs:p:w:r:", long_options, help)) != -1;) {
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
			question->timeout =
				program_number("--timeout", optarg, 1, 600000) * MILLISECOND;
		else if (option == 'r')
			question->retries = program_number("--retries", optarg, 0, 100);
	}
	parse_operands(dig, argv + optind);
}

static void
report_reply(struct dig *dig)
{
	if (dig->exchange.reply.present)
		json_object_set_new(dig->report, "reply", report_arrival(&dig->exchange.reply));
}

static int
ask_once(struct dig *dig)
{
	int status =
		exchange_run(&dig->exchange, &dig->question, &dig->server, dig->ddt, &dig->error);

	if (dig->exchange.referral.present)
		json_array_append_new(dig->referrals, report_arrival(&dig->exchange.referral));
	report_reply(dig);
	exchange_close(&dig->exchange);
	return status;
}

/* Asks one node of a zone. True if its referral is valid. */
static bool
ask_node(struct dig *dig, const struct zone *zone, const struct ip_addr *node,
	 struct judgement *judgement)
{
	struct exchange *exchange = &dig->exchange;
	struct xeid host = xeid_host(&dig->question.eid.prefix);
	const char *problem = dig->error.text;
	json_t *hop;

	if (exchange_run(exchange, &dig->question, node, true, &dig->error) == 0) {
		judge_referral(exchange->referral.answer, &host, zone, NULL, judgement);
		problem = judgement->ruling != RULING_VALID ? ruling_text(judgement->ruling) : NULL;
		hop = report_arrival(&exchange->referral);
	} else {
		hop = json_pack("{s:s}", "from", ip_text(node).text);
	}
	if (problem != NULL) {
		json_object_set_new(hop, "problem", json_string(problem));
	} else if (judgement->record.action == MS_ACK) {
		exchange_await_reply(exchange, &dig->question);
		report_reply(dig);
	}
	json_array_append_new(dig->referrals, hop);
	exchange_close(exchange);
	return problem == NULL;
}

/* Each referral is more specific than the last, so the walk ends. */
static int
trace(struct dig *dig)
{
	struct zone zone = { .rlocs = { 1, { dig->server } }, .configured = true };
	bool not_registered = false;
	struct judgement judgement;

	for (uint32_t next = 0; next < zone.rlocs.count;) {
		if (!ask_node(dig, &zone, &zone.rlocs.rlocs[next++], &judgement))
			continue;
		if (judgement.record.action == MS_NOT_REGISTERED) {
			not_registered = true;
		} else if (judgement.record.action <= MS_REFERRAL) {
			zone = (struct zone){ .prefix = judgement.record.eid.prefix,
					      .rlocs = judgement.rlocs };
			not_registered = false;
			next = 0;
		} else if (judgement.record.action == MS_ACK && !dig->exchange.reply.present) {
			return error_set(&dig->error,
					 "the Map-Server acknowledged, but no Map-Reply came");
		} else {
			return 0;
		}
	}
	if (not_registered)
		return 0;
	return error_set(&dig->error, "no node for %s gave a usable answer",
			 xeid_text(&zone.prefix).text);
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
	fflush(stdout);
	if (status < 0)
		log_error("%s", dig.error.text);
	return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
