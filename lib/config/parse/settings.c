/* Reads and compares groups of settings by their tables. */
#include "config/parse/settings.h"

#include <stdarg.h>

#include "base/headroom.h"
#include "base/text.h"

/* What libconfig and the readers take for each value, and for each byte of text. */
#define BYTES_PER_VALUE 320
#define BYTES_PER_TEXT_BYTE 4

struct location
settings_locate(const struct loader *loader, const config_setting_t *value)
{
	return include_locate(&loader->input, config_setting_source_line(value));
}

int
settings_fail(struct loader *loader, const config_setting_t *value, const char *format, ...)
{
	struct location location = settings_locate(loader, value);
	struct error cause;
	va_list args;

	va_start(args, format);
	vsnprintf(cause.text, sizeof(cause.text), format, args);
	va_end(args);
	*loader->error = cause;

	/* An element of a list has no name, so the error names the list. */
	while (value != NULL && config_setting_name(value) == NULL)
		value = config_setting_parent(value);
	if (value != NULL)
		error_wrap(loader->error, "%.64s", config_setting_name(value));
	return error_wrap(loader->error, "%s:%u", location.file, location.line);
}

static int
check_known(struct loader *loader, const config_setting_t *value, const struct setting *table)
{
	char known[sizeof(loader->error->text)] = "";

	for (const struct setting *setting = table; setting->name != NULL; setting++)
		if (strcmp(setting->name, config_setting_name(value)) == 0)
			return 0;
	for (const struct setting *setting = table; setting->name != NULL; setting++)
		text_append(known, sizeof(known), "%s%s", setting == table ? "" : ", ",
			    setting->name);
	return settings_fail(loader, value, "unknown setting; those known here are %s", known);
}

/* Sets the default of an absent setting. Fields of any other kind stay as they are. */
static void
set_default(const struct setting *setting, void *field)
{
	const struct setting_type *type = setting->type;

	if (type->kind == SETTING_NUMBER)
		*(uint32_t *)field = setting->default_value;
	else if (type->kind == SETTING_BOOL)
		*(bool *)field = setting->default_value;
	else if (type->kind == SETTING_SECTION)
		for (const struct setting *member = type->members; member->name != NULL; member++)
			set_default(member, (char *)field + member->offset);
}

int
settings_read(struct loader *loader, const config_setting_t *group, const struct setting *table,
	      void *target)
{
	if (!config_setting_is_group(group))
		return settings_fail(loader, group, "expected a group: { name = value; ... }");
	for (int i = 0; i < config_setting_length(group); i++)
		if (check_known(loader, config_setting_get_elem(group, i), table) < 0)
			return -1;

	for (const struct setting *setting = table; setting->name != NULL; setting++) {
		const config_setting_t *value = config_setting_get_member(group, setting->name);
		void *field = (char *)target + setting->offset;

		if (value == NULL && setting->required)
			return settings_fail(loader, group, "'%s' is required", setting->name);
		if (value == NULL)
			set_default(setting, field);
		else if (setting->type->read(loader, setting, value, field) < 0)
			return -1;
	}
	return 0;
}

int
settings_load(struct loader *loader, const char *path, const struct setting *table)
{
	int status = include_read(&loader->input, path, loader->arena, loader->error);
	config_t parsed;

	config_init(&parsed);
	if (status == 0)
		status = headroom_check(BYTES_PER_VALUE * loader->input.values +
						BYTES_PER_TEXT_BYTE * loader->input.size,
					loader->error);
	if (status == 0 && config_read_string(&parsed, loader->input.text) != CONFIG_TRUE) {
		struct location at = include_locate(&loader->input, config_error_line(&parsed));

		status = error_set(loader->error, "%s:%u: %s", at.file, at.line,
				   config_error_text(&parsed));
	}
	if (status == 0)
		status = settings_read(loader, config_root_setting(&parsed), table, loader->model);
	config_destroy(&parsed);
	include_release(&loader->input);
	return status;
}

const char *
settings_string(struct loader *loader, const config_setting_t *value)
{
	const char *text = config_setting_get_string(value);

	if (text == NULL)
		settings_fail(loader, value, "expected a string in double quotes");
	return text;
}

const char *
settings_path(struct loader *loader, const config_setting_t *value)
{
	const char *path = settings_string(loader, value);

	return path != NULL ? include_resolve_path(loader->arena,
						   settings_locate(loader, value).file, path)
			    : NULL;
}

const struct setting *
settings_difference(const struct setting *table, const void *a, const void *b,
		    enum setting_effect effect)
{
	for (const struct setting *setting = table; setting->name != NULL; setting++) {
		const struct setting_type *type = setting->type;
		const char *field_a = (const char *)a + setting->offset;
		const char *field_b = (const char *)b + setting->offset;

		if (type->kind == SETTING_SECTION) {
			const struct setting *member =
				settings_difference(type->members, field_a, field_b, effect);

			if (member != NULL)
				return member;
		} else if ((setting->effects & effect) == effect && type->equal != NULL &&
			   !type->equal(field_a, field_b, effect)) {
			return setting;
		}
	}
	return NULL;
}

const char *
setting_restart_name(const struct setting *setting)
{
	if (setting == NULL)
		return NULL;
	return setting->restart_name != NULL ? setting->restart_name : setting->name;
}
