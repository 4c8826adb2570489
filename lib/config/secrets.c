/* Keys, given in place or in a file of their own. No message here shows one. */
#include <stdlib.h>

#include <rte_common.h>

#include "config/settings.h"

int
read_secret(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	if (*(const char **)field != NULL)
		return settings_fail(loader, value, "give the key either in place or in a file");
	return read_string(loader, setting, value, field);
}

int
read_secret_file(struct loader *loader, const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct location location = { settings_path(loader, value), 0 };
	FILE *file = location.file != NULL ? source_open(location.file, loader->error) : NULL;
	size_t capacity = 0, size = 0;
	char *line = NULL;

	if (file == NULL)
		return location.file == NULL
			       ? -1
			       : settings_fail(loader, value, "%s", loader->error->text);
	if (source_next_line(file, &line, &capacity, &location, loader->error) > 0)
		size = strcspn(line, "\r\n");
	if (size > 0 && size <= setting->max) {
		line[size] = '\0';
		*(const char **)field = arena_string(loader->arena, line);
	}
	if (line != NULL)
		explicit_bzero(line, capacity);
	free(line);
	fclose(file);
	if (*(const char **)field == NULL)
		return settings_fail(loader, value,
				     "the first line of %s must be a key of 1 to %u characters",
				     location.file, setting->max);
	return 0;
}

int
settings_read_keyed(struct loader *loader, const config_setting_t *group,
		    const struct setting *table, void *target, const char *const *secret)
{
	if (settings_read(loader, group, table, target) < 0)
		return -1;
	return *secret != NULL
		       ? 0
		       : settings_fail(loader, group, "'key' is required, or else 'key_file'");
}

static const struct setting tcp_key_settings[] = {
	{ "option", read_choice, offsetof(struct tcp_key, option), .required = true,
	  .choices = (const char *const[]){ "md5", "ao", NULL } },
	SECRET(struct tcp_key, secret, TCP_KEY_MAX),
	{ "id", NUMBER(struct tcp_key, id, 0, UINT8_MAX, 0) },
	{ "peers", read_rloc_prefix, .offset = offsetof(struct tcp_key, peers) },
	{ 0 },
};

int
read_tcp_key(struct loader *loader, __rte_unused const struct setting *setting,
	     const config_setting_t *value, void *field)
{
	struct tcp_key *key = field;

	return settings_read_keyed(loader, value, tcp_key_settings, key, &key->secret);
}

bool
tcp_key_equal(const struct tcp_key *a, const struct tcp_key *b)
{
	if (a->secret == NULL || b->secret == NULL)
		return a->secret == b->secret;
	return a->option == b->option && a->id == b->id && xeid_equal(&a->peers, &b->peers) &&
	       strcmp(a->secret, b->secret) == 0;
}
