#include "dataplane/source_quota.h"

#define SHARE_PERIOD (10 * MILLISECOND)
#define SHARE_BYTES 2048
#define LEAST_CHARGE 256U

bool
source_quota_admit(struct source_quota *quotas, const struct ip_addr *sender, size_t size,
		   usec_t now)
{
	struct ip_addr client = ip_client(sender);
	uint32_t *bytes;

	if (quotas->period != now / SHARE_PERIOD)
		*quotas = (struct source_quota){ .period = now / SHARE_PERIOD };
	bytes = &quotas->bytes[ip_hash(&client, quotas->period) % RTE_DIM(quotas->bytes)];
	if (*bytes >= SHARE_BYTES)
		return false;
	*bytes += RTE_MAX(size, LEAST_CHARGE);
	return true;
}
