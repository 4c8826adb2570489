/*
 * Changes every setting of ddtd and ddtetr in turn, and checks what a reload makes of the change.
 * The expectations below are independent of the rows, so that they catch a wrong row. The tests
 * walk the tables of settings, so a row that has no case here fails them.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "base/text.h"
#include "config/etr_config.h"
#include "config/parse/settings.h"
#include "support/referral_builder.h"
#include "textfile/text_file.h"

#define MAX_PATH 64
#define MAX_VALUE 20000

/* Writes its arguments as a string, which spares the backslashes before quotes. */
#define Q(...) #__VA_ARGS__

/* As a value: the group that the cases of the setting's members make, in a list if need be. */
#define MEMBERS "{...}"

#define RECHECK EFFECT_RECHECK_SITES
#define DIGEST EFFECT_CACHE_DIGEST
#define STRICTER (EFFECT_DROP_CACHE_IF_STRICTER | EFFECT_CACHE_DIGEST)
#define PORTS .refused_as = "dataplane.ports"

/* The `from` values of all cases together make the base configuration. NULL omits a setting. */
struct change {
	const char *path, *from, *to;
	unsigned int effects;	/* other than a restart */
	const char *refused_as; /* what the error names, if the reload must be refused */
	const char *without; /* a setting to omit from both sides, as it conflicts with this one */
};

/* clang-format off */
#define SECRET_CASES(group, expected) \
	{ group ".key", Q("one"), Q("two"), .effects = (expected) }, \
	{ group ".key_file", Q("one.key"), Q("two.key"), .effects = (expected), \
	  .without = group ".key" }

#define REFERRAL_CASES(list, prefix, other_prefix, expected) \
	{ list, MEMBERS, NULL, .effects = (expected) }, \
	{ list ".prefix", Q(prefix), Q(other_prefix), .effects = (expected) }, \
	{ list ".nodes", Q(["192.0.2.11"]), Q(["192.0.2.12"]), .effects = (expected) }, \
	{ list ".map_servers", NULL, Q(["192.0.2.13"]), .effects = (expected) }

#define MAPPING_CASES(list, expected_of_prefix) \
	{ list, MEMBERS, NULL, .effects = (expected_of_prefix) }, \
	{ list ".prefix", Q("10.4.0.0/16"), Q("10.5.0.0/16"), .effects = (expected_of_prefix) }, \
	{ list ".locators", MEMBERS, Q(["192.0.2.8"]), .effects = 0 }, \
	{ list ".locators.address", Q("192.0.2.7"), Q("192.0.2.8"), .effects = 0 }, \
	{ list ".locators.priority", NULL, "2", .effects = 0 }, \
	{ list ".locators.weight", NULL, "50", .effects = 0 }, \
	{ list ".ttl", NULL, "60", .effects = 0 }

#define TCP_KEY_CASES(group, expected, expected_of_peers) \
	{ group, MEMBERS, NULL, .effects = (expected) }, \
	{ group ".option", Q("md5"), Q("ao"), .effects = (expected) }, \
	SECRET_CASES(group, expected), \
	{ group ".id", NULL, "7", .effects = (expected) }, \
	{ group ".peers", Q("192.0.2.0/24"), Q("198.51.100.0/24"), \
	  .effects = (expected_of_peers) }

#define LISPSEC_CASES(list) \
	{ list, MEMBERS, NULL, .effects = 0 }, \
	{ list ".peers", NULL, Q("192.0.2.0/24"), .effects = 0 }, \
	SECRET_CASES(list, 0), \
	{ list ".id", NULL, "7", .effects = 0 }

