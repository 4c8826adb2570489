/* Starts, reloads and stops the ETRs. Most of them run ddtetr's protocol code. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "model.h"
#include "support/etr_fixture.h"

static void
print_mapping(FILE *out, const struct model_etr *etr, const struct xeid *prefix,
	      const struct mapping *mapping)
{
	struct locator_list list;

	model_locators(etr, mapping->layout, &list);
	fprintf(out, "\n\t{ prefix = \"%s\"; ttl = %u; locators = (", xeid_text(prefix).text,
		mapping->ttl);
	for (unsigned int i = 0; i < list.count; i++)
		fprintf(out, "%s{ address = \"%s\"; priority = %u; }", i > 0 ? ", " : "",
			ip_text(&list.items[i].ip).text, list.items[i].priority);
	fprintf(out, "); }");
}

/* Returns the text of the ETR's configuration, which the caller must free. */
static char *
config_text(const struct model *model, const struct model_etr *etr)
{
	const char *comma = "";
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	fprintf(out, "listen = [\"%s\"]; register_interval_s = %" PRIu64 "; ",
		ip_text(&etr->address).text, etr->interval / SECOND);
	if (etr->has_identity)
		fprintf(out, "xtr_id = \"%02x%030d\"; site_id = \"%02x%014d\"; ",
			etr->identity.xtr_id[0], 0, etr->identity.site_id[0], 0);
	fprintf(out,
		"map_servers = ({ address = \"" MODEL_SERVER "\"; key = \"k%u\"; "
		"transport = \"%s\"; proxy_reply = %s; merge = %s; }); database = (",
		etr->key, etr->uses_session && !etr->by_ttl ? "tcp" : "udp",
		etr->proxy ? "true" : "false", etr->merge ? "true" : "false");
	for (unsigned int i = 0; i < MODEL_PREFIXES; i++) {
		if (etr->database[i].ttl != 0) {
			fputs(comma, out);
			print_mapping(out, etr, &model->prefixes[i].xeid, &etr->database[i]);
			comma = ",";
		}
	}
	fprintf(out, ");");
	fclose(out);
	return text;
}

void
model_configure_etr(struct model *model, struct model_etr *etr)
{
	char *text = config_text(model, etr);
	usec_t now = model->net.now;

	model_trace(model, "%s %s%s with %s", ip_text(&etr->address).text,
		    etr->alive ? "reloads" : "starts", etr->by_ttl ? ", with the T bit and" : "",
		    text);
	if (!etr->by_ttl) {
		/* The clock makes the nonces rise across restarts (RFC 9301 section 5.6). */
		if (!etr->alive)
			etr->ddtetr = etr_create(now * MODEL_PREFIXES);
		etr_configure(etr->ddtetr, etr_config_of(text), now);
	}
	free(text);
	etr->alive = true;
	etr->next_timer = now;
	claims_follow_etr(model, etr);
}

void
model_kill_etr(struct model *model, struct model_etr *etr, bool silently)
{
	if (!etr->alive)
		return;
	model_trace(model, "%s dies", ip_text(&etr->address).text);
	if (silently)
		model_cut_session(model, etr);
	else
		model_reset_session(model, etr);
	if (etr->ddtetr != NULL)
		etr_free(etr->ddtetr);
	etr->ddtetr = NULL;
	etr->alive = false;
	etr->etr_notices_at = NEVER;
	memset(etr->announced, 0, sizeof(etr->announced));
	claims_disturb(etr, model->net.now);
	claims_follow_etr(model, etr);
}

struct context
model_etr_context(struct model *model)
{
	struct context context = fake_host_context(model->server);

	context.counters = &model->etr_counters;
	return context;
}

void
model_run_etr(struct model *model, struct model_etr *etr)
{
	struct context context = model_etr_context(model);

	if (etr->by_ttl) {
		ttl_etr_register(model, etr);
		etr->next_timer = context.now + etr->interval;
	} else {
		etr->next_timer = etr_run(etr->ddtetr, &context);
	}
}

/* Only ddtetr answers. A dead ETR and one that ttl_etr.c plays ignore all messages. */
void
model_deliver_to_etr(struct model *model, struct model_etr *etr, const struct datagram *datagram)
{
	struct context context = model_etr_context(model);

	if (etr->ddtetr != NULL) {
		etr_handle(etr->ddtetr, datagram, &context);
		etr->next_timer = context.now;
	}
}
