/* Tests of what a restart restores, and what it must not. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "support/etr_client.h"
#include "support/resolver_fixture.h"
#include "support/state_fixture.h"

#define SITE SITE_WITH(TEN, OPEN)
#define REPLAY_PROTECTED SITE_WITH(TEN, OPEN "replay_protection = true;")
#define TIMEOUT (180 * SECOND)
#define NET "10.1.0.0/16"
#define ANCHOR(name) "trust_anchors = [ \"" name ".pub\" ];"
#define HOLE(where) .action = DELEGATION_HOLE, .prefix = where, .ttl = TTL_HOLE

static usec_t
now_of(const struct daemon_fixture *fixture)
{
	return fixture->responder.context.now;
}

/*
 * Returns a new daemon that restores the file after `down` of downtime. Its monotonic clock starts
 * again, as after a reboot.
 */
static struct daemon_fixture *
restart(const struct state_fixture *state, const struct daemon_fixture *old, usec_t down,
	const char *config, enum restore_outcome expected)
{
	struct daemon_fixture *fixture = fixture_create(config);

	CU_ASSERT_EQUAL(state_fixture_restore(state, fixture->service, now_of(old) + down,
					      &fixture->responder.context),
			expected);
	return fixture;
}

static size_t
count_after(const struct state_fixture *state, const struct daemon_fixture *old, usec_t down,
	    const char *config)
{
	struct daemon_fixture *fixture = restart(state, old, down, config, RESTORED);
	size_t count = registration_count(fixture);

	fixture_free(fixture);
	return count;
}

static void
register_at_random(struct daemon_fixture *fixture, struct session **sessions, uint64_t *random)
{
	static const char *const sources[] = { ETR, OTHER_ETR, "2001:db8::e" };
	unsigned int who = random_below(random, 3), number = random_below(random, 1500);
	struct register_options options =
		REG_OPTS(.source = sources[who], .xtr_id = who, .proxy = random_below(random, 2),
			 .withdraw = random_below(random, 8) == 0, .merge = random_below(random, 2),
			 .by_ttl = random_below(random, 4) == 0, .quiet = random_below(random, 2),
			 .key_id = random_below(random, 3), .version = random_below(random, 2));
	char prefix[32];

	snprintf(prefix, sizeof(prefix), "10.%u.%u.0/24", number >> 8, number & 0xff);
	if (sessions[who] == NULL && random_below(random, 50) == 0)
		sessions[who] = session_establish(fixture, sources[who], "10.255.0.0/16");
	if (sessions[who] == NULL) {
		udp_register(fixture, prefix, options);
	} else if (random_below(random, 100) > 0) {
		session_register(fixture, sessions[who], prefix, options);
	} else {
		session_disconnect(fixture, sessions[who]);
		sessions[who] = NULL;
	}
}

static void
registrations_come_back_as_they_were_even_in_the_middle_of_a_copy(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE);
	struct state_fixture *state = state_fixture_open(fixture->service, now_of(fixture));
	struct session *sessions[3] = { 0 };
	uint64_t random = 1;
	size_t compared = 0, during_copy = 0;

	for (int pass = 0; pass < 30; pass++) {
		struct daemon_fixture *next;

		for (int i = 0; i < 400; i++)
			register_at_random(fixture, sessions, &random);
		fixture_advance(fixture, random_below(&random, 40) * SECOND);
		state_fixture_copy_some(state, fixture->service);
		state_fixture_save(state, fixture->service, now_of(fixture));
		during_copy += state->saving.base.is_copying;
		next = restart(state, fixture, 0, SITE, RESTORED);
		compared += state_fixture_compare(fixture->service, now_of(fixture), next->service,
						  now_of(next));
		fixture_free(next);
	}
	CU_ASSERT(compared > 20000 && during_copy > 5 && state->copies > 5);
	fixture_free(fixture);
	state_fixture_close(state);
}

