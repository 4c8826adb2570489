/*
 * The tables that describe settings, and the code that follows them. Each setting is one row, which
 * holds its name, type, range, default and help, and what a change to it requires. Parsing, the
 * comparisons that a reload makes, and docs/reference/configuration.md all come from the rows.
 *
 * A `struct loader` belongs to the thread that is loading. The tables are constant, so any thread
 * may compare two configurations.
 */
#pragma once

#include <stdio.h>

#include <libconfig.h>

#include "config/parse/include.h"

/* What a change to a setting requires. A setting with none of these just gets its new value. */
enum setting_effect {
	/* The reload is refused. */
	EFFECT_RESTART = 1 << 0,
	/* The reload is refused if a resolver has been created. Only a number may have this. */
	EFFECT_RESTART_RESOLVER = 1 << 1,
	/* The Map-Server checks every registration against the new sites. */
	EFFECT_RECHECK_SITES = 1 << 2,
	/* The resolver drops its cached answers, and keeps its cached referrals. */
	EFFECT_DROP_ANSWERS = 1 << 3,
	/* The resolver drops its cache if a trust anchor is lost, or a boolean is turned off. */
	EFFECT_DROP_CACHE_IF_STRICTER = 1 << 4,
	/* A cache that was saved under another value is not restored. See cache_digest.c. */
	EFFECT_CACHE_DIGEST = 1 << 5,
	/* ddtetr registers every prefix again with the Map-Server concerned. */
	EFFECT_REREGISTER = 1 << 6,
	/* ddtetr ends its session with the Map-Server concerned. */
	EFFECT_END_SESSION = 1 << 7,
	/* The Map-Server opens its listening sockets again. Open sessions are kept. */
	EFFECT_REOPEN_LISTENERS = 1 << 8,
};

/* Makes a comparison cover every row, whatever its effects. */
#define ALL_SETTINGS 0

struct loader {
	struct arena *arena;
	struct error *error;
	struct include_text input;
	void *model; /* the struct config or struct etr_config being filled */
	size_t line_files, line_file_bytes; /* how much of delegation or database files was read */
};

struct setting;

/* Reads `value` into `field`. Returns 0, or -1 with the loader's error set. */
typedef int setting_reader(struct loader *loader, const struct setting *setting,
			   const config_setting_t *value, void *field);

/* The kind of a type says what a row's `min`, `max` and `default_value` mean. */
enum setting_kind {
	SETTING_OTHER,
	SETTING_BOOL,	 /* has a default */
	SETTING_NUMBER,	 /* has a default, and lies from `min` to `max` */
	SETTING_CHOICE,	 /* is one of `choices`, by default the first */
	SETTING_STRING,	 /* has 1 to `max` characters */
	SETTING_LIST,	 /* may be empty if `min` is 0; has up to `max` elements if that is not 0 */
	SETTING_SECTION, /* is a group whose members get their defaults even if it is absent */
};

struct setting_type {
	enum setting_kind kind;
	const char *noun; /* what the manual calls the value, or the elements of a list */
	setting_reader *read;
	setting_reader *each;	       /* reads one element of a list, into the list's field */
	const struct setting *members; /* of a group, or of each group in a list */

	/*
	 * Returns whether two fields are equal. Of members, only those with `effect` count. This is
	 * NULL if no row of the type has an effect, or if another row's type compares the value.
	 */
	bool (*equal)(const void *a, const void *b, enum setting_effect effect);

	/* Writes the field into the text of the cache digest. */
	void (*describe)(FILE *out, const struct setting *setting, const void *field);
};

/* One row. A table ends with a row that has no name. */
struct setting {
	const char *name;
	const struct setting_type *type;
	size_t offset; /* of the field in the group's structure; 0 also gives the whole structure */
	bool required;
	uint32_t min, max, default_value;
	const char *const *choices; /* ends with NULL */

	unsigned int effects;	  /* a set of enum setting_effect */
	const char *restart_name; /* what a refused reload calls the setting, if not `name` */
	const char *digest_name;  /* what the cache digest calls a boolean */

	const char *help;	  /* for the manual, in Markdown */
	const char *default_help; /* for the manual, if `default_value` does not tell the default */
};

/* The types that many rows have, each with the C type of its field. */
extern const struct setting_type bool_type;	   /* bool */
extern const struct setting_type number_type;	   /* uint32_t */
extern const struct setting_type choice_type;	   /* uint32_t, the index of the choice */
extern const struct setting_type rloc_type;	   /* struct ip_addr */
extern const struct setting_type rloc_set_type;	   /* struct rloc_set */
extern const struct setting_type prefix_type;	   /* struct xeid_list */
extern const struct setting_type rloc_prefix_type; /* struct xeid */
extern const struct setting_type rloc_trie_type;   /* struct trie *, which the model must free */
extern const struct setting_type secret_type, secret_file_type; /* const char * */
extern const struct setting_type tcp_key_type;			/* struct tcp_key */

