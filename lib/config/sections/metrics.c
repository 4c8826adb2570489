/* Reads the `metrics` section, which says where the HTTP endpoint listens. */
#include <rte_common.h>

#include "config/sections/sections.h"

#define DEFAULT_ADDRESS "127.0.0.1"
#define DEFAULT_PORT 14342

/* Reads an address to listen on. Unlike an RLOC, it may be 0.0.0.0 or ::. */
static int
read_address(struct loader *loader, __rte_unused const struct setting *setting,
	     const config_setting_t *value, void *field)
{
	const char *text = settings_string(loader, value);
	struct ip_addr *ip = field;

	if (text == NULL)
		return -1;
	if (ip_parse(text, ip) &&
	    (ip_is_unicast(ip) || memcmp(ip_bytes(ip), &in6addr_any, ip_size(ip)) == 0))
		return 0;
	return settings_fail(loader, value,
			     "'%.80s' is not a unicast address, or 0.0.0.0 or :: for all", text);
}

static const struct setting_type address_type = { .noun = "address", .read = read_address };

static const struct setting metrics_settings[] = {
	{ "address", FIELD(address_type, struct metrics_config, address),
	  .default_help = "`\"" DEFAULT_ADDRESS "\"`",
	  .help = "Where to listen. `\"0.0.0.0\"` is every IPv4 address, and `\"::\"` is every "
		  "address." },
	{ "port", NUMBER(struct metrics_config, port, 1, UINT16_MAX, DEFAULT_PORT),
	  .help = "The TCP port." },
	{ 0 },
};

static int
read_metrics(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct metrics_config *metrics = field;

	metrics->enabled = true;
	ip_parse(DEFAULT_ADDRESS, &metrics->address);
	return read_section(loader, setting, value, field);
}

const struct setting_type metrics_section_type = { SECTION_OF(metrics_settings, read_metrics) };
