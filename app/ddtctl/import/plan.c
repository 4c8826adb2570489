/* Collects what the parsers find, and keeps it within the rules of ddtd's configuration. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/memory.h"
#include "crypto/auth.h"
#include "crypto/nonce.h"
#include "import.h"

struct plan_note {
	unsigned int line;
	size_t order; /* keeps the notes of one line in order, as qsort() is not stable */
	const char *text;
};

void
plan_init(struct plan *plan, const char *path)
{
	*plan = (struct plan){ .path = path,
			       .authority = trie_create(NUMA_ANY, NULL),
			       .delegations = trie_create(NUMA_ANY, NULL),
			       .site_prefixes = trie_create(NUMA_ANY, NULL),
			       .mappings = trie_create(NUMA_ANY, NULL) };
	arena_init(&plan->arena, NUMA_ANY);
}

void
plan_release(struct plan *plan)
{
	for (size_t i = 0; i < plan->site_count; i++)
		free(plan->sites[i]->prefixes);
	free(plan->sites);
	free(plan->notes);
	trie_free(plan->authority);
	trie_free(plan->delegations);
	trie_free(plan->site_prefixes);
	trie_free(plan->mappings);
	arena_release(&plan->arena);
}

void
plan_note(struct plan *plan, unsigned int line, const char *format, ...)
{
	struct plan_note note = { .line = line, .order = plan->note_count };
	char text[sizeof(struct error)];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	note.text = arena_string(&plan->arena, text);
	ARRAY_APPEND(plan->notes, plan->note_count, note);
}

static int
compare_notes(const void *left, const void *right)
{
	const struct plan_note *a = left, *b = right;

	if (a->line != b->line)
		return a->line < b->line ? -1 : 1;
	return (a->order > b->order) - (a->order < b->order);
}

void
plan_log_notes(struct plan *plan)
{
	if (plan->note_count > 0)
		qsort(plan->notes, plan->note_count, sizeof(*plan->notes), compare_notes);
	for (size_t i = 0; i < plan->note_count; i++) {
		const struct plan_note *note = &plan->notes[i];

		if (note->line == 0)
			log_warning("%s: %s", plan->path, note->text);
		else
			log_warning("%s:%u: %s", plan->path, note->line, note->text);
	}
}

bool
plan_add_rloc(struct plan *plan, unsigned int line, const char *text, struct rloc_set *set)
{
	struct ip_addr ip;

	if (!ip_parse(text, &ip) || !ip_is_unicast(&ip)) {
		plan_note(plan, line, "left out: an RLOC that is not a unicast IP address");
		return false;
	}
	if (rloc_set_add(set, &ip))
		return true;
	plan_note(plan, line, "left out: %s, as a list holds up to %d distinct RLOCs",
		  ip_text(&ip).text, RLOC_SET_MAX);
	return false;
}

void
plan_add_authority(struct plan *plan, const struct xeid *prefix)
{
	trie_insert(plan->authority, prefix, arena_copy(&plan->arena, prefix, sizeof(*prefix)));
}

static bool
check_prefix_unused(struct plan *plan, unsigned int line, const struct xeid *prefix)
{
	if (trie_get(plan->delegations, prefix) == NULL &&
	    trie_get(plan->site_prefixes, prefix) == NULL)
		return true;
	plan_note(plan, line, "left out: %s is already delegated, or in a site",
		  xeid_text(prefix).text);
	return false;
}

void
plan_add_delegation(struct plan *plan, const struct plan_delegation *delegation)
{
	if (delegation->rlocs.count == 0)
		plan_note(plan, delegation->line, "left out: a delegation with no RLOC");
	else if (check_prefix_unused(plan, delegation->line, &delegation->prefix))
		trie_insert(plan->delegations, &delegation->prefix,
			    arena_copy(&plan->arena, delegation, sizeof(*delegation)));
}

