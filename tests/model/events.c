/* The random changes. Repairs are likelier than damage, so that most claims become due. */
#include "model.h"

static struct model_etr *
random_resident(struct model *model)
{
	return &model->etrs[model_below(model, RESIDENT_ETRS)];
}

static struct model_site *
random_site(struct model *model)
{
	return &model->sites[model_below(model, MODEL_SITES)];
}

static void
reload(struct model *model)
{
	model_reload_server(model, model_one_in(model, 2));
}

/* The TTLs lie on both sides of the registration timeout, which matters with the T bit. */
struct mapping
model_random_mapping(struct model *model, const struct model_etr *etr)
{
	static const uint32_t ttls[] = { 2, 5, 10, 15 };
	uint32_t ttl = ttls[model_below(model, RTE_DIM(ttls))];

	return (struct mapping){
		.ttl = ttl,
		.layout = model_below(model, etr->number < MULTIHOMED_ETRS ? 3 : 2),
	};
}

void
model_allow(struct model *model, struct model_etr *etr, unsigned int prefix)
{
	bool changed = false;

	for (struct model_site *site = model->sites; site < model->sites + MODEL_SITES; site++) {
		if (!xeid_covers(&site->prefix, &model->prefixes[prefix].xeid))
			continue;
		changed |= !site->configured || !site->more_specifics ||
			   !(site->keys & 1U << etr->key);
		site->configured = site->more_specifics = true;
		site->keys |= 1U << etr->key;
	}
	if (changed)
		reload(model);
}

uint32_t
model_demand(const struct model *model, const struct model_site *site)
{
	uint32_t count = 0;

	for (unsigned int i = 0; i < MODEL_PREFIXES; i++) {
		bool wanted = false;

		for (unsigned int etr = 0; etr < MODEL_ETRS; etr++)
			wanted |= model->etrs[etr].alive && model->etrs[etr].database[i].ttl != 0;
		count += wanted &&
			 (site == NULL || site == model_site_of(model, &model->prefixes[i].xeid));
	}
	return count;
}

static void
change_database(struct model *model)
{
	struct model_etr *etr = random_resident(model);

	for (unsigned int count = 1 + model_below(model, 6); count > 0; count--) {
		struct mapping *mapping = &etr->database[model_below(model, COMMON_PREFIXES)];

		*mapping = model_random_mapping(model, etr);
		if (!model_one_in(model, 4))
			mapping->ttl = 0;
	}
	model_configure_etr(model, etr);
}

/* The ETRs that the host leaves withdraw it, die, or go on registering it. */
static void
move_host(struct model *model)
{
	struct model_etr *to = random_resident(model);
	unsigned int host;

	do
		host = model_below(model, COMMON_PREFIXES);
	while (!xeid_is_host(&model->prefixes[host].xeid));
	FOR_EACH_ETR(model, from) {
		if (from->database[host].ttl == 0 || from == to || model_one_in(model, 4))
			continue;
		from->database[host].ttl = 0;
		if (model_one_in(model, 4))
			model_kill_etr(model, from, model_one_in(model, 2));
		else if (from->alive)
			model_configure_etr(model, from);
	}
	model_run(model, model_below(model, 5 * SECOND));
	to->database[host] = model_random_mapping(model, to);
	model_configure_etr(model, to);
}

static void
change_flags(struct model *model)
{
	struct model_etr *etr = random_resident(model);
	bool *flags[] = { &etr->proxy, &etr->merge, &etr->uses_session };

	*flags[model_below(model, RTE_DIM(flags))] = !model_one_in(model, 3);
	model_configure_etr(model, etr);
}

static void
change_etr_key(struct model *model)
{
	struct model_etr *etr = random_resident(model);

	etr->key = model_below(model, MODEL_KEYS);
	model_configure_etr(model, etr);
}

static void
kill_etr(struct model *model)
{
	struct model_etr *etr = random_resident(model);

	model_kill_etr(model, etr, model_one_in(model, 2));
}

/* The ETR may come back with fewer prefixes, which it then never withdraws. */
static void
restart_etr(struct model *model)
{
	struct model_etr *etr = random_resident(model);

	model_kill_etr(model, etr, model_one_in(model, 2));
	model_run(model, MILLISECOND + model_below(model, 10 * SECOND));
	for (unsigned int i = 0; i < COMMON_PREFIXES; i++)
		if (model_one_in(model, 4))
			etr->database[i].ttl = 0;
	model_configure_etr(model, etr);
}

static void
break_session(struct model *model)
{
	struct model_etr *etr = random_resident(model);

	if (model_one_in(model, 2))
		model_reset_session(model, etr);
	else
		model_cut_session(model, etr);
}

static void
spoil_path(struct model *model)
{
	struct model_etr *etr = random_resident(model);
	uint32_t seconds = model_below(model, 360);

	etr->loss = model_below(model, 5) * 25;
	etr->faulty_until = model->net.now + seconds * SECOND;
	model_trace(model, "%s loses %u%% of its packets for %u s", ip_text(&etr->address).text,
		    etr->loss, seconds);
	claims_disturb(etr, etr->faulty_until + MAX_DELAY);
}

static void
change_site(struct model *model)
{
	struct model_site *site = random_site(model);

	site->configured = !model_one_in(model, 5);
	site->more_specifics = !model_one_in(model, 5);
	site->keys = 1 + model_below(model, (1U << MODEL_KEYS) - 1);
	reload(model);
}

static void
change_limit(struct model *model)
{
	bool of_server = model_one_in(model, 4);
	struct model_site *site = of_server ? NULL : random_site(model);
	uint32_t demand = model_demand(model, site) + model_below(model, 5);

	*(of_server ? &model->limit : &site->limit) = demand > 2 ? demand - 2 : 1;
	reload(model);
}

static void
repair_sites(struct model *model)
{
	for (struct model_site *site = model->sites; site < model->sites + MODEL_SITES; site++) {
		if (model_one_in(model, 4))
			continue;
		site->configured = site->more_specifics = true;
		site->keys = (1U << MODEL_KEYS) - 1;
		site->limit = 0;
	}
	model->limit = 0;
	reload(model);
}

/* The ETRs and the sites may change while the Map-Server is down. */
static void
restart_server(struct model *model)
{
	if (!model_server_is_up(model))
		return;
	model_stop_server(model, !model_one_in(model, 4));
	model->tallies[TALLY_COLD_RESTART] += model->state == NULL;
	if (model_one_in(model, 3))
		change_site(model);
	if (model_one_in(model, 2))
		model_random_event(model);
	model_run(model, model_below(model, model_one_in(model, 5) ? 4 * MINUTE : 10 * SECOND));
	model_start_server(model);
}

void
model_random_event(struct model *model)
{
	static const struct {
		void (*happen)(struct model *model);
		uint32_t weight;
	} events[] = {
		{ change_database, 24 }, { move_host, 10 },   { change_flags, 10 },
		{ change_etr_key, 7 },	 { kill_etr, 6 },     { restart_etr, 6 },
		{ break_session, 10 },	 { spoil_path, 8 },   { change_site, 6 },
		{ change_limit, 2 },	 { repair_sites, 8 }, { restart_server, 3 },
	};
	uint32_t total = 0, choice, i;

	for (i = 0; i < RTE_DIM(events); i++)
		total += events[i].weight;
	choice = model_below(model, total);
	for (i = 0; choice >= events[i].weight; i++)
		choice -= events[i].weight;
	model->events++;
	model->tallies[TALLY_EVENT_IN_RELOAD] +=
		model->replaced != NULL && service_is_reloading(model->server->service);
	events[i].happen(model);
}
