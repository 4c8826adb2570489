/*
 * The running daemon. The management core is the main thread: it starts everything, takes signals,
 * and compiles each new configuration. The control core owns all that changes as messages come.
 * Telemetry runs on DPDK's own threads, and reaches either only through its mailbox.
 */
#pragma once

#include "base/mailbox.h"
#include "daemon/connections.h"
#include "daemon/eal_start.h"
#include "daemon/health.h"
#include "daemon/state_writer.h"
#include "daemon/systemd.h"

struct daemon_options {
	const char *path; /* of the configuration */
	const char *name;
	struct eal_options eal;
	int signals; /* from program_take_signals() */
};

struct daemon {
	struct daemon_options options;
	struct dataplane *dataplane;
	usec_t started_at;
	struct mailbox management, control, signer;
	atomic_bool reload_failed;
	struct signer_thread *signing; /* the signer thread's own */
	struct systemd systemd;
	struct health health;

	/* The control core's. The management core reads them, since only its calls change them. */
	struct service *service;
	uint64_t generation; /* how many configurations have been live */
	struct context *context;
	struct connections connections;
	struct state_writer *state_writer; /* or NULL */
	bool control_spins;
	atomic_bool installing; /* while it moves its state over to a new configuration */
};

/* Runs until SIGTERM or SIGINT. Takes over `config`. A process can do this only once. */
int daemon_run(const struct daemon_options *options, struct config *config, struct error *error);

/* On the management core. Returns once the new tables are live; on failure nothing has changed. */
int daemon_reload(struct daemon *daemon, struct error *error);

/* The control core's main function. */
int control_main(void *daemon);

/* On the management core: has the control core make `service` live, unless it cannot listen. */
int control_install(struct daemon *daemon, struct service *service, struct error *error);

/* Launches the signer thread, which ends with the dataplane's. */
void signer_thread_start(struct daemon *daemon);

/* On the management core: returns once no seal is left that `service` would not give. */
void signer_thread_install(struct daemon *daemon, const struct service *service);