static void
lifetimes_count_down_while_the_daemon_is_away(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE), *next;
	struct state_fixture *state = state_fixture_open(fixture->service, now_of(fixture));
	struct session *open = session_establish(fixture, ETR, NET),
		       *closed = session_establish(fixture, OTHER_ETR, NET);

	SESSION_REGISTER(fixture, open, "10.1.0.0/16");
	SESSION_REGISTER(fixture, closed, "10.2.0.0/16", .source = OTHER_ETR);
	fixture_advance(fixture, 60 * MINUTE);
	UDP_REGISTER(fixture, "10.3.0.0/16", .source = THIRD_ETR, .proxy = true);
	fixture_advance(fixture, 10 * SECOND);
	session_disconnect(fixture, closed);
	fixture_advance(fixture, 10 * SECOND);
	state_fixture_save(state, fixture->service, now_of(fixture));

	for (size_t gone = 0; gone < 3; gone++) {
		usec_t end = TIMEOUT - 20 * SECOND + gone * 10 * SECOND;

		CU_ASSERT_EQUAL(count_after(state, fixture, end - 1, SITE), 3 - gone);
		CU_ASSERT_EQUAL(count_after(state, fixture, end, SITE), 2 - gone);
	}
	next = restart(state, fixture, 100 * SECOND, SITE, RESTORED);
	fixture_advance(next, 59 * SECOND);
	CHECK_TEXT(fixture_itr(next, "10.3.1.1"), "reply 10.3.0.0/16 10 " THIRD_ETR);
	fixture_advance(next, SECOND);
	CU_ASSERT_EQUAL(registration_count(next), 2);
	fixture_free(next);

	next = restart(state, fixture, -MINUTE, SITE, RESTORE_OUTDATED);
	CU_ASSERT_EQUAL(registration_count(next), 0);
	fixture_free(next);
	fixture_free(fixture);
	state_fixture_close(state);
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
	struct daemon_fixture *fixture = fixture_create(SITE);
	struct state_fixture *state = state_fixture_open(fixture->service, now_of(fixture));

	UDP_REGISTER(fixture, "10.0.0.0/8");
	UDP_REGISTER(fixture, NET, .key_id = 5);
	UDP_REGISTER(fixture, "10.2.0.0/16", .source = OTHER_ETR);
	state_fixture_save(state, fixture->service, now_of(fixture));
	for (size_t i = 0; i < RTE_DIM(cases); i++)
		CHECK(count_after(state, fixture, 0, cases[i].config) == cases[i].count, "%s",
		      cases[i].config);

	/* A registration that a reload withdrew is not restored, even if it is allowed again. */
	fixture_reload(fixture, cases[2].config);
	state_fixture_save(state, fixture->service, now_of(fixture));
	CU_ASSERT_EQUAL(count_after(state, fixture, 0, SITE), 1);
	fixture_free(fixture);
	state_fixture_close(state);
}

static void
nonces_outlast_copies_and_lost_changes(void)
{
	struct daemon_fixture *fixture = fixture_create(REPLAY_PROTECTED), *next;
	struct state_fixture *state;

	UDP_REGISTER(fixture, NET, .xtr_id = 1, .nonce = 50);
	state = state_fixture_open(fixture->service, now_of(fixture));
	UDP_REGISTER(fixture, NET, .xtr_id = 2, .nonce = 70);
	state_fixture_save(state, fixture->service, now_of(fixture));
	UDP_REGISTER(fixture, NET, .xtr_id = 2, .nonce = 71, .withdraw = true);
	write_reserve(&state->saving.base.journal.writer, JOURNAL_MAX);
	state_fixture_save(state, fixture->service, now_of(fixture));

	next = restart(state, fixture, 0, REPLAY_PROTECTED, RESTORE_OUTDATED);
	CHECK_TEXT(UDP_REGISTER(next, NET, .xtr_id = 1, .nonce = 49), "");
	CHECK_TEXT(UDP_REGISTER(next, NET, .xtr_id = 2, .nonce = 69), "");
	CU_ASSERT_EQUAL(registration_count(next), 0);
	CHECK_TEXT(UDP_REGISTER(next, NET, .xtr_id = 1, .nonce = 51), "notify " NET " 10 " ETR);
	fixture_free(next);

	/* The retry saves only the durable entries at first, which frees the old file's space. */
	CU_ASSERT_EQUAL(store_wants_copy(&state->store, now_of(fixture)), COPY_NOTHING);
	CU_ASSERT_EQUAL(store_wants_copy(&state->store, now_of(fixture) + SECOND), COPY_DURABLE);
	state_fixture_copy_some(state, fixture->service);
	state_fixture_save(state, fixture->service, now_of(fixture));
	next = restart(state, fixture, 0, REPLAY_PROTECTED, RESTORE_OUTDATED);
	CHECK_TEXT(UDP_REGISTER(next, NET, .xtr_id = 2, .nonce = 71), "");
	fixture_free(next);
	state_fixture_copy_some(state, fixture->service);
	state_fixture_save(state, fixture->service, now_of(fixture));
	CU_ASSERT_EQUAL(count_after(state, fixture, 0, REPLAY_PROTECTED), 1);
	fixture_free(fixture);
	state_fixture_close(state);
}

