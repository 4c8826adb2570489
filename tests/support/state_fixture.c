#include "support/state_fixture.h"

#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "server/session.h"

struct state_fixture *
state_fixture_open(const struct service *service, usec_t now)
{
	struct state_fixture *state = memory_new(sizeof(*state));
	char directory[PATH_MAX];
	struct error error;

	snprintf(state->file, sizeof(state->file), "%s", scratch_file("state", ""));
	if (store_open(&state->store, dirname(memcpy(directory, state->file, sizeof(directory))),
		       &error) < 0)
		test_die("%s", error.text);
	state->saving.base.journal.writer = writer_on(memory_new(JOURNAL_MAX), JOURNAL_MAX);
	while (!state->saving.base.batch.ends_copy)
		state_fixture_copy_some(state, service);
	state_fixture_save(state, service, now);
	return state;
}

void
state_fixture_close(struct state_fixture *state)
{
	store_close(&state->store);
	free(state->saving.base.journal.writer.start);
	free(state);
}

void
state_fixture_copy_some(struct state_fixture *state, const struct service *service)
{
	enum copy_kind kind = store_wants_copy(&state->store, NEVER);

	if (!state->saving.base.is_copying && !state->saving.base.batch.ends_copy)
		service_begin_copy(service, &state->saving,
				   kind != COPY_NOTHING ? kind : COPY_EVERYTHING);
	service_save_some(service, &state->saving);
}

void
state_fixture_save(struct state_fixture *state, const struct service *service, usec_t now)
{
	struct store_batch batch;

	service_save_some(service, &state->saving);
	batch = saving_take_batch(&state->saving.base, state->saving.base.journal.writer.start, now,
				  UNIT_EPOCH * SECOND + now);
	store_write(&state->store, &batch);
	state->copies += batch.ends_copy;
}

enum restore_outcome
state_fixture_restore(const struct state_fixture *state, const struct service *service, usec_t then,
		      const struct context *context)
{
	struct saved_file file = store_open_saved(&state->store);
	enum restore_outcome outcome;
	struct error error;

	if (file.fd < 0)
		test_die("nothing has been saved");
	outcome = service_restore(service, &file, UNIT_EPOCH * SECOND + then, context, &error);
	close(file.fd);
	return outcome;
}

static void
print_hex(FILE *out, const void *bytes, size_t size)
{
	fputc(' ', out);
	for (size_t i = 0; i < size; i++)
		fprintf(out, "%02x", ((const uint8_t *)bytes)[i]);
}

static void
print_record(FILE *out, const struct record *record)
{
	fprintf(out, "%s %d ttl %u action %u version %u", xeid_text(&record->eid.prefix).text,
		record->eid.in_lcaf, record->ttl, record->action, record->version);
	print_hex(out, record->locators.data, record->locators.size);
}

static usec_t
deadline_of(const struct server *server, const struct registrant *registrant, usec_t now)
{
	const struct session *session = registrant->session;

	if (session == NULL)
		return timers_deadline(&server->expiries, &registrant->expiry);
	return session->closed ? timers_deadline(&server->session_timers, &session->timer)
			       : now + server->config->server.registration_timeout_s * SECOND;
}

static void
print_registration(FILE *out, const struct server *server, const struct registration *registration,
		   usec_t now)
{
	print_record(out, &registration->mapping);
	fprintf(out, " via %s site %s", ip_text(&registration->etr).text, registration->site->name);
	for (const struct registrant *each = registration->registrants; each != NULL;
	     each = each->next) {
		fprintf(out,
			"; from %s flags %d%d%d%d%d key %u age %" PRIu64 " %" PRIu64
			" left %" PRIu64 " ",
			ip_text(&each->source).text, each->has_identity, each->proxy, each->merge,
			each->wants_notify, each->lisp_sec, each->secret_tag,
			now - each->registered_at, now - each->refreshed_at,
			deadline_of(server, each, now) - now);
		print_record(out, &each->mapping);
		print_hex(out, &each->identity, sizeof(each->identity));
		fprintf(out, " %u %u %u", each->authentication.key_id,
			each->authentication.algorithm, each->authentication.size);
	}
	fputc('\n', out);
}

static void
print_entries(FILE *out, const struct trie *table, usec_t now)
{
	for (const struct cache_entry *entry = trie_next(table, NULL); entry != NULL;
	     entry = trie_next(table, entry_prefix(entry))) {
		if (entry->pinned || entry->stale || entry->expires <= now)
			continue;
		print_record(out, &entry->record);
		fprintf(out, " kind %u parent %u left %" PRIu64 " validated %d", entry->kind,
			entry->parent_bits, entry->expires - now, entry->trust.validated);
		print_hex(out, entry->rlocs, entry->rloc_count * sizeof(*entry->rlocs));
		for (const struct chain_link *each = entry->trust.chain; each != NULL;
		     each = each->parent)
			print_hex(out, &each->key, sizeof(each->key));
		for (unsigned int i = 0; i < trust_key_count(&entry->trust); i++)
			print_hex(out, &entry->trust.keyring->keys[i], sizeof(struct node_key));
		fputc('\n', out);
	}
}

/* Returns text with a line for each registration and cache entry. The caller frees it. */
static char *
describe(const struct service *service, usec_t now)
{
	const struct trie *registrations = replicas_first(&service->server->registrations);
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	for (const struct registration *each = trie_next(registrations, NULL); each != NULL;
	     each = trie_next(registrations, &each->mapping.eid.prefix))
		print_registration(out, service->server, each, now);
	if (service->resolver != NULL) {
		print_entries(out, service->resolver->cache.zones, now);
		print_entries(out, replicas_first(&service->resolver->cache.answers), now);
	}
	fclose(out);
	return text;
}

size_t
state_fixture_compare(const struct service *saved, usec_t then, const struct service *restored,
		      usec_t now)
{
	char *expected = describe(saved, then), *actual = describe(restored, now);
	size_t lines = 0, line = 0, at = 0;

	for (; expected[at] != '\0' && expected[at] == actual[at]; at++) {
		if (expected[at] == '\n') {
			line = at + 1;
			lines++;
		}
	}
	CHECK(expected[at] == actual[at], "saved:\n%.900s\nrestored:\n%.900s", expected + line,
	      actual + line);
	free(expected);
	free(actual);
	return lines;
}
