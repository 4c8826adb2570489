/* rate_limit. */
#include "base/clock.h"
#include "config/sections/sections.h"

#define MAX_RATE 100000000
#define IPV4_MAPPED_BITS (8 * (IPV6_SIZE - IPV4_SIZE))

#define FIELD(name) .offset = offsetof(struct rate_limit_config, name)

const struct setting rate_limit_settings[] = {
	{ "responses_per_second",
	  NUMBER(struct rate_limit_config, responses_per_second, 1, MAX_RATE, 1000) },
	{ "ipv4_prefix_length", NUMBER(struct rate_limit_config, ipv4_prefix_length, 1, 32, 24) },
	{ "ipv6_prefix_length", NUMBER(struct rate_limit_config, ipv6_prefix_length, 1, 128, 56) },
	{ "exempt", read_rloc_prefixes, FIELD(exempt) },
	{ "count_only", read_bool, FIELD(count_only) },
	{ 0 },
};

static struct ip_addr
mask_of(unsigned int length)
{
	struct ip_addr mask = { 0 };

	for (unsigned int bit = 0; bit < length; bit++)
		mask.bytes[bit / 8] |= 0x80 >> bit % 8;
	return mask;
}

int
read_rate_limit(struct loader *loader, const struct setting *setting, const config_setting_t *value,
		void *field)
{
	struct rate_limit_config *limit = field;

	if (read_subgroup(loader, setting, value, field) < 0)
		return -1;
	limit->enabled = true;
	limit->interval_ns = SECOND * NS_PER_USEC / limit->responses_per_second;
	limit->ipv4_mask = mask_of(IPV4_MAPPED_BITS + limit->ipv4_prefix_length);
	limit->ipv6_mask = mask_of(limit->ipv6_prefix_length);
	return 0;
}
