#include "config/parse/lexcheck.h"

#include <ctype.h>
#include <stdlib.h>

#include "textfile/text_file.h"

#define MAX_VALUES 10000000 /* libconfig spends 100 to 250 bytes on each */
#define MAX_SETTINGS 256    /* in a group, where libconfig compares each name with every other */

static bool
starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

static int
count_value(struct screen *screen, struct error *error)
{
	if (++screen->values > MAX_VALUES)
		return error_set(error, "a configuration is limited to %d values; use %s",
				 MAX_VALUES, "delegation_files or database_files");
	return 0;
}

/* Steps over a name or a number. */
static int
scan_word(struct screen *screen, char **at, struct error *error)
{
	char *word = *at;
	bool hexadecimal = tolower((unsigned char)word[1]) == 'x';

	while (isalnum((unsigned char)**at) || **at == '_')
		++*at;
	if (**at == '.' || !isdigit((unsigned char)*word))
		return screen->levels[screen->depth].is_list ? count_value(screen, error) : 0;
	/* libconfig would wrap it. */
	if (strtoull(word, NULL, hexadecimal ? 16 : 10) > INT32_MAX)
		return error_set(error, "a number here is above the limit of %d", INT32_MAX);
	/* libconfig 1.5 reads 010 as ten, and 1.7 as eight. */
	if (screen->previous != '.' && screen->previous != '-') {
		if (screen->previous == '+' && word[-1] == '+')
			word[-1] = ' ';
		while (word[0] == '0' && isdigit((unsigned char)word[1]))
			*word++ = ' ';
	}
	return count_value(screen, error);
}

static int
open_string(struct screen *screen, struct error *error)
{
	bool in_list = screen->levels[screen->depth].is_list;

	screen->state = IN_STRING;
	/* libconfig would join the two. */
	if (screen->previous == '"' && in_list)
		return error_set(error, "a comma is missing between two strings");
	/* It never frees a string that it did not expect. */
	if (screen->previous == '\0' || strchr(in_list ? "([," : "=:\"", screen->previous) == NULL)
		return error_set(error, "syntax error: a string is out of place");
	return count_value(screen, error);
}

static int
scan_punctuation(struct screen *screen, char *text, const char *at, struct error *error)
{
	switch (*at) {
	case '"':
		return open_string(screen, error);
	case '{':
	case '(':
	case '[':
		if (screen->depth == SCREEN_MAX_NESTING)
			return error_set(error, "brackets are limited to %d levels",
					 SCREEN_MAX_NESTING);
		screen->levels[++screen->depth].is_list = *at != '{';
		screen->levels[screen->depth].settings = 0;
		return count_value(screen, error);
	case '}':
	case ')':
	case ']':
		if (screen->previous == ',' && *at != '}')
			text[screen->comma] = ' ';
		screen->depth -= screen->depth > 0;
		return 0;
	case '=':
	case ':':
		if (++screen->levels[screen->depth].settings > MAX_SETTINGS)
			return error_set(error, "a group is limited to %d settings", MAX_SETTINGS);
		return 0;
	case ',':
		screen->comma = at - text;
		return 0;
	case '@':
		return error_set(error, "write @include \"FILE\" on a line of its own");
	default:
		if (*at == '\'' || !isascii((unsigned char)*at))
			return error_set(
				error, "syntax error: a character here belongs in a string, "
				       "which takes plain double quotes, not single or curly ones");
		return 0;
	}
}

/* Scans one token of code, and moves past it. */
static int
scan_code(struct screen *screen, char *text, char **at, struct error *error)
{
	size_t blank = text_blank_size(*at);
	char first = **at;
	int status;

	if (blank > 0) {
		if (first != '\n')
			memset(*at, ' ', blank);
		*at += blank;
		return 0;
	}
	if (first == '#' || starts_with(*at, "//")) {
		*at += strlen(*at);
		return 0;
	}
	if (starts_with(*at, "/*")) {
		screen->state = IN_COMMENT;
		*at += 2;
		return 0;
	}
	status = isalnum((unsigned char)first) ? scan_word(screen, at, error)
					       : scan_punctuation(screen, text, (*at)++, error);
	screen->previous = first;
	return status;
}

static int
scan_string(struct screen *screen, char **at, struct error *error)
{
	*at += strcspn(*at, "\"\\");
	if (**at == '\\') {
		/* libconfig would leave it out. */
		if (strncasecmp(*at, "\\x00", strlen("\\x00")) == 0)
			return error_set(error, "a string cannot hold a NUL byte");
		*at += 2; /* every line ends in a newline */
	} else if (**at == '"') {
		screen->state = IN_CODE;
		/* The rest of a key would be taken for a name, and shown as unknown. */
		if (isalpha((unsigned char)*++*at))
			return error_set(error,
					 "syntax error: text follows a closing quote; one is "
					 "missing, or one inside a string must be \\\"");
	}
	return 0;
}

int
screen_line(struct screen *screen, char *text, size_t start, struct error *error)
{
	int status = 0;

	for (char *at = text + start; *at != '\0' && status == 0;) {
		if (screen->state == IN_CODE) {
			status = scan_code(screen, text, &at, error);
		} else if (screen->state == IN_STRING) {
			status = scan_string(screen, &at, error);
		} else if (starts_with(at++, "*/")) {
			screen->state = IN_CODE;
			at++;
		}
	}
	return status;
}
