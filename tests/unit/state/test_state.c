/* What a restart brings back, and what it must not. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "support/etr_client.h"
#include "support/resolver_fixture.h"
#include "support/state_fixture.h"

#define SITE SITE_WITH(TEN, OPEN)
#define GUARDED SITE_WITH(TEN, OPEN "replay_protection = true;")
#define TIMEOUT (180 * SECOND)
#define NET "10.1.0.0/16"
#define ANCHOR(name) "trust_anchors = [ \"" name ".pub\" ];"
#define HOLE(where) .action = DELEGATION_HOLE, .prefix = where, .ttl = TTL_HOLE

static usec_t
now_of(const struct rig *rig)
{
	return rig->responder.context.now;
}

/* A new daemon, `down` after the other's present time. Its clock starts afresh, as after a boot. */
static struct rig *
restart(const struct disk *disk, const struct rig *old, usec_t down, const char *config,
	enum restore_outcome expected)
{
	struct rig *rig = rig_create(config);

	CU_ASSERT_EQUAL(
		disk_restore(disk, rig->service, now_of(old) + down, &rig->responder.context),
		expected);
	return rig;
}

static size_t
count_after(const struct disk *disk, const struct rig *old, usec_t down, const char *config)
{
	struct rig *rig = restart(disk, old, down, config, RESTORED);
	size_t count = registration_count(rig);

	rig_free(rig);
	return count;
}

static void
register_at_random(struct rig *rig, struct session **sessions, uint64_t *random)
{
	static const char *const sources[] = { ETR, OTHER_ETR, "2001:db8::e" };
	unsigned int who = random_below(random, 3), number = random_below(random, 1500);
	struct how how =
		HOW(.source = sources[who], .xtr_id = who, .proxy = random_below(random, 2),
		    .withdraw = random_below(random, 8) == 0, .merge = random_below(random, 2),
		    .by_ttl = random_below(random, 4) == 0, .quiet = random_below(random, 2),
		    .key_id = random_below(random, 3), .version = random_below(random, 2));
	char prefix[32];

	snprintf(prefix, sizeof(prefix), "10.%u.%u.0/24", number >> 8, number & 0xff);
	if (sessions[who] == NULL && random_below(random, 50) == 0)
		sessions[who] = join(rig, sources[who], "10.255.0.0/16");
	if (sessions[who] == NULL) {
		enrol(rig, prefix, how);
	} else if (random_below(random, 100) > 0) {
		tell(rig, sessions[who], prefix, how);
	} else {
		hang_up(rig, sessions[who]);
		sessions[who] = NULL;
	}
}

static void
registrations_come_back_as_they_were_even_in_the_middle_of_a_copy(void)
{
	struct rig *rig = rig_create(SITE);
	struct disk *disk = disk_open(rig->service, now_of(rig));
	struct session *sessions[3] = { 0 };
	uint64_t random = 1;
	size_t compared = 0, during_copy = 0;

	for (int round = 0; round < 30; round++) {
		struct rig *next;

		for (int i = 0; i < 400; i++)
			register_at_random(rig, sessions, &random);
		rig_advance(rig, random_below(&random, 40) * SECOND);
		disk_copy_some(disk, rig->service);
		disk_save(disk, rig->service, now_of(rig));
		during_copy += service_is_copying(&disk->saving);
		next = restart(disk, rig, 0, SITE, RESTORED);
		compared += disk_compare(rig->service, now_of(rig), next->service, now_of(next));
		rig_free(next);
	}
	CU_ASSERT(compared > 20000 && during_copy > 5 && disk->copies > 5);
	rig_free(rig);
	disk_close(disk);
}

