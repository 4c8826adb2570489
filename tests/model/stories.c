/* Series of changes that chance would seldom find. The oracle does not know which one is told. */
#include "model.h"

/* This is long enough for any registration without the T bit to go, and for another to settle. */
#define LONG_WAIT (9 * MINUTE)

/* Lets time pass, now and then with a random event in the middle. */
static void
wait_for(struct model *model, usec_t span)
{
	model_run(model, span / 2);
	if (model_one_in(model, 4))
		model_random_event(model);
	model_run(model, span / 2);
}

static void
give_prefix(struct model *model, struct model_etr *etr, unsigned int prefix, struct mapping mapping)
{
	model_allow(model, etr, prefix);
	etr->database[prefix] = mapping;
	model_configure_etr(model, etr);
}

static void
take_prefix(struct model *model, struct model_etr *etr, unsigned int prefix)
{
	if (etr->database[prefix].ttl == 0)
		return;
	etr->database[prefix].ttl = 0;
	if (etr->alive)
		model_configure_etr(model, etr);
}

/* Returns a random common prefix, which all the ETRs have withdrawn. */
static unsigned int
free_prefix(struct model *model)
{
	unsigned int prefix = model_below(model, COMMON_PREFIXES);

	FOR_EACH_ETR(model, etr)
		take_prefix(model, etr, prefix);
	return prefix;
}

/* Returns a random resident of one kind. */
static struct model_etr *
resident(struct model *model, bool by_ttl)
{
	struct model_etr *etr;

	do
		etr = &model->etrs[model_below(model, RESIDENT_ETRS)];
	while (etr->by_ttl != by_ttl);
	return etr;
}

static void
primary_dies(struct model *model)
{
	unsigned int prefix = free_prefix(model);
	bool proxy = model_one_in(model, 4);

	for (unsigned int i = 0; i < MULTIHOMED_ETRS; i++) {
		model->etrs[i].proxy = proxy;
		give_prefix(model, &model->etrs[i], prefix, (struct mapping){ 10, WHOLE_SITE });
	}
	wait_for(model, 2 * MINUTE);
	model_kill_etr(model, &model->etrs[0], model_one_in(model, 2));
	wait_for(model, 5 * MINUTE);
}

/* Two ETRs with one xTR-ID ask for a merge and proxy replies, and a third only for the merge. */
static void
etrs_merge(struct model *model)
{
	struct model_etr *first = &model->etrs[2 * model_below(model, RESIDENT_ETRS / 2 - 1)];
	unsigned int prefix = free_prefix(model);

	for (struct model_etr *etr = first; etr < first + 3; etr++) {
		etr->merge = true;
		etr->proxy = etr < first + 2;
		give_prefix(model, etr, prefix, model_random_mapping(model, etr));
	}
	wait_for(model, 3 * MINUTE);
}

/* An ETR with the T bit dies beside one that has a session, and so never repeats its register. */
static void
ttl_outlasts_etr(struct model *model)
{
	struct model_etr *staying = resident(model, false), *dying = resident(model, true);
	unsigned int prefix = free_prefix(model);

	staying->uses_session = true;
	give_prefix(model, staying, prefix, model_random_mapping(model, staying));
	model_run(model, MINUTE);
	dying->proxy = staying->proxy;
	give_prefix(model, dying, prefix, (struct mapping){ 15, OWN_LOCATOR });
	model_run(model, MINUTE);
	model_kill_etr(model, dying, false);
	wait_for(model, 5 * MINUTE);
}

/* Either each ETR dies as the host leaves it, or all go on registering until one is left. */
static void
host_roams(struct model *model)
{
	struct model_etr *first = model->etrs + RESIDENT_ETRS, *end = model->etrs + MODEL_ETRS;
	bool dying = !model_one_in(model, 3), proxy = model_one_in(model, 2);
	struct model_etr *survivor = dying ? end - 1 : first + model_below(model, ROAMING_ETRS);

	for (struct model_etr *etr = first; etr < end; etr++) {
		etr->proxy = proxy;
		give_prefix(model, etr, ROAMING_HOST, model_random_mapping(model, etr));
		model_run(model, SECOND + model_below(model, SECOND));
		if (dying && etr != survivor)
			model_kill_etr(model, etr, false);
		model_run(model, MAX_DELAY + MILLISECOND);
	}
	for (struct model_etr *etr = first; etr < end; etr++) {
		if (etr == survivor)
			continue;
		if (etr->by_ttl || model_one_in(model, 2))
			take_prefix(model, etr, ROAMING_HOST);
		model_run(model, model_below(model, SECOND));
		model_kill_etr(model, etr, model_one_in(model, 2));
	}
	wait_for(model, dying ? 4 * MINUTE : LONG_WAIT);
	model_kill_etr(model, survivor, false);
}