static void
flip_bit(int fd, off_t at)
{
	uint8_t byte = 0;

	CU_ASSERT_EQUAL(pread(fd, &byte, 1, at), 1);
	byte ^= 1 << at % 8;
	CU_ASSERT_EQUAL(pwrite(fd, &byte, 1, at), 1);
}

/* No part of a damaged file is safe to use, since the damage may hide a withdrawal. */
static void
no_registration_comes_from_a_damaged_file(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE), *next = fixture_create(SITE);
	struct state_fixture *state = state_fixture_open(fixture->service, now_of(fixture));
	const struct context *context = &next->responder.context;
	int fd = open(state->file, O_RDWR);
	off_t size;

	UDP_REGISTER(fixture, NET);
	UDP_REGISTER(fixture, "10.2.0.0/16");
	state_fixture_save(state, fixture->service, now_of(fixture));
	UDP_REGISTER(fixture, NET, .withdraw = true);
	state_fixture_save(state, fixture->service, now_of(fixture));
	size = lseek(fd, 0, SEEK_END);

	/* Bytes that a crash leaves after the committed size are not damage. */
	CU_ASSERT_EQUAL(write(fd, "half a block", 12), 12);
	CU_ASSERT_EQUAL(count_after(state, fixture, 0, SITE), 1);
	for (off_t at = size - 1; at >= 0; at--) {
		flip_bit(fd, at);
		CHECK(state_fixture_restore(state, next->service, now_of(fixture), context) ==
			      RESTORE_UNREADABLE,
		      "byte %ld changed", at);
		flip_bit(fd, at);
	}
	while (size-- > 0)
		CHECK(ftruncate(fd, size) == 0 &&
			      state_fixture_restore(state, next->service, now_of(fixture),
						    context) == RESTORE_UNREADABLE,
		      "cut to %ld bytes", size);
	CU_ASSERT_EQUAL(registration_count(next), 0);
	close(fd);
	fixture_free(next);
	fixture_free(fixture);
	state_fixture_close(state);
}

static void
nonces_outlast_damage_before_and_after_them(void)
{
	struct daemon_fixture *fixture = fixture_create(REPLAY_PROTECTED), *next;
	struct state_fixture *state;
	int fd;

	UDP_REGISTER(fixture, NET, .xtr_id = 1, .nonce = 50);
	state = state_fixture_open(fixture->service, now_of(fixture));
	fd = open(state->file, O_RDWR);
	flip_bit(fd, lseek(fd, 0, SEEK_END) - 1);
	close(fd);
	UDP_REGISTER(fixture, NET, .xtr_id = 2, .nonce = 70);
	state_fixture_save(state, fixture->service, now_of(fixture));

	next = restart(state, fixture, 0, REPLAY_PROTECTED, RESTORE_UNREADABLE);
	CHECK_TEXT(UDP_REGISTER(next, NET, .xtr_id = 1, .nonce = 49), "");
	CHECK_TEXT(UDP_REGISTER(next, NET, .xtr_id = 2, .nonce = 69), "");
	fixture_free(next);
	fixture_free(fixture);
	state_fixture_close(state);
}

static void
ages_from_before_the_boot_outlast_two_restarts(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE);

	UDP_REGISTER(fixture, NET);
	fixture_advance(fixture, MINUTE);
	for (int i = 0; i < 2; i++) {
		struct state_fixture *state = state_fixture_open(fixture->service, now_of(fixture));
		struct daemon_fixture *next = restart(state, fixture, 0, SITE, RESTORED);

		CU_ASSERT_EQUAL(state_fixture_compare(fixture->service, now_of(fixture),
						      next->service, now_of(next)),
				1);
		fixture_free(fixture);
		state_fixture_close(state);
		fixture = next;
	}
	fixture_free(fixture);
}

static void
a_malformed_entry_undoes_the_rest(void)
{
	struct daemon_fixture *fixture = fixture_create(SITE), *next;
	struct state_fixture *state = state_fixture_open(fixture->service, now_of(fixture));

	UDP_REGISTER(fixture, NET);
	write_u8(journal_begin(&state->saving.base.journal, JOURNAL_REGISTRATION), 0);
	journal_end(&state->saving.base.journal);
	state_fixture_save(state, fixture->service, now_of(fixture));
	next = restart(state, fixture, 0, SITE, RESTORE_UNREADABLE);
	CU_ASSERT_EQUAL(registration_count(next), 0);
	fixture_free(next);
	fixture_free(fixture);
	state_fixture_close(state);
}

