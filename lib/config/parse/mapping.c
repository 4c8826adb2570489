/* EID-to-RLOC mappings, as a resolver's static ones and an ETR's database are written. */
#include "config/parse/settings.h"

#define DEFAULT_PRIORITY 1
#define DEFAULT_WEIGHT 100
#define MAX_TTL 525600 /* a year */

struct locator_settings {
	struct ip_addr address;
	uint32_t priority, weight;
};

struct mapping_settings {
	struct xeid_list prefix;
	uint32_t ttl;
	struct rloc_set addresses;
	struct writer locators;
};

static const struct setting locator_settings[] = {
	{ "address", read_ip, offsetof(struct locator_settings, address), .required = true },
	{ "priority", NUMBER(struct locator_settings, priority, 0, UINT8_MAX, DEFAULT_PRIORITY) },
	{ "weight", NUMBER(struct locator_settings, weight, 0, UINT8_MAX, DEFAULT_WEIGHT) },
	{ 0 },
};

static void
write_locator(struct writer *writer, const struct locator_settings *given)
{
	locator_write(writer, &(struct locator){ .priority = given->priority,
						 .weight = given->weight,
						 .multicast_priority = PRIORITY_NEVER,
						 .flags = LOCATOR_REACHABLE,
						 .ip = given->address });
}

/* Keeps the `count` locators that `writer` has. */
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
		write_locator(&writer, &(struct locator_settings){
					       rlocs->rlocs[i], DEFAULT_PRIORITY, DEFAULT_WEIGHT });
	return finish_mapping(arena, prefix, TTL_REFERRAL, &writer, rlocs->count);
}

/* A locator is an address, or a group that gives its priority and weight too. */
static int
read_locator(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct locator_settings given = { .priority = DEFAULT_PRIORITY, .weight = DEFAULT_WEIGHT };
	struct mapping_settings *mapping = field;

	if ((config_setting_is_group(value) ? settings_read(loader, value, locator_settings, &given)
					    : read_ip(loader, setting, value, &given.address)) < 0)
		return -1;
	if (!rloc_set_add(&mapping->addresses, &given.address))
		return settings_fail(loader, value, "%s is listed twice",
				     ip_text(&given.address).text);
	write_locator(&mapping->locators, &given);
	return 0;
}

static const struct setting mapping_settings[] = {
	{ "prefix", read_prefixes, offsetof(struct mapping_settings, prefix), .required = true },
	{ "locators", read_list, .each = read_locator, .max = RLOC_SET_MAX, .required = true },
	{ "ttl", NUMBER(struct mapping_settings, ttl, 1, MAX_TTL, TTL_REFERRAL) },
	{ 0 },
};

int
settings_read_mapping(struct loader *loader, const config_setting_t *group, struct record *mapping)
{
	uint8_t buffer[RLOC_SET_MAX * LOCATOR_IP_MAX];
	struct mapping_settings given = { .locators = writer_on(buffer, sizeof(buffer)) };

	if (settings_read(loader, group, mapping_settings, &given) < 0)
		return -1;
	if (xeid_is_range(&given.prefix.prefixes[0]))
		return settings_fail(loader, group, "a mapping needs an address prefix");
	*mapping = finish_mapping(loader->arena, &given.prefix.prefixes[0], given.ttl,
				  &given.locators, given.addresses.count);
	return 0;
}
