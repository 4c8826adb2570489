/* Keys, given in place or in a file of their own. No message here shows one. */
#include <rte_common.h>

#include "config/parse/settings.h"
#include "textfile/text_file.h"

int
read_secret(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	if (*(const char **)field != NULL)
		return settings_fail(loader, value, "give the key either in place or in a file");
	return read_string(loader, setting, value, field);
}

int
secret_load(const char *path, char *secret, size_t max, struct error *error)
{
	struct text_file file;
	size_t size = 0;
	char *line;
	int status;

	if (text_file_open(&file, path, KEY_FILE_MAX_SIZE, SIZE_MAX, error) < 0)
		return -1;
	status = text_file_next(&file, &line, error);
	if (status > 0 && (size = strlen(line)) <= max)
		memcpy(secret, line, size + 1);
	text_file_close(&file);
	if (status < 0)
		return text_file_blame(&file, error);
	if (size == 0 || size > max)
		return error_set(error, "the first line of %s must be a key of 1 to %zu characters",
				 path, max);
	return 0;
}

int
read_secret_file(struct loader *loader, const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	const char *path = settings_path(loader, value);
	char *secret = arena_alloc(loader->arena, setting->max + 1, sizeof(uint64_t));

	if (path == NULL)
		return -1;
	if (secret_load(path, secret, setting->max, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	*(const char **)field = secret;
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
