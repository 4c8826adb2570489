/* Translates the settings of Open Overlay Router (OOR) 1.3, in its modes DDT, DDT-MR and MS. */
#include <ifaddrs.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/text.h"
#include "config/config.h"
#include "import.h"
#include "oor_syntax.h"

/* What OOR assumes for a static site that lacks these settings. */
#define OOR_DEFAULT_TTL 10
#define OOR_DEFAULT_PRIORITY 1
#define OOR_DEFAULT_WEIGHT 100

/*
 * Returns the next item with this name in `section`, or the first if `after` is NULL. Marks the
 * item as used, so that note_unused() passes over it.
 */
static struct oor_item *
find_next(const struct oor_item *section, const struct oor_item *after, const char *name)
{
	struct oor_item *item = after != NULL ? after->next : section->children;

	while (item != NULL && (item->name == NULL || strcasecmp(item->name, name) != 0))
		item = item->next;
	if (item != NULL)
		item->used = true;
	return item;
}

#define FOR_EACH(item, section, name) \
	for (struct oor_item *item = NULL; ((item) = find_next(section, item, name)) != NULL;)

/*
 * Returns a setting that has a single value. If it is given twice, the last one counts. Returns
 * NULL if the setting is absent, and also, with a note, if it is a list or has a ${VARIABLE}.
 */
static const struct oor_item *
find(struct plan *plan, const struct oor_item *section, const char *name)
{
	const struct oor_item *last = NULL;

	FOR_EACH(item, section, name)
		last = item;
	if (last == NULL || (last->value != NULL && !last->from_environment))
		return last;
	plan_note(plan, last->line, "left out: %s must be one value, with no ${VARIABLE}", name);
	return NULL;
}

static void
note_unused(struct plan *plan, const struct oor_item *section)
{
	for (const struct oor_item *item = section->children; item != NULL; item = item->next)
		if (!item->used && item->name != NULL)
			plan_note(plan, item->line,
				  "left out: %.40s has no counterpart, or no use in this mode",
				  item->name);
}

/*
 * Returns false if the setting is invalid. An absent setting is valid, and leaves `*value` alone.
 */
static bool
read_number(struct plan *plan, const struct oor_item *section, const char *name, uint32_t max,
	    uint32_t *value)
{
	bool given = find_next(section, NULL, name) != NULL;
	const struct oor_item *item = find(plan, section, name);
	unsigned long long number;
	char *end;

	if (item == NULL)
		return !given;
	number = strtoull(item->value, &end, 0);
	if (end == item->value || *end != '\0' || number > max) {
		plan_note(plan, item->line, "%s must be a number from 0 to %u", name, max);
		return false;
	}
	*value = number;
	return true;
}

static bool
read_flag(struct plan *plan, const struct oor_item *section, const char *name, bool fallback)
{
	static const char *const words[] = { "false", "true", "no", "yes", "off", "on" };
	const struct oor_item *item = find(plan, section, name);

	if (item == NULL)
		return fallback;
	for (size_t i = 0; i < RTE_DIM(words); i++)
		if (strcasecmp(item->value, words[i]) == 0)
			return i % 2 == 1;
	plan_note(plan, item->line, "left out: %s must be true or false", name);
	return fallback;
}

static void
read_rlocs(struct plan *plan, const struct oor_item *section, const char *name,
	   struct rloc_set *set)
{
	FOR_EACH(list, section, name) {
		if (!list->appends)
			set->count = 0;
		if (list->value != NULL)
			plan_add_rloc(plan, list->line, list->value, set);
		for (const struct oor_item *item = list->children; item != NULL; item = item->next)
			plan_add_rloc(plan, item->line, item->name == NULL ? item->value : "", set);
	}
}

/* Parses ADDRESS/LENGTH. Host bits are cleared rather than refused, as OOR does. */
static bool
parse_prefix(const char *text, struct xeid *prefix)
{
	const char *slash = strchr(text, '/');
	char address[INET6_ADDRSTRLEN] = "";
	struct ip_addr ip;
	uint32_t length;

	if (slash == NULL || (size_t)(slash - text) >= sizeof(address))
		return false;
	memcpy(address, text, slash - text);
	if (!ip_parse(address, &ip) || !text_to_number(slash + 1, 0, 8 * ip_size(&ip), &length))
		return false;
	*prefix = xeid_from_ip(&ip);
	*prefix = xeid_resize(prefix, XEID_ADDRESS_START + length);
	return true;
}