static void
lifetimes_count_down_while_the_daemon_is_away(void)
{
	struct rig *rig = rig_create(SITE), *next;
	struct disk *disk = disk_open(rig->service, now_of(rig));
	struct session *open = join(rig, ETR, NET), *closed = join(rig, OTHER_ETR, NET);

	TELL(rig, open, "10.1.0.0/16");
	TELL(rig, closed, "10.2.0.0/16", .source = OTHER_ETR);
	rig_advance(rig, 60 * MINUTE);
	ENROL(rig, "10.3.0.0/16", .source = THIRD_ETR, .proxy = true);
	rig_advance(rig, 10 * SECOND);
	hang_up(rig, closed);
	rig_advance(rig, 10 * SECOND);
	disk_save(disk, rig->service, now_of(rig));

	for (size_t gone = 0; gone < 3; gone++) {
		usec_t end = TIMEOUT - 20 * SECOND + gone * 10 * SECOND;

		CU_ASSERT_EQUAL(count_after(disk, rig, end - 1, SITE), 3 - gone);
		CU_ASSERT_EQUAL(count_after(disk, rig, end, SITE), 2 - gone);
	}
	next = restart(disk, rig, 100 * SECOND, SITE, RESTORED);
	rig_advance(next, 59 * SECOND);
	CHECK_TEXT(rig_itr(next, "10.3.1.1"), "reply 10.3.0.0/16 10 " THIRD_ETR);
	rig_advance(next, SECOND);
	CU_ASSERT_EQUAL(registration_count(next), 2);
	rig_free(next);

	next = restart(disk, rig, -MINUTE, SITE, RESTORE_OUTDATED);
	CU_ASSERT_EQUAL(registration_count(next), 0);
	rig_free(next);
	rig_free(rig);
	disk_close(disk);
}

static void
only_what_the_configuration_allows_today_comes_back(void)
{
	static const struct {
		const char *config;
		size_t count;
	} cases[] = {
		{ SITE, 3 },
		{ "", 0 },
		{ SITE_WITH("\"" NET "\"", OPEN), 1 },
		{ SITE_WITH(TEN, "key = \"secret\";"), 1 },
		{ SITE_WITH(TEN, "key = \"new\"; more_specifics = true;"), 0 },
		{ SITE_WITH(TEN, "keys = ({ key = \"secret\"; id = 5; }); more_specifics = true;"),
		  1 },
		{ SITE_WITH(TEN, OPEN "locators = [ \"" ETR "/32\" ];"), 2 },
		{ SITE_WITH(TEN, OPEN "max_registrations = 2;"), 2 },
		{ SITE "map_server = { max_registrations = 1; };", 1 },
	};
	struct rig *rig = rig_create(SITE);
	struct disk *disk = disk_open(rig->service, now_of(rig));

	ENROL(rig, "10.0.0.0/8");
	ENROL(rig, NET, .key_id = 5);
	ENROL(rig, "10.2.0.0/16", .source = OTHER_ETR);
	disk_save(disk, rig->service, now_of(rig));
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		CHECK(count_after(disk, rig, 0, cases[i].config) == cases[i].count, "%s",
		      cases[i].config);

	/* What a reload has withdrawn stays so, even if it is allowed again. */
	rig_reload(rig, cases[2].config);
	disk_save(disk, rig->service, now_of(rig));
	CU_ASSERT_EQUAL(count_after(disk, rig, 0, SITE), 1);
	rig_free(rig);
	disk_close(disk);
}

static void
nonces_outlast_copies_and_lost_changes(void)
{
	struct rig *rig = rig_create(GUARDED), *next;
	struct disk *disk;

	ENROL(rig, NET, .xtr_id = 1, .nonce = 50);
	disk = disk_open(rig->service, now_of(rig));
	ENROL(rig, NET, .xtr_id = 2, .nonce = 70);
	disk_save(disk, rig->service, now_of(rig));
	ENROL(rig, NET, .xtr_id = 2, .nonce = 71, .withdraw = true);
	write_reserve(&disk->saving.journal.writer, JOURNAL_MAX);
	disk_save(disk, rig->service, now_of(rig));

	next = restart(disk, rig, 0, GUARDED, RESTORE_OUTDATED);
	CHECK_TEXT(ENROL(next, NET, .xtr_id = 1, .nonce = 49), "");
	CHECK_TEXT(ENROL(next, NET, .xtr_id = 2, .nonce = 69), "");
	CU_ASSERT_EQUAL(registration_count(next), 0);
	CHECK_TEXT(ENROL(next, NET, .xtr_id = 1, .nonce = 51), "notify " NET " 10 " ETR);
	rig_free(next);

	/* The retry saves the facts first, in the room of the old file. */
	CU_ASSERT_EQUAL(store_wants_copy(&disk->store, now_of(rig)), COPY_NOTHING);
	CU_ASSERT_EQUAL(store_wants_copy(&disk->store, now_of(rig) + SECOND), COPY_FACTS);
	disk_copy_some(disk, rig->service);
	disk_save(disk, rig->service, now_of(rig));
	next = restart(disk, rig, 0, GUARDED, RESTORE_OUTDATED);
	CHECK_TEXT(ENROL(next, NET, .xtr_id = 2, .nonce = 71), "");
	rig_free(next);
	disk_copy_some(disk, rig->service);
	disk_save(disk, rig->service, now_of(rig));
	CU_ASSERT_EQUAL(count_after(disk, rig, 0, GUARDED), 1);
	rig_free(rig);
	disk_close(disk);
}

