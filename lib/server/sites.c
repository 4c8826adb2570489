#include "server/sites.h"

#include <stdlib.h>

#include "base/memory.h"

static struct site_state *
site_state_create(const char *name)
{
	struct site_state *state = memory_new(sizeof(*state) + strlen(name) + 1);

	memcpy(state->name, name, strlen(name) + 1);
	return state;
}

struct site_states *
site_states_create(const struct config *config, const struct config *running,
		   const struct site_states *running_states)
{
	size_t count = config->server.site_count, from = 0;
	size_t old_count = running != NULL ? running_states->count : 0;
	struct site_states *states =
		memory_new(sizeof(*states) + count * sizeof(struct site_state *));

	states->changed = running != NULL && !server_config_same_sites(running, config);
	states->count = count;
	/* Sites are numbered in the order of their names, so one pass matches both lists up. */
	for (size_t to = 0; to < count; to++) {
		const char *name = config->server.sites[to]->name;

		while (from < old_count && strcmp(running_states->by_index[from]->name, name) < 0)
			from++;
		if (from < old_count && strcmp(running_states->by_index[from]->name, name) == 0)
			states->by_index[to] = running_states->by_index[from];
		else
			states->by_index[to] = site_state_create(name);
		states->by_index[to]->references++;
	}
	return states;
}

void
site_states_free(struct site_states *states)
{
	for (size_t i = 0; states != NULL && i < states->count; i++)
		if (--states->by_index[i]->references == 0)
			free(states->by_index[i]);
	free(states);
}
