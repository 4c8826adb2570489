#include "mgmt/telemetry.h"

#include <stdio.h>

#include "base/memory.h"
#include "base/text.h"
#include "mgmt/compat.h"

#define CURSOR_KEY "after="
#define SITE_KEY "site="
#define MAX_PARAMETERS 1024

enum argument {
	TAKES_NOTHING,
	TAKES_EID,
	TAKES_PREFIX,	 /* which may be left out */
	TAKES_CURSOR,	 /* and nothing else */
	TAKES_PAGE,	 /* a prefix and a cursor */
	TAKES_SITE_PAGE, /* the same, and a site */
};

/* The thread that owns what a command reads. */
enum owner {
	CONTROL,
	MANAGEMENT,
	CLIENT, /* its own, so that it needs neither core, which may be what is stuck */
};

static const struct command {
	const char *name;
	command_fn *run;
	enum owner owner;
	enum argument argument;
	const char *help;
} commands[] = {
	{ "/ddt/status", report_status, CONTROL, TAKES_NOTHING, "Roles, table sizes and ports" },
	{ "/ddt/stats", report_stats, CONTROL, TAKES_NOTHING,
	  "Counters, with one for each reason to drop" },
	{ "/ddt/reload", command_reload, MANAGEMENT, TAKES_NOTHING,
	  "Reads the configuration again" },
	{ "/ddt/health", report_health, CLIENT, TAKES_NOTHING, "Whether it should get traffic" },
	{ "/ddt/drain", command_drain, CLIENT, TAKES_NOTHING, "Withdraws the anycast addresses" },
	{ "/ddt/undrain", command_undrain, CLIENT, TAKES_NOTHING, "Announces them again" },
	{ "/ddt/lookup", report_lookup, CONTROL, TAKES_EID,
	  "What the tables say. Parameters: EID" },
	{ "/ddt/flush", command_flush, CONTROL, TAKES_PREFIX,
	  "Empties the cache. Parameters: [PREFIX]" },
	{ "/ddt/metrics", report_metrics, CLIENT, TAKES_CURSOR,
	  "Prometheus. Parameters: [after=CURSOR]" },
#define LISTING(name, what)                                          \
	{                                                            \
		"/ddt/" #name, list_##name, CONTROL, TAKES_PAGE,     \
			what ". Parameters: [PREFIX][,after=CURSOR]" \
	}
#define SITE_LISTING(name, what)                                                 \
	{                                                                        \
		"/ddt/" #name, list_##name, CONTROL, TAKES_SITE_PAGE,            \
			what ". Parameters: [PREFIX][,after=CURSOR][,site=NAME]" \
	}
	LISTING(delegations, "Delegations and hints"),
	SITE_LISTING(sites, "Site prefixes"),
	SITE_LISTING(registrations, "Registered prefixes"),
	SITE_LISTING(sessions, "Reliable-transport sessions"),
	LISTING(cache, "The resolver's cache"),
	LISTING(pending, "The resolver's lookups under way"),
	LISTING(nodes, "The nodes that the resolver has asked"),
	LISTING(history, "The resolver's latest steps"),
};

/* Telemetry callbacks take no argument of ours. */
static struct daemon *the_daemon;

static struct rte_tel_data *
new_container(void)
{
	struct rte_tel_data *data = rte_tel_data_alloc();

	if (data == NULL)
		memory_exhausted(0);
	return data;
}

static void
convert_array(json_t *array, struct rte_tel_data *data)
{
	bool numbers = json_is_integer(json_array_get(array, 0));
	json_t *value;
	size_t i;

	rte_tel_data_start_array(data, numbers ? RTE_TEL_UINT_VAL : RTE_TEL_STRING_VAL);
	json_array_foreach(array, i, value) {
		if (numbers)
			rte_tel_data_add_array_uint(data, json_integer_value(value));
		else
			rte_tel_data_add_array_string(data, json_string_value(value));
	}
}

static void
convert_object(json_t *object, struct rte_tel_data *data)
{
	const char *key;
	json_t *value;

	rte_tel_data_start_dict(data);
	json_object_foreach(object, key, value) {
		if (json_is_string(value)) {
			rte_tel_data_add_dict_string(data, key, json_string_value(value));
		} else if (json_is_integer(value)) {
			rte_tel_data_add_dict_uint(data, key, json_integer_value(value));
		} else {
			struct rte_tel_data *inner = new_container();

			(json_is_array(value) ? convert_array : convert_object)(value, inner);
			rte_tel_data_add_dict_container(data, key, inner, 0);
		}
	}
}