static void
flip_bit(int fd, off_t at)
{
	uint8_t byte = 0;

	CU_ASSERT_EQUAL(pread(fd, &byte, 1, at), 1);
	byte ^= 1 << at % 8;
	CU_ASSERT_EQUAL(pwrite(fd, &byte, 1, at), 1);
}

/* The start of a file may hold a registration that its end withdraws. */
static void
no_registration_comes_from_a_damaged_file(void)
{
	struct rig *rig = rig_create(SITE), *next = rig_create(SITE);
	struct disk *disk = disk_open(rig->service, now_of(rig));
	const struct context *context = &next->responder.context;
	int fd = open(disk->file, O_RDWR);
	off_t size;

	ENROL(rig, NET);
	ENROL(rig, "10.2.0.0/16");
	disk_save(disk, rig->service, now_of(rig));
	ENROL(rig, NET, .withdraw = true);
	disk_save(disk, rig->service, now_of(rig));
	size = lseek(fd, 0, SEEK_END);

	/* What a crash leaves after the end is no damage. */
	CU_ASSERT_EQUAL(write(fd, "half a block", 12), 12);
	CU_ASSERT_EQUAL(count_after(disk, rig, 0, SITE), 1);
	for (off_t at = size - 1; at >= 0; at--) {
		flip_bit(fd, at);
		CHECK(disk_restore(disk, next->service, now_of(rig), context) == RESTORE_UNREADABLE,
		      "byte %ld changed", at);
		flip_bit(fd, at);
	}
	while (size-- > 0)
		CHECK(ftruncate(fd, size) == 0 && disk_restore(disk, next->service, now_of(rig),
							       context) == RESTORE_UNREADABLE,
		      "cut to %ld bytes", size);
	CU_ASSERT_EQUAL(registration_count(next), 0);
	close(fd);
	rig_free(next);
	rig_free(rig);
	disk_close(disk);
}

static void
nonces_outlast_damage_before_and_after_them(void)
{
	struct rig *rig = rig_create(GUARDED), *next;
	struct disk *disk;
	int fd;

	ENROL(rig, NET, .xtr_id = 1, .nonce = 50);
	disk = disk_open(rig->service, now_of(rig));
	fd = open(disk->file, O_RDWR);
	flip_bit(fd, lseek(fd, 0, SEEK_END) - 1);
	close(fd);
	ENROL(rig, NET, .xtr_id = 2, .nonce = 70);
	disk_save(disk, rig->service, now_of(rig));

	next = restart(disk, rig, 0, GUARDED, RESTORE_UNREADABLE);
	CHECK_TEXT(ENROL(next, NET, .xtr_id = 1, .nonce = 49), "");
	CHECK_TEXT(ENROL(next, NET, .xtr_id = 2, .nonce = 69), "");
	rig_free(next);
	rig_free(rig);
	disk_close(disk);
}

static void
ages_from_before_the_boot_outlast_two_restarts(void)
{
	struct rig *rig = rig_create(SITE);

	ENROL(rig, NET);
	rig_advance(rig, MINUTE);
	for (int i = 0; i < 2; i++) {
		struct disk *disk = disk_open(rig->service, now_of(rig));
		struct rig *next = restart(disk, rig, 0, SITE, RESTORED);

		CU_ASSERT_EQUAL(
			disk_compare(rig->service, now_of(rig), next->service, now_of(next)), 1);
		rig_free(rig);
		disk_close(disk);
		rig = next;
	}
	rig_free(rig);
}

static void
a_malformed_entry_undoes_the_rest(void)
{
	struct rig *rig = rig_create(SITE), *next;
	struct disk *disk = disk_open(rig->service, now_of(rig));

	ENROL(rig, NET);
	write_u8(journal_begin(&disk->saving.journal, JOURNAL_REGISTRATION), 0);
	journal_end(&disk->saving.journal);
	disk_save(disk, rig->service, now_of(rig));
	next = restart(disk, rig, 0, SITE, RESTORE_UNREADABLE);
	CU_ASSERT_EQUAL(registration_count(next), 0);
	rig_free(next);
	rig_free(rig);
	disk_close(disk);
}

