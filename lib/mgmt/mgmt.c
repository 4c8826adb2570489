#include "mgmt/mgmt.h"

#include "mgmt/metrics.h"
#include "mgmt/telemetry.h"

static int
configure(const struct config *config, struct error *error)
{
	return metrics_http_configure(config != NULL ? &config->metrics : NULL, error);
}

static void
start(struct daemon *daemon)
{
	metrics_open(daemon);
	telemetry_register(daemon);
}

static void
stop(void)
{
	struct error unused;

	metrics_http_configure(NULL, &unused);
	metrics_close();
}

const struct daemon_hooks mgmt_hooks = { .configure = configure, .start = start, .stop = stop };
