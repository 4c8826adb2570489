#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_eal.h>

#include "base/program.h"
#include "daemon/eal.h"
#include "ddtperf.h"

#define WARM_UP (500 * MILLISECOND)
#define EAL_MEMORY ((size_t)256 << 20)

static const char help[] =
	"Usage: ddtperf -c FILE [--device DEVICE --mac MAC] [OPTION]... [-- EAL options]\n"
	"Loads a server with requests, and counts only the answers that are right.\n"
	"\n"
	"  -c, --config FILE     the server's ddtd configuration; its first address is asked\n"
	"  -l, --workload NAME   one of those below (default referrals)\n"
	"  -d, --device DEVICE   the DPDK port to send from; without it, a kernel socket\n"
	"  -m, --mac MAC         with a port: the MAC of the server, or of a router\n"
	"  -s, --source ADDRESS  to ask from (default 198.51.100.1 or 2001:db8::ffff)\n"
	"  -t, --seconds N       how long to measure, after warming up (default 5)\n"
	"  -r, --requests N      how many different ones to cycle through (default 2000000)\n"
	"  -w, --window N        how many may be unanswered at once (default 512)\n"
	"      --core N          the CPU to run on\n"
	"  -j, --json            print JSON\n"
	"  -h, --help            show this text\n"
	"  -V, --version         show the version\n"
	"\n"
	"  referrals    DDT requests for random EIDs in the delegations\n"
	"  reflections  the same, to come back from 'dpdk-testpmd --forward-mode=macswap'\n"
	"  registers    proxy registers for the first hosts of a site with more_specifics\n"
	"  replies      ITR requests for the hosts that 'registers' has registered\n"
	"\n"
	"The exit status is 1 if any answer was wrong, or none was right.\n";

static const struct option long_options[] = {
	{ "config", required_argument, NULL, 'c' },
	{ "workload", required_argument, NULL, 'l' },
	{ "device", required_argument, NULL, 'd' },
	{ "mac", required_argument, NULL, 'm' },
	{ "source", required_argument, NULL, 's' },
	{ "seconds", required_argument, NULL, 't' },
	{ "requests", required_argument, NULL, 'r' },
	{ "window", required_argument, NULL, 'w' },
	{ "core", required_argument, NULL, 'C' },
	{ "json", no_argument, NULL, 'j' },
	PROGRAM_OPTIONS,
};

struct run {
	const char *path, *device, *mac, *source;
	usec_t duration;
	uint32_t cpu;
	bool json;
	struct eal_options eal;
	struct workload workload;
	struct generator generator;
};

static enum workload_kind
workload_named(const char *name)
{
	static const char *const names[] = { "referrals", "reflections", "registers", "replies" };

	for (size_t kind = 0; kind < RTE_DIM(names); kind++)
		if (strcmp(name, names[kind]) == 0)
			return kind;
	program_misused("there is no workload '%s'", name);
}

static void
take_option(struct run *run, int option)
{
	if (option == 'c')
		run->path = optarg;
	else if (option == 'd')
		run->device = optarg;
	else if (option == 'm')
		run->mac = optarg;
	else if (option == 's')
		run->source = optarg;
	else if (option == 't')
		run->duration = program_number("--seconds", optarg, 1, 86400) * SECOND;
	else if (option == 'r')
		run->workload.count = program_number("--requests", optarg, 1024, 100000000);
	else if (option == 'w')
		run->generator.window = program_number("--window", optarg, 32, 65536);
	else if (option == 'C')
		run->cpu = program_number("--core", optarg, 0, CPU_SETSIZE - 1);
	else if (option == 'l')
		run->workload.kind = workload_named(optarg);
	else
		run->json = true;
}

static void
parse_arguments(struct run *run, int argc, char **argv)
{
	for (int option;
	     (option = program_option(argc, argv, "+c:l:d:m:s:t:r:w:j", long_options, help)) != -1;)
		take_option(run, option);
	run->eal = eal_options_from(argc, argv);
	if (run->path == NULL)
		program_misused("name the server's configuration with -c");
	if ((run->device == NULL) != (run->mac == NULL))
		program_misused("--device and --mac go together");
	if (run->mac != NULL &&
	    rte_ether_unformat_addr(run->mac, &run->workload.ends.server_mac) < 0)
		program_misused("'%s' is not a MAC address", run->mac);
	run->workload.ends.many_ports =
		run->device != NULL && run->workload.kind != WORKLOAD_REGISTERS;
	if (run->workload.count < 2 * (size_t)run->generator.window)
		program_misused("--requests must be at least twice --window");
}

