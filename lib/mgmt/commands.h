/*
 * The table of telemetry commands. telemetry.c registers and dispatches the commands from its rows,
 * and the table in docs/reference/telemetry.md is generated from them.
 */
#pragma once

#include "mgmt/call.h"

/* A command runs on the thread that owns what it reads or changes. */
enum command_thread {
	ON_CONTROL_CORE,
	ON_MANAGEMENT_CORE,
	ON_CLIENT_THREAD, /* DPDK's thread for the client, which works even if a core is stuck */
};

/* The parameters that a command takes, as flags. Only an EID cannot be left out. */
enum command_parameter {
	TAKES_NOTHING = 0,
	TAKES_EID = 1 << 0,
	TAKES_PREFIX = 1 << 1,
	TAKES_CURSOR = 1 << 2,
	TAKES_SITE = 1 << 3,
	TAKES_PAGE = TAKES_PREFIX | TAKES_CURSOR, /* what every listing takes */
};

/* X(name after "/ddt/", function, thread, parameters, help) */
/* clang-format off */
#define COMMANDS(X) \
	X(status, report_status, ON_CONTROL_CORE, TAKES_NOTHING, \
	  "Shows the roles, table sizes and ports") \
	X(stats, report_stats, ON_CONTROL_CORE, TAKES_NOTHING, \
	  "Shows the counters of events and drops") \
	X(reload, command_reload, ON_MANAGEMENT_CORE, TAKES_NOTHING, \
	  "Reads the configuration again") \
	X(health, report_health, ON_CLIENT_THREAD, TAKES_NOTHING, \
	  "Says whether the daemon should get traffic") \
	X(drain, command_drain, ON_CLIENT_THREAD, TAKES_NOTHING, \
	  "Withdraws the anycast addresses") \
	X(undrain, command_undrain, ON_CLIENT_THREAD, TAKES_NOTHING, \
	  "Announces the anycast addresses again") \
	X(lookup, report_lookup, ON_CONTROL_CORE, TAKES_EID, \
	  "Shows what the tables hold for an EID") \
	X(flush, command_flush, ON_CONTROL_CORE, TAKES_PREFIX, \
	  "Removes learned entries from the resolver's cache") \
	X(metrics, report_metrics, ON_CLIENT_THREAD, TAKES_CURSOR, \
	  "Shows the metrics in Prometheus's text format") \
	X(delegations, list_delegations, ON_CONTROL_CORE, TAKES_PAGE, \
	  "Lists delegations and hints") \
	X(sites, list_sites, ON_CONTROL_CORE, TAKES_PAGE | TAKES_SITE, \
	  "Lists site prefixes") \
	X(registrations, list_registrations, ON_CONTROL_CORE, TAKES_PAGE | TAKES_SITE, \
	  "Lists registered prefixes") \
	X(sessions, list_sessions, ON_CONTROL_CORE, TAKES_PAGE | TAKES_SITE, \
	  "Lists reliable-transport sessions") \
	X(cache, list_cache, ON_CONTROL_CORE, TAKES_PAGE, \
	  "Lists the resolver's cache") \
	X(pending, list_pending, ON_CONTROL_CORE, TAKES_PAGE, \
	  "Lists the resolver's pending walks") \
	X(nodes, list_nodes, ON_CONTROL_CORE, TAKES_PAGE, \
	  "Lists the nodes that the resolver has asked") \
	X(history, list_history, ON_CONTROL_CORE, TAKES_PAGE, \
	  "Lists the latest steps of the resolver's walks")
/* clang-format on */

#define X(name, function, thread, parameters, help) command_fn function;
COMMANDS(X)
#undef X

struct command {
	const char *name;
	command_fn *run;
	enum command_thread thread;
	unsigned int parameters;
	const char *help;
};

/* The rows of COMMANDS, and then one with a NULL name. */
extern const struct command command_table[];

struct command_usage {
	char text[64];
};

/* Returns the command's parameters as a user writes them, such as "[PREFIX][,after=CURSOR]". */
struct command_usage command_usage(const struct command *command);
