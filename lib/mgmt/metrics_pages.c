/*
 * The command /ddt/metrics, which cuts the metrics text into pages that telemetry can carry. Each
 * client has its own thread, which keeps the text between pages so that all pages show the same
 * moment. The cursor is an offset into that text.
 */
#include <stdlib.h>

#include "base/text.h"
#include "mgmt/commands.h"
#include "mgmt/compat.h"
#include "mgmt/metrics.h"

/* These limits keep a page under 16 KiB as JSON, even if every character has to be escaped. */
#define PAGE_CHARACTERS 7000
#define PAGE_PIECES 256

static pthread_key_t kept_text;

static void
create_key(void)
{
	pthread_key_create(&kept_text, free);
}

static void
keep_text(char *text)
{
	free(pthread_getspecific(kept_text));
	pthread_setspecific(kept_text, text);
}

/* Returns the page at offset `start`. Each piece is a line, or as much of one as a string holds. */
static json_t *
page_from(const char *text, size_t start)
{
	json_t *pieces = json_array(), *page = json_pack("{s:o}", "text", pieces);
	size_t at = start;

	while (text[at] != '\0' && at - start < PAGE_CHARACTERS &&
	       json_array_size(pieces) < PAGE_PIECES) {
		size_t size = strnlen(text + at, RTE_MIN(strcspn(text + at, "\n") + 1,
							 (size_t)RTE_TEL_MAX_STRING_LEN - 1));

		json_array_append_new(pieces, json_stringn(text + at, size));
		at += size;
	}
	if (text[at] != '\0')
		json_object_set_new(page, "next", json_sprintf("%zu", at));
	return page;
}

json_t *
report_metrics(struct call *call)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	uint32_t start = 0;
	const char *text;

	pthread_once(&once, create_key);
	if (call->after == NULL)
		keep_text(metrics_render());
	text = pthread_getspecific(kept_text);
	if (call->after == NULL && text == NULL)
		error_set(&call->error, "ddtd is stopping");
	else if (call->after != NULL &&
		 (text == NULL || !text_to_number(call->after, 1, strlen(text) - 1, &start)))
		error_set(&call->error,
			  "'after' takes the 'next' of an earlier page on this connection");
	else
		return page_from(text, start);
	return NULL;
}
