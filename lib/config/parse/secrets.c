/* Reads secrets, given in place or in a file. No error message here may show a secret. */
#include <rte_common.h>

#include "config/parse/settings.h"
#include "textfile/text_file.h"

int
read_secret(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	/* The row `key_file` comes before `key`, and has the same field. */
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

const struct setting_type secret_type = {
	.kind = SETTING_STRING,
	.noun = "string",
	.read = read_secret,
	.equal = strings_equal,
};

const struct setting_type secret_file_type = {
	.noun = "path",
	.read = read_secret_file,
	.equal = strings_equal,
};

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

static const char *const option_names[] = { [TCP_KEY_MD5] = "md5", [TCP_KEY_AO] = "ao", NULL };

const struct setting tcp_key_settings[] = {
	{ "option", CHOICE(struct tcp_key, option, option_names), .required = true,
	  .help = "TCP-MD5, or TCP-AO with HMAC-SHA-1-96." },
	SECRET(struct tcp_key, secret, TCP_KEY_MAX, 0),
	{ "id", NUMBER(struct tcp_key, id, 0, UINT8_MAX, 0), .help = "The key's ID in TCP-AO." },
	{ "peers", FIELD(rloc_prefix_type, struct tcp_key, peers),
	  .default_help = "required by ddtd",
	  .help = "The ETRs that must use this key. ddtetr ignores it." },
	{ 0 },
};

int
read_tcp_key(struct loader *loader, __rte_unused const struct setting *setting,
	     const config_setting_t *value, void *field)
{
	struct tcp_key *key = field;

	return settings_read_keyed(loader, value, tcp_key_settings, key, &key->secret);
}

static bool
tcp_keys_equal(const void *a, const void *b, __rte_unused enum setting_effect effect)
{
	const struct tcp_key *x = a, *y = b;

	if (x->secret == NULL || y->secret == NULL)
		return x->secret == y->secret;
	return settings_difference(tcp_key_settings, x, y, ALL_SETTINGS) == NULL;
}

const struct setting_type tcp_key_type = {
	.noun = "TCP key",
	.read = read_tcp_key,
	.members = tcp_key_settings,
	.equal = tcp_keys_equal,
};
