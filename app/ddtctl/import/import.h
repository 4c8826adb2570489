/*
 * 'ddtctl import' converts another implementation's configuration into ddtd's. A parser for each
 * format fills in a plan, which holds the settings that ddtd will get, and write.c turns the plan
 * into text. Whatever is left out or changed gets a note, and the notes go to standard error.
 *
 * Any word of the input might be a secret key. A message therefore quotes only words whose position
 * shows that they are not keys.
 */
#pragma once

#include <stdio.h>

#include "base/arena.h"
#include "table/trie.h"

struct plan_delegation {
	struct xeid prefix;
	struct rloc_set rlocs;
	bool map_servers, is_hint;
	unsigned int line;
};

struct plan_site {
	const char *name, *key;
	const char *key_file; /* the file that holds the key, or NULL to write the key inline */
	struct xeid *prefixes;
	size_t prefix_count;
	bool more_specifics;
	unsigned int line;
};

struct plan_mapping {
	struct xeid prefix;
	uint32_t ttl;
	struct rloc_set rlocs;
	uint32_t priorities[RLOC_SET_MAX], weights[RLOC_SET_MAX];
};

struct plan {
	const char *path; /* of the input file */
	struct rloc_set listen, roots, peers;
	bool peers_complete;
	struct trie *authority;	    /* of struct xeid */
	struct trie *delegations;   /* of struct plan_delegation */
	struct trie *site_prefixes; /* of struct plan_site */
	struct trie *mappings;	    /* of struct plan_mapping */
	struct plan_site **sites;
	size_t site_count;
	struct plan_note *notes;
	size_t note_count;
	struct arena arena;
};

/* plan.c */

void plan_init(struct plan *plan, const char *path);
void plan_release(struct plan *plan);

/* Notes that something was left out or changed. `line` is 0 if the note is about the whole file. */
void plan_note(struct plan *plan, unsigned int line, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Logs the notes as warnings, sorted by line. */
void plan_log_notes(struct plan *plan);

/* These add to the plan. If ddtd would refuse the addition, they make a note instead. */
bool plan_add_rloc(struct plan *plan, unsigned int line, const char *text, struct rloc_set *set);
void plan_add_delegation(struct plan *plan, const struct plan_delegation *delegation);
bool plan_add_site_prefix(struct plan *plan, unsigned int line, struct plan_site *site,
			  const struct xeid *prefix);
void plan_set_key(struct plan *plan, unsigned int line, struct plan_site *site, const char *key);

void plan_add_authority(struct plan *plan, const struct xeid *prefix);
struct plan_site *plan_add_site(struct plan *plan, unsigned int line, const char *name);

/* Adds what ddtd needs and the input lacks. Fails if the plan is empty. */
int plan_finish(struct plan *plan, struct error *error);

/* cisco.c and oor.c: the parsers. import_cisco() changes `text` as it splits it into words. */

void import_cisco(struct plan *plan, char *text);
int import_oor(struct plan *plan, const char *text, struct error *error);

/* write.c */

void plan_write(const struct plan *plan, FILE *out);

/* import.c */

/*
 * Imports the file at `path`, and writes the result to `output`. If `output` is NULL, the result
 * goes to standard output, and each site's key goes to a file of its own.
 */
int import_run(const char *path, const char *output, const struct rloc_set *listen,
	       struct error *error);