static const struct change ddtd_changes[] = {
	{ "listen", Q(["192.0.2.1"]), Q(["192.0.2.2"]), .refused_as = "listen" },
	{ "state_dir", Q("one"), Q("two"), .refused_as = "state_dir" },

	{ "anycast", MEMBERS, NULL, .refused_as = "anycast" },
	{ "anycast.addresses", Q(["192.0.2.53"]), Q(["192.0.2.54"]), .refused_as = "anycast" },
	{ "anycast.interface", NULL, Q("other"), .refused_as = "anycast" },
	{ "anycast.drain_s", NULL, "5", .effects = 0 },

	{ "authoritative", Q(["10.0.0.0/8"]), Q(["10.0.0.0/9"]), .effects = 0 },
	REFERRAL_CASES("delegations", "10.1.0.0/16", "10.1.0.0/17", 0),
	REFERRAL_CASES("hints", "[7]", "[8]", 0),
	{ "delegation_files", NULL, Q(["delegations.txt"]), .effects = 0 },
	{ "delegation_ttl", NULL, "60", .effects = 0 },
	{ "max_reply_size", NULL, "1400", .effects = 0 },

	{ "sites", MEMBERS, NULL, .effects = RECHECK },
	{ "sites.name", Q("one"), Q("two"), .effects = RECHECK },
	SECRET_CASES("sites", RECHECK),
	{ "sites.keys", MEMBERS, NULL, .effects = RECHECK },
	SECRET_CASES("sites.keys", RECHECK),
	{ "sites.keys.id", NULL, "7", .effects = RECHECK },
	{ "sites.prefixes", Q(["10.2.0.0/16"]), Q(["10.3.0.0/16"]), .effects = RECHECK },
	{ "sites.more_specifics", NULL, "true", .effects = RECHECK },
	{ "sites.locators", Q(["192.0.2.0/24"]), Q(["192.0.2.0/25"]), .effects = RECHECK },
	{ "sites.max_registrations", NULL, "5", .effects = RECHECK },
	{ "sites.replay_protection", NULL, "true", .effects = 0 },
	{ "sites.notify_source_port", NULL, "true", .effects = 0 },
	{ "sites.unsigned_trailer", "true", "false", .effects = RECHECK },
	{ "sites.peers", NULL, Q(["192.0.2.102"]), .effects = 0 },
	{ "sites.peers_complete", NULL, "true", .effects = 0 },

	{ "map_server", MEMBERS, NULL, .effects = EFFECT_REOPEN_LISTENERS },
	{ "map_server.peers", NULL, Q(["192.0.2.102"]), .effects = 0 },
	{ "map_server.peers_complete", NULL, "true", .effects = 0 },
	{ "map_server.registration_timeout_s", NULL, "60", .effects = 0 },
	{ "map_server.max_registrations", NULL, "5", .effects = RECHECK },
	{ "map_server.tcp", NULL, "false", .effects = EFFECT_REOPEN_LISTENERS },
	{ "map_server.sctp", NULL, "true", .effects = EFFECT_REOPEN_LISTENERS },
	TCP_KEY_CASES("map_server.tcp_keys", EFFECT_REOPEN_LISTENERS, EFFECT_REOPEN_LISTENERS),
	{ "map_server.max_sessions", NULL, "5", .effects = 0 },
	{ "map_server.session_timeout_s", NULL, "5", .effects = 0 },
	{ "map_server.echo_reliable_bit", NULL, "false", .effects = 0 },

	{ "resolver", MEMBERS, NULL, .effects = DIGEST },
	{ "resolver.roots", Q(["192.0.2.21"]), Q(["192.0.2.22"]), .effects = DIGEST },
	REFERRAL_CASES("resolver.starts", "[1]", "[2]", DIGEST),
	MAPPING_CASES("resolver.mappings", DIGEST),
	{ "resolver.allow", NULL, Q(["192.0.2.0/24"]), .effects = 0 },
	{ "resolver.timeout_ms", NULL, "5", .effects = 0 },
	{ "resolver.retries", NULL, "5", .effects = 0 },
	{ "resolver.max_queries", NULL, "5", .effects = 0 },
	{ "resolver.cache_size", NULL, "5", .effects = 0 },
	{ "resolver.max_pending", "100", "200", .refused_as = "resolver.max_pending" },
	{ "resolver.max_pending_per_client", NULL, "5", .effects = 0 },
	{ "resolver.serve_stale_s", NULL, "5", .effects = 0 },
	{ "resolver.cache_mappings", NULL, "true", .effects = EFFECT_DROP_ANSWERS | DIGEST },
	{ "resolver.trust_anchors", MEMBERS, Q(["b.pub"]), .effects = STRICTER },
	{ "resolver.trust_anchors.file", Q("a.pub"), Q("b.pub"), .effects = STRICTER },
	{ "resolver.trust_anchors.prefixes", NULL, Q(["[7]"]), .effects = STRICTER },
	{ "resolver.allow_unsigned", NULL, "false", .effects = STRICTER },
	{ "resolver.allow_sha1", "true", "false", .effects = STRICTER },

	{ "signing", MEMBERS, NULL, .effects = 0 },
	{ "signing.keys", MEMBERS, Q(({ file = "b.pem"; })), .effects = 0 },
	{ "signing.keys.file", Q("a.pem"), Q("b.pem"), .effects = 0 },
	{ "signing.keys.prefixes", Q(["[9]"]), NULL, .effects = 0 },
	{ "signing.keys.algorithm", NULL, Q("rsa-sha-1"), .effects = 0 },
	{ "signing.keys.revoked", NULL, "true", .effects = 0 },
	{ "signing.children", MEMBERS, NULL, .effects = 0 },
	{ "signing.children.rloc", Q("192.0.2.11"), Q("192.0.2.12"), .effects = 0 },
	{ "signing.children.public_keys", Q(["b.pub"]), Q(["c.pub"]), .effects = 0 },
	{ "signing.children.prefixes", NULL, Q(["[7]"]), .effects = 0 },
	{ "signing.children.algorithm", NULL, Q("rsa-sha-1"), .effects = 0 },
	{ "signing.validity_s", NULL, "60", .effects = 0 },
	{ "signing.negative_validity_s", NULL, "60", .effects = 0 },
	{ "signing.cache_size", NULL, "1000", .effects = 0 },

	{ "lisp_sec", MEMBERS, NULL, .effects = 0 },
	LISPSEC_CASES("lisp_sec.itrs"),
	LISPSEC_CASES("lisp_sec.resolvers"),
	LISPSEC_CASES("lisp_sec.map_servers"),

	{ "rate_limit", MEMBERS, NULL, .effects = 0 },
	{ "rate_limit.responses_per_second", NULL, "5", .effects = 0 },
	{ "rate_limit.ipv4_prefix_length", NULL, "16", .effects = 0 },
	{ "rate_limit.ipv6_prefix_length", NULL, "48", .effects = 0 },
	{ "rate_limit.exempt", NULL, Q(["192.0.2.50"]), .effects = 0 },
	{ "rate_limit.count_only", NULL, "true", .effects = 0 },

	{ "metrics", MEMBERS, NULL, .effects = 0 },
	{ "metrics.address", NULL, Q("::1"), .effects = 0 },
	{ "metrics.port", NULL, "9000", .effects = 0 },

	{ "dataplane", MEMBERS, NULL, PORTS },
	{ "dataplane.ports", MEMBERS, NULL, PORTS },
	{ "dataplane.ports.device", Q("net_null0"), Q("net_null0,size=64"), PORTS },
	{ "dataplane.ports.name", NULL, Q("other"), PORTS },
	{ "dataplane.ports.addresses", Q(["192.0.2.1/24"]), Q(["192.0.2.1/25"]), PORTS },
	{ "dataplane.ports.gateways", NULL, Q(["192.0.2.254"]), PORTS },
	{ "dataplane.ports.mtu", NULL, "9000", PORTS },
	{ "dataplane.ports.vlan", NULL, "7", PORTS },
	{ "dataplane.ports.rx_descriptors", NULL, "512", PORTS },
	{ "dataplane.ports.tx_descriptors", NULL, "512", PORTS },
	{ "dataplane.worker_cores", "[2]", "[3]", .refused_as = "dataplane.worker_cores" },
	{ "dataplane.control_core", NULL, "1", .refused_as = "dataplane.control_core" },
	{ "dataplane.management_core", NULL, "1", .refused_as = "dataplane.management_core" },
	{ "dataplane.idle", NULL, Q("poll"), .refused_as = "dataplane.idle" },
	{ "dataplane.tables", NULL, Q("per-socket"), .refused_as = "dataplane.tables" },
	{ 0 },
};

