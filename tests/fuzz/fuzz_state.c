/*
 * Fuzzes the restoring of saved state. The first byte of the input picks a variant. If that byte
 * has the WHOLE_FILE bit, the rest is the state file. Otherwise the rest is the time of saving and
 * then journal entries, which get correct sizes and checksums.
 *
 * ddtd must be able to answer from whatever it restores, and must restore as many entries after
 * saving them again.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "fixture.h"
#include "service/journal.h"

#define WHOLE_FILE 0x80
#define SAVED_AT_UNIX (UNIT_EPOCH * SECOND)

static int file;
static uint8_t buffer[1 << 18];

static void
write_file(const struct journal *journal, usec_t saved_at)
{
	struct state_header header = { .size = STATE_HEADER_SIZE,
				       .saved_at = saved_at,
				       .saved_at_unix = SAVED_AT_UNIX };

	REQUIRE(!journal->writer.overflow && ftruncate(file, 0) == 0);
	REQUIRE(state_block_append(file, &header, buffer, writer_size(&journal->writer)) == 0);
	REQUIRE(state_commit(file, &header) == 0);
}

/*
 * Writes a state file with the input's entries. The file starts with the digest of the current
 * configuration, because a cache is restored only if that digest matches.
 */
static void
write_entries(struct reader input)
{
	struct service_saving saving = { .base.journal.writer = writer_on(buffer, sizeof(buffer)) };
	usec_t saved_at = read_u64(&input);
	struct reader part;

	service_save_to(fuzz_fixture.fixture->service, &saving);
	service_save_to(fuzz_fixture.fixture->service, NULL);
	while (fuzz_next_part(&input, &part)) {
		struct writer *writer = journal_begin(&saving.base.journal, read_u8(&part));

		write_bytes(writer, part.at, reader_left(&part));
		journal_end(&saving.base.journal);
	}
	write_file(&saving.base.journal, saved_at);
}

static enum restore_outcome
restore(void)
{
	struct error error;

	return service_restore(fuzz_fixture.fixture->service, &(struct saved_file){ .fd = file },
			       SAVED_AT_UNIX, &fuzz_fixture.fixture->responder.context, &error);
}

static size_t
count_held(void)
{
	const struct resolver *resolver = fuzz_fixture.fixture->service->resolver;

	return registration_count(fuzz_fixture.fixture) +
	       (resolver != NULL ? resolver->cache.learned : 0);
}

static void
save(void)
{
	struct service_saving saving = { .base.journal.writer = writer_on(buffer, sizeof(buffer)) };

	service_begin_copy(fuzz_fixture.fixture->service, &saving, COPY_EVERYTHING);
	while (saving.base.is_copying)
		service_save_some(fuzz_fixture.fixture->service, &saving);
	service_save_to(fuzz_fixture.fixture->service, NULL);
	write_file(&saving.base.journal, fuzz_fixture.fixture->responder.context.now);
}

/*
 * Sends requests for the first entries of a table. The table may hold registrations or cache
 * entries, since both structs start with their record.
 */
static void
ask_about_each(const struct trie *table)
{
	const struct record *record = trie_next(table, NULL);

	for (int i = 0; i < 32 && record != NULL; i++) {
		struct xeid prefix = record->eid.prefix;

		for (int ddt = 0; ddt < 2 && !xeid_is_range(&prefix); ddt++)
			fixture_ask(fuzz_fixture.fixture,
				    &(struct eid){ .prefix = xeid_host(&prefix) }, ddt);
		record = trie_next(table, &prefix);
	}
}

static void
query_and_expire(void)
{
	const struct service *service = fuzz_fixture.fixture->service;

	ask_about_each(replicas_first(&service->server->registrations));
	if (service->resolver != NULL) {
		ask_about_each(replicas_first(&service->resolver->cache.answers));
		ask_about_each(service->resolver->cache.zones);
	}
	fixture_advance(fuzz_fixture.fixture, MINUTE * 60 * 24 * 8);
}

void
fuzz_start(void)
{
	file = memfd_create("state", MFD_CLOEXEC);
	REQUIRE(file >= 0);
}

void
fuzz_one(struct reader input)
{
	uint8_t variant = read_u8(&input);
	size_t size = reader_left(&input), held;

	fuzz_fixture_configure(variant);
	if (variant & WHOLE_FILE)
		REQUIRE(ftruncate(file, 0) == 0 &&
			pwrite(file, input.at, size, 0) == (ssize_t)size);
	else
		write_entries(input);
	REQUIRE(restore() == RESTORED || count_held() == 0);
	held = count_held();
	save();
	query_and_expire();
	REQUIRE(count_held() == 0);
	REQUIRE(restore() == RESTORED && count_held() == held);
	fuzz_fixture_end();
}
