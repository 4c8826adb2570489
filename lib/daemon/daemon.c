/* The management core, which starts the daemon, reloads its configuration and stops it. */
#include "daemon/daemon.h"

#include <malloc.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <rte_launch.h>

#include "base/headroom.h"
#include "base/log_output.h"
#include "base/memory.h"
#include "base/program.h"
#include "base/text.h"
#include "daemon/capture.h"
#include "daemon/systemd.h"
#include "os/runtime_dir.h"

/*
 * Compiles `config` beside the live service, swaps the two, and frees the old service once no
 * thread can still be using it. Takes ownership of `config`.
 */
static int
go_live(struct daemon *daemon, struct config *config, struct error *error)
{
	struct dataplane *dataplane = daemon->dataplane;
	struct service *service = service_build(config, daemon->service, &dataplane->layout, error);
	const struct daemon_hooks *hooks = daemon->options.hooks;
	struct service *old = daemon->service;

	if (service == NULL)
		return -1;
	if (hooks->configure(config, error) < 0 || control_install(daemon, service, error) < 0) {
		hooks->configure(old != NULL ? old->config : NULL, error);
		service_free(service, old);
		return -1;
	}
	signer_thread_install(daemon, service);
	control_wait_for_reload(daemon);
	config_log_warnings(config);
	rte_rcu_qsbr_synchronize(dataplane->rcu, RTE_QSBR_THRID_INVALID);
	service_free(old, service);
	return 0;
}

int
daemon_reload(struct daemon *daemon, struct error *error)
{
	struct config *config;

	systemd_reloading();
	headroom_enforce(true);
	config = config_load(daemon->options.path, error);
	daemon->reload_failed = config == NULL || go_live(daemon, config, error) < 0;
	headroom_enforce(false);
	if (daemon->reload_failed) {
		log_error("reload failed, and nothing has changed: %s", error->text);
		systemd_reloaded(daemon, error);
		return -1;
	}
	log_info("reloaded %s", daemon->options.path);
	systemd_reloaded(daemon, NULL);
	return 0;
}

/* Serves the mailbox and reloads on SIGHUP, until a signal tells the daemon to stop. */
static void
manage(struct daemon *daemon, int signals)
{
	struct doorbell *doorbell = &daemon->dataplane->threads[THREAD_MANAGEMENT].doorbell;
	struct pollfd fds[2] = { { .fd = signals, .events = POLLIN } };

	for (;;) {
		struct signalfd_siginfo signal;
		struct error error;

		doorbell_wait(doorbell, fds, 1, MINUTE);
		mailbox_serve(&daemon->management);
		if (read(signals, &signal, sizeof(signal)) != sizeof(signal))
			continue;
		if (signal.ssi_signo != SIGHUP)
			return;
		daemon_reload(daemon, &error);
	}
}

/*
 * Withdraws the anycast addresses, and goes on answering while the routers learn of that. Another
 * signal ends the wait.
 */
static void
drain(struct daemon *daemon)
{
	const struct anycast_config *anycast = &daemon->service->config->anycast;
	struct timespec duration = clock_timespec(anycast->drain_s * SECOND);

	mailbox_close(&daemon->management);
	health_set_draining(daemon, true);
	if (anycast->addresses.count > 0)
		ppoll(&(struct pollfd){ .fd = daemon->options.signals, .events = POLLIN }, 1,
		      &duration, NULL);
}

static bool
control_has_own_cpu(const struct dataplane_config *settings)
{
	return settings->control_cpu != ANY_CPU &&
	       settings->control_cpu != settings->management_cpu &&
	       settings->worker_cpus[0] != ANY_CPU &&
	       !dataplane_config_has_worker_on(settings, settings->control_cpu);
}

static void
log_ready(const struct daemon *daemon)
{
	const struct dataplane *dataplane = daemon->dataplane;
	char addresses[RLOC_SET_MAX * sizeof(struct ip_text)] = "";

	for (uint32_t i = 0; i < dataplane->listen.count; i++)
		text_append(addresses, sizeof(addresses), " %s",
			    ip_text(&dataplane->listen.rlocs[i]).text);
	log_info("ready on%s (version %s, %s)", addresses, DDTD_VERSION,
		 dataplane->port_count > 0 ? "DPDK ports" : "kernel sockets");
}

/*
 * Starts the threads on an open dataplane, runs until the daemon is told to stop, and stops them.
 * Takes ownership of `config`.
 */
static int
serve(struct daemon *daemon, struct config *config, struct error *error)
{
	struct dataplane *dataplane = daemon->dataplane;
	int status;

	if (config->state_dir != NULL &&
	    (daemon->state_writer = state_writer_create(config->state_dir, error)) == NULL) {
		config_free(config);
		return -1;
	}
	daemon->control_spins = dataplane->polling && control_has_own_cpu(&config->dataplane);
	mailbox_open(&daemon->control, &dataplane->threads[THREAD_CONTROL].doorbell);
	rte_eal_remote_launch(control_main, daemon, THREAD_CONTROL);
	signer_thread_start(daemon);
	status = go_live(daemon, config, error);
	malloc_trim(0);
	if (status == 0) {
		dataplane_start(dataplane);
		watch_start(daemon);
		mailbox_open(&daemon->management, &dataplane->threads[THREAD_MANAGEMENT].doorbell);
		capture_open(dataplane);
		daemon->options.hooks->start(daemon);
		log_ready(daemon);
		systemd_ready(daemon);
		watch_set_watchdog(daemon, systemd_watchdog_interval());
		manage(daemon, daemon->options.signals);
		log_info("stopping");
		watch_set_watchdog(daemon, 0);
		systemd_stopping();
		drain(daemon);
		watch_stop(daemon);
	}
	daemon->options.hooks->stop();
	mailbox_close(&daemon->management);
	dataplane_stop(dataplane);
	capture_close();
	mailbox_close(&daemon->control);
	mailbox_close(&daemon->signer);
	state_writer_free(daemon->state_writer);
	return status;
}

int
daemon_run(const struct daemon_options *options, struct config *config, struct error *error)
{
	/*
	 * This is static because DPDK's telemetry threads cannot be stopped. They may call its
	 * mailboxes until the process ends.
	 */
	static struct daemon daemon = { .management = MAILBOX_CLOSED,
					.control = MAILBOX_CLOSED,
					.signer = MAILBOX_CLOSED,
					.watch = WATCH_INITIALIZER,
					.health = HEALTH_INITIALIZER };
	int status = -1;

	log_output_never_wait();
	memory_avoid_pauses();
	daemon.options = *options;
	daemon.started_at = clock_now();
	if (runtime_dir_lock(options->name, error) == 0)
		daemon.dataplane = dataplane_create(config, error);

	if (daemon.dataplane != NULL &&
	    eal_start(options->name, config, daemon.dataplane, &options->eal, error) == 0) {
		if (dataplane_open(daemon.dataplane, config, error) == 0) {
			status = serve(&daemon, config, error);
			config = NULL;
		}
		dataplane_close(daemon.dataplane);
		service_free(daemon.service, NULL);
		rte_eal_cleanup();
	}
	if (daemon.dataplane != NULL)
		dataplane_free(daemon.dataplane);
	config_free(config);
	return status;
}
