/* metrics. */
#include <rte_common.h>

#include "config/sections/sections.h"

#define DEFAULT_ADDRESS "127.0.0.1"
#define DEFAULT_PORT 14342

/* Unlike an RLOC, it may stand for every address. */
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

const struct setting metrics_settings[] = {
	{ "address", read_address, .offset = offsetof(struct metrics_config, address) },
	{ "port", NUMBER(struct metrics_config, port, 1, UINT16_MAX, DEFAULT_PORT) },
	{ 0 },
};

int
read_metrics(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	struct metrics_config *metrics = field;

	metrics->enabled = true;
	ip_parse(DEFAULT_ADDRESS, &metrics->address);
	return read_subgroup(loader, setting, value, field);
}
