#include "dataplane/source_quota.h"

#define QUOTA_PERIOD (10 * MILLISECOND)
#define QUOTA_BYTES 2048
#define MIN_CHARGE 256U

bool
source_quota_admit(struct source_quota *quota, const struct ip_addr *sender, size_t size,
		   usec_t now)
{
	struct ip_addr source = ip_quota_key(sender);
	uint32_t *bytes;

	if (quota->period != now / QUOTA_PERIOD)
		*quota = (struct source_quota){ .period = now / QUOTA_PERIOD };
	/* The period seeds the hash, so senders that collide do not keep colliding. */
	bytes = &quota->bytes[ip_hash(&source, quota->period) % RTE_DIM(quota->bytes)];
	if (*bytes >= QUOTA_BYTES)
		return false;
	*bytes += RTE_MAX(size, MIN_CHARGE);
	return true;
}
