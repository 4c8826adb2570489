#include "oor_syntax.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define MAX_DEPTH 8
#define MAX_WORD 4096
#define WORD_ENDS " \t\r\n#\"'={}()+,"

struct parser {
	const char *at;
	unsigned int line;
	struct arena *arena;
	struct error *error;
};

static int
fail(const struct parser *parser, const char *problem)
{
	return error_set(parser->error, "%u: %s", parser->line, problem);
}

static char
advance(struct parser *parser)
{
	parser->line += *parser->at == '\n';
	return *parser->at++;
}

static bool
looking_at(const struct parser *parser, const char *text)
{
	return strncmp(parser->at, text, strlen(text)) == 0;
}

/* Skips white space and comments. */
static void
skip_blanks(struct parser *parser)
{
	for (;;) {
		if (looking_at(parser, "#") || looking_at(parser, "//")) {
			parser->at += strcspn(parser->at, "\n");
		} else if (looking_at(parser, "/*") && strstr(parser->at + 2, "*/") != NULL) {
			for (parser->at += 2; !looking_at(parser, "*/");)
				advance(parser);
			parser->at += 2;
		} else if (isspace((unsigned char)*parser->at)) {
			advance(parser);
		} else {
			return;
		}
	}
}

/* Consumes `text` if it comes next, and returns whether it did. */
static bool
take(struct parser *parser, const char *text)
{
	skip_blanks(parser);
	if (!looking_at(parser, text))
		return false;
	parser->at += strlen(text);
	return true;
}

/* Reads up to `most` digits, and returns the character with that code. */
static char
read_char_code(struct parser *parser, const char *digits, size_t most, int base)
{
	char text[4] = "";

	for (size_t i = 0; i < most && strspn(parser->at, digits) > 0; i++)
		text[i] = advance(parser);
	return (char)strtoul(text, NULL, base);
}

/*
 * Reads what follows a backslash, and returns the character that it means. Between single quotes,
 * only a quote or a backslash can be escaped.
 */
static char
read_escape(struct parser *parser, char quote)
{
	static const char letters[] = "abefnrtv", meanings[] = "\a\b\033\f\n\r\t\v";
	const char *letter = strchr(letters, *parser->at);

	if (quote == '\'' && strchr("\\'", *parser->at) == NULL)
		return '\\';
	if (*parser->at >= '0' && *parser->at <= '7')
		return read_char_code(parser, "01234567", 3, 8);
	if (*parser->at == 'x' && isxdigit((unsigned char)parser->at[1])) {
		parser->at++;
		return read_char_code(parser, "0123456789abcdefABCDEF", 2, 16);
	}
	if (letter == NULL)
		return advance(parser);
	parser->at++;
	return meanings[letter - letters];
}

static int
read_quoted(struct parser *parser, char *word, struct oor_item *item)
{
	char quote = advance(parser);
	struct parser start = *parser;

	for (size_t size = 0; *parser->at != quote;) {
		char next;

		if (*parser->at == '\0' || size == MAX_WORD)
			return fail(&start, "a quoted string does not end, or is too long");
		item->from_environment |= quote == '"' && looking_at(parser, "${");
		next = advance(parser);
		if (next == '\\' && *parser->at == '\n') {
			advance(parser);
			continue;
		}
		if (next == '\\' && *parser->at != '\0')
			next = read_escape(parser, quote);
		word[size++] = next;
	}
	parser->at++;
	return 0;
}

/* Reads a quoted or unquoted word into `*out`. Fails with `problem` if no word comes next. */
static int
read_word(struct parser *parser, struct oor_item *item, const char **out, const char *problem)
{
	char word[MAX_WORD + 1] = "";
	size_t size;

	skip_blanks(parser);
	if (*parser->at == '"' || *parser->at == '\'') {
		if (read_quoted(parser, word, item) < 0)
			return -1;
	} else {
		size = strcspn(parser->at, WORD_ENDS);
		if (looking_at(parser, "${")) {
			item->from_environment = true;
			size = strcspn(parser->at, "}\n");
			size += parser->at[size] == '}';
		}
		if (size == 0 || size > MAX_WORD)
			return fail(parser, problem);
		memcpy(word, parser->at, size);
		parser->at += size;
	}
	*out = arena_string(parser->arena, word);
	return 0;
}

static struct oor_item *
new_item(struct parser *parser)
{
	struct oor_item *item =
		arena_alloc(parser->arena, sizeof(*item), _Alignof(struct oor_item));

	skip_blanks(parser);
	item->line = parser->line;
	return item;
}

static int
read_value(struct parser *parser, struct oor_item *item)
{
	if (!take(parser, "{"))
		return read_word(parser, item, &item->value, "expected a value");
	for (struct oor_item **link = &item->children; !take(parser, "}"); link = &(*link)->next) {
		*link = new_item(parser);
		if (read_word(parser, *link, &(*link)->value, "expected a value or '}'") < 0)
			return -1;
		if (!take(parser, ",") && *parser->at != '}')
			return fail(parser, "expected ',' or '}'");
	}
	return 0;
}

int
oor_parse(const char *text, struct arena *arena, struct oor_item *root, struct error *error)
{
	struct parser parser = { .at = text, .line = 1, .arena = arena, .error = error };
	/* For each open section, this holds the pointer to which its next item is attached. */
	struct oor_item **links[MAX_DEPTH] = { &root->children };
	unsigned int depth = 0;

	for (skip_blanks(&parser); *parser.at != '\0'; skip_blanks(&parser)) {
		struct oor_item *item;

		if (depth > 0 && take(&parser, "}")) {
			depth--;
			continue;
		}
		item = *links[depth] = new_item(&parser);
		links[depth] = &item->next;
		if (read_word(&parser, item, &item->name, "expected a setting's name") < 0)
			return -1;
		item->appends = take(&parser, "+=");
		if (item->appends || take(&parser, "=")) {
			if (read_value(&parser, item) < 0)
				return -1;
		} else if (take(&parser, "{") && depth + 1 < MAX_DEPTH) {
			links[++depth] = &item->children;
		} else {
			parser.line = item->line;
			return fail(&parser, "expected NAME = VALUE or NAME { ... }");
		}
	}
	return depth == 0 ? 0 : fail(&parser, "the file ends inside a section");
}
