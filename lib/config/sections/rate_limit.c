/* Reads the `rate_limit` section, and precomputes what the response rate limit needs of it. */
#include "base/clock.h"
#include "config/sections/sections.h"

#define MAX_RATE 100000000
#define IPV4_MAPPED_BITS (8 * (IPV6_SIZE - IPV4_SIZE))

static const struct setting rate_limit_settings[] = {
	{ "responses_per_second",
	  NUMBER(struct rate_limit_config, responses_per_second, 1, MAX_RATE, 1000),
	  .help = "How many messages each thread may send to one prefix." },
	{ "ipv4_prefix_length", NUMBER(struct rate_limit_config, ipv4_prefix_length, 1, 32, 24),
	  .help = "The length of the IPv4 prefixes whose addresses are limited together." },
	{ "ipv6_prefix_length", NUMBER(struct rate_limit_config, ipv6_prefix_length, 1, 128, 56),
	  .help = "The length of the IPv6 prefixes whose addresses are limited together." },
	{ "exempt", FIELD(rloc_trie_type, struct rate_limit_config, exempt),
	  .help = "Destinations that are never limited." },
	{ "count_only", BOOL(struct rate_limit_config, count_only, false),
	  .help = "Send everything, and count in `would_be_limited` what is over the limit." },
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

static int
read_rate_limit(struct loader *loader, const struct setting *setting, const config_setting_t *value,
		void *field)
{
	struct rate_limit_config *limit = field;

	if (read_section(loader, setting, value, field) < 0)
		return -1;
	limit->enabled = true;
	limit->interval_ns = SECOND * NS_PER_USEC / limit->responses_per_second;
	limit->ipv4_mask = mask_of(IPV4_MAPPED_BITS + limit->ipv4_prefix_length);
	limit->ipv6_mask = mask_of(limit->ipv6_prefix_length);
	return 0;
}

const struct setting_type rate_limit_section_type = { SECTION_OF(rate_limit_settings,
								 read_rate_limit) };
