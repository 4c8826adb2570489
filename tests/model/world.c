/* The sites, prefixes, ETRs and locators of the model. */
#include <stdio.h>

#include "model.h"

/* The second site lies within the first. */
static const char *const site_prefixes[MODEL_SITES] = {
	"10.1.0.0/16",
	"10.1.128.0/17",
	"10.3.0.0/16",
	"[7]2001:db8::/32",
};

/* Some of these share their first address. The IPv6 ones are those of RFC 9301 section 5.5. */
static const char *const named_prefixes[FIRST_BULK_HOST] = {
	"10.1.0.0/16",
	"10.1.0.0/24",
	"10.1.0.0/32",
	"10.1.0.9/32",
	"10.1.1.0/24",
	"10.1.64.0/20",
	"10.1.128.0/17",
	"10.1.128.0/24",
	"10.1.128.9/32",
	"10.1.200.1/32",
	"10.3.0.0/16",
	"10.3.1.0/24",
	"[7]2001:db8::/32",
	"[7]2001:db8:1::/48",
	"[7]2001:db8:1:1::/64",
	"[7]2001:db8:1:2::/64",
	"[7]2001:db8:1:1::1/128",
	[ROAMING_HOST] = "10.3.0.9/32",
};

static struct ip_addr
address_of(unsigned int number)
{
	return ip_from_v4((uint8_t[]){ 203, 0, 113, 1 + number });
}

static void
create_etr(struct model *model, struct model_etr *etr)
{
	etr->number = etr - model->etrs;
	etr->address = address_of(etr->number);
	/* Each pair of ETRs shares an xTR-ID, which two Site-IDs may (RFC 9301 section 5.6). */
	etr->has_identity = model->replay_protection || model_one_in(model, 2);
	etr->identity = (struct xtr_identity){ .xtr_id = { 1 + etr->number / 2 },
					       .site_id = { 1 + etr->number % 2 } };
	etr->by_ttl = etr->number % 4 == 3;
	etr->uses_session = !model_one_in(model, 3);
	etr->proxy = model_one_in(model, 2);
	etr->merge = etr->number < RESIDENT_ETRS && model_one_in(model, 2);
	/* These are the usual and the shortest interval of RFC 9301 section 8.2. */
	etr->interval = model_one_in(model, 2) ? MINUTE : 20 * SECOND;
	etr->etr_notices_at = NEVER;
}

void
model_create_world(struct model *model)
{
	/* Nonces are tracked by xTR-ID (RFC 9301 section 5.6), so every ETR then needs one. */
	model->replay_protection = model_one_in(model, 2);
	for (unsigned int i = 0; i < MODEL_SITES; i++)
		model->sites[i] = (struct model_site){
			.prefix = xeid_of(site_prefixes[i]),
			.configured = true,
			.more_specifics = true,
			.keys = 1,
		};
	for (unsigned int i = 0; i < FIRST_BULK_HOST; i++)
		model->prefixes[i].xeid = xeid_of(named_prefixes[i]);
	/* The bulk hosts sort among the other prefixes, so a reload pauses between those. */
	for (unsigned int i = 0; i < BULK_HOSTS; i++)
		model->prefixes[FIRST_BULK_HOST + i].xeid =
			xeid_from_bytes(0, AFI_IPV4, (uint8_t[]){ 10, 1, 65 + i / 256, i % 256 });
	FOR_EACH_ETR(model, etr)
		create_etr(model, etr);
}

struct model_etr *
model_etr_at(struct model *model, const struct ip_addr *address)
{
	FOR_EACH_ETR(model, etr)
		if (ip_equal(&etr->address, address))
			return etr;
	return NULL;
}

const struct model_site *
model_site_of(const struct model *model, const struct xeid *eid)
{
	for (int i = MODEL_SITES - 1; i >= 0; i--)
		if (model->sites[i].configured && xeid_covers(&model->sites[i].prefix, eid))
			return &model->sites[i];
	return NULL;
}

static void
add_locator(struct locator_list *list, struct ip_addr ip, uint8_t priority)
{
	list->items[list->count++] = (struct locator){
		.priority = priority,
		.weight = 100,
		.flags = LOCATOR_REACHABLE,
		.has_ip = true,
		.ip = ip,
	};
}

/* The locators come in descending order, so whoever replies has to sort them. */
void
model_locators(const struct model_etr *etr, enum layout layout, struct locator_list *list)
{
	list->count = 0;
	if (layout == WHOLE_SITE) {
		for (int i = MULTIHOMED_ETRS - 1; i >= 0; i--)
			add_locator(list, address_of(i), 1 + i);
		return;
	}
	if (layout == DUAL_STACK)
		add_locator(list, ip_from_v6((uint8_t[IPV6_SIZE]){ 0xfd, [15] = 1 + etr->number }),
			    2);
	add_locator(list, etr->address, 1);
}