/* Caches and saves NODE's zone, signed by key a, and a hole in it, signed by key b. */
static struct state_fixture *
learn_from_the_node(struct fake_host *host)
{
	struct state_fixture *state = state_fixture_open(host->service, host->net->now);

	resolver_fixture_request("10.1.1.1");
	resolver_fixture_refer(
		ROOT, RECORDS({ .prefix = "10.0.0.0/8", .to = { { NODE, "b" } }, .signers = "a" }));
	resolver_fixture_refer(NODE, RECORDS({ HOLE(NET), .signers = "b" }));
	state_fixture_save(state, host->service, host->net->now);
	return state;
}

static struct fake_host *
restart_resolver(struct fake_host *host, const struct state_fixture *state, usec_t down,
		 const char *settings)
{
	usec_t then = host->net->now + down;
	struct context context;

	service_save_to(host->service, NULL);
	resolver_fixture_close();
	host = resolver_fixture_open(settings, "");
	context = fake_host_context(host);
	CU_ASSERT_EQUAL(state_fixture_restore(state, host->service, then, &context), RESTORED);
	return host;
}

static void
the_cache_comes_back_with_its_keys_only_under_the_same_settings(void)
{
	static const char *const other_settings[] = {
		"",
		ANCHOR("c"),
		"trust_anchors = ({ file = \"a.pub\"; prefixes = [ \"11.0.0.0/8\" ]; });",
		ANCHOR("a") "cache_mappings = true;",
		ANCHOR("a") "starts = ({ prefix = \"10.1.1.0/24\"; nodes = [ \"" SIBLING
			    "\" ]; });",
	};
	struct fake_host *host = resolver_fixture_open(ANCHOR("a"), "");
	struct state_fixture *state = learn_from_the_node(host);

	for (size_t i = 0; i < RTE_DIM(other_settings); i++) {
		host = restart_resolver(host, state, 0, other_settings[i]);
		CHECK(host->service->resolver->cache.learned == 0, "%s", other_settings[i]);
	}
	host = restart_resolver(host, state, 15 * MINUTE, ANCHOR("a"));
	CU_ASSERT_EQUAL(host->service->resolver->cache.learned, 1);

	restart_resolver(host, state, 5 * MINUTE, ANCHOR("a") "timeout_ms = 77;");
	CHECK_TEXT(resolver_fixture_request("10.1.1.1"), "reply " NET " 10");
	CHECK_TEXT(resolver_fixture_request("10.2.1.1"), "ask " NODE);
	CHECK_TEXT(resolver_fixture_refer(NODE, RECORDS({ HOLE("10.2.0.0/16"), .signers = "b" })),
		   "reply 10.2.0.0/16 15");
	CHECK_TEXT(resolver_fixture_request("10.3.1.1"), "ask " NODE);
	CHECK_TEXT(resolver_fixture_refer(NODE, RECORDS({ HOLE("10.3.0.0/16"), .signers = "c" })),
		   "ask " ROOT);
	resolver_fixture_close();
	state_fixture_close(state);
}

/* The daemon saves a revocation, but dies before it has removed the entries that used the key. */
static void
nothing_comes_back_that_depends_on_a_revoked_key(void)
{
	struct fake_host *host = resolver_fixture_open(ANCHOR("a"), "");
	struct state_fixture *state = learn_from_the_node(host);

	revocations_add(&host->service->resolver->validator.revocations,
			&test_key('b')->fingerprint);
	state_fixture_save(state, host->service, host->net->now);
	restart_resolver(host, state, 0, ANCHOR("a"));
	CHECK_TEXT(resolver_fixture_request("10.1.1.1"), "ask " NODE);
	CHECK_TEXT(resolver_fixture_refer(NODE, RECORDS({ HOLE(NET), .signers = "b" })),
		   "ask " ROOT);
	resolver_fixture_close();
	state_fixture_close(state);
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
	TEST(the_cache_comes_back_with_its_keys_only_under_the_same_settings),
	TEST(nothing_comes_back_that_depends_on_a_revoked_key),
	CU_TEST_INFO_NULL,
};

const struct suite state_suite = { "state", tests };
