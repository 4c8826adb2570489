#include "config/parse/settings.h"

#include <stdarg.h>

#include "base/text.h"

struct location
settings_locate(const struct loader *loader, const config_setting_t *value)
{
	return source_locate(&loader->source, config_setting_source_line(value));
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

static void
set_default(const struct setting *setting, void *field)
{
	if (setting->read == read_number)
		*(uint32_t *)field = setting->fallback;
	else if (setting->read == read_bool)
		*(bool *)field = setting->fallback;
	for (const struct setting *inner = setting->group; inner != NULL && inner->name != NULL;
	     inner++)
		set_default(inner, (char *)field + inner->offset);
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
		else if (setting->read(loader, setting, value, field) < 0)
			return -1;
	}
	return 0;
}

int
settings_load(struct loader *loader, const char *path, const struct setting *table)
{
	int status = source_read(&loader->source, path, loader->arena, loader->error);
	config_t parsed;

	config_init(&parsed);
	if (status == 0 && config_read_string(&parsed, loader->source.text) != CONFIG_TRUE) {
		struct location at = source_locate(&loader->source, config_error_line(&parsed));

		status = error_set(loader->error, "%s:%u: %s", at.file, at.line,
				   config_error_text(&parsed));
	}
	if (status == 0)
		status = settings_read(loader, config_root_setting(&parsed), table, loader->model);
	config_destroy(&parsed);
	source_release(&loader->source);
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

	return path != NULL
		       ? source_resolve(loader->arena, settings_locate(loader, value).file, path)
		       : NULL;
}

int
read_bool(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	  void *field)
{
	(void)setting;
	if (config_setting_type(value) != CONFIG_TYPE_BOOL)
		return settings_fail(loader, value, "expected true or false");
	*(bool *)field = config_setting_get_bool(value);
	return 0;
}

int
read_number(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	long long number = config_setting_get_int64(value);
	int type = config_setting_type(value);

	if ((type != CONFIG_TYPE_INT && type != CONFIG_TYPE_INT64) || number < setting->min ||
	    number > setting->max)
		return settings_fail(loader, value, "expected a whole number from %u to %u",
				     setting->min, setting->max);
	*(uint32_t *)field = number;
	return 0;
}

int
read_string(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	const char *text = settings_string(loader, value);

	if (text == NULL)
		return -1;
	if (*text == '\0' || strlen(text) > setting->max)
		return settings_fail(loader, value, "expected 1 to %u characters", setting->max);
	*(const char **)field = arena_string(loader->arena, text);
	return 0;
}

int
read_choice(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	    void *field)
{
	const char *text = config_setting_get_string(value);
	char choices[128] = "";

	for (uint32_t i = 0; setting->choices[i] != NULL; i++) {
		if (text != NULL && strcmp(text, setting->choices[i]) == 0) {
			*(uint32_t *)field = i;
			return 0;
		}
		text_append(choices, sizeof(choices), "%s\"%s\"", i > 0 ? " or " : "",
			    setting->choices[i]);
	}
	return settings_fail(loader, value, "expected %s", choices);
}

int
settings_add_rloc(struct rloc_set *set, const char *text, struct error *error)
{
	struct ip_addr ip;

	if (!ip_parse(text, &ip))
		return error_set(error, "'%.80s' is not an IPv4 or IPv6 address", text);
	if (!ip_is_unicast(&ip))
		return error_set(error, "%s is not a unicast address", text);
	if (rloc_set_has(set, &ip))
		return error_set(error, "%s is listed twice", text);
	if (!rloc_set_add(set, &ip))
		return error_set(error, "at most %d addresses may be listed", RLOC_SET_MAX);
	return 0;
}

static int
read_rloc(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	  void *field)
{
	const char *text = settings_string(loader, value);

	(void)setting;
	if (text == NULL)
		return -1;
	if (settings_add_rloc(field, text, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	return 0;
}

int
read_ip(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	void *field)
{
	struct rloc_set set = { 0 };
	int status = read_rloc(loader, setting, value, &set);

	*(struct ip_addr *)field = set.rlocs[0];
	return status;
}

int
read_rlocs(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	   void *field)
{
	struct setting list = { .required = setting->required, .each = read_rloc };

	return read_list(loader, &list, value, field);
}

int
read_prefixes(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	      void *field)
{
	const char *text = settings_string(loader, value);

	(void)setting;
	if (text == NULL)
		return -1;
	if (xeid_parse_list(text, field, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	return 0;
}

int
read_rloc_prefix(struct loader *loader, const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct xeid_list list;

	if (read_prefixes(loader, setting, value, &list) < 0)
		return -1;
	if (!xeid_is_rloc_prefix(&list.prefixes[0]))
		return settings_fail(loader, value, "these are RLOCs: write 192.0.2.0/24 or ::/0");
	*(struct xeid *)field = list.prefixes[0];
	return 0;
}

int
read_subgroup(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	      void *field)
{
	return settings_read(loader, value, setting->group, field);
}

int
read_list(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	  void *field)
{
	int length = config_setting_length(value);

	if (!config_setting_is_list(value) && !config_setting_is_array(value))
		return settings_fail(loader, value,
				     "expected a list: [ a, b ] or ( {...}, {...} )");
	if (length == 0 && (setting->required || setting->min > 0))
		return settings_fail(loader, value, "the list is empty");
	if (setting->max != 0 && (uint32_t)length > setting->max)
		return settings_fail(loader, value, "at most %u may be listed", setting->max);
	for (int i = 0; i < length; i++)
		if (setting->each(loader, setting, config_setting_get_elem(value, i), field) < 0)
			return -1;
	return 0;
}