static const struct change ddtetr_changes[] = {
	{ "listen", Q(["192.0.2.1"]), Q(["192.0.2.2"]), .refused_as = "listen" },
	{ "map_servers", MEMBERS, Q(({ address = "192.0.2.102"; key = "k"; })), .effects = 0 },
	{ "map_servers.address", Q("192.0.2.101"), Q("192.0.2.102"), .effects = 0 },
	SECRET_CASES("map_servers", EFFECT_REREGISTER),
	{ "map_servers.key_id", NULL, "7", .effects = EFFECT_REREGISTER },
	{ "map_servers.algorithm", NULL, Q("hmac-sha-1"), .effects = EFFECT_REREGISTER },
	{ "map_servers.transport", NULL, Q("sctp"), .effects = EFFECT_END_SESSION,
	  .without = "map_servers.tcp_key" },
	TCP_KEY_CASES("map_servers.tcp_key", EFFECT_END_SESSION, 0),
	{ "map_servers.proxy_reply", NULL, "true", .effects = EFFECT_REREGISTER },
	{ "map_servers.merge", NULL, "true", .effects = EFFECT_REREGISTER },
	{ "map_servers.lisp_sec", NULL, "true", .effects = EFFECT_REREGISTER },
	MAPPING_CASES("database", 0),
	{ "database_files", NULL, Q(["database.txt"]), .effects = 0 },
	{ "xtr_id", Q("00000000000000000000000000000000"), Q("00000000000000000000000000000001"),
	  .refused_as = "xtr_id or site_id" },
	{ "site_id", NULL, Q("0000000000000001"), .refused_as = "xtr_id or site_id" },
	{ "register_interval_s", NULL, "5", .effects = 0 },
	{ "session_timeout_s", NULL, "5", .effects = 0 },
	{ 0 },
};
/* clang-format on */

