#include "options.h"

#include <sched.h>

#include "base/program.h"

static const char help[] =
	"Usage: ddtperf -c FILE [--device DEVICE --mac MAC] [OPTION]... [-- EAL options]\n"
	"       ddtperf -c FILE --pcap FILE --mac MAC [OPTION]...\n"
	"Loads a server with requests, and counts only the answers that are right.\n"
	"\n"
	"  -c, --config FILE     the server's ddtd configuration\n"
	"  -l, --workload NAME   one of those below (default referrals)\n"
	"  -d, --device DEVICE   the DPDK port to send from; without it, a kernel socket\n"
	"  -p, --pcap FILE       write the requests to FILE, for Pktgen, and send nothing\n"
	"  -m, --mac MAC         with either: the MAC of the server, or of a router\n"
	"      --source-mac MAC  with --pcap: the sender's (default 02:00:00:00:00:02)\n"
	"  -s, --source ADDRESS  to ask from (default 198.51.100.1 or 2001:db8::ffff)\n"
	"      --server ADDRESS  to ask (default the configuration's first)\n"
	"  -t, --seconds N       how long to measure, after warming up (default 5)\n"
	"  -r, --requests N      how many different ones to cycle through (default 2000000)\n"
	"  -w, --window N        how many may be unanswered at once (default 512)\n"
	"      --rate N          send N a second, and report the latency\n"
	"      --once            for a cold cache: no warming up, and no hole or request twice\n"
	"      --pad N           fill reflections or echoes to frames of N bytes\n"
	"      --loose           for another server: check only prefix, action and RLOCs\n"
	"      --core N          the CPU to run on\n"
	"  -j, --json            print JSON\n"
	"  -h, --help            show this text\n"
	"  -V, --version         show the version\n"
	"\n"
	"  referrals    DDT requests for random EIDs in the delegations\n"
	"  holes        DDT requests for random EIDs in the holes\n"
	"  negatives    ITR requests for the same, to a resolver (--server) with that root\n"
	"  reflections  as referrals, to come back from 'dpdk-testpmd --forward-mode=macswap'\n"
	"  echoes       as referrals, to come back from a UDP echo server\n"
	"  registers    proxy registers for the first hosts of a site with more_specifics\n"
	"  replies      ITR requests for the hosts that 'registers' has registered\n"
	"\n"
	"The exit status is 1 if any answer was wrong, or none was right.\n";

static const struct option long_options[] = {
	{ "config", required_argument, NULL, 'c' },  { "workload", required_argument, NULL, 'l' },
	{ "device", required_argument, NULL, 'd' },  { "pcap", required_argument, NULL, 'p' },
	{ "mac", required_argument, NULL, 'm' },     { "source-mac", required_argument, NULL, 'M' },
	{ "source", required_argument, NULL, 's' },  { "server", required_argument, NULL, 'S' },
	{ "seconds", required_argument, NULL, 't' }, { "requests", required_argument, NULL, 'r' },
	{ "window", required_argument, NULL, 'w' },  { "rate", required_argument, NULL, 'R' },
	{ "once", no_argument, NULL, 'O' },	     { "pad", required_argument, NULL, 'P' },
	{ "loose", no_argument, NULL, 'L' },	     { "core", required_argument, NULL, 'C' },
	{ "json", no_argument, NULL, 'j' },	     PROGRAM_OPTIONS,
};

static enum workload_kind
workload_named(const char *name)
{
	static const char *const names[] = {
		[WORKLOAD_REFERRALS] = "referrals", [WORKLOAD_REFLECTIONS] = "reflections",
		[WORKLOAD_ECHOES] = "echoes",	    [WORKLOAD_HOLES] = "holes",
		[WORKLOAD_NEGATIVES] = "negatives", [WORKLOAD_REGISTERS] = "registers",
		[WORKLOAD_REPLIES] = "replies",
	};

	for (size_t kind = 0; kind < RTE_DIM(names); kind++)
		if (names[kind] != NULL && strcmp(name, names[kind]) == 0)
			return kind;
	program_misused("there is no workload '%s'", name);
}

