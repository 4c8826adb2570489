/* The types that many settings have: how each is read, compared and put into the cache digest. */
#include <rte_common.h>

#include "base/text.h"
#include "config/parse/settings.h"

static int
read_bool(struct loader *loader, __rte_unused const struct setting *setting,
	  const config_setting_t *value, void *field)
{
	if (config_setting_type(value) != CONFIG_TYPE_BOOL)
		return settings_fail(loader, value, "expected true or false");
	*(bool *)field = config_setting_get_bool(value);
	return 0;
}

static bool
bools_equal(const void *a, const void *b, __rte_unused enum setting_effect effect)
{
	return *(const bool *)a == *(const bool *)b;
}

static void
describe_bool(FILE *out, const struct setting *setting, const void *field)
{
	fprintf(out, "%s %d", setting->digest_name, *(const bool *)field);
}

const struct setting_type bool_type = {
	.kind = SETTING_BOOL,
	.noun = "boolean",
	.read = read_bool,
	.equal = bools_equal,
	.describe = describe_bool,
};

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

static bool
numbers_equal(const void *a, const void *b, __rte_unused enum setting_effect effect)
{
	return *(const uint32_t *)a == *(const uint32_t *)b;
}

const struct setting_type number_type = {
	.kind = SETTING_NUMBER,
	.read = read_number,
	.equal = numbers_equal,
};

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

bool
strings_equal(const void *a, const void *b, __rte_unused enum setting_effect effect)
{
	const char *left = *(const char *const *)a, *right = *(const char *const *)b;

	return left == NULL || right == NULL ? left == right : strcmp(left, right) == 0;
}

static int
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

const struct setting_type choice_type = {
	.kind = SETTING_CHOICE,
	.read = read_choice,
	.equal = numbers_equal,
};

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
read_set_member(struct loader *loader, __rte_unused const struct setting *setting,
		const config_setting_t *value, void *field)
{
	const char *text = settings_string(loader, value);

	if (text == NULL)
		return -1;
	if (settings_add_rloc(field, text, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	return 0;
}

static bool
rloc_sets_equal(const void *a, const void *b, __rte_unused enum setting_effect effect)
{
	return rloc_set_equal(a, b);
}

void
describe_rlocs(FILE *out, const struct ip_addr *rlocs, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		fprintf(out, " %s", ip_text(&rlocs[i]).text);
}

static void
describe_rloc_set(FILE *out, const struct setting *setting, const void *field)
{
	const struct rloc_set *set = field;

	fprintf(out, "\n%s", setting->name);
	describe_rlocs(out, set->rlocs, set->count);
}

const struct setting_type rloc_set_type = {
	LIST_OF("up to " RTE_STR(RLOC_SET_MAX) " RLOCs", read_set_member),
	.equal = rloc_sets_equal,
	.describe = describe_rloc_set,
};

int
read_rloc(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	  void *field)
{
	struct rloc_set set = { 0 };
	int status = read_set_member(loader, setting, value, &set);

	*(struct ip_addr *)field = set.rlocs[0];
	return status;
}

static bool
rlocs_equal(const void *a, const void *b, __rte_unused enum setting_effect effect)
{
	return ip_equal(a, b);
}

const struct setting_type rloc_type = { .noun = "RLOC", .read = read_rloc, .equal = rlocs_equal };

/* Reads one string. A range of instances such as "[5-7]" can stand for several prefixes. */
int
read_prefixes(struct loader *loader, __rte_unused const struct setting *setting,
	      const config_setting_t *value, void *field)
{
	const char *text = settings_string(loader, value);

	if (text == NULL)
		return -1;
	if (xeid_parse_list(text, field, loader->error) < 0)
		return settings_fail(loader, value, "%s", loader->error->text);
	return 0;
}

const struct setting_type prefix_type = { .noun = "prefix", .read = read_prefixes };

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

static bool
rloc_prefixes_equal(const void *a, const void *b, __rte_unused enum setting_effect effect)
{
	return xeid_equal(a, b);
}

const struct setting_type rloc_prefix_type = {
	.noun = "RLOC prefix",
	.read = read_rloc_prefix,
	.equal = rloc_prefixes_equal,
};

static int
read_trie_member(struct loader *loader, const struct setting *setting,
		 const config_setting_t *value, void *field)
{
	struct xeid prefix;

	if (read_rloc_prefix(loader, setting, value, &prefix) < 0)
		return -1;
	/* The trie is used as a set, so any value but NULL will do. */
	trie_insert(field, &prefix, loader->model);
	return 0;
}

static int
read_rloc_trie(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	       void *field)
{
	struct trie **prefixes = field;

	*prefixes = trie_create(NUMA_ANY, NULL);
	return read_list(loader, setting, value, *prefixes);
}

const struct setting_type rloc_trie_type = {
	.kind = SETTING_LIST,
	.noun = "RLOC prefixes",
	.read = read_rloc_trie,
	.each = read_trie_member,
};

int
read_section(struct loader *loader, const struct setting *setting, const config_setting_t *value,
	     void *field)
{
	return settings_read(loader, value, setting->type->members, field);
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
		if (setting->type->each(loader, setting, config_setting_get_elem(value, i), field) <
		    0)
			return -1;
	return 0;
}
