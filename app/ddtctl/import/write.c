/* Writes a plan as a ddtd configuration file. */
#include "import.h"

static void
write_string(FILE *out, const char *text)
{
	fputc('"', out);
	for (const unsigned char *at = (const unsigned char *)text; *at != '\0'; at++) {
		if (*at < ' ' || *at > '~')
			fprintf(out, "\\x%02x", *at);
		else
			fprintf(out, *at == '"' || *at == '\\' ? "\\%c" : "%c", *at);
	}
	fputc('"', out);
}

static void
write_rlocs(FILE *out, const char *name, const struct rloc_set *set)
{
	fprintf(out, "%s = [", name);
	for (uint32_t i = 0; i < set->count; i++)
		fprintf(out, "%s \"%s\"", i > 0 ? "," : "", ip_text(&set->rlocs[i]).text);
	fputs(" ];", out);
}

static void
write_authority(const struct plan *plan, FILE *out)
{
	if (trie_is_empty(plan->authority))
		return;
	fputs("\nauthoritative = [\n", out);
	for (const struct xeid *at = trie_next(plan->authority, NULL); at != NULL;
	     at = trie_next(plan->authority, at))
		fprintf(out, "  \"%s\",\n", xeid_text(at).text);
	fputs("];\n", out);
}

static void
write_delegations(const struct plan *plan, bool hints, FILE *out)
{
	bool any = false;

	for (const struct plan_delegation *at = trie_next(plan->delegations, NULL); at != NULL;
	     at = trie_next(plan->delegations, &at->prefix)) {
		if (at->is_hint != hints)
			continue;
		if (!any)
			fprintf(out, "\n%s = (\n", hints ? "hints" : "delegations");
		any = true;
		fprintf(out, "  { prefix = \"%s\"; ", xeid_text(&at->prefix).text);
		write_rlocs(out, at->map_servers ? "map_servers" : "nodes", &at->rlocs);
		fputs(" },\n", out);
	}
	if (any)
		fputs(");\n", out);
}

static void
write_site(const struct plan_site *site, FILE *out)
{
	fputs("  { name = ", out);
	write_string(out, site->name);
	fputs(site->key_file != NULL ? "; key_file = " : "; key = ", out);
	write_string(out, site->key_file != NULL ? site->key_file : site->key);
	fputs(";\n    prefixes = [", out);
	for (size_t i = 0; i < site->prefix_count; i++)
		fprintf(out, "%s \"%s\"", i > 0 ? "," : "", xeid_text(&site->prefixes[i]).text);
	fprintf(out, " ];%s },\n", site->more_specifics ? " more_specifics = true;" : "");
}

static void
write_map_server(const struct plan *plan, FILE *out)
{
	if (plan->site_count == 0)
		return;
	fputs("\nsites = (\n", out);
	for (size_t i = 0; i < plan->site_count; i++)
		write_site(plan->sites[i], out);
	fputs(");\nmap_server = { ", out);
	if (plan->peers.count > 0) {
		write_rlocs(out, "peers", &plan->peers);
		fputc(' ', out);
	}
	fprintf(out, "peers_complete = %s; };\n", plan->peers_complete ? "true" : "false");
}

static void
write_mappings(const struct plan *plan, FILE *out)
{
	fputs("\nresolver = { mappings = (\n", out);
	for (const struct plan_mapping *at = trie_next(plan->mappings, NULL); at != NULL;
	     at = trie_next(plan->mappings, &at->prefix)) {
		fprintf(out, "  { prefix = \"%s\"; ttl = %u; locators = (\n",
			xeid_text(&at->prefix).text, at->ttl);
		for (uint32_t i = 0; i < at->rlocs.count; i++)
			fprintf(out, "    { address = \"%s\"; priority = %u; weight = %u; },\n",
				ip_text(&at->rlocs.rlocs[i]).text, at->priorities[i],
				at->weights[i]);
		fputs("  ); },\n", out);
	}
	fputs("); };\n", out);
}

void
plan_write(const struct plan *plan, FILE *out)
{
	fputs("# Imported from ", out);
	write_string(out, plan->path);
	fputs(". See ddtd.conf(5).\n\n", out);
	write_rlocs(out, "listen", &plan->listen);
	fputc('\n', out);
	write_authority(plan, out);
	write_delegations(plan, false, out);
	write_delegations(plan, true, out);
	write_map_server(plan, out);
	/* No input format gives both roots and static mappings. */
	if (plan->roots.count > 0) {
		fputs("\nresolver = { ", out);
		write_rlocs(out, "roots", &plan->roots);
		fputs(" };\n", out);
	} else if (!trie_is_empty(plan->mappings)) {
		write_mappings(plan, out);
	}
}
