/* anycast. */
#include "config/sections/sections.h"

#define DEFAULT_INTERFACE "ddt-anycast"

#define FIELD(name) .offset = offsetof(struct anycast_config, name)

const struct setting anycast_settings[] = {
	{ "addresses", read_rlocs, FIELD(addresses), .required = true },
	{ "interface", read_interface_name, FIELD(interface) },
	{ "drain_s", NUMBER(struct anycast_config, drain_s, 0, 60, 2) },
	{ 0 },
};

/* They go last in `listen`, where the first address that will do is the one that queries leave
 * from. */
int
read_anycast(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct config *config = loader->model;
	struct anycast_config *anycast = field;

	anycast->interface = DEFAULT_INTERFACE;
	if (read_subgroup(loader, setting, value, field) < 0)
		return -1;
	for (uint32_t i = 0; i < anycast->addresses.count; i++) {
		const struct ip_addr *address = &anycast->addresses.rlocs[i];

		if (rloc_set_source(&config->listen, address, NULL) == NULL)
			return settings_fail(
				loader, value,
				"beside %s, 'listen' needs an address of this machine's "
				"own in the same family",
				ip_text(address).text);
		if (!rloc_set_add(&config->listen, address))
			return settings_fail(
				loader, value,
				"%s is in 'listen' too, or the two have over %d addresses",
				ip_text(address).text, RLOC_SET_MAX);
	}
	return 0;
}

bool
anycast_config_equal(const struct anycast_config *a, const struct anycast_config *b)
{
	return rloc_set_equal(&a->addresses, &b->addresses) &&
	       (a->addresses.count == 0 || strcmp(a->interface, b->interface) == 0);
}
