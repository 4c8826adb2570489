#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_eal.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/program.h"
#include "options.h"
#include "port/eal.h"

#define WARM_UP (500 * MILLISECOND)
#define EAL_MEMORY ((size_t)256 << 20)

static void
print_latencies(const struct run *run, const struct tally *tally, double units)
{
	printf(run->json ? ", \"p50_us\": %.1f, \"p99_us\": %.1f, \"p999_us\": %.1f"
			 : "Latency: %.1f us at the median, %.1f at 99%%, %.1f at 99.9%%.\n",
	       latency_percentile(tally->latencies, 50, units),
	       latency_percentile(tally->latencies, 99, units),
	       latency_percentile(tally->latencies, 99.9, units));
}

/* `units` are latency_clock()'s in a microsecond. */
static int
report(const struct run *run, const struct tally *tally, double units, struct error *error)
{
	uint64_t answered = tally->right + tally->wrong;
	uint64_t lost = tally->sent > answered ? tally->sent - answered : 0;
	double seconds = (double)tally->elapsed / (double)SECOND;
	double waiting = (double)tally->waiting / (double)tally->elapsed;

	if (run->json)
		printf("{\"answers_per_second\": %.0f, \"seconds\": %.3f, \"sent\": %" PRIu64
		       ", \"right\": %" PRIu64 ", \"wrong\": %" PRIu64 ", \"lost\": %" PRIu64
		       ", \"waiting\": %.3f",
		       (double)tally->right / seconds, seconds, tally->sent, tally->right,
		       tally->wrong, lost, waiting);
	else
		printf("%.0f right answers a second for %.1f s: %" PRIu64 " sent, %" PRIu64
		       " wrong, %" PRIu64
		       " lost\nThe generator waited for the server %.0f%% of the time.\n",
		       (double)tally->right / seconds, seconds, tally->sent, tally->wrong, lost,
		       100 * waiting);
	if (tally->latencies != NULL)
		print_latencies(run, tally, units);
	if (run->json)
		puts("}");
	if (tally->wrong > 0)
		return error_set(
			error,
			"some answers were wrong; is the server running this configuration?");
	return tally->right > 0
		       ? program_flush(error)
		       : error_set(error, "nothing was answered; check the addresses and the link");
}

static int
generate(struct run *run, struct error *error)
{
	struct tally warm_up = { 0 }, tally = { 0 };
	usec_t start = clock_now();
	uint32_t first = latency_clock();
	double units;
	int status;

	if (run->generator.once)
		usleep(WARM_UP / 10); /* just to set the two clocks against each other */
	else
		generator_run(&run->generator, &run->workload, WARM_UP, &warm_up);
	units = (latency_clock() - first) / (double)(clock_now() - start);
	if (run->generator.rate != 0)
		tally.latencies = memory_new(sizeof(*tally.latencies));
	generator_run(&run->generator, &run->workload, run->duration, &tally);
	tally.wrong += warm_up.wrong;
	status = report(run, &tally, units, error);
	free(tally.latencies);
	return status;
}

/* Takes over `link`, which is NULL if it could not be opened. */
static int
measure(struct run *run, const struct config *config, struct link *link, struct error *error)
{
	int status;

	if (link == NULL)
		return -1;
	run->generator.link = link;
	status = workload_build(&run->workload, config, error);
	if (status == 0)
		status = generate(run, error);
	link->close(link);
	return status;
}

static int
write_capture(struct run *run, const struct config *config, struct error *error)
{
	return workload_build(&run->workload, config, error) < 0
		       ? -1
		       : pcap_write(&run->workload, run->pcap, error);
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

	options_parse(&run, argc, argv);
	config = config_load(run.path, &error);
	if (config != NULL) {
		options_choose_addresses(&run, config);
		if (run.pcap != NULL)
			status = write_capture(&run, config, &error);
		else
			status = (run.device != NULL ? measure_on_port
						     : measure_on_socket)(&run, config, &error);
		workload_release(&run.workload);
	}
	config_free(config);
	if (status < 0)
		log_error("%s", error.text);
	return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
