/* The router-style lines of draft-fuller-lisp-ddt-01 section 4.1. */
#include <stdlib.h>

#include "base/memory.h"
#include "base/text.h"
#include "import.h"

#define BLANKS " \t\r"
#define MAX_SITE_NAME 63

struct reader {
	struct plan *plan;
	unsigned int line;
	struct plan_site *site; /* the one whose lines these are, or NULL */
	size_t indent, site_indent;
};

struct words {
	char **items;
	size_t count;
};

/* Steps over the first word if it is `keyword`. */
static bool
take(struct words *words, const char *keyword)
{
	if (words->count == 0 || strcasecmp(words->items[0], keyword) != 0)
		return false;
	words->items++;
	words->count--;
	return true;
}

static const char *
take_any(struct words *words)
{
	if (words->count == 0)
		return "";
	words->count--;
	return *words->items++;
}

/* [instance-id N] [eid-prefix] PREFIX [instance-id N]. `more_specifics` is NULL outside a site. */
static bool
read_prefix(struct reader *reader, struct words words, struct xeid *prefix, bool *more_specifics)
{
	const char *address = NULL;
	bool understood = true;
	struct error error;
	uint32_t iid = 0;

	while (words.count > 0 && understood) {
		if (take(&words, "instance-id"))
			understood = text_to_number(take_any(&words), 0, UINT32_MAX, &iid);
		else if (more_specifics != NULL && take(&words, "accept-more-specifics"))
			*more_specifics = true;
		else if (!take(&words, "eid-prefix")) {
			understood = address == NULL;
			address = take_any(&words);
		}
	}
	if (!understood || address == NULL || address[0] == '[' || strchr(address, '/') == NULL)
		error_set(&error,
			  "expected one prefix, and at most an instance-id with its number");
	else if (xeid_parse_eid(address, prefix, &error) == 0) {
		prefix->iid = iid;
		return true;
	}
	plan_note(reader->plan, reader->line, "left out: %s", error.text);
	return false;
}

/* The draft calls each child a Map-Server. Lines with the same prefix add to one delegation. */
static void
read_child(struct reader *reader, struct words words)
{
	struct plan_delegation fresh = { .map_servers = true, .line = reader->line }, *known;
	const char *rloc = take_any(&words);

	if (!read_prefix(reader, words, &fresh.prefix, NULL))
		return;
	known = trie_get(reader->plan->delegations, &fresh.prefix);
	if (known != NULL)
		plan_add_rloc(reader->plan, reader->line, rloc, &known->rlocs);
	else if (plan_add_rloc(reader->plan, reader->line, rloc, &fresh.rlocs))
		plan_add_delegation(reader->plan, &fresh);
}

static void
open_site(struct reader *reader, const char *name)
{
	struct plan *plan = reader->plan;
	bool valid = strlen(name) <= MAX_SITE_NAME;

	for (const char *at = name; *at != '\0'; at++)
		valid = valid && *at >= ' ' && *at <= '~';
	if (!valid) {
		plan_note(plan, reader->line,
			  "left out: a site's name is up to %d printable ASCII characters",
			  MAX_SITE_NAME);
		return;
	}
	reader->site_indent = reader->indent;
	for (size_t i = 0; i < plan->site_count && reader->site == NULL; i++)
		if (strcmp(plan->sites[i]->name, name) == 0)
			reader->site = plan->sites[i];
	if (reader->site == NULL)
		reader->site = plan_add_site(plan, reader->line, name);
}

/* Our setting is for the whole site, so it stays on only if every prefix has it. */
static void
read_site_prefix(struct reader *reader, struct words words)
{
	struct plan_site *site = reader->site;
	bool more_specifics = false;
	struct xeid prefix;

	if (!read_prefix(reader, words, &prefix, &more_specifics) ||
	    !plan_add_site_prefix(reader->plan, reader->line, site, &prefix))
		return;
	if (site->prefix_count == 1) {
		site->more_specifics = more_specifics;
	} else if (site->more_specifics != more_specifics) {
		site->more_specifics = false;
		plan_note(
			reader->plan, reader->line,
			"left out: accept-more-specifics, which only some prefixes of site %s have",
			site->name);
	}
}

/* authentication-key [0] KEY, where any type but 0 means that the key is encrypted. */
static void
read_key(struct reader *reader, struct words words)
{
	if (words.count == 2)
		take(&words, "0");
	if (words.count == 1)
		plan_set_key(reader->plan, reader->line, reader->site, words.items[0]);
	else
		plan_note(reader->plan, reader->line, "left out: a key that is not one clear word");
}

static bool
read_lisp_command(struct reader *reader, struct words words)
{
	struct xeid prefix;

	reader->site = NULL;
	if (words.count == 2 && take(&words, "site")) {
		open_site(reader, words.items[0]);
		return true;
	}
	if (!take(&words, "ddt"))
		return false;
	if (take(&words, "child"))
		read_child(reader, words);
	else if (!take(&words, "authoritative-prefix"))
		return false;
	else if (read_prefix(reader, words, &prefix, NULL))
		plan_add_authority(reader->plan, &prefix);
	return true;
}

static void
read_command(struct reader *reader, struct words words)
{
	bool known = true;

	if (take(&words, "lisp"))
		known = read_lisp_command(reader, words);
	else if (take(&words, "exit"))
		reader->site = NULL;
	else if (reader->site != NULL && take(&words, "eid-prefix"))
		read_site_prefix(reader, words);
	else if (reader->site != NULL && take(&words, "authentication-key"))
		read_key(reader, words);
	else
		known = false;
	if (known)
		return;
	plan_note(reader->plan, reader->line, "left out: a command that is not known here");
	if (reader->indent <= reader->site_indent)
		reader->site = NULL;
}

static bool
starts_ddt_command(const struct words *words, size_t at)
{
	struct words rest = { words->items + at, words->count - at };

	return take(&rest, "lisp") && take(&rest, "ddt");
}

/* Some copies of the draft run several 'lisp ddt' commands together on one line. */
static void
read_line(struct reader *reader, char *line)
{
	struct words words = { 0 };
	size_t start = 0;
	char *rest;

	reader->indent = strspn(line, BLANKS);
	if (strchr("!#", line[reader->indent]) != NULL)
		return;
	for (char *word = strtok_r(line, BLANKS, &rest); word != NULL;
	     word = strtok_r(NULL, BLANKS, &rest))
		ARRAY_APPEND(words.items, words.count, word);
	for (size_t at = 1; at <= words.count; at++) {
		if (at == words.count ||
		    (starts_ddt_command(&words, 0) && starts_ddt_command(&words, at))) {
			read_command(reader, (struct words){ words.items + start, at - start });
			start = at;
		}
	}
	free(words.items);
}

void
import_cisco(struct plan *plan, char *text)
{
	struct reader reader = { .plan = plan };

	while (text != NULL) {
		reader.line++;
		read_line(&reader, strsep(&text, "\n"));
	}
}
