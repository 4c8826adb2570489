/* Reads RSA keys from their files, and the lists of prefixes that limit what a key is for. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "base/text.h"
#include "config/sections/sections.h"
#include "textfile/text_file.h"

int
key_load(const char *path, struct public_key *public, struct private_key **private,
	 struct error *error)
{
	char *text = text_file_load(path, KEY_FILE_MAX_SIZE, error);
	FILE *file;
	int status;

	if (text == NULL) {
		text_append(error->text, sizeof(error->text),
			    " (expected an RSA key in PEM form, with no passphrase)");
		return -1;
	}
	file = fmemopen(text, strlen(text), "r");
	if (file == NULL)
		memory_exhausted(0);
	/* A stdio buffer would keep a copy of the key that is never wiped. */
	setvbuf(file, NULL, _IONBF, 0);
	status = key_read(file, public, private, error);
	fclose(file);
	explicit_bzero(text, strlen(text));
	free(text);
	return status < 0 ? error_wrap(error, "%s", path) : 0;
}

static int
read_key_file(struct loader *loader, const config_setting_t *value, struct public_key *public,
	      struct private_key **private)
{
	const char *path = settings_path(loader, value);

	if (path == NULL)
		return -1;
	if (key_load(path, public, private, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	return 0;
}

int
read_public_key(struct loader *loader, __rte_unused const struct setting *setting,
		const config_setting_t *value, void *field)
{
	return read_key_file(loader, value, field, NULL);
}

const struct setting_type public_key_type = { .noun = "path", .read = read_public_key };

static int
read_private_key(struct loader *loader, __rte_unused const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct signing_key *key = field;

	if (read_key_file(loader, value, &key->public, &key->private) < 0)
		return -1;
	if (key->private == NULL)
		return settings_fail(loader, value,
				     "this is a public key; signing needs the private one");
	return 0;
}

const struct setting_type private_key_type = { .noun = "path", .read = read_private_key };

static int
read_scope_prefix(struct loader *loader, const struct setting *setting,
		  const config_setting_t *value, void *field)
{
	struct key_scope *scope = field;
	struct xeid_list list;

	if (read_prefixes(loader, setting, value, &list) < 0)
		return -1;
	for (unsigned int i = 0; i < list.count; i++)
		ARRAY_APPEND(scope->prefixes, scope->count, list.prefixes[i]);
	return 0;
}

static int
read_key_scope(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	       void *field)
{
	struct key_scope given = { 0 }, *scope = field;
	int status = read_list(loader, setting, value, &given);

	if (status == 0)
		*scope = (struct key_scope){ arena_copy(loader->arena, given.prefixes,
							given.count * sizeof(struct xeid)),
					     given.count };
	free(given.prefixes);
	return status;
}

const struct setting_type key_scope_type = {
	.kind = SETTING_LIST,
	.noun = "prefixes",
	.read = read_key_scope,
	.each = read_scope_prefix,
};

bool
key_scope_covers(const struct key_scope *scope, const struct xeid *prefix)
{
	for (size_t i = 0; i < scope->count; i++)
		if (xeid_covers(&scope->prefixes[i], prefix))
			return true;
	return scope->count == 0;
}

int
key_scope_match(const struct key_scope *scope, const struct xeid *prefix)
{
	int bits = scope->count == 0 ? 0 : -1;

	for (size_t i = 0; i < scope->count; i++)
		if (scope->prefixes[i].bits > bits && xeid_covers(&scope->prefixes[i], prefix))
			bits = scope->prefixes[i].bits;
	return bits;
}