struct plan_site *
plan_add_site(struct plan *plan, unsigned int line, const char *name)
{
	struct plan_site *site =
		arena_alloc(&plan->arena, sizeof(*site), _Alignof(struct plan_site));

	site->name = arena_string(&plan->arena, name);
	site->line = line;
	ARRAY_APPEND(plan->sites, plan->site_count, site);
	return site;
}

bool
plan_add_site_prefix(struct plan *plan, unsigned int line, struct plan_site *site,
		     const struct xeid *prefix)
{
	if (!check_prefix_unused(plan, line, prefix))
		return false;
	trie_insert(plan->site_prefixes, prefix, site);
	ARRAY_APPEND(site->prefixes, site->prefix_count, *prefix);
	return true;
}

void
plan_set_key(struct plan *plan, unsigned int line, struct plan_site *site, const char *key)
{
	if (key[0] == '\0' || strlen(key) > AUTH_MAX_KEY || strpbrk(key, "\r\n") != NULL)
		plan_note(plan, line, "left out: a key must be one line of 1 to %d characters",
			  AUTH_MAX_KEY);
	else
		site->key = arena_string(&plan->arena, key);
}

/* Drops the sites that have no prefix, and gives a random key to those that have no key. */
static void
finish_sites(struct plan *plan)
{
	struct nonces nonces = { 0 };
	size_t kept = 0;

	for (size_t i = 0; i < plan->site_count; i++) {
		struct plan_site *site = plan->sites[i];
		char key[sizeof("0123456789abcdef") * 2];

		if (site->prefix_count == 0) {
			plan_note(plan, site->line, "left out: a site with no prefix");
			continue;
		}
		plan->sites[kept++] = site;
		if (site->key != NULL)
			continue;
		snprintf(key, sizeof(key), "%016" PRIx64 "%016" PRIx64, nonce_next(&nonces),
			 nonce_next(&nonces));
		site->key = arena_string(&plan->arena, key);
		plan_note(plan, site->line,
			  "site %s has no key, and gets a random one; replace it with its ETRs'",
			  site->name);
	}
	plan->site_count = kept;
}

static void
find_hints(struct plan *plan)
{
	for (struct plan_delegation *at = trie_next(plan->delegations, NULL); at != NULL;
	     at = trie_next(plan->delegations, &at->prefix)) {
		at->is_hint = trie_cover(plan->authority, &at->prefix, at->prefix.bits) == NULL;
		if (at->is_hint)
			plan_note(plan, at->line, "%s is outside the authority, and becomes a hint",
				  xeid_text(&at->prefix).text);
	}
}

/*
 * Returns an address for `listen` when the real one is unknown. Loopback is preferred because it
 * exposes nothing. But ddtd refuses a resolver that could not reach its roots, so a resolver with a
 * remote root gets a documentation address of that root's family.
 */
static const char *
placeholder_address(const struct rloc_set *roots)
{
	const struct ip_addr *root = &roots->rlocs[0];

	if (roots->count == 0)
		return "127.0.0.1";
	if (ip_is_loopback(root))
		return ip_is_v4(root) ? "127.0.0.1" : "::1";
	return ip_is_v4(root) ? "203.0.113.1" : "2001:db8:ffff:ffff::1";
}

static void
listen_on_placeholder(struct plan *plan)
{
	const char *address = placeholder_address(&plan->roots);

	plan_add_rloc(plan, 0, address, &plan->listen);
	plan_note(plan, 0, "our own address is not known, so 'listen' is %s; give it with --listen",
		  address);
}

int
plan_finish(struct plan *plan, struct error *error)
{
	finish_sites(plan);
	find_hints(plan);
	if (trie_is_empty(plan->authority) && trie_is_empty(plan->delegations) &&
	    trie_is_empty(plan->mappings) && plan->site_count == 0 && plan->roots.count == 0)
		return error_set(
			error,
			"%s has nothing to import; it should have 'lisp ddt' or 'lisp site' "
			"lines, or be OOR's file for a node, resolver or Map-Server",
			plan->path);
	if (plan->listen.count == 0)
		listen_on_placeholder(plan);
	return 0;
}