/* What a reload would do. */
struct outcome {
	unsigned int effects;
	struct error refusal; /* empty if the reload is accepted */
};

struct program {
	const struct setting *settings;
	const struct change *changes;
	/* Returns whether a file is valid. */
	bool (*accepts)(const char *text, struct error *error);
	struct outcome (*reload)(const char *from, const char *to);
};

static struct config *
valid_config(const char *text)
{
	struct error error;
	struct config *config = config_of(text, &error);

	if (config == NULL)
		test_die("%s\nin this configuration:\n%s", error.text, text);
	return config;
}

static struct etr_config *
valid_etr_config(const char *text)
{
	struct error error;
	struct etr_config *config = etr_config_load(scratch_file("etr.conf", text), &error);

	if (config == NULL)
		test_die("%s\nin this configuration:\n%s", error.text, text);
	return config;
}

static bool
ddtd_accepts(const char *text, struct error *error)
{
	struct config *config = config_of(text, error);
	bool valid = config != NULL;

	config_free(config);
	return valid;
}

static bool
ddtetr_accepts(const char *text, struct error *error)
{
	struct etr_config *config = etr_config_load(scratch_file("etr.conf", text), error);
	bool valid = config != NULL;

	etr_config_free(config);
	return valid;
}

static struct service *
try_service(const char *text, const struct service *running, struct error *error)
{
	return service_build(valid_config(text), running, &REPLICA_LAYOUT_SINGLE, error);
}

static struct outcome
reload_ddtd(const char *from, const char *to)
{
	struct outcome outcome = { 0 };
	struct service *running = try_service(from, NULL, &outcome.refusal);
	struct config *next = valid_config(to);
	const struct resolver_config *old;

	if (running == NULL)
		test_die("%s", outcome.refusal.text);
	old = &running->config->resolver;
	if (!server_config_same_sites(running->config, next))
		outcome.effects |= EFFECT_RECHECK_SITES;
	if (!server_config_same_listeners(&running->config->server, &next->server))
		outcome.effects |= EFFECT_REOPEN_LISTENERS;
	if (resolver_config_drops_answers(old, &next->resolver))
		outcome.effects |= EFFECT_DROP_ANSWERS;
	if (!validation_keeps_trust(&old->validation, &next->resolver.validation))
		outcome.effects |= EFFECT_DROP_CACHE_IF_STRICTER;
	if (!fingerprint_equal(&old->config_digest, &next->resolver.config_digest))
		outcome.effects |= EFFECT_CACHE_DIGEST;
	service_free(service_build(next, running, &REPLICA_LAYOUT_SINGLE, &outcome.refusal),
		     running);
	service_free(running, NULL);
	return outcome;
}

