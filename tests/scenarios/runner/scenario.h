/*
 * Replays the files of tests/scenarios, whose README gives the format. scenario.c runs the steps,
 * input.c builds the packets that a scenario sends, and output.c describes the packets that the
 * resolver sends.
 */
#pragma once

#include "support/fake_host.h"

#define SCENARIO_DIRECTORY "tests/scenarios"
#define SCENARIO_TEXT 2048
#define SCENARIO_WORDS 48
#define SCENARIO_MAX_ASKED 64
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
	char config[SCENARIO_TEXT], resolver[SCENARIO_TEXT]; /* settings that are not yet loaded */
	struct asked asked[SCENARIO_MAX_ASKED];
	unsigned int asked_count;
	struct error error;
};

/* The words of a step. The first is its verb. */
struct words {
	unsigned int count;
	char *at[SCENARIO_WORDS];
};

/* Runs one scenario. If it fails, returns -1 with the file, line and cause in `error`. */
int scenario_run(const char *path, struct error *error);

/* These convert between names and addresses. An address with no name is written as it is. */
struct ip_addr scenario_host_address(const char *name);
struct ip_text scenario_host_name(const struct ip_addr *ip);

/* Returns the VALUE if `word` has the form NAME=VALUE, or else NULL. */
const char *option_value(const char *word, const char *name);

/* Runs a "<" step, which sends the resolver a packet. */
int scenario_send(struct scenario *scenario, const struct words *words);

/*
 * Describes a packet from the resolver in the form of a ">" step, in at most SCENARIO_TEXT bytes.
 * If the packet is a request, also records it in `asked`.
 */
void scenario_describe(struct scenario *scenario, const struct datagram *datagram, char *text);
