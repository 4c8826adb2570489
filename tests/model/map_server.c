/* Starts, reloads and stops the real Map-Server. */
#include "base/text.h"
#include "model.h"

#define TEXT_SIZE 2048

static const char *
boolean(bool value)
{
	return value ? "true" : "false";
}

static void
append_limit(char *text, uint32_t limit)
{
	if (limit != 0)
		text_append(text, TEXT_SIZE, " max_registrations = %u;", limit);
}

static void
append_site(char *text, const struct model *model, const struct model_site *site)
{
	struct xeid_text prefix = xeid_text(&site->prefix);
	const char *comma = "";

	text_append(text, TEXT_SIZE,
		    "\n\t{ name = \"%s\"; prefixes = [\"%s\"]; more_specifics = %s; "
		    "replay_protection = %s; keys = (",
		    prefix.text, prefix.text, boolean(site->more_specifics),
		    boolean(model->replay_protection));
	for (unsigned int key = 0; key < MODEL_KEYS; key++) {
		if (site->keys & 1U << key) {
			text_append(text, TEXT_SIZE, "%s\"k%u\"", comma, key);
			comma = ", ";
		}
	}
	text_append(text, TEXT_SIZE, ");");
	append_limit(text, site->limit);
	text_append(text, TEXT_SIZE, " }");
}

static void
write_config(const struct model *model, char *text)
{
	const char *comma = "";

	text_append(text, TEXT_SIZE, "listen = [\"" MODEL_SERVER "\"]; map_server = {");
	append_limit(text, model->limit);
	text_append(text, TEXT_SIZE, " }; sites = (");
	for (unsigned int i = 0; i < MODEL_SITES; i++) {
		if (model->sites[i].configured) {
			text_append(text, TEXT_SIZE, "%s", comma);
			append_site(text, model, &model->sites[i]);
			comma = ",";
		}
	}
	text_append(text, TEXT_SIZE, ");");
}

void
model_start_server(struct model *model)
{
	struct fake_host *host = model->server;
	struct context context = fake_host_context(host);
	char text[TEXT_SIZE] = "";

	write_config(model, text);
	model_trace(model, "the Map-Server starts with %s", text);
	fake_host_configure(host, text);
	if (model->state != NULL) {
		if (state_fixture_restore(model->state, host->service, context.now, &context) !=
		    RESTORED)
			model_fail(model, "the saved state was not restored");
		state_fixture_close(model->state);
		model->restored_at = context.now;
	}
	model->state =
		model_one_in(model, 4) ? NULL : state_fixture_open(host->service, context.now);
	FOR_EACH_ETR(model, etr)
		claims_disturb(etr, context.now);
	claims_observe(model);
}

void
model_stop_server(struct model *model, bool keep_state)
{
	struct fake_host *host = model->server;

	keep_state &= model->state != NULL;
	model_trace(model, "the Map-Server stops, and %s its state",
		    keep_state ? "keeps" : "loses");
	claims_observe(model);
	if (keep_state)
		state_fixture_save(model->state, host->service, model->net.now);
	service_save_to(host->service, NULL);
	FOR_EACH_ETR(model, etr)
		model_reset_session(model, etr);
	if (model->replaced != NULL)
		service_free(model->replaced, host->service);
	service_free(host->service, NULL);
	host->service = model->replaced = NULL;
	if (keep_state)
		return;
	if (model->state != NULL)
		state_fixture_close(model->state);
	model->state = NULL;
	claims_forget(model);
}

static void
continue_reload(struct model *model, bool to_the_end)
{
	struct fake_host *host = model->server;

	do
		fake_host_run_timers(host);
	while (to_the_end && service_is_reloading(host->service));
	if (service_is_reloading(host->service)) {
		model->tallies[TALLY_LONG_RELOAD]++;
		return;
	}
	service_free(model->replaced, host->service);
	model->replaced = NULL;
}

void
model_reload_server(struct model *model, bool slowly)
{
	struct fake_host *host = model->server;
	struct context context = fake_host_context(host);
	char text[TEXT_SIZE] = "";
	struct service *service;
	struct config *config;
	struct error error;

	if (!model_server_is_up(model))
		return;
	if (model->replaced != NULL)
		continue_reload(model, true);
	write_config(model, text);
	model_trace(model, "the Map-Server reloads%s with %s", slowly ? " slowly" : "", text);
	config = config_of(text, &error);
	service = config != NULL
			  ? service_build(config, host->service, &REPLICA_LAYOUT_SINGLE, &error)
			  : NULL;
	if (service == NULL)
		test_die("%s\nin this configuration:\n%s", error.text, text);
	model->replaced = host->service;
	model->reload_ends_at = context.now + MAX_RELOAD_TIME;
	host->service = service;
	service_activate(service, &context);
	signer_configure(service->signer, service->config, &context);
	service_save_to(service, model->state != NULL ? &model->state->saving : NULL);
	if (!slowly)
		continue_reload(model, true);
	claims_observe(model);
}

usec_t
model_run_server(struct model *model, bool at_tick)
{
	if (!model_server_is_up(model))
		return NEVER;
	if (model->replaced != NULL && at_tick)
		continue_reload(model, model->net.now + TICK > model->reload_ends_at);
	if (model->replaced != NULL)
		return NEVER;
	fake_host_run_timers(model->server);
	return model->server->next_timer;
}