static struct outcome
reload_ddtetr(const char *from, const char *to)
{
	struct etr_config *running = valid_etr_config(from), *next = valid_etr_config(to);
	const char *setting = etr_config_needs_restart(running, next);
	struct outcome outcome = { 0 };

	if (setting != NULL)
		error_set(&outcome.refusal, "a change of '%s' needs a restart", setting);
	/* A Map-Server at another address is another Map-Server, and has nothing to compare. */
	if (ip_equal(&running->servers[0].address, &next->servers[0].address)) {
		if (!etr_server_same_registers(&running->servers[0], &next->servers[0]))
			outcome.effects |= EFFECT_REREGISTER;
		if (!etr_server_same_session(&running->servers[0], &next->servers[0]))
			outcome.effects |= EFFECT_END_SESSION;
	}
	etr_config_free(running);
	etr_config_free(next);
	return outcome;
}

static const struct program programs[] = {
	{ ddtd_settings, ddtd_changes, ddtd_accepts, reload_ddtd },
	{ ddtetr_settings, ddtetr_changes, ddtetr_accepts, reload_ddtetr },
};

/* A setting that is under test. */
struct subject {
	const struct program *program;
	const struct setting *row;
	const struct change *change;
};

/* Returns the case for a member of the group at `parent`, which is NULL at the top level. */
static const struct change *
find_change(const struct program *program, const struct change *parent, const char *name)
{
	char path[MAX_PATH] = "";

	if (parent != NULL)
		text_append(path, sizeof(path), "%s.", parent->path);
	text_append(path, sizeof(path), "%s", name);
	for (const struct change *change = program->changes; change->path != NULL; change++)
		if (strcmp(change->path, path) == 0)
			return change;
	test_die("the setting %s needs a case in %s", path, __FILE__);
}

/* Returns the value of a setting in the base configuration, as adapted for the subject. */
static const char *
base_value(const struct change *change, const struct subject *subject)
{
	const char *omitted = subject->change->without;

	if (change->without != NULL || (omitted != NULL && strcmp(omitted, change->path) == 0))
		return NULL;
	return change->from;
}

static void
write_group(FILE *out, const struct setting *table, const struct change *parent,
	    const struct subject *subject, const char *subject_value)
{
	for (const struct setting *row = table; row->name != NULL; row++) {
		const struct change *change = find_change(subject->program, parent, row->name);
		const char *value =
			change == subject->change ? subject_value : base_value(change, subject);
		bool is_list = row->type->kind == SETTING_LIST;

		if (value == NULL)
			continue;
		if (strcmp(value, MEMBERS) != 0) {
			fprintf(out, "%s = %s;\n", row->name, value);
			continue;
		}
		fprintf(out, "%s = %s\n", row->name, is_list ? "( {" : "{");
		write_group(out, row->type->members, change, subject, subject_value);
		fprintf(out, "%s;\n", is_list ? "} )" : "}");
	}
}

/* Returns the base configuration, with `value` for the subject. The caller frees it. */
static char *
text_with(const struct subject *subject, const char *value)
{
	char *text;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	if (out == NULL)
		test_die("out of memory");
	write_group(out, subject->program->settings, NULL, subject, value);
	fclose(out);
	return text;
}

typedef void subject_check(const struct subject *subject);

/* Checks each setting of a table, members included, and returns how many there are. */
static size_t
check_table(const struct program *program, const struct setting *table, const struct change *parent,
	    subject_check *check)
{
	size_t count = 0;

	for (const struct setting *row = table; row->name != NULL; row++) {
		struct subject subject = { program, row, find_change(program, parent, row->name) };

		check(&subject);
		count++;
		if (row->type->members != NULL)
			count += check_table(program, row->type->members, subject.change, check);
	}
	return count;
}

static void
check_every_setting(subject_check *check)
{
	test_key('a');
	scratch_file("one.key", "one\n");
	scratch_file("two.key", "two\n");
	scratch_file("delegations.txt", "10.9.0.0/16 node 192.0.2.11\n");
	scratch_file("database.txt", "10.9.0.0/16 192.0.2.7\n");
	for (const struct program *program = programs; program < programs + RTE_DIM(programs);
	     program++) {
		size_t rows = check_table(program, program->settings, NULL, check);

		CHECK(program->changes[rows].path == NULL, "a case names a setting that is gone");
	}
}

