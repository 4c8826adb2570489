/* The commands that change the daemon's state, and the one that reports its health. */
#include "mgmt/commands.h"

#define FLUSH_BATCH 1024

json_t *
command_flush(struct call *call)
{
	struct resolver *resolver = call->service->resolver;

	if (resolver == NULL)
		return json_pack("{s:i}", "removed", 0);
	if (call->round == 0)
		call->removal = cache_begin_flush(&resolver->cache, &call->prefix);
	cache_removal_run(&resolver->cache, &call->removal, FLUSH_BATCH);
	call->again = call->removal.table != NULL;
	return call->again ? NULL
			   : json_pack("{s:I}", "removed", (json_int_t)call->removal.removed);
}

json_t *
command_reload(struct call *call)
{
	const struct daemon *daemon = call->daemon;

	if (daemon_reload(call->daemon, &call->error) < 0)
		return NULL;
	return json_pack("{s:I, s:I}", "generation", (json_int_t)daemon->generation, "warnings",
			 (json_int_t)daemon->service->config->warning_count);
}

json_t *
report_health(struct call *call)
{
	struct error problem;
	bool healthy = health_check(call->daemon, &problem) == 0;

	return json_pack("{s:i, s:s}", "healthy", healthy, "problem", problem.text);
}

static json_t *
set_draining(struct call *call, bool draining)
{
	health_set_draining(call->daemon, draining);
	return json_pack("{s:i}", "draining", draining);
}

json_t *
command_drain(struct call *call)
{
	return set_draining(call, true);
}

json_t *
command_undrain(struct call *call)
{
	return set_draining(call, false);
}