/* The text in pieces that telemetry can carry, parted after a space where possible. */
static json_t *
error_reply(const struct error *error)
{
	char text[4 * sizeof(error->text)];
	json_t *pieces = json_array();

	text_escape(text, sizeof(text), error->text);
	for (const char *at = text; *at != '\0';) {
		size_t size = strnlen(at, RTE_TEL_MAX_STRING_LEN - 1);
		const char *space = memrchr(at, ' ', size);

		if (at[size] != '\0' && space != NULL)
			size = space + 1 - at;
		json_array_append_new(pieces, json_stringn(at, size));
		at += size;
	}
	return json_pack("{s:o}", "error", pieces);
}

static int
parse_parameters(char *text, enum argument argument, struct call *call)
{
	bool has_prefix = false;
	char *rest;

	for (char *word = strtok_r(text, ", \r\n", &rest); word != NULL;
	     word = strtok_r(NULL, ", \r\n", &rest)) {
		if (argument >= TAKES_CURSOR &&
		    strncmp(word, CURSOR_KEY, strlen(CURSOR_KEY)) == 0) {
			call->after = word + strlen(CURSOR_KEY);
			continue;
		}
		if (argument == TAKES_NOTHING || argument == TAKES_CURSOR || has_prefix)
			return error_set(&call->error, "unexpected parameter '%.80s'", word);
		if ((argument == TAKES_EID ? xeid_parse_eid : xeid_parse)(word, &call->prefix,
									  &call->error) < 0)
			return -1;
		has_prefix = true;
	}
	return argument == TAKES_EID && !has_prefix ? error_set(&call->error, "give an EID") : 0;
}

struct invocation {
	const struct command *command;
	const char *site; /* its name, or NULL */
	struct call call;
	json_t *reply;
};

/* A site's name can hold any character, so it comes last and takes the rest of the text. */
static const char *
cut_site(char *text)
{
	char *key = strstr(text, SITE_KEY);

	if (key == NULL)
		return NULL;
	*key = '\0';
	return key + strlen(SITE_KEY);
}

static int
find_site(struct call *call, const char *name)
{
	const struct server_config *server = &call->service->config->server;

	for (size_t i = 0; i < server->site_count && call->site == NULL; i++)
		if (strcmp(server->sites[i]->name, name) == 0)
			call->site = server->sites[i];
	return call->site != NULL ? 0 : error_set(&call->error, "there is no site '%.80s'", name);
}

static void
invoke(void *argument)
{
	struct invocation *invocation = argument;

	invocation->call.service = invocation->call.daemon->service;
	invocation->call.now = clock_now();
	if (invocation->site == NULL || find_site(&invocation->call, invocation->site) == 0)
		invocation->reply = invocation->command->run(&invocation->call);
}

/* Runs the command on the thread that owns what it reads. False if that has stopped. */
static bool
dispatch(struct invocation *invocation)
{
	const struct command *command = invocation->command;

	if (command->owner == CLIENT) {
		invocation->reply = command->run(&invocation->call);
		return true;
	}
	return mailbox_call(command->owner == CONTROL ? &the_daemon->control
						      : &the_daemon->management,
			    invoke, invocation);
}

static int
handle(const char *name, const char *parameters, struct rte_tel_data *data)
{
	struct invocation invocation = { .command = commands, .call.daemon = the_daemon };
	struct call *call = &invocation.call;
	char text[MAX_PARAMETERS];

	while (strcmp(invocation.command->name, name) != 0)
		invocation.command++;
	snprintf(text, sizeof(text), "%s", parameters != NULL ? parameters : "");
	if (invocation.command->argument == TAKES_SITE_PAGE)
		invocation.site = cut_site(text);
	if (parse_parameters(text, invocation.command->argument, call) == 0 &&
	    !dispatch(&invocation))
		error_set(&call->error, "ddtd is stopping");

	if (invocation.reply == NULL)
		invocation.reply = error_reply(&call->error);
	convert_object(invocation.reply, data);
	json_decref(invocation.reply);
	return 0;
}

void
telemetry_register(struct daemon *daemon)
{
	the_daemon = daemon;
	for (size_t i = 0; i < RTE_DIM(commands); i++)
		rte_telemetry_register_cmd(commands[i].name, handle, commands[i].help);
}
