/* Reads mappings, which a resolver's `mappings` and ddtetr's `database` write in the same way. */
#include "config/parse/settings.h"

#define DEFAULT_PRIORITY 1
#define DEFAULT_WEIGHT 100

struct locator_group {
	struct ip_addr address;
	uint32_t priority, weight;
};

struct mapping_group {
	struct xeid_list prefix;
	uint32_t ttl;
	struct rloc_set addresses;
	struct writer locators;
};

static const struct setting locator_settings[] = {
	{ "address", FIELD(rloc_type, struct locator_group, address), .required = true,
	  .help = "The address at which the prefix is reached." },
	{ "priority", NUMBER(struct locator_group, priority, 0, UINT8_MAX, DEFAULT_PRIORITY),
	  .help = "ITRs prefer the lowest value, and never use a locator with 255." },
	{ "weight", NUMBER(struct locator_group, weight, 0, UINT8_MAX, DEFAULT_WEIGHT),
	  .help = "The locator's part of the traffic, among those of equal priority." },
	{ 0 },
};

static void
write_locator(struct writer *writer, const struct locator_group *given)
{
	locator_write(writer, &(struct locator){ .priority = given->priority,
						 .weight = given->weight,
						 .multicast_priority = PRIORITY_NEVER,
						 .flags = LOCATOR_REACHABLE,
						 .ip = given->address });
}

/* Returns a record with a sorted copy, in the arena, of the `count` locators in `writer`. */
static struct record
finish_mapping(struct arena *arena, const struct xeid *prefix, uint32_t ttl,
	       const struct writer *writer, uint32_t count)
{
	struct locators unsorted = { writer->start, writer_size(writer), count };

	return (struct record){
		.eid.prefix = *prefix,
		.ttl = ttl,
		.locators =
			locators_copy_for_proxy(arena_alloc(arena, unsorted.size, 1), &unsorted),
	};
}

struct record
mapping_of_rlocs(struct arena *arena, const struct xeid *prefix, const struct rloc_set *rlocs)
{
	uint8_t buffer[RLOC_SET_MAX * LOCATOR_IP_MAX];
	struct writer writer = writer_on(buffer, sizeof(buffer));

	for (uint32_t i = 0; i < rlocs->count; i++)
		write_locator(&writer, &(struct locator_group){ .address = rlocs->rlocs[i],
								.priority = DEFAULT_PRIORITY,
								.weight = DEFAULT_WEIGHT });
	return finish_mapping(arena, prefix, TTL_REFERRAL, &writer, rlocs->count);
}

/* Reads a locator, which is an address or a group of `locator_settings`. */
static int
read_locator(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct locator_group given = { .priority = DEFAULT_PRIORITY, .weight = DEFAULT_WEIGHT };
	struct mapping_group *mapping = field;

	if ((config_setting_is_group(value)
		     ? settings_read(loader, value, locator_settings, &given)
		     : read_rloc(loader, setting, value, &given.address)) < 0)
		return -1;
	if (!rloc_set_add(&mapping->addresses, &given.address))
		return settings_fail(loader, value, "%s is listed twice",
				     ip_text(&given.address).text);
	write_locator(&mapping->locators, &given);
	return 0;
}

static const struct setting_type locator_list_type = {
	LIST_OF("RLOCs or groups", read_locator),
	.members = locator_settings,
};

const struct setting mapping_settings[] = {
	{ "prefix", FIELD(prefix_type, struct mapping_group, prefix), .required = true,
	  .help = "The EID prefix. It must be an address prefix, not a whole instance." },
	{ "locators", &locator_list_type, .max = RLOC_SET_MAX, .required = true,
	  .help = "Where the prefix is reached." },
	{ "ttl", NUMBER(struct mapping_group, ttl, 1, MAPPING_MAX_TTL, TTL_REFERRAL),
	  .help = "For how many minutes the mapping may be cached." },
	{ 0 },
};

int
settings_read_mapping(struct loader *loader, const config_setting_t *group, struct record *mapping)
{
	uint8_t buffer[RLOC_SET_MAX * LOCATOR_IP_MAX];
	struct mapping_group given = { .locators = writer_on(buffer, sizeof(buffer)) };

	if (settings_read(loader, group, mapping_settings, &given) < 0)
		return -1;
	if (xeid_is_range(&given.prefix.prefixes[0]))
		return settings_fail(loader, group, "a mapping needs an address prefix");
	*mapping = finish_mapping(loader->arena, &given.prefix.prefixes[0], given.ttl,
				  &given.locators, given.addresses.count);
	return 0;
}
