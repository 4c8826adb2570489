/*
 * 'ddtctl import'. A reader for each dialect adds to one plan, which is then written as a
 * configuration. What the plan cannot hold is listed on standard error. Any word of the input might
 * be a key, so a message shows only words whose place says that they are not.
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
	const char *key_file; /* where the key has been put, unless it goes in place */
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
	const char *path; /* of the original */
	struct rloc_set listen, roots, peers;
	bool peers_complete;
	struct trie *authority;	  /* of struct xeid */
	struct trie *delegations; /* of struct plan_delegation */
	struct trie *site_prefixes;
	struct trie *mappings; /* of struct plan_mapping */
	struct plan_site **sites;
	size_t site_count;
	struct plan_note *notes;
	size_t note_count;
	struct arena arena;
};

/* import_plan.c */

void plan_init(struct plan *plan, const char *path);
void plan_release(struct plan *plan);

/* Something that was left out or changed. `line` is 0 if it concerns the whole file. */
void plan_note(struct plan *plan, unsigned int line, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
void plan_log_notes(struct plan *plan);

/* These make a note of whatever they refuse. */
bool plan_add_rloc(struct plan *plan, unsigned int line, const char *text, struct rloc_set *set);
void plan_add_delegation(struct plan *plan, const struct plan_delegation *delegation);
bool plan_add_site_prefix(struct plan *plan, unsigned int line, struct plan_site *site,
			  const struct xeid *prefix);
void plan_set_key(struct plan *plan, unsigned int line, struct plan_site *site, const char *key);

void plan_add_authority(struct plan *plan, const struct xeid *prefix);
struct plan_site *plan_add_site(struct plan *plan, unsigned int line, const char *name);

/* Supplies what ddtd needs and the original lacks. Fails if the plan has nothing in it. */
int plan_finish(struct plan *plan, struct error *error);

/* import_cisco.c and import_oor.c. The first may change `text`. */

void import_cisco(struct plan *plan, char *text);
int import_oor(struct plan *plan, const char *text, struct error *error);

/* import_write.c */

void plan_write(const struct plan *plan, FILE *out);

/* import.c. With no `output`, the configuration goes to standard output and the keys to files. */

int import_run(const char *path, const char *output, const struct rloc_set *listen,
	       struct error *error);
