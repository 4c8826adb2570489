/* RSA keys as the settings give them: a file, and the prefixes that the key is for. */
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"
#include "base/text.h"
#include "config/sections/sections.h"
#include "textfile/text_file.h"

#define MAX_SCOPE 4096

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
	setvbuf(file, NULL, _IONBF, 0); /* a buffer would keep a copy of the key */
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

int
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

int
read_key_scope(struct loader *loader, __rte_unused const struct setting *setting,
	       const config_setting_t *value, void *field)
{
	struct setting list = { .each = read_scope_prefix, .min = 1, .max = MAX_SCOPE };
	struct key_scope given = { 0 }, *scope = field;
	int status = read_list(loader, &list, value, &given);

	if (status == 0)
		*scope = (struct key_scope){ arena_copy(loader->arena, given.prefixes,
							given.count * sizeof(struct xeid)),
					     given.count };
	free(given.prefixes);
	return status;
}

bool
key_scope_covers(const struct key_scope *scope, const struct xeid *prefix)
{
	for (size_t i = 0; i < scope->count; i++)
		if (xeid_covers(&scope->prefixes[i], prefix))
			return true;
	return scope->count == 0;
}

static const struct setting anchor_settings[] = {
	{ "file", read_public_key, offsetof(struct anchor, key), .required = true },
	{ "prefixes", read_key_scope, .offset = offsetof(struct anchor, scope) },
	{ 0 },
};

int
read_anchor(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	struct validation_config *validation = field;
	struct anchor anchor = { 0 };

	if ((config_setting_is_group(value)
		     ? settings_read(loader, value, anchor_settings, &anchor)
		     : read_public_key(loader, setting, value, &anchor.key)) < 0)
		return -1;
	ARRAY_APPEND(validation->anchors, validation->anchor_count, anchor);
	return 0;
}

static bool
has_anchor(const struct validation_config *validation, const struct anchor *wanted)
{
	for (size_t i = 0; i < validation->anchor_count; i++) {
		const struct anchor *anchor = &validation->anchors[i];
		bool covers = wanted->scope.count > 0 || anchor->scope.count == 0;

		for (size_t n = 0; n < wanted->scope.count && covers; n++)
			covers = key_scope_covers(&anchor->scope, &wanted->scope.prefixes[n]);
		if (covers && fingerprint_equal(&anchor->key.fingerprint, &wanted->key.fingerprint))
			return true;
	}
	return false;
}

bool
validation_keeps_trust(const struct validation_config *old, const struct validation_config *next)
{
	bool keeps = old->anchor_count > 0 && next->allow_unsigned >= old->allow_unsigned &&
		     next->allow_sha1 >= old->allow_sha1;

	for (size_t i = 0; i < old->anchor_count && keeps; i++)
		keeps = has_anchor(next, &old->anchors[i]);
	return keeps || next->anchor_count == 0;
}
