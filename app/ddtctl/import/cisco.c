/* Parses Cisco-style configuration commands, as in draft-fuller-lisp-ddt-01 section 4.1. */
#include <stdlib.h>

#include "base/memory.h"
#include "base/text.h"
#include "config/config.h"
#include "import.h"

#define BLANKS " \t\r"

struct cisco_parser {
	struct plan *plan;
	unsigned int line;
	struct plan_site *site;	    /* the site whose block is being read, or NULL */
	size_t indent, site_indent; /* of this line, and of the site's first line */
};

/* The words of a command that have not been read yet. */
struct cisco_words {
	char **items;
	size_t count;
};

/* Consumes the first word if it is `keyword`, and returns whether it was. */
static bool
take(struct cisco_words *words, const char *keyword)
{
	if (words->count == 0 || strcasecmp(words->items[0], keyword) != 0)
		return false;
	words->items++;
	words->count--;
	return true;
}

/* Consumes and returns the first word. Returns "" if no word is left. */
static const char *
take_any(struct cisco_words *words)
{
	if (words->count == 0)
		return "";
	words->count--;
	return *words->items++;
}

/*
 * Reads "[instance-id N] [eid-prefix] PREFIX [instance-id N]". In a site, "accept-more-specifics"
 * may appear too, and sets `*more_specifics`. Outside a site, pass NULL for it.
 */
static bool
read_prefix(struct cisco_parser *parser, struct cisco_words words, struct xeid *prefix,
	    bool *more_specifics)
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
	plan_note(parser->plan, parser->line, "left out: %s", error.text);
	return false;
}

/*
 * Reads a 'lisp ddt child' command. The Internet-Draft's example calls each child a Map-Server, so
 * every child is imported as one. Commands with the same prefix add RLOCs to one delegation.
 */
static void
read_child(struct cisco_parser *parser, struct cisco_words words)
{
	struct plan_delegation delegation = { .map_servers = true, .line = parser->line },
			       *existing;
	const char *rloc = take_any(&words);

	if (!read_prefix(parser, words, &delegation.prefix, NULL))
		return;
	existing = trie_get(parser->plan->delegations, &delegation.prefix);
	if (existing != NULL)
		plan_add_rloc(parser->plan, parser->line, rloc, &existing->rlocs);
	else if (plan_add_rloc(parser->plan, parser->line, rloc, &delegation.rlocs))
		plan_add_delegation(parser->plan, &delegation);
}

/* Starts the block of a site. A name that was used before continues the earlier site. */
static void
open_site(struct cisco_parser *parser, const char *name)
{
	struct plan *plan = parser->plan;
	bool valid = strlen(name) <= SITE_MAX_NAME;

	for (const char *at = name; *at != '\0'; at++)
		valid = valid && *at >= ' ' && *at <= '~';
	if (!valid) {
		plan_note(plan, parser->line,
			  "left out: a site's name is up to %d printable ASCII characters",
			  SITE_MAX_NAME);
		return;
	}
	parser->site_indent = parser->indent;
	for (size_t i = 0; i < plan->site_count && parser->site == NULL; i++)
		if (strcmp(plan->sites[i]->name, name) == 0)
			parser->site = plan->sites[i];
	if (parser->site == NULL)
		parser->site = plan_add_site(plan, parser->line, name);
}

/*
 * Reads a prefix of the current site. ddtd's `more_specifics` applies to a whole site, so it is set
 * only if every prefix has accept-more-specifics.
 */
static void
read_site_prefix(struct cisco_parser *parser, struct cisco_words words)
{
	struct plan_site *site = parser->site;
	bool more_specifics = false;
	struct xeid prefix;

	if (!read_prefix(parser, words, &prefix, &more_specifics) ||
	    !plan_add_site_prefix(parser->plan, parser->line, site, &prefix))
		return;
	if (site->prefix_count == 1) {
		site->more_specifics = more_specifics;
	} else if (site->more_specifics != more_specifics) {
		site->more_specifics = false;
		plan_note(
			parser->plan, parser->line,
			"left out: accept-more-specifics, which only some prefixes of site %s have",
			site->name);
	}
}

/* Reads "authentication-key [0] KEY". Any type but 0 marks an encrypted key, which is of no use. */
static void
read_key(struct cisco_parser *parser, struct cisco_words words)
{
	if (words.count == 2)
		take(&words, "0");
	if (words.count == 1)
		plan_set_key(parser->plan, parser->line, parser->site, words.items[0]);
	else
		plan_note(parser->plan, parser->line, "left out: a key that is not one clear word");
}

/* Reads what follows the word 'lisp'. Returns false if the command is unknown. */
static bool
read_lisp_command(struct cisco_parser *parser, struct cisco_words words)
{
	struct xeid prefix;

	parser->site = NULL;
	if (words.count == 2 && take(&words, "site")) {
		open_site(parser, words.items[0]);
		return true;
	}
	if (!take(&words, "ddt"))
		return false;
	if (take(&words, "child"))
		read_child(parser, words);
	else if (!take(&words, "authoritative-prefix"))
		return false;
	else if (read_prefix(parser, words, &prefix, NULL))
		plan_add_authority(parser->plan, &prefix);
	return true;
}

static void
read_command(struct cisco_parser *parser, struct cisco_words words)
{
	bool known = true;

	if (take(&words, "lisp"))
		known = read_lisp_command(parser, words);
	else if (take(&words, "exit"))
		parser->site = NULL;
	else if (parser->site != NULL && take(&words, "eid-prefix"))
		read_site_prefix(parser, words);
	else if (parser->site != NULL && take(&words, "authentication-key"))
		read_key(parser, words);
	else
		known = false;
	if (known)
		return;
	plan_note(parser->plan, parser->line, "left out: a command that is not known here");
	if (parser->indent <= parser->site_indent)
		parser->site = NULL;
}

static bool
starts_ddt_command(const struct cisco_words *words, size_t at)
{
	struct cisco_words rest = { words->items + at, words->count - at };

	return take(&rest, "lisp") && take(&rest, "ddt");
}

/*
 * Reads one line. The line may hold several 'lisp ddt' commands, because some copies of the
 * Internet-Draft run them together.
 */
static void
read_line(struct cisco_parser *parser, char *line)
{
	struct cisco_words words = { 0 };
	size_t start = 0;
	char *rest;

	parser->indent = strspn(line, BLANKS);
	if (strchr("!#", line[parser->indent]) != NULL)
		return;
	for (char *word = strtok_r(line, BLANKS, &rest); word != NULL;
	     word = strtok_r(NULL, BLANKS, &rest))
		ARRAY_APPEND(words.items, words.count, word);
	for (size_t at = 1; at <= words.count; at++) {
		if (at == words.count ||
		    (starts_ddt_command(&words, 0) && starts_ddt_command(&words, at))) {
			read_command(parser,
				     (struct cisco_words){ words.items + start, at - start });
			start = at;
		}
	}
	free(words.items);
}

void
import_cisco(struct plan *plan, char *text)
{
	struct cisco_parser parser = { .plan = plan };

	while (text != NULL) {
		parser.line++;
		read_line(&parser, strsep(&text, "\n"));
	}
}
