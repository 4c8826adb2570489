/* Sets up the port or socket, runs one load test and prints its results. */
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
print_latencies(const struct load_test *test, const struct load_results *results,
		double ticks_per_us)
{
	printf(test->json ? ", \"p50_us\": %.1f, \"p99_us\": %.1f, \"p999_us\": %.1f"
			  : "Latency: %.1f us at the median, %.1f at 99%%, %.1f at 99.9%%.\n",
	       latency_percentile(results->latencies, 50, ticks_per_us),
	       latency_percentile(results->latencies, 99, ticks_per_us),
	       latency_percentile(results->latencies, 99.9, ticks_per_us));
}

/* Prints the results. Fails if any answer was wrong or none was right. */
static int
report(const struct load_test *test, const struct load_results *results, double ticks_per_us,
       struct error *error)
{
	uint64_t answered = results->right + results->wrong;
	uint64_t lost = results->sent > answered ? results->sent - answered : 0;
	double seconds = (double)results->elapsed / (double)SECOND;
	double waiting = (double)results->waiting / (double)results->elapsed;

	if (test->json)
		printf("{\"answers_per_second\": %.0f, \"seconds\": %.3f, \"sent\": %" PRIu64
		       ", \"right\": %" PRIu64 ", \"wrong\": %" PRIu64 ", \"lost\": %" PRIu64
		       ", \"waiting\": %.3f",
		       (double)results->right / seconds, seconds, results->sent, results->right,
		       results->wrong, lost, waiting);
	else
		printf("%.0f right answers a second for %.1f s: %" PRIu64 " sent, %" PRIu64
		       " wrong, %" PRIu64
		       " lost\nThe generator waited for the server %.0f%% of the time.\n",
		       (double)results->right / seconds, seconds, results->sent, results->wrong,
		       lost, 100 * waiting);
	if (results->latencies != NULL)
		print_latencies(test, results, ticks_per_us);
	if (test->json)
		puts("}");
	if (results->wrong > 0)
		return error_set(
			error,
			"some answers were wrong; is the server running this configuration?");
	return results->right > 0
		       ? program_flush(error)
		       : error_set(error, "nothing was answered; check the addresses and the link");
}

/* Warms up, measures and reports. The warm-up also calibrates latency_clock(). */
static int
run_test(struct load_test *test, struct error *error)
{
	struct load_results warm_up = { 0 }, results = { 0 };
	usec_t start = clock_now();
	uint32_t start_ticks = latency_clock();
	double ticks_per_us;
	int status;

	if (test->generator.once)
		usleep(WARM_UP / 10); /* only for the calibration */
	else
		generator_run(&test->generator, &test->workload, WARM_UP, &warm_up);
	ticks_per_us = (latency_clock() - start_ticks) / (double)(clock_now() - start);
	if (test->generator.rate != 0)
		results.latencies = memory_new(sizeof(*results.latencies));
	generator_run(&test->generator, &test->workload, test->duration, &results);
	results.wrong += warm_up.wrong;
	status = report(test, &results, ticks_per_us, error);
	free(results.latencies);
	return status;
}

/* Builds the workload, runs it on `io` and closes `io`. Fails at once if `io` is NULL. */
static int
measure(struct load_test *test, const struct config *config, struct load_io *io,
	struct error *error)
{
	int status;

	if (io == NULL)
		return -1;
	test->generator.io = io;
	status = workload_build(&test->workload, config, error);
	if (status == 0)
		status = run_test(test, error);
	io->close(io);
	return status;
}

static int
write_capture(struct load_test *test, const struct config *config, struct error *error)
{
	return workload_build(&test->workload, config, error) < 0
		       ? -1
		       : pcap_write(&test->workload, test->pcap, error);
}

static int
measure_on_port(struct load_test *test, const struct config *config, struct error *error)
{
	struct eal_command command = { 0 };
	struct device device = { 0 };
	int status = device_claim(&device, test->device, 1, error);

	if (status == 0) {
		eal_add(&command, "--lcores=0@%u",
			test->cpu != ANY_CPU ? test->cpu : (uint32_t)sched_getcpu());
		eal_add(&command, "--file-prefix=ddtperf");
		eal_add(&command, "--no-telemetry");
		eal_add_devices(&command, &(const struct device *){ &device }, 1, EAL_MEMORY,
				&test->eal);
		status = eal_run(&command, &test->eal, error);
	}
	if (status == 0) {
		status = measure(test, config,
				 port_io_open(&device, &test->workload.addresses, error), error);
		rte_eal_cleanup();
	}
	device_release(&device);
	return status;
}

static int
measure_on_socket(struct load_test *test, const struct config *config, struct error *error)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(test->cpu, &cpus);
	if (test->cpu != ANY_CPU && sched_setaffinity(0, sizeof(cpus), &cpus) < 0)
		return error_set(error, "cannot run on core %u", test->cpu);
	return measure(test, config, socket_io_open(&test->workload.addresses, error), error);
}

int
main(int argc, char **argv)
{
	struct load_test test = { .duration = 5 * SECOND,
				  .cpu = ANY_CPU,
				  .workload.count = 2000000,
				  .generator.window = 512 };
	struct config *config;
	struct error error;
	int status = -1;

	options_parse(&test, argc, argv);
	config = config_load(test.path, &error);
	if (config != NULL) {
		options_choose_addresses(&test, config);
		if (test.pcap != NULL)
			status = write_capture(&test, config, &error);
		else if (test.device != NULL)
			status = measure_on_port(&test, config, &error);
		else
			status = measure_on_socket(&test, config, &error);
		workload_release(&test.workload);
	}
	config_free(config);
	if (status < 0)
		log_error("%s", error.text);
	return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