static void
parse_mac(const char *text, struct rte_ether_addr *mac)
{
	if (rte_ether_unformat_addr(text, mac) < 0)
		program_misused("'%s' is not a MAC address", text);
}

static void
parse_load_option(struct load_test *test, int option)
{
	if (option == 't')
		test->duration = program_number("--seconds", optarg, 1, 86400) * SECOND;
	else if (option == 'r')
		test->workload.count = program_number("--requests", optarg, 1024, 100000000);
	else if (option == 'w')
		test->generator.window = program_number("--window", optarg, 32, 65536);
	else if (option == 'R')
		test->generator.rate = program_number("--rate", optarg, 1, 200000000);
	else if (option == 'P')
		test->workload.padded_size =
			program_number("--pad", optarg, 64, RTE_ETHER_MTU + RTE_ETHER_HDR_LEN);
	else if (option == 'C')
		test->cpu = program_number("--core", optarg, 0, CPU_SETSIZE - 1);
	else if (option == 'l')
		test->workload.kind = workload_named(optarg);
	else if (option == 'O')
		test->generator.once = test->workload.distinct = true;
	else
		test->workload.loose = true;
}

static void
parse_option(struct load_test *test, int option)
{
	if (option == 'c')
		test->path = optarg;
	else if (option == 'd')
		test->device = optarg;
	else if (option == 'p')
		test->pcap = optarg;
	else if (option == 'm')
		parse_mac(test->mac = optarg, &test->workload.addresses.server_mac);
	else if (option == 'M')
		parse_mac(optarg, &test->workload.addresses.client_mac);
	else if (option == 's')
		test->source = optarg;
	else if (option == 'S')
		test->server = optarg;
	else if (option == 'j')
		test->json = true;
	else
		parse_load_option(test, option);
}

void
options_parse(struct load_test *test, int argc, char **argv)
{
	struct workload *workload = &test->workload;

	workload->addresses.client_mac = (struct rte_ether_addr){ { 2, 0, 0, 0, 0, 2 } };
	for (int option; (option = program_option(argc, argv, "+c:l:d:p:m:s:t:r:w:j", long_options,
						  help)) != -1;)
		parse_option(test, option);
	test->eal = eal_options_from(argc, argv);
	if (test->path == NULL)
		program_misused("name the server's configuration with -c");
	if (test->pcap != NULL && (test->device != NULL || test->mac == NULL))
		program_misused("--pcap needs --mac, and no --device");
	if (test->pcap == NULL && (test->device == NULL) != (test->mac == NULL))
		program_misused("--device and --mac go together");
	if (workload->padded_size != 0 && workload->kind != WORKLOAD_REFLECTIONS &&
	    workload->kind != WORKLOAD_ECHOES)
		program_misused("--pad is for reflections and echoes");
	workload->addresses.many_ports = test->mac != NULL && workload->kind != WORKLOAD_REGISTERS;
	if (workload->count < 2 * (size_t)test->generator.window)
		program_misused("--requests must be at least twice --window");
}

void
options_choose_addresses(struct load_test *test, const struct config *config)
{
	struct load_addresses *addresses = &test->workload.addresses;

	addresses->server = config->listen.rlocs[0];
	if (test->server != NULL && !ip_parse(test->server, &addresses->server))
		program_misused("'%s' is not an IPv4 or IPv6 address", test->server);
	if (test->source == NULL)
		test->source = ip_is_v4(&addresses->server) ? "198.51.100.1" : "2001:db8::ffff";
	if (!ip_parse(test->source, &addresses->client) ||
	    ip_is_v4(&addresses->client) != ip_is_v4(&addresses->server))
		program_misused("--source must be an address of the same family as %s",
				ip_text(&addresses->server).text);
}
