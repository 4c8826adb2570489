/*
 * The running daemon and its threads.
 *
 * The management core is the main thread. It starts the others, takes signals, and compiles each
 * new configuration (daemon.c). The control core owns all the state that messages change
 * (control.c). The signer, the state writer and the watch thread each have a header here, and the
 * workers and the kernel thread belong to the dataplane. A thread that needs the state of the
 * management core, the control core or the signer calls a function there through its mailbox.
 */
#pragma once

#include "base/mailbox.h"
#include "daemon/connections.h"
#include "daemon/eal_start.h"
#include "daemon/health.h"
#include "daemon/signer_thread.h"
#include "daemon/state_writer.h"
#include "daemon/watch.h"

/* How the management core drives the management interface, which is in a higher layer. */
struct daemon_hooks {
	/*
	 * Applies a configuration that is about to go live. A failure must change nothing, and
	 * fails the start or the reload. If a later step fails, this is called again with the
	 * previous configuration, or with NULL if there is none.
	 */
	int (*configure)(const struct config *config, struct error *error);

	/* Called once the daemon is answering. */
	void (*start)(struct daemon *daemon);

	/* Called before the dataplane stops, even if `start` was not. */
	void (*stop)(void);
};

struct daemon_options {
	const char *path; /* of the configuration */
	const char *name;
	struct eal_options eal;
	int signals; /* from program_take_signals() */
	const struct daemon_hooks *hooks;
};

struct daemon {
	struct daemon_options options;
	struct dataplane *dataplane;
	usec_t started_at;
	struct mailbox management, control, signer;
	atomic_bool reload_failed;
	struct signer_thread *signer_thread; /* private to that thread */
	atomic_bool signer_is_rechecking; /* it is going through all its records in one iteration */
	atomic_bool signer_has_caught_up; /* it has signed the first configuration's referrals */
	struct watch watch;
	struct health health;

	/*
	 * The control core owns the rest. The management core may read `service` and `generation`,
	 * because they change only while it waits in control_install().
	 */
	struct service *service;
	uint64_t generation; /* how many configurations have been live */
	struct context *context;
	struct connections connections;
	struct state_writer *state_writer; /* NULL without state_dir */
	bool control_spins;		   /* the control core polls and never sleeps */
};

/* Runs until SIGTERM or SIGINT, and takes ownership of `config`. A process can do this once. */
int daemon_run(const struct daemon_options *options, struct config *config, struct error *error);

/*
 * Reads the configuration again, on the management core. Returns once the new tables are live. On
 * failure nothing has changed.
 */
int daemon_reload(struct daemon *daemon, struct error *error);

/* Runs the control core until dataplane_stop(). */
int control_main(void *daemon);

/*
 * Has the control core make `service` live, and waits for that. This is for the management core.
 * It fails if the sockets for sessions cannot be opened.
 */
int control_install(struct daemon *daemon, struct service *service, struct error *error);

/* Waits until the control core has moved all its state over to the service that is live. */
void control_wait_for_reload(struct daemon *daemon);