/* Each of these gives a row its type and its field, which is `field` in the structure `group`. */
#define FIELD(type, group, field) &(type), .offset = offsetof(group, field)
#define BOOL(group, field, otherwise) FIELD(bool_type, group, field), .default_value = (otherwise)
#define NUMBER(group, field, least, most, otherwise)                     \
	FIELD(number_type, group, field), .min = (least), .max = (most), \
					  .default_value = (otherwise)
#define CHOICE(group, field, names) FIELD(choice_type, group, field), .choices = (names)

/* These start the definition of a type. */
#define LIST_OF(plural, reader) \
	.kind = SETTING_LIST, .noun = (plural), .read = read_list, .each = (reader)
#define SECTION_OF(table, reader) \
	.kind = SETTING_SECTION, .noun = "group", .read = (reader), .members = (table)

/* The two rows of a secret: `key_file` and `key`. Read their group with settings_read_keyed(). */
/* clang-format off */
#define SECRET(group, field, most, on_change) \
	{ "key_file", FIELD(secret_file_type, group, field), .max = (most), \
	  .effects = (on_change), \
	  .help = "A file whose first line is the secret. Give either this or `key`." }, \
	{ "key", FIELD(secret_type, group, field), .max = (most), .effects = (on_change), \
	  .help = "The secret itself." }
/* clang-format on */

/* The top-level tables. */
extern const struct setting ddtd_settings[], ddtetr_settings[];

/* settings.c: following the tables. */

/* Parses a file, and reads its top level into `loader->model`. */
int settings_load(struct loader *loader, const char *path, const struct setting *table);

/* Reads a group into `target`, in the table's order. A name that the table lacks is an error. */
int settings_read(struct loader *loader, const config_setting_t *group, const struct setting *table,
		  void *target);

/*
 * Returns the first row that has `effect` and differs between the structures `a` and `b`, or NULL.
 * For a section, the result is the row of the member that differs.
 */
const struct setting *settings_difference(const struct setting *table, const void *a, const void *b,
					  enum setting_effect effect);

/* Returns what a refused reload calls the setting, or NULL if `setting` is NULL. */
const char *setting_restart_name(const struct setting *setting);

struct location settings_locate(const struct loader *loader, const config_setting_t *value);

/* Sets the error to "FILE:LINE: NAME: ...", and returns -1. */
int settings_fail(struct loader *loader, const config_setting_t *value, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Returns the value as a string, or NULL with the error set. */
const char *settings_string(struct loader *loader, const config_setting_t *value);

/* Like settings_string(), for a path that is relative to the file in which it is written. */
const char *settings_path(struct loader *loader, const config_setting_t *value);

/* types.c: the parts of the common types, from which other types are built. */

setting_reader read_number, read_string, read_rloc, read_prefixes, read_rloc_prefix;
setting_reader read_section; /* reads the type's `members` into the field */
setting_reader read_list;    /* calls the type's `each` for every element */

/* Compares two `const char *` fields, which may hold NULL. */
bool strings_equal(const void *a, const void *b, enum setting_effect effect);

/* Writes each RLOC after a space, for the cache digest. */
void describe_rlocs(FILE *out, const struct ip_addr *rlocs, unsigned int count);

/* Adds an RLOC to a set, or says what is wrong with the text. */
int settings_add_rloc(struct rloc_set *set, const char *text, struct error *error);

/* secrets.c */

extern const struct setting tcp_key_settings[];
setting_reader read_secret, read_secret_file, read_tcp_key;

/* Like settings_read(), but fails unless the group has set `*secret`. */
int settings_read_keyed(struct loader *loader, const config_setting_t *group,
			const struct setting *table, void *target, const char *const *secret);

/* mapping.c */

extern const struct setting mapping_settings[];

/* Reads a group of `mapping_settings` into a record, whose locators are kept in the arena. */
int settings_read_mapping(struct loader *loader, const config_setting_t *group,
			  struct record *mapping);

/* Returns a mapping with the default TTL, priorities and weights. */
struct record mapping_of_rlocs(struct arena *arena, const struct xeid *prefix,
			       const struct rloc_set *rlocs);

/* line_file.c */

/*
 * Adds one entry to the model. `words` has at least one word, and ends with NULL. On failure the
 * model must be unchanged, because the row may yet turn out to be a title or a header.
 */
typedef int line_parser(void *model, char **words, struct location location, struct error *error);

/* Parses each entry of the file that `value` names, skipping titles, empty rows and comments. */
int line_file_read(struct loader *loader, const config_setting_t *value, line_parser *parse);

/* Reads all of `words` as RLOCs. There must be at least one. */
int line_file_rlocs(char **words, struct rloc_set *rlocs, struct error *error);
