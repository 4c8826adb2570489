#include <stdlib.h>

#include <rte_common.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/program.h"
#include "dataplane/sockets.h"
#include "etr/etr.h"

static const char help[] =
	"Usage: ddtetr -c FILE [--check]\n"
	"Registers EID prefixes with Map-Servers, and answers Map-Requests for them.\n"
	"It carries no data traffic. SIGTERM stops it.\n"
	"\n"
	"  -c, --config FILE  the configuration\n"
	"      --check        only validate the configuration\n"
	"  -h, --help         show this text\n"
	"  -V, --version      show the version\n";

static const struct option long_options[] = {
	{ "config", required_argument, NULL, 'c' },
	{ "check", no_argument, NULL, 'k' },
	PROGRAM_OPTIONS,
};

struct station {
	struct sockets sockets;
	struct counters counters;
	struct outbox outbox;
	uint8_t buffer[MESSAGE_MAX];
};

static void
send_datagram(struct outbox *outbox, const struct datagram *datagram)
{
	struct station *station = container_of(outbox, struct station, outbox);

	sockets_send(&station->sockets, datagram, &station->counters);
}

static void
receive(struct station *station, unsigned int position, struct etr *etr,
	const struct context *context)
{
	union socket_address from = { 0 };
	socklen_t from_size = sizeof(from);
	ssize_t size = recvfrom(station->sockets.fds[position], station->buffer,
				sizeof(station->buffer), 0, &from.any, &from_size);

	if (size >= 0)
		etr_handle(etr,
			   &(struct datagram){
				   endpoint_from_socket(&from),
				   { station->sockets.addresses.rlocs[position], LISP_PORT },
				   station->buffer,
				   size },
			   context);
}

static void
serve(struct station *station, struct etr *etr, int signals)
{
	struct context context = { clock_now(), &station->outbox, &station->counters };
	struct pollfd fds[RLOC_SET_MAX + 1];
	unsigned int count = sockets_poll_list(&station->sockets, fds);

	fds[count] = (struct pollfd){ .fd = signals, .events = POLLIN };
	log_info("ready");
	while (fds[count].revents == 0) {
		struct timespec timeout =
			clock_timespec(clock_until(etr_run_timers(etr, &context), context.now));

		ppoll(fds, count + 1, &timeout, NULL);
		context.now = clock_now();
		for (unsigned int i = 0; i < count; i++)
			if (fds[i].revents != 0)
				receive(station, i, etr, &context);
	}
}

static int
run(const struct etr_config *config, struct error *error)
{
	struct station *station = memory_new(sizeof(*station));
	int signals = program_take_signals(false), status;
	struct etr *etr = etr_create(config);

	station->outbox.send = send_datagram;
	status = etr != NULL ? sockets_open(&station->sockets, 1, &config->listen, error)
			     : error_set(error, "OpenSSL offers no HMAC-SHA-1 or HMAC-SHA-256");
	if (status == 0)
		serve(station, etr, signals);
	sockets_close(&station->sockets);
	etr_free(etr);
	free(station);
	return status;
}

int
main(int argc, char **argv)
{
	struct etr_config *config;
	const char *path = NULL;
	bool check_only = false;
	struct error error;
	int status = -1;

	for (int option; (option = program_option(argc, argv, "c:", long_options, help)) != -1;) {
		if (option == 'c')
			path = optarg;
		else
			check_only = true;
	}
	if (path == NULL || optind < argc)
		program_misused("name one configuration file, with -c");

	config = etr_config_load(path, &error);
	if (config != NULL) {
		status = check_only ? 0 : run(config, &error);
		etr_config_free(config);
	}
	if (status < 0)
		log_error("%s", error.text);
	return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