static bool
read_prefix(struct plan *plan, const struct oor_item *section, struct xeid *prefix)
{
	const struct oor_item *item = find(plan, section, "eid-prefix");

	if (item != NULL && parse_prefix(item->value, prefix) &&
	    read_number(plan, section, "iid", UINT32_MAX, &prefix->iid))
		return true;
	plan_note(plan, section->line, "left out: this %s has no valid eid-prefix and iid",
		  section->name);
	return false;
}

static void
read_delegation(struct plan *plan, const struct oor_item *section)
{
	struct plan_delegation delegation = { .line = section->line };
	const struct oor_item *type = find(plan, section, "delegation-type");

	if (!read_prefix(plan, section, &delegation.prefix))
		return;
	delegation.map_servers =
		type != NULL && strcasecmp(type->value, "MAP_SERVER_DDT_NODE") == 0;
	if (!delegation.map_servers &&
	    (type == NULL || strcasecmp(type->value, "CHILD_DDT_NODE") != 0)) {
		plan_note(plan, section->line,
			  "left out: its delegation-type is not CHILD_DDT_NODE or "
			  "MAP_SERVER_DDT_NODE");
		return;
	}
	read_rlocs(plan, section, "deleg-nodes", &delegation.rlocs);
	plan_add_delegation(plan, &delegation);
	note_unused(plan, section);
}

static void
read_node(struct plan *plan, const struct oor_item *root)
{
	FOR_EACH(section, root, "ddt-auth-site") {
		struct xeid prefix;

		if (read_prefix(plan, section, &prefix)) {
			plan_add_authority(plan, &prefix);
			note_unused(plan, section);
		}
	}
	FOR_EACH(section, root, "ddt-deleg-site")
		read_delegation(plan, section);
}

/*
 * Reads a site's peers. OOR lists peers for each site, but ddtd has one list for the Map-Server, so
 * only the peers that all sites have in common are kept.
 */
static void
read_peers(struct plan *plan, const struct oor_item *section)
{
	bool complete = read_flag(plan, section, "ddt-ms-peers-complete", true);
	struct rloc_set peers = { 0 }, common = { 0 };

	read_rlocs(plan, section, "ddt-ms-peers", &peers);
	if (plan->site_count == 1) {
		plan->peers = peers;
		plan->peers_complete = complete;
	}
	for (uint32_t i = 0; i < plan->peers.count; i++)
		if (rloc_set_has(&peers, &plan->peers.rlocs[i]))
			rloc_set_add(&common, &plan->peers.rlocs[i]);
	if (common.count == peers.count && common.count == plan->peers.count &&
	    complete == plan->peers_complete)
		return;
	plan->peers = common;
	plan->peers_complete = false;
	plan_note(plan, section->line,
		  "the sites differ in their peers; only those of all are kept, marked incomplete");
}

static void
read_site(struct plan *plan, const struct oor_item *section)
{
	const struct oor_item *key = find(plan, section, "key");
	struct plan_site *site;
	struct xeid prefix;

	if (!read_prefix(plan, section, &prefix))
		return;
	if (trie_cover(plan->site_prefixes, &prefix, prefix.bits) != NULL) {
		plan_note(plan, section->line,
			  "left out: OOR ignores %s, as an earlier site has it",
			  xeid_text(&prefix).text);
		return;
	}
	site = plan_add_site(plan, section->line, xeid_text(&prefix).text);
	plan_add_site_prefix(plan, section->line, site, &prefix);
	plan_add_authority(plan, &prefix); /* OOR is authoritative for exactly its sites */
	if (key != NULL)
		plan_set_key(plan, key->line, site, key->value);
	find(plan, section, "key-type"); /* ignored: ddtd accepts any algorithm with a key */
	site->more_specifics = read_flag(plan, section, "accept-more-specifics", false);
	read_peers(plan, section);
	for (const char *const *name = (const char *const[]){ "proxy-reply", "merge", NULL };
	     *name != NULL; name++)
		if (read_flag(plan, section, *name, false))
			plan_note(plan, find(plan, section, *name)->line,
				  "left out: %s, which each ETR asks for when it registers", *name);
	note_unused(plan, section);
}