static void
check_change(const struct subject *subject)
{
	const struct change *change = subject->change;
	char *from = text_with(subject, change->from), *to = text_with(subject, change->to);
	struct outcome changed = subject->program->reload(from, to);
	struct outcome unchanged = subject->program->reload(to, to);
	unsigned int allowed_in_row = change->effects;
	struct error refusal = { "" };

	if (change->refused_as != NULL) {
		error_set(&refusal, "a change of '%s' needs a restart", change->refused_as);
		allowed_in_row |= EFFECT_RESTART | EFFECT_RESTART_RESOLVER;
	}
	CHECK(strcmp(changed.refusal.text, refusal.text) == 0,
	      "%s: the error is \"%s\", not \"%s\"", change->path, changed.refusal.text,
	      refusal.text);
	CHECK(changed.effects == change->effects, "%s: the effects are %#x, not %#x", change->path,
	      changed.effects, change->effects);
	CHECK((subject->row->effects & ~allowed_in_row) == 0,
	      "%s: the row has an effect that does not happen", change->path);
	CHECK(unchanged.effects == 0 && unchanged.refusal.text[0] == '\0',
	      "%s: reloading the same file has an effect", change->path);
	free(from);
	free(to);
}

static void
changing_each_setting_has_its_effect(void)
{
	check_every_setting(check_change);
}

/* Checks that a value is refused with these words, or accepted if `words` is NULL. */
static void
check_value(const struct subject *subject, const char *value, const char *words)
{
	char *text = text_with(subject, value);
	struct error error = { "accepted" };
	bool accepted = subject->program->accepts(text, &error);

	CHECK(words == NULL ? accepted : !accepted && strstr(error.text, words) != NULL,
	      "%s = %.40s: %s", subject->change->path, value, error.text);
	free(text);
}

static void
check_number(const struct subject *subject, long long number, const char *words)
{
	char value[32];

	snprintf(value, sizeof(value), "%lld", number);
	check_value(subject, value, words);
}

/* Checks the value that is `open`, then `count` times `item`, then `close`. */
static void
check_repeated(const struct subject *subject, const char *open, const char *item, size_t count,
	       const char *close, const char *words)
{
	char value[MAX_VALUE], *end = stpcpy(value, open);

	if (count * strlen(item) > MAX_VALUE - 16)
		test_die("MAX_VALUE is too small for %s", subject->change->path);
	while (count-- > 0)
		end = stpcpy(end, item);
	stpcpy(end, close);
	check_value(subject, value, words);
}

static void
check_bounds(const struct subject *subject)
{
	const struct setting *row = subject->row;
	char words[64];

	if (row->type->kind == SETTING_NUMBER) {
		snprintf(words, sizeof(words), "from %u to %u", row->min, row->max);
		check_number(subject, row->min, NULL);
		check_number(subject, row->max, NULL);
		check_number(subject, row->min - 1LL, words);
		check_number(subject, row->max + 1LL, words);
	} else if (row->type->kind == SETTING_STRING) {
		snprintf(words, sizeof(words), "1 to %u characters", row->max);
		check_repeated(subject, "\"", "a", row->max, "\"", NULL);
		check_repeated(subject, "\"", "a", row->max + 1, "\"", words);
		check_value(subject, "\"\"", words);
	} else if (row->type->kind == SETTING_LIST) {
		snprintf(words, sizeof(words), "at most %u may be listed", row->max);
		if (row->max != 0)
			check_repeated(subject, "[", "0,", row->max + 1, "]", words);
		if (row->min > 0 || row->required)
			check_value(subject, "[]", "the list is empty");
	}
	/* The manual writes out the range of these elements. */
	if (strcmp(subject->change->path, "dataplane.worker_cores") == 0) {
		check_value(subject, "[0, 1023]", NULL);
		check_value(subject, "[1024]", "from 0 to 1023");
	}
}

static void
each_bound_is_enforced(void)
{
	check_every_setting(check_bounds);
}

