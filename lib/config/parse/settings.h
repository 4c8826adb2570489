/* Reading groups of settings, each described once by a table of names, readers and limits. */
#pragma once

#include <libconfig.h>

#include "config/parse/include.h"

struct loader {
	struct arena *arena;
	struct error *error;
	struct source source;
	void *model;			    /* what is being loaded */
	size_t line_files, line_file_bytes; /* read so far */
};

struct setting;

/* Reads `value` into `field`. */
typedef int setting_reader(struct loader *loader, const struct setting *setting,
			   const config_setting_t *value, void *field);

/* A table of these ends with one that has no name. */
struct setting {
	const char *name;
	setting_reader *read;
	size_t offset; /* of the field, in the structure that the group is read into */
	bool required;
	uint32_t min, max, fallback; /* for numbers, and where they make sense for the rest */
	const char *const *choices;  /* for read_choice(); the first is the default */
	const struct setting *group; /* for read_subgroup() */
	setting_reader *each;	     /* for read_list() */
};

#define NUMBER(type, field, least, most, otherwise) \
	read_number, offsetof(type, field), .min = (least), .max = (most), .fallback = (otherwise)

/* A key, in place or in a file. Read its group with settings_read_keyed(). */
/* clang-format off */
#define SECRET(type, field, most) \
	{ "key_file", read_secret_file, offsetof(type, field), .max = (most) }, \
	{ "key", read_secret, offsetof(type, field), .max = (most) }
/* clang-format on */

/* Parses a file, and reads its top level into `loader->model`. */
int settings_load(struct loader *loader, const char *path, const struct setting *table);

/* Reads a group, in the table's order. A name that is not in the table is an error. */
int settings_read(struct loader *loader, const config_setting_t *group, const struct setting *table,
		  void *target);

/* The same, for a group that must give `secret`. */
int settings_read_keyed(struct loader *loader, const config_setting_t *group,
			const struct setting *table, void *target, const char *const *secret);

struct location settings_locate(const struct loader *loader, const config_setting_t *value);

/* Sets the error to "FILE:LINE: NAME: ...", and returns -1. */
int settings_fail(struct loader *loader, const config_setting_t *value, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* The value as a string, or NULL with the error set. */
const char *settings_string(struct loader *loader, const config_setting_t *value);

/* The same, as a path from the folder of the file that gives it. */
const char *settings_path(struct loader *loader, const config_setting_t *value);

/* Adds an RLOC to a set, or says what is wrong with it. */
int settings_add_rloc(struct rloc_set *set, const char *text, struct error *error);

setting_reader read_bool;		      /* bool */
setting_reader read_number;		      /* uint32_t */
setting_reader read_string;		      /* const char *, not empty */
setting_reader read_choice;		      /* uint32_t */
setting_reader read_ip;			      /* struct ip_addr, unicast */
setting_reader read_rlocs;		      /* struct rloc_set */
setting_reader read_prefixes;		      /* struct xeid_list */
setting_reader read_rloc_prefix;	      /* struct xeid */
setting_reader read_secret, read_secret_file; /* const char * */
setting_reader read_tcp_key;		      /* struct tcp_key */
setting_reader read_subgroup;		      /* a group, into the field */
setting_reader read_list;		      /* a list, passing the same field for each element */

/* Reads a { prefix, locators, ttl } group into a record whose locators are kept in the arena. */
int settings_read_mapping(struct loader *loader, const config_setting_t *group,
			  struct record *mapping);

/* A mapping with the default TTL, priorities and weights. */
struct record mapping_of_rlocs(struct arena *arena, const struct xeid *prefix,
			       const struct rloc_set *rlocs);

/* Takes the words of one line, at least one and then a NULL. It keeps nothing of a bad line. */
typedef int line_parser(void *model, char **words, struct location location, struct error *error);

/* Reads the file that `value` names, passing over titles, empty rows and # comments. */
int line_file_read(struct loader *loader, const config_setting_t *value, line_parser *parse);
int line_file_rlocs(char **words, struct rloc_set *rlocs, struct error *error);
