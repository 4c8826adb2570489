#include "dataplane/source_quota.h"

#define SHARE_PERIOD (10 * MILLISECOND)
#define SHARE_BYTES 2048
#define LEAST_CHARGE 256U

bool
shares_admit(struct shares *shares, const struct ip_addr *sender, size_t size, usec_t now)
{
	struct ip_addr client = ip_client(sender);
	uint32_t *bytes;

	if (shares->period != now / SHARE_PERIOD)
		*shares = (struct shares){ .period = now / SHARE_PERIOD };
	bytes = &shares->bytes[ip_hash(&client, shares->period) % RTE_DIM(shares->bytes)];
	if (*bytes >= SHARE_BYTES)
		return false;
	*bytes += RTE_MAX(size, LEAST_CHARGE);
	return true;
}