/* A session's prefix finds no room, and then another prefix goes without any reload. */
static void
room_appears(struct model *model)
{
	unsigned int leaving = free_prefix(model), waiting = free_prefix(model);
	struct model_etr *holder = resident(model, false), *etr = resident(model, false);
	const struct model_site *site;
	uint32_t *limit;

	etr->uses_session = true;
	model_allow(model, etr, waiting);
	give_prefix(model, holder, leaving, model_random_mapping(model, holder));
	model_configure_etr(model, etr);
	model_run(model, 10 * SECOND);
	site = model_site_of(model, &model->prefixes[leaving].xeid);
	if (site != model_site_of(model, &model->prefixes[waiting].xeid))
		site = NULL;
	limit = site != NULL ? &model->sites[site - model->sites].limit : &model->limit;
	*limit = model_demand(model, site);
	model_reload_server(model, false);
	give_prefix(model, etr, waiting, model_random_mapping(model, etr));
	model_run(model, model_below(model, 2 * MINUTE));
	if (holder != etr && model_one_in(model, 2))
		model_kill_etr(model, holder, false);
	else
		take_prefix(model, holder, leaving);
	wait_for(model, LONG_WAIT);
	*limit = 0;
	model_reload_server(model, true);
}

/* The sites get a new key, the live ETRs change to it, and the old keys are removed. */
static void
keys_rotate(struct model *model)
{
	struct model_etr *straggler = resident(model, true);
	unsigned int key = (straggler->key + 1) % MODEL_KEYS;

	give_prefix(model, straggler, free_prefix(model), (struct mapping){ 15, OWN_LOCATOR });
	for (unsigned int i = 0; i < MODEL_SITES; i++)
		model->sites[i].keys |= 1U << key;
	model_reload_server(model, true);
	wait_for(model, MINUTE);
	if (model_one_in(model, 2))
		model_kill_etr(model, straggler, false);
	FOR_EACH_ETR(model, etr) {
		if (etr->alive && etr != straggler) {
			etr->key = key;
			model_configure_etr(model, etr);
		}
	}
	wait_for(model, model_below(model, 3 * MINUTE));
	for (unsigned int i = 0; i < MODEL_SITES; i++)
		model->sites[i].keys = 1U << key;
	model_reload_server(model, true);
	wait_for(model, 4 * MINUTE);
}

/* One ETR has the bulk hosts for a time, during which events come close together. */
static void
hosts_abound(struct model *model)
{
	struct model_etr *etr = resident(model, false);

	model_allow(model, etr, FIRST_BULK_HOST);
	for (unsigned int i = FIRST_BULK_HOST; i < MODEL_PREFIXES; i++)
		etr->database[i] = (struct mapping){ 10, OWN_LOCATOR };
	model_configure_etr(model, etr);
	for (int i = 0; i < 4; i++) {
		model_run(model, 80 * SECOND);
		model->sites[model_below(model, MODEL_SITES)].keys =
			1U << etr->key | model_below(model, 1U << MODEL_KEYS);
		model_reload_server(model, true);
		model_run(model, TICK);
		model_random_event(model);
	}
	for (unsigned int i = FIRST_BULK_HOST; i < MODEL_PREFIXES; i++)
		etr->database[i].ttl = 0;
	model_configure_etr(model, etr);
}

void
model_tell_story(struct model *model, unsigned int number)
{
	static void (*const stories[MODEL_STORIES])(struct model * model) = {
		primary_dies, etrs_merge,  ttl_outlasts_etr, host_roams,
		room_appears, keys_rotate, hosts_abound,
	};

	stories[number](model);
}
