#include "mgmt/telemetry.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/text.h"
#include "mgmt/commands.h"
#include "mgmt/compat.h"

#define CURSOR_KEY "after="
#define SITE_KEY "site="
#define MAX_PARAMETERS 1024

/* DPDK passes no argument of ours to a telemetry callback. */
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

/*
 * Returns the error as an array of strings that are short enough for telemetry. Each string ends
 * after a space where it can.
 */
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
parse_parameters(char *text, unsigned int takes, struct call *call)
{
	bool has_prefix = false;
	char *rest;

	for (char *word = strtok_r(text, ", \r\n", &rest); word != NULL;
	     word = strtok_r(NULL, ", \r\n", &rest)) {
		if ((takes & TAKES_CURSOR) && strncmp(word, CURSOR_KEY, strlen(CURSOR_KEY)) == 0) {
			call->after = word + strlen(CURSOR_KEY);
			continue;
		}
		if (!(takes & (TAKES_EID | TAKES_PREFIX)) || has_prefix)
			return error_set(&call->error, "unexpected parameter '%.80s'", word);
		if (((takes & TAKES_EID) ? xeid_parse_eid : xeid_parse)(word, &call->prefix,
									&call->error) < 0)
			return -1;
		has_prefix = true;
	}
	return (takes & TAKES_EID) && !has_prefix ? error_set(&call->error, "give an EID") : 0;
}

struct invocation {
	const struct command *command;
	const char *site; /* the name that was given, or NULL */
	struct call call;
	json_t *reply;
};

/*
 * Cuts the site parameter off `text`, and returns the site's name or NULL. A name can hold any
 * character, so the parameter comes last and takes the rest of the text.
 */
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
compare_site_name(const void *name, const void *site)
{
	return strcmp(name, (*(const struct site *const *)site)->name);
}

static int
find_site(struct call *call, const char *name)
{
	const struct server_config *server = &call->service->config->server;
	struct site **found = server->site_count > 0
				      ? bsearch(name, server->sites, server->site_count,
						sizeof(struct site *), compare_site_name)
				      : NULL;

	if (found == NULL)
		return error_set(&call->error, "there is no site '%.80s'", name);
	call->site = *found;
	return 0;
}

/* Runs on the control core or the management core. */
static void
invoke(void *argument)
{
	struct invocation *invocation = argument;

	invocation->call.service = invocation->call.daemon->service;
	invocation->call.now = clock_now();
	if (invocation->site == NULL || find_site(&invocation->call, invocation->site) == 0)
		invocation->reply = invocation->command->run(&invocation->call);
}

/* Runs the command on the thread that its row names. Returns false if that thread has stopped. */
static bool
dispatch(struct invocation *invocation)
{
	const struct command *command = invocation->command;
	struct mailbox *mailbox =
		command->thread == ON_CONTROL_CORE ? &the_daemon->control : &the_daemon->management;
	struct call *call = &invocation->call;
	bool served;

	if (command->thread == ON_CLIENT_THREAD) {
		invocation->reply = command->run(&invocation->call);
		return true;
	}
	do {
		call->again = false;
		served = mailbox_call(mailbox, invoke, invocation);
		call->round++;
	} while (call->again);
	trie_free(call->found);
	return served;
}

/* Serves one request. DPDK calls this on the client's thread, with a name that is in the table. */
static int
handle(const char *name, const char *parameters, struct rte_tel_data *data)
{
	struct invocation invocation = { .command = command_table, .call.daemon = the_daemon };
	struct call *call = &invocation.call;
	char text[MAX_PARAMETERS];

	while (strcmp(invocation.command->name, name) != 0)
		invocation.command++;
	snprintf(text, sizeof(text), "%s", parameters != NULL ? parameters : "");
	if (invocation.command->parameters & TAKES_SITE)
		invocation.site = cut_site(text);
	if (parse_parameters(text, invocation.command->parameters, call) == 0 &&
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
	for (const struct command *command = command_table; command->name != NULL; command++) {
		char help[RTE_TEL_MAX_STRING_LEN] = "";

		text_append(help, sizeof(help), "%s", command->help);
		if (command->parameters != TAKES_NOTHING)
			text_append(help, sizeof(help), ". Parameters: %s",
				    command_usage(command).text);
		rte_telemetry_register_cmd(command->name, handle, help);
	}
}
