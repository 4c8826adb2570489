/*
 * Fuzzes the /ddt/ commands, on a daemon that has something in each table. The input is a request
 * as a client writes it. Each reply must be ASCII and fit the limits of telemetry, and each cursor
 * in a reply must be accepted for the next page.
 */
#include <stdlib.h>

#include "daemon/daemon.h"
#include "fixture.h"
#include "mgmt/compat.h"
#include "mgmt/metrics.h"
#include "mgmt/telemetry.h"

#define MAX_REQUEST 1024
#define MAX_COMMANDS 64
#define MAX_PAGES 20
#define MANY 110 /* more rows than a page holds */

static struct daemon ddtd = { .options = { .name = "fuzz", .path = "" },
			      .health = HEALTH_INITIALIZER };
static struct {
	const char *name;
	telemetry_cb run;
} commands[MAX_COMMANDS];
static size_t command_count;

static struct reply {
	struct rte_tel_data **containers;
	size_t container_count;
	char next[RTE_TEL_MAX_STRING_LEN];
	bool failed;
} reply;

WRAP(mailbox_call);
WRAP(rte_telemetry_register_cmd);
WRAP(rte_tel_data_alloc);
WRAP(rte_tel_data_add_array_string);
WRAP(rte_tel_data_add_dict_string);
WRAP(rte_tel_data_add_dict_container);

bool
__wrap_mailbox_call(__rte_unused struct mailbox *mailbox, mailbox_fn *function, void *argument)
{
	function(argument);
	return true;
}

int
__wrap_rte_telemetry_register_cmd(const char *name, telemetry_cb run, __rte_unused const char *help)
{
	REQUIRE(command_count < MAX_COMMANDS);
	commands[command_count].name = name;
	commands[command_count++].run = run;
	return 0;
}

struct rte_tel_data *
__wrap_rte_tel_data_alloc(void)
{
	ARRAY_APPEND(reply.containers, reply.container_count, __real_rte_tel_data_alloc());
	return reply.containers[reply.container_count - 1];
}

static bool
is_ascii(const char *text)
{
	while (*text == '\n' || (*text >= ' ' && *text <= '~'))
		text++;
	return *text == '\0';
}

int
__wrap_rte_tel_data_add_array_string(struct rte_tel_data *data, const char *text)
{
	REQUIRE(is_ascii(text) && __real_rte_tel_data_add_array_string(data, text) == 0);
	return 0;
}

int
__wrap_rte_tel_data_add_dict_string(struct rte_tel_data *data, const char *key, const char *text)
{
	REQUIRE(is_ascii(text) && __real_rte_tel_data_add_dict_string(data, key, text) == 0);
	if (data == reply.containers[0] && strcmp(key, "next") == 0)
		snprintf(reply.next, sizeof(reply.next), "%s", text);
	return 0;
}

int
__wrap_rte_tel_data_add_dict_container(struct rte_tel_data *data, const char *key,
				       struct rte_tel_data *inner, int keep)
{
	REQUIRE(__real_rte_tel_data_add_dict_container(data, key, inner, keep) == 0);
	reply.failed |= data == reply.containers[0] && strcmp(key, "error") == 0;
	return 0;
}

static void
call(size_t command, const char *parameters)
{
	reply = (struct reply){ 0 };
	REQUIRE(commands[command].run(commands[command].name, parameters,
				      __wrap_rte_tel_data_alloc()) == 0);
	while (reply.container_count > 0)
		rte_tel_data_free(reply.containers[--reply.container_count]);
	free(reply.containers);
}

static void
follow_pages(size_t command)
{
	for (int pages = 0; reply.next[0] != '\0'; pages++) {
		char parameters[MAX_REQUEST];

		snprintf(parameters, sizeof(parameters), "after=%s", reply.next);
		call(command, parameters);
		REQUIRE(!reply.failed && pages < MAX_PAGES);
	}
}

static void
fill_tables(void)
{
	fuzz_fixture_configure(VARIANT_SECURE);
	fuzz_fixture.fixture->responder.context.now = clock_now();
	fuzz_fixture_populate();
	for (int i = 0; i < MANY; i++) {
		char prefix[32];

		snprintf(prefix, sizeof(prefix), "10.4.%d.0/24", i);
		UDP_REGISTER(fuzz_fixture.fixture, prefix, .xtr_id = i);
	}
	UDP_REGISTER(fuzz_fixture.fixture, "10.7.0.0/16", .key = "wrong");
	session_connect(fuzz_fixture.fixture, ETR);
	fixture_itr(fuzz_fixture.fixture, "10.200.0.1");
	fixture_itr(fuzz_fixture.fixture, "[9]2001:db8::1");
	ddtd.service = fuzz_fixture.fixture->service;
	ddtd.context = &fuzz_fixture.fixture->responder.context;
}

void
fuzz_start(void)
{
	struct error error;

	/* A reload fails here, since there is no file. Do not let it tell a real systemd so. */
	unsetenv("NOTIFY_SOCKET");
	fill_tables();
	ddtd.started_at = clock_now();
	ddtd.dataplane = dataplane_create(ddtd.service->config, &error);
	REQUIRE(ddtd.dataplane != NULL);
	metrics_open(&ddtd);
	telemetry_register(&ddtd);
}

void
fuzz_one(struct reader input)
{
	char request[MAX_REQUEST] = "", *parameters = request;
	size_t cached = ddtd.service->resolver->cache.learned;
	const char *name;

	memcpy(request, input.at, RTE_MIN(reader_left(&input), sizeof(request) - 1));
	name = strsep(&parameters, ",");
	for (size_t i = 0; i < command_count; i++) {
		if (strcmp(commands[i].name, name) == 0) {
			call(i, parameters);
			follow_pages(i);
		}
	}
	if (ddtd.service->resolver->cache.learned != cached)
		fuzz_fixture_populate();
}
