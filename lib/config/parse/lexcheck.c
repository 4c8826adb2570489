#include "config/parse/lexcheck.h"

#include <ctype.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "textfile/text_file.h"

#define MAX_VALUES 10000000 /* libconfig spends 100 to 250 bytes on each */
#define MAX_SETTINGS 256    /* in one group; libconfig compares every pair of names */

static bool
starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

static int
count_value(struct lexcheck *lexcheck, struct error *error)
{
	if (++lexcheck->values > MAX_VALUES)
		return error_set(error, "a configuration is limited to %d values; use %s",
				 MAX_VALUES, "delegation_files or database_files");
	return 0;
}

/* Steps over a name or a number. */
static int
scan_word(struct lexcheck *lexcheck, char **at, struct error *error)
{
	char *word = *at;
	bool hexadecimal = tolower((unsigned char)word[1]) == 'x';

	while (isalnum((unsigned char)**at) || **at == '_')
		++*at;
	if (**at == '.' || !isdigit((unsigned char)*word))
		return lexcheck->levels[lexcheck->depth].is_list ? count_value(lexcheck, error) : 0;
	/* libconfig would let a larger number overflow without an error. */
	if (strtoull(word, NULL, hexadecimal ? 16 : 10) > INT32_MAX)
		return error_set(error, "a number here is above the limit of %d", INT32_MAX);
	/* Blank out leading zeros: libconfig 1.5 reads 010 as ten, but 1.7 reads it as eight. */
	if (lexcheck->previous != '.' && lexcheck->previous != '-') {
		if (lexcheck->previous == '+' && word[-1] == '+')
			word[-1] = ' ';
		while (word[0] == '0' && isdigit((unsigned char)word[1]))
			*word++ = ' ';
	}
	return count_value(lexcheck, error);
}

static int
open_string(struct lexcheck *lexcheck, struct error *error)
{
	bool in_list = lexcheck->levels[lexcheck->depth].is_list;

	lexcheck->state = IN_STRING;
	/* libconfig would join two adjacent strings into one. */
	if (lexcheck->previous == '"' && in_list)
		return error_set(error, "a comma is missing between two strings");
	/* libconfig leaks the memory of a string that its grammar does not expect. */
	if (lexcheck->previous == '\0' ||
	    strchr(in_list ? "([," : "=:\"", lexcheck->previous) == NULL)
		return error_set(error, "syntax error: a string is out of place");
	return count_value(lexcheck, error);
}

static int
scan_punctuation(struct lexcheck *lexcheck, char *text, const char *at, struct error *error)
{
	switch (*at) {
	case '"':
		return open_string(lexcheck, error);
	case '{':
	case '(':
	case '[':
		if (lexcheck->depth == LEXCHECK_MAX_NESTING)
			return error_set(error, "brackets are limited to %d levels",
					 LEXCHECK_MAX_NESTING);
		lexcheck->levels[++lexcheck->depth].is_list = *at != '{';
		lexcheck->levels[lexcheck->depth].settings = 0;
		return count_value(lexcheck, error);
	case '}':
	case ')':
	case ']':
		/* Blank out a comma at the end of a list. */
		if (lexcheck->previous == ',' && *at != '}')
			text[lexcheck->comma] = ' ';
		lexcheck->depth -= lexcheck->depth > 0;
		return 0;
	case '=':
	case ':':
		if (++lexcheck->levels[lexcheck->depth].settings > MAX_SETTINGS)
			return error_set(error, "a group is limited to %d settings", MAX_SETTINGS);
		return 0;
	case ',':
		lexcheck->comma = at - text;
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
scan_code(struct lexcheck *lexcheck, char *text, char **at, struct error *error)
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
		lexcheck->state = IN_COMMENT;
		*at += 2;
		return 0;
	}
	status = isalnum((unsigned char)first) ? scan_word(lexcheck, at, error)
					       : scan_punctuation(lexcheck, text, (*at)++, error);
	lexcheck->previous = first;
	return status;
}

static int
scan_string(struct lexcheck *lexcheck, char **at, struct error *error)
{
	*at += strcspn(*at, "\"\\");
	if (**at == '\\') {
		/* libconfig would drop the NUL without an error. */
		if (strncasecmp(*at, "\\x00", strlen("\\x00")) == 0)
			return error_set(error, "a string cannot hold a NUL byte");
		*at += 2; /* safe, because a newline follows even a final backslash */
	} else if (**at == '"') {
		lexcheck->state = IN_CODE;
		/*
		 * After a stray quote in a secret, the rest of the secret would be taken for a
		 * setting's name, and an error would show it.
		 */
		if (isalpha((unsigned char)*++*at))
			return error_set(error,
					 "syntax error: text follows a closing quote; one is "
					 "missing, or one inside a string must be \\\"");
	}
	return 0;
}

int
lexcheck_line(struct lexcheck *lexcheck, char *text, size_t start, struct error *error)
{
	int status = 0;

	for (char *at = text + start; *at != '\0' && status == 0;) {
		if (lexcheck->state == IN_CODE) {
			status = scan_code(lexcheck, text, &at, error);
		} else if (lexcheck->state == IN_STRING) {
			status = scan_string(lexcheck, &at, error);
		} else if (starts_with(at++, "*/")) {
			lexcheck->state = IN_CODE;
			at++;
		}
	}
	return status;
}
