/* Reading text in each encoding and line ending, also across the boundary of two blocks. */
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "support/unit.h"
#include "textfile/text_file.h"

#define MAX_SIZE ((size_t)1 << 20)
#define BYTES(text) text, sizeof(text) - 1

/* Loads a file of these bytes. Returns its text or else the error, which the caller frees. */
static char *
loaded(const char *bytes, size_t size)
{
	const char *path = scratch_file("text", "");
	FILE *file = fopen(path, "w");
	struct error error;
	char *text;

	if (file == NULL || fwrite(bytes, 1, size, file) != size || fclose(file) != 0)
		test_die("cannot write %s", path);
	text = text_file_load(path, MAX_SIZE, &error);
	return text != NULL ? text : strdup(strrchr(error.text, '/') + 1);
}

static void
short_files_are_read_or_refused_with_their_line(void)
{
	static const struct {
		const char *bytes;
		size_t size;
		const char *start; /* the start of the error, or else the whole text */
	} cases[] = {
		{ BYTES("a\r\nb\rc\r\r\nd\r\re"), "a\nb\nc\nd\n\ne" },
		{ BYTES("\xef\xbb\xbfk\xe9y"), "k\xe9y" },
		{ BYTES("\xff\xfekey"), "\xff\xfekey" },
		{ BYTES("\xff\xfek\0\xe9\0"), "k\xc3\xa9" },
		{ BYTES("k\0"), "k" },
		{ BYTES("\0k"), "k" },
		{ BYTES("\xff\xfe\0\0k\0\0\0"), "k" },
		{ BYTES("ab\ncd\0ef\n"), "text:2: this cannot be read as text" },
		{ BYTES("saved as UTF-8\n\xff\xfez\0"), "text:2: this cannot be read as text" },
		{ BYTES("\xff\xfek\0\n\0\0\0"), "text:2: this cannot be read as text" },
		{ BYTES("\xff\xfek\0\n\0k"), "text:2: this is not valid UTF-16LE" },
		{ BYTES("\xff\xfek\0\n\0\0\xd8k\0"), "text:2: this is not valid UTF-16LE" },
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		char *text = loaded(cases[i].bytes, cases[i].size);

		CHECK(strncmp(text, cases[i].start, strlen(cases[i].start) + !strchr(text, ':')) ==
			      0,
		      "%zu gave %s", i, text);
		free(text);
	}
}

static void
write_random_text(FILE *saved, FILE *clean, uint64_t *state)
{
	static const char *const pieces[] = { "a", "b", "c", "d", "e", "\u00e9", "\U0001f600" };
	static const char *const endings[] = { "\n", "\r\n", "\r", "\r\r\n" };

	for (unsigned int line = 0; line < 8000; line++) {
		for (uint32_t left = line == 4000 ? 40000 : random_below(state, 4) + 1; left > 0;
		     left--) {
			const char *piece = pieces[random_below(state, RTE_DIM(pieces))];

			fputs(piece, saved);
			fputs(piece, clean);
		}
		fputs(endings[random_below(state, RTE_DIM(endings))], saved);
		fputc('\n', clean);
	}
}

static void
long_files_read_the_same_in_every_encoding(void)
{
	static const char *const encodings[] = { "UTF-8",  "UTF-16",   "UTF-16LE", "UTF-16BE",
						 "UTF-32", "UTF-32LE", "UTF-32BE" };
	uint64_t state = 1;

	for (size_t iteration = 0; iteration < 8 * RTE_DIM(encodings); iteration++) {
		const char *encoding = encodings[iteration % RTE_DIM(encodings)];
		iconv_t converter = iconv_open(encoding, "UTF-8");
		char *saved, *clean, *bytes = memory_new(MAX_SIZE), *text;
		size_t saved_size, clean_size, room = MAX_SIZE;
		FILE *saved_file = open_memstream(&saved, &saved_size);
		FILE *clean_file = open_memstream(&clean, &clean_size);

		write_random_text(saved_file, clean_file, &state);
		fclose(saved_file);
		fclose(clean_file);
		iconv(converter, &(char *){ saved }, &saved_size, &(char *){ bytes }, &room);
		text = loaded(bytes, MAX_SIZE - room);
		CHECK(strcmp(text, clean) == 0, "iteration %zu, in %s", iteration, encoding);
		iconv_close(converter);
		free(text);
		free(bytes);
		free(saved);
		free(clean);
	}
}

static void
utf8_is_told_from_other_bytes(void)
{
	CU_ASSERT(text_is_utf8("caf\u00e9 \U0001f600"));
	CU_ASSERT_FALSE(text_is_utf8("caf\xe9"));
	CU_ASSERT_FALSE(text_is_utf8("\xc0\xaf"));
	CU_ASSERT_FALSE(text_is_utf8("\xed\xa0\x80"));
	CU_ASSERT_FALSE(text_is_utf8("\xf4\x90\x80\x80"));
}

const struct suite text_files_suite = {
	"text_files",
	(const CU_TestInfo[]){
		TEST(short_files_are_read_or_refused_with_their_line),
		TEST(long_files_read_the_same_in_every_encoding),
		TEST(utf8_is_told_from_other_bytes),
		CU_TEST_INFO_NULL,
	},
};