/* Leaves NODE's zone, signed by key a, and a hole in it, signed by key b. */
static struct disk *
learn_from_the_node(struct fake_host *host)
{
	struct disk *disk = disk_open(host->service, host->net->now);

	stage_request("10.1.1.1");
	stage_refer(ROOT,
		    CLAIMS({ .prefix = "10.0.0.0/8", .to = { { NODE, "b" } }, .signers = "a" }));
	stage_refer(NODE, CLAIMS({ HOLE(NET), .signers = "b" }));
	disk_save(disk, host->service, host->net->now);
	return disk;
}

static struct fake_host *
restart_resolver(struct fake_host *host, const struct disk *disk, usec_t down, const char *settings)
{
	usec_t then = host->net->now + down;
	struct context context;

	service_save_to(host->service, NULL);
	stage_close();
	host = stage_open(settings, "");
	context = fake_host_context(host);
	CU_ASSERT_EQUAL(disk_restore(disk, host->service, then, &context), RESTORED);
	return host;
}

static void
the_cache_comes_back_with_its_keys_only_on_the_same_terms(void)
{
	static const char *const other_terms[] = {
		"",
		ANCHOR("c"),
		"trust_anchors = ({ file = \"a.pub\"; prefixes = [ \"11.0.0.0/8\" ]; });",
		ANCHOR("a") "cache_mappings = true;",
		ANCHOR("a") "starts = ({ prefix = \"10.1.1.0/24\"; nodes = [ \"" SIBLING
			    "\" ]; });",
	};
	struct fake_host *host = stage_open(ANCHOR("a"), "");
	struct disk *disk = learn_from_the_node(host);

	for (size_t i = 0; i < ARRAY_SIZE(other_terms); i++) {
		host = restart_resolver(host, disk, 0, other_terms[i]);
		CHECK(host->service->resolver->cache.learned == 0, "%s", other_terms[i]);
	}
	host = restart_resolver(host, disk, 15 * MINUTE, ANCHOR("a"));
	CU_ASSERT_EQUAL(host->service->resolver->cache.learned, 1);

	restart_resolver(host, disk, 5 * MINUTE, ANCHOR("a") "timeout_ms = 77;");
	CHECK_TEXT(stage_request("10.1.1.1"), "reply " NET " 10");
	CHECK_TEXT(stage_request("10.2.1.1"), "ask " NODE);
	CHECK_TEXT(stage_refer(NODE, CLAIMS({ HOLE("10.2.0.0/16"), .signers = "b" })),
		   "reply 10.2.0.0/16 15");
	CHECK_TEXT(stage_request("10.3.1.1"), "ask " NODE);
	CHECK_TEXT(stage_refer(NODE, CLAIMS({ HOLE("10.3.0.0/16"), .signers = "c" })), "ask " ROOT);
	stage_close();
	disk_close(disk);
}

/* The daemon died before it had purged its cache. */
static void
nothing_comes_back_that_rests_on_a_revoked_key(void)
{
	struct fake_host *host = stage_open(ANCHOR("a"), "");
	struct disk *disk = learn_from_the_node(host);

	revocations_add(&host->service->resolver->validator.revocations,
			&forge_key('b')->fingerprint);
	disk_save(disk, host->service, host->net->now);
	restart_resolver(host, disk, 0, ANCHOR("a"));
	CHECK_TEXT(stage_request("10.1.1.1"), "ask " NODE);
	CHECK_TEXT(stage_refer(NODE, CLAIMS({ HOLE(NET), .signers = "b" })), "ask " ROOT);
	stage_close();
	disk_close(disk);
}

static const CU_TestInfo tests[] = {
	TEST(registrations_come_back_as_they_were_even_in_the_middle_of_a_copy),
	TEST(lifetimes_count_down_while_the_daemon_is_away),
	TEST(only_what_the_configuration_allows_today_comes_back),
	TEST(nonces_outlast_copies_and_lost_changes),
	TEST(no_registration_comes_from_a_damaged_file),
	TEST(nonces_outlast_damage_before_and_after_them),
	TEST(ages_from_before_the_boot_outlast_two_restarts),
	TEST(a_malformed_entry_undoes_the_rest),
	TEST(the_cache_comes_back_with_its_keys_only_on_the_same_terms),
	TEST(nothing_comes_back_that_rests_on_a_revoked_key),
	CU_TEST_INFO_NULL,
};

const struct suite state_suite = { "state", tests };