static void
choose_addresses(struct run *run, const struct config *config)
{
	struct ends *ends = &run->workload.ends;

	ends->server = config->listen.rlocs[0];
	if (run->source == NULL)
		run->source = ip_is_v4(&ends->server) ? "198.51.100.1" : "2001:db8::ffff";
	if (!ip_parse(run->source, &ends->own) || ip_is_v4(&ends->own) != ip_is_v4(&ends->server))
		program_misused("--source must be an address of the same family as %s",
				ip_text(&ends->server).text);
}

static int
report(const struct run *run, const struct tally *tally, struct error *error)
{
	uint64_t answered = tally->right + tally->wrong;
	uint64_t lost = tally->sent > answered ? tally->sent - answered : 0;
	double seconds = (double)tally->elapsed / (double)SECOND;
	double waiting = (double)tally->waiting / (double)tally->elapsed;

	if (run->json)
		printf("{\"answers_per_second\": %.0f, \"seconds\": %.3f, \"sent\": %" PRIu64
		       ", \"right\": %" PRIu64 ", \"wrong\": %" PRIu64 ", \"lost\": %" PRIu64
		       ", \"waiting\": %.3f}\n",
		       (double)tally->right / seconds, seconds, tally->sent, tally->right,
		       tally->wrong, lost, waiting);
	else
		printf("%.0f right answers a second for %.1f s: %" PRIu64 " sent, %" PRIu64
		       " wrong, %" PRIu64
		       " lost\nThe generator waited for the server %.0f%% of the time.\n",
		       (double)tally->right / seconds, seconds, tally->sent, tally->wrong, lost,
		       100 * waiting);
	if (tally->wrong > 0)
		return error_set(
			error,
			"some answers were wrong; is the server running this configuration?");
	return tally->right > 0
		       ? 0
		       : error_set(error, "nothing was answered; check the addresses and the link");
}

/* Takes over `link`, which is NULL if it could not be opened. */
static int
measure(struct run *run, const struct config *config, struct link *link, struct error *error)
{
	struct tally warm_up, tally;
	int status;

	if (link == NULL)
		return -1;
	run->generator.link = link;
	status = workload_build(&run->workload, config, error);
	if (status == 0) {
		warm_up = generator_run(&run->generator, &run->workload, WARM_UP);
		tally = generator_run(&run->generator, &run->workload, run->duration);
		tally.wrong += warm_up.wrong;
		status = report(run, &tally, error);
	}
	link->close(link);
	workload_release(&run->workload);
	return status;
}

static int
measure_on_port(struct run *run, const struct config *config, struct error *error)
{
	struct eal_command command = { 0 };
	struct device device = { 0 };
	int status = device_claim(&device, run->device, 1, error);

	if (status == 0) {
		eal_add(&command, "--lcores=0@%u",
			run->cpu != ANY_CPU ? run->cpu : (uint32_t)sched_getcpu());
		eal_add(&command, "--file-prefix=ddtperf");
		eal_add(&command, "--no-telemetry");
		eal_add_devices(&command, &(const struct device *){ &device }, 1, EAL_MEMORY,
				&run->eal);
		status = eal_run(&command, &run->eal, error);
	}
	if (status == 0) {
		status = measure(run, config, port_link_open(&device, &run->workload.ends, error),
				 error);
		rte_eal_cleanup();
	}
	device_release(&device);
	return status;
}

static int
measure_on_socket(struct run *run, const struct config *config, struct error *error)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(run->cpu, &cpus);
	if (run->cpu != ANY_CPU && sched_setaffinity(0, sizeof(cpus), &cpus) < 0)
		return error_set(error, "cannot run on core %u", run->cpu);
	return measure(run, config, socket_link_open(&run->workload.ends, error), error);
}

int
main(int argc, char **argv)
{
	struct run run = { .duration = 5 * SECOND,
			   .cpu = ANY_CPU,
			   .workload.count = 2000000,
			   .generator.window = 512 };
	struct config *config;
	struct error error;
	int status = -1;

	parse_arguments(&run, argc, argv);
	config = config_load(run.path, &error);
	if (config != NULL) {
		choose_addresses(&run, config);
		status = (run.device != NULL ? measure_on_port : measure_on_socket)(&run, config,
										    &error);
	}
	config_free(config);
	if (status < 0)
		log_error("%s", error.text);
	return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
