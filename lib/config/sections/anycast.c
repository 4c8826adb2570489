/* Reads the `anycast` section, and adds its addresses to `listen`. */
#include "config/sections/sections.h"

#define DEFAULT_INTERFACE "ddt-anycast"

static const struct setting anycast_settings[] = {
	{ "addresses", FIELD(rloc_set_type, struct anycast_config, addresses), .required = true,
	  .effects = EFFECT_RESTART, .help = "Addresses to answer on beside those in `listen`." },
	{ "interface", FIELD(interface_name_type, struct anycast_config, interface),
	  .max = IF_NAMESIZE - 1, .default_help = "`\"" DEFAULT_INTERFACE "\"`",
	  .effects = EFFECT_RESTART,
	  .help = "The Linux interface that ddtd creates to hold the addresses." },
	{ "drain_s", NUMBER(struct anycast_config, drain_s, 0, 60, 2),
	  .help = "For how long ddtd goes on answering after SIGTERM has withdrawn the "
		  "addresses." },
	{ 0 },
};

/*
 * Reads the section, and puts its addresses at the end of `listen`. A query is sent from the first
 * suitable address in `listen`. That must not be an anycast address, or the answer could reach
 * another server.
 */
static int
read_anycast(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct config *config = loader->model;
	struct anycast_config *anycast = field;

	anycast->interface = DEFAULT_INTERFACE;
	if (read_section(loader, setting, value, field) < 0)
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

const struct setting_type anycast_section_type = { SECTION_OF(anycast_settings, read_anycast) };