static void
read_locator(struct plan *plan, const struct oor_item *section, struct plan_mapping *mapping)
{
	const struct oor_item *address = find(plan, section, "address");
	uint32_t priority = OOR_DEFAULT_PRIORITY, weight = OOR_DEFAULT_WEIGHT;

	if (address == NULL || !read_number(plan, section, "priority", UINT8_MAX, &priority) ||
	    !read_number(plan, section, "weight", UINT8_MAX, &weight)) {
		plan_note(plan, section->line, "left out: this rloc-address is not complete");
	} else if (plan_add_rloc(plan, address->line, address->value, &mapping->rlocs)) {
		mapping->priorities[mapping->rlocs.count - 1] = priority;
		mapping->weights[mapping->rlocs.count - 1] = weight;
		note_unused(plan, section);
	}
}

static void
read_static_site(struct plan *plan, const struct oor_item *section)
{
	struct plan_mapping mapping = { .ttl = OOR_DEFAULT_TTL };
	const char *problem = NULL;

	if (!read_prefix(plan, section, &mapping.prefix))
		return;
	FOR_EACH(locator, section, "rloc-address")
		read_locator(plan, locator, &mapping);
	if (!read_number(plan, section, "ttl", MAPPING_MAX_TTL, &mapping.ttl) ||
	    mapping.rlocs.count == 0)
		problem = "has no valid ttl and RLOC";
	else if (trie_get(plan->mappings, &mapping.prefix) != NULL)
		problem = "is given twice";
	else if (trie_cover(plan->site_prefixes, &mapping.prefix, mapping.prefix.bits) != NULL)
		problem = "lies in a lisp-site; have ddtetr register it";
	if (problem != NULL) {
		plan_note(plan, section->line, "left out: the static site %s %s",
			  xeid_text(&mapping.prefix).text, problem);
		return;
	}
	trie_insert(plan->mappings, &mapping.prefix,
		    arena_copy(&plan->arena, &mapping, sizeof(mapping)));
	note_unused(plan, section);
}

static void
read_map_server(struct plan *plan, const struct oor_item *root)
{
	FOR_EACH(section, root, "lisp-site")
		read_site(plan, section);
	FOR_EACH(section, root, "ms-static-registered-site")
		read_static_site(plan, section);
}

/* Takes `listen` from this machine's addresses on OOR's control-iface, unless --listen gave it. */
static void
read_interface(struct plan *plan, const struct oor_item *root)
{
	const struct oor_item *item = find(plan, root, "control-iface");
	struct ifaddrs *all;

	if (item == NULL || plan->listen.count > 0 || getifaddrs(&all) < 0)
		return;
	for (const struct ifaddrs *at = all; at != NULL; at = at->ifa_next) {
		const union socket_address *address = (const void *)at->ifa_addr;

		if (address != NULL && strcmp(at->ifa_name, item->value) == 0 &&
		    (address->any.sa_family == AF_INET ||
		     (address->any.sa_family == AF_INET6 &&
		      !IN6_IS_ADDR_LINKLOCAL(&address->v6.sin6_addr)))) {
			struct endpoint endpoint = endpoint_from_socket(address);

			rloc_set_add(&plan->listen, &endpoint.ip);
		}
	}
	freeifaddrs(all);
	plan_note(plan, item->line,
		  plan->listen.count > 0 ? "'listen' has the addresses of this machine's %.16s"
					 : "left out: this machine has no address on %.16s",
		  item->value);
}

int
import_oor(struct plan *plan, const char *text, struct error *error)
{
	struct oor_item root = { 0 };
	const struct oor_item *mode;
	struct error syntax;

	if (oor_parse(text, &plan->arena, &root, &syntax) < 0)
		return error_set(error, "%s:%s", plan->path, syntax.text);
	mode = find(plan, &root, "operating-mode");
	if (mode == NULL)
		return error_set(error, "%s has no operating-mode", plan->path);
	if (strcasecmp(mode->value, "DDT") == 0)
		read_node(plan, &root);
	else if (strcasecmp(mode->value, "DDT-MR") == 0)
		read_rlocs(plan, &root, "ddt-root-addresses", &plan->roots);
	else if (strcasecmp(mode->value, "MS") == 0)
		read_map_server(plan, &root);
	else
		return error_set(error, "%s:%u: only the modes DDT, DDT-MR and MS can be imported",
				 plan->path, mode->line);
	read_interface(plan, &root);
	note_unused(plan, &root);
	return 0;
}