static void
check_row(const struct subject *subject)
{
	const struct setting *row = subject->row;
	const char *path = subject->change->path;
	bool is_number = row->type->kind == SETTING_NUMBER;

	CHECK(row->help != NULL && row->help[strlen(row->help) - 1] == '.',
	      "%s needs a sentence of help", path);
	CHECK(!is_number || row->default_help != NULL ||
		      (row->default_value >= row->min && row->default_value <= row->max),
	      "%s has a default outside its range, so it needs default_help", path);
	CHECK(is_number || (row->effects & EFFECT_RESTART_RESOLVER) == 0,
	      "%s is no number, so it cannot have EFFECT_RESTART_RESOLVER", path);
}

static void
each_row_is_complete(void)
{
	check_every_setting(check_row);
}

#define LISTEN "listen = [ \"192.0.2.1\" ]; "
#define RESOLVER(settings) LISTEN "resolver = { roots = [ \"192.0.2.2\" ]; " settings " };"
#define ANCHOR "trust_anchors = [ \"a.pub\" ]; "

/* These are the defaults that a row's `default_help` states, and that its reader applies. */
static void
defaults_that_are_not_in_a_row_are_as_stated(void)
{
	struct config *config;

	test_key('a');
	/* clang-format off */
	config = valid_config(RESOLVER("max_pending = 250;" ANCHOR) Q(
		anycast = { addresses = [ "192.0.2.53" ]; };
		metrics = { };
		dataplane = { ports = ( { device = "a"; }, { device = "b"; } ); };
		sites = ( { name = "a"; keys = ( { key = "k"; } ); prefixes = [ "10.0.0.0/8" ]; } );
		lisp_sec = { itrs = ( { key = "k"; } ); };
		signing = { keys = ( { file = "a.pem"; } ); };));
	/* clang-format on */
	CHECK_TEXT(config->anycast.interface, "ddt-anycast");
	CHECK_TEXT(ip_text(&config->metrics.address).text, "127.0.0.1");
	CHECK_TEXT(config->dataplane.ports[0].name, "ddt0");
	CHECK_TEXT(config->dataplane.ports[1].name, "ddt1");
	CU_ASSERT_EQUAL(config->dataplane.ports[0].vlan, 0);
	CU_ASSERT_EQUAL(config->dataplane.worker_count, 1);
	CU_ASSERT_EQUAL(config->dataplane.worker_cpus[0], ANY_CPU);
	CU_ASSERT_EQUAL(config->dataplane.control_cpu, ANY_CPU);
	CU_ASSERT_EQUAL(config->dataplane.management_cpu, ANY_CPU);
	CU_ASSERT_EQUAL(config->resolver.max_pending_per_client, 25);
	CU_ASSERT_PTR_NULL(config->resolver.allow);
	CU_ASSERT(
		key_scope_covers(&config->resolver.validation.anchors[0].scope, &XEID_EVERYTHING));
	CU_ASSERT_PTR_NOT_NULL(signing_keys_for(&config->signing, &XEID_EVERYTHING));
	CU_ASSERT_EQUAL(config->server.sites[0]->locator_count, 0);
	CU_ASSERT_EQUAL(config->server.sites[0]->keys[0].id, ANY_KEY_ID);
	CU_ASSERT_EQUAL(config->lispsec.itrs.items[0].id, ANY_KEY_ID);
	CU_ASSERT(xeid_equal(&config->lispsec.itrs.items[0].peers, &XEID_EVERYTHING));
	config_free(config);
}

static bool
drops_cache(const char *from, const char *to)
{
	return (reload_ddtd(from, to).effects & EFFECT_DROP_CACHE_IF_STRICTER) != 0;
}

static void
only_stricter_validation_drops_the_cache(void)
{
	test_key('a');
	CU_ASSERT(drops_cache(RESOLVER(""), RESOLVER(ANCHOR)));
	CU_ASSERT_FALSE(drops_cache(RESOLVER(ANCHOR), RESOLVER("allow_unsigned = false;")));
	CU_ASSERT_FALSE(drops_cache(RESOLVER(ANCHOR), RESOLVER(ANCHOR "allow_sha1 = true;")));
	CU_ASSERT_FALSE(drops_cache(RESOLVER(ANCHOR "allow_unsigned = false;"), RESOLVER(ANCHOR)));
	CU_ASSERT_FALSE(drops_cache(RESOLVER(ANCHOR),
				    RESOLVER("trust_anchors = [ \"b.pub\", \"a.pub\" ];")));
}

