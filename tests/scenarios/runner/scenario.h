/*
 * Replays the files of tests/scenarios, whose README gives the format. scenario.c runs the steps,
 * scenario_in.c makes the packets that a scenario sends, and scenario_out.c puts into words those
 * that the resolver sends.
 */
#pragma once

#include "support/fake_host.h"

#define SCENARIO_DIRECTORY "tests/scenarios"
#define SCENARIO_TEXT 2048
#define SCENARIO_WORDS 48
#define SCENARIO_MEMORY 64
#define ITR_PORT 61000

/* A request that the resolver has sent, kept so that a later step can answer it. */
struct asked {
	struct ip_addr node;
	struct xeid eid;
	uint64_t nonce;
};

struct scenario {
	struct fake_net net;
	struct fake_host *host;
	char config[SCENARIO_TEXT], resolver[SCENARIO_TEXT]; /* given, but not yet loaded */
	struct asked asked[SCENARIO_MEMORY];
	unsigned int asked_count;
	struct error error;
};

/* The words of a step. The first is its verb. */
struct words {
	unsigned int count;
	char *at[SCENARIO_WORDS];
};

/* Returns -1, with the file, line and cause in `error`, unless the scenario passes. */
int scenario_run(const char *path, struct error *error);

/* Scenarios call addresses by name. Any other stands for itself. */
struct ip_addr scenario_host_address(const char *name);
struct ip_text scenario_host_name(const struct ip_addr *ip);

/* The value of NAME=VALUE if `word` has that form, or else NULL. */
const char *option_value(const char *word, const char *name);

/* The step "<". */
int scenario_send(struct scenario *scenario, const struct words *words);

/* Writes SCENARIO_TEXT at most, in the form of the step ">", and notes a request in `asked`. */
void scenario_describe(struct scenario *scenario, const struct datagram *datagram, char *text);