static void
max_pending_is_fixed_from_the_first_resolver_on(void)
{
	static const char *const accepted[] = { LISTEN, RESOLVER("max_pending = 100;"), LISTEN,
						RESOLVER("max_pending = 100;"), LISTEN };
	struct service *running = NULL;
	struct error error;

	for (size_t i = 0; i < RTE_DIM(accepted); i++) {
		struct service *next = try_service(accepted[i], running, &error);

		if (next == NULL)
			test_die("step %zu: %s", i, error.text);
		service_free(running, next);
		running = next;
	}
	CU_ASSERT_PTR_NULL(try_service(RESOLVER("max_pending = 200;"), running, &error));
	CHECK_TEXT(error.text, "a change of 'resolver.max_pending' needs a restart");
	service_free(running, NULL);
}

static void
an_xtr_id_of_zeros_differs_from_none(void)
{
#define ETR LISTEN "map_servers = ( { address = \"192.0.2.101\"; key = \"k\"; } ); "
	CHECK_TEXT(reload_ddtetr(ETR, ETR "xtr_id = \"00000000000000000000000000000000\";")
			   .refusal.text,
		   "a change of 'xtr_id or site_id' needs a restart");
}

/* State files hold the digest, and ddtd 0.1.0 computed these values. They must never change. */
static void
the_cache_digest_is_that_of_released_state_files(void)
{
	/* clang-format off */
	static const char *const cases[][2] = {
		{ LISTEN, "0195c6ffd72addc63cb2a91490db2ba7a0d96382add3aff817f8880845691041" },
		{ LISTEN Q(resolver = { roots = [ "192.0.2.3", "2001:db8::2" ]; };),
		  "6a39eb450d4471606ac1025a57cc1743bc0b8e8f0a0de1acf73f97639dfb7af0" },
		{ RESOLVER("cache_mappings = true; allow_unsigned = false; allow_sha1 = true;"
			   "trust_anchors = [ \"root.pub\" ];"),
		  "af1b7487ebf09138554e463d950975c2b61e102eec94a0283993fd18f99d68d7" },
		{ LISTEN Q(resolver = {
			starts = ( { prefix = "10.3.0.0/16"; map_servers = [ "192.0.2.5" ]; },
				   { prefix = "[5-7]"; nodes = [ "192.0.2.4", "192.0.2.3" ]; } );
			mappings = ( { prefix = "10.4.0.0/16"; locators = [ "192.0.2.7" ]; } );
			allow_sha1 = true;
			trust_anchors = (
				{ file = "root.pub"; prefixes = [ "[7]", "10.0.0.0/8" ]; },
				"root.pub" ); };),
		  "53c79a2637ebe5c0a5302b7306ab7ef61b20f5299f807b37a101613387ba12bd" },
	};
	/* clang-format on */
	struct error error;
	char *key = text_file_load("tests/fixtures/state-1/root.pub", KEY_FILE_MAX_SIZE, &error);

	if (key == NULL)
		test_die("%s", error.text);
	scratch_file("root.pub", key);
	free(key);
	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		struct config *config = valid_config(cases[i][0]);

		CHECK_TEXT(fingerprint_text(&config->resolver.config_digest).text, cases[i][1]);
		config_free(config);
	}
}

const struct suite settings_suite = {
	"settings",
	(const CU_TestInfo[]){
		TEST(changing_each_setting_has_its_effect),
		TEST(each_bound_is_enforced),
		TEST(each_row_is_complete),
		TEST(defaults_that_are_not_in_a_row_are_as_stated),
		TEST(only_stricter_validation_drops_the_cache),
		TEST(max_pending_is_fixed_from_the_first_resolver_on),
		TEST(an_xtr_id_of_zeros_differs_from_none),
		TEST(the_cache_digest_is_that_of_released_state_files),
		CU_TEST_INFO_NULL,
	},
};
