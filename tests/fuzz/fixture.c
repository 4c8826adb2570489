#include "fixture.h"

#include <limits.h>

#include "support/fake_host.h"

/* The seeds that seeds.py writes depend on these settings. */
#define NODE_SETTINGS                                                                       \
	"listen = [ \"" FUZZ_SERVER "\", \"2001:db8::1\" ];"                                \
	"authoritative = [ \"10.0.0.0/12\", \"2001:db8::/44\", \"[7]\" ];"                  \
	"delegations = ( { prefix = \"10.1.0.0/16\"; nodes = [ \"192.0.2.11\" ]; },"        \
	"  { prefix = \"2001:db8:1::/48\"; map_servers = [ \"2001:db8:ffff::101\" ]; },"    \
	"  { prefix = \"[7]10.1.0.0/16\"; nodes = [ \"192.0.2.11\", \"192.0.2.12\" ]; } );" \
	"hints = ( { prefix = \"[8-15]\"; nodes = [ \"192.0.2.12\" ]; } );"
#define ROLES(site, server, resolver)                                                        \
	NODE_SETTINGS                                                                        \
	"sites = ( { name = \"a\"; key = \"secret\"; more_specifics = true; " site           \
	"    prefixes = [ \"10.4.0.0/14\", \"2001:db8:4::/46\", \"[7]10.4.0.0/14\" ]; },"    \
	"  { name = \"b, \\\"c\\\"\"; key = \"other\"; prefixes = [ \"10.7.0.0/16\" ]; } );" \
	"map_server = { " server " };"                                                       \
	"lisp_sec = { itrs = ( { key = \"itr\"; } ); resolvers = ( \"192.0.2.0/24\" );"      \
	"  map_servers = ( { key = \"server\"; peers = \"192.0.2.101\"; } ); };"             \
	"resolver = { roots = [ \"192.0.2.200\", \"192.0.2.201\" ]; max_pending = 16;"       \
	"  max_pending_per_client = 8; " resolver                                            \
	"  mappings = ( { prefix = \"10.99.0.0/16\"; locators = [ \"203.0.113.9\" ]; } ); };"

static const char *const settings[VARIANT_COUNT] = {
	[VARIANT_PLAIN] = ROLES("", "peers_complete = true;", ""),
	[VARIANT_SECURE] = ROLES("unsigned_trailer = true;", "peers = [ \"192.0.2.102\" ];",
				 "trust_anchors = [ \"key.pub\" ];") //
	"signing = { keys = ( { file = \"key.pem\"; } ); cache_size = 256;"
	"  children = ( { rloc = \"192.0.2.11\"; public_keys = [ \"key.pub\" ]; } ); };",
	[VARIANT_STRICT] = ROLES("replay_protection = true; max_registrations = 4;"
				 "locators = [ \"203.0.113.0/24\" ];",
				 "max_sessions = 1;",
				 "cache_mappings = true; cache_size = 8; serve_stale_s = 600;") //
	"rate_limit = { responses_per_second = 16; exempt = [ \"192.0.2.0/28\" ]; };",
	[VARIANT_NODE] = NODE_SETTINGS,
};

/* clang-format off */
static const char etr_settings[] =
	"listen = [ \"" ETR "\" ]; xtr_id = \"000102030405060708090a0b0c0d0e0f\";"
	"map_servers = ( " SERVER_WITH("key = \"secret\"; lisp_sec = true;") " );"
	"database = ( " ENTRY("10.4.0.0/16", 10) ", "
			ENTRY("10.4.4.0/24", 10) ", "
			ENTRY("[7]2001:db8:4::/48", 10) " );";
/* clang-format on */

struct fuzz_fixture fuzz_fixture;

static void
add_awaited(const struct datagram *datagram, uint64_t nonce)
{
	memmove(fuzz_fixture.awaited + 1, fuzz_fixture.awaited,
		sizeof(fuzz_fixture.awaited) - sizeof(*fuzz_fixture.awaited));
	fuzz_fixture.awaited[0] =
		(struct awaited){ .destination = datagram->to.ip, .nonce = nonce };
}

/* Checks each message that ddtd or the ETR sends, and records those that can be answered. */
static void
check_sent(__rte_unused struct outbox *outbox, const struct datagram *datagram)
{
	enum message_type type = message_type(datagram);
	struct reader reader = reader_on(datagram->data, datagram->size);
	struct request request;

	REQUIRE(datagram->size <= MESSAGE_MAX && codec_check_message(datagram));
	REQUIRE(ip_is_unicast(&datagram->to.ip) && datagram->to.port != 0);
	REQUIRE(ip_is_v4(&datagram->to.ip) == ip_is_v4(&datagram->from.ip));
	REQUIRE(rloc_set_has(&fuzz_fixture.fixture->service->config->listen, &datagram->from.ip) ||
		(fuzz_fixture.etr != NULL &&
		 rloc_set_has(&fuzz_fixture.etr->config->listen, &datagram->from.ip)));
	if (type == ENCAPSULATED && request_parse(datagram, &request) == ACCEPTED)
		add_awaited(datagram, request.nonce);
	else if (type == MAP_REGISTER || type == MAP_NOTIFY)
		add_awaited(datagram, header_read(&reader).nonce);
}

/*
 * Returns a variant's configuration. Loading one takes longer than running most inputs, so each is
 * loaded once and never freed.
 */
static struct config *
config_for(enum variant variant)
{
	static struct config *configs[VARIANT_COUNT];
	struct error error;

	if (configs[variant] == NULL)
		configs[variant] = config_of(settings[variant], &error);
	if (configs[variant] == NULL)
		fuzz_fail(__FILE__, __LINE__, error.text);
	return configs[variant];
}

/* Frees a service, but not its configuration. */
static void
free_service(struct service *service, const struct service *next)
{
	if (service != NULL)
		service->config = NULL;
	service_free(service, next);
}

/* Prepares the daemon fixture for a new input. The fixture is created once and then reused. */
static void
reset_fixture(void)
{
	static struct daemon_fixture *fixture;

	if (fixture == NULL) {
		fixture = fixture_create("");
		service_free(fixture->service, NULL);
		fixture->service = NULL;
		fixture->outbox.send = check_sent;
		fuzz_rewind_randomness();
	}
	fixture->counters = (struct counters){ 0 };
	fixture->responder.sampler = (struct sampler){ 0 };
	memset(&fixture->responder.rrl, 0, sizeof(fixture->responder.rrl));
	fixture->responder.context.now = SECOND;
	fixture->responder.context.unix_time = UNIT_EPOCH;
	fuzz_fixture.fixture = fixture;
}

void
fuzz_fixture_configure(unsigned int variant)
{
	struct service *service;
	struct error error;

	if (fuzz_fixture.fixture == NULL)
		reset_fixture();
	service = service_build(config_for(variant % VARIANT_COUNT), fuzz_fixture.fixture->service,
				&REPLICA_LAYOUT_SINGLE, &error);
	REQUIRE(service != NULL);
	activate_fully(service, &fuzz_fixture.fixture->responder.context);
	signer_configure(service->signer, service->config,
			 &fuzz_fixture.fixture->responder.context);
	free_service(fuzz_fixture.fixture->service, service);
	fuzz_fixture.fixture->responder.service = fuzz_fixture.fixture->service = service;
}

void
fuzz_fixture_populate(void)
{
	static const char *const registered[] = { "10.4.0.0/16", "10.5.0.0/16", "10.5.128.0/17",
						  "2001:db8:4::/48", "[7]10.4.0.0/16" };
	struct daemon_fixture *fixture = fuzz_fixture.fixture;

	if (!fixture->service->config->resolver.enabled)
		return;
	for (size_t i = 0; i < RTE_DIM(registered); i++)
		UDP_REGISTER(fixture, registered[i], .proxy = true, .nonce = i + 1);
	UDP_REGISTER(fixture, "10.6.0.0/16", .nonce = 9);
	fixture_learn(fixture, "10.17.0.0/16", ENTRY_NEGATIVE, ETR);
	fixture_learn(fixture, "10.18.0.0/16", ENTRY_MAPPING, ETR);
	fixture_learn(fixture, "10.19.0.0/16", ENTRY_FORWARD, "192.0.2.101");
	fixture_learn(fixture, "2001:db8:19::/48", ENTRY_FORWARD, "2001:db8:ffff::101");
}

struct etr *
fuzz_fixture_etr(void)
{
	static char path[PATH_MAX];
	struct error error;

	if (fuzz_fixture.etr != NULL)
		return fuzz_fixture.etr;
	if (path[0] == '\0')
		snprintf(path, sizeof(path), "%s", scratch_file("ddtetr.conf", etr_settings));
	fuzz_fixture.etr = etr_create(1000);
	etr_configure(fuzz_fixture.etr, etr_config_load(path, &error),
		      fuzz_fixture.fixture->responder.context.now);
	etr_run(fuzz_fixture.etr, &fuzz_fixture.fixture->responder.context);
	return fuzz_fixture.etr;
}

void
fuzz_fixture_wait(uint8_t number)
{
	fixture_advance(fuzz_fixture.fixture, MILLISECOND << number % 28);
	signer_work(fuzz_fixture.fixture->service->signer,
		    &fuzz_fixture.fixture->responder.context);
	if (fuzz_fixture.etr != NULL)
		etr_run(fuzz_fixture.etr, &fuzz_fixture.fixture->responder.context);
}

void
fuzz_fixture_end(void)
{
	static struct fake_host host;
	struct resolver *resolver = fuzz_fixture.fixture->service->resolver;

	host.service = fuzz_fixture.fixture->service;
	for (int i = 0; i < 200 && resolver != NULL && !TAILQ_EMPTY(&resolver->pending.by_age); i++)
		fixture_advance(fuzz_fixture.fixture, MINUTE);
	REQUIRE(resolver == NULL || fake_host_leaked_walks(&host) == NULL);
	free_service(fuzz_fixture.fixture->service, NULL);
	fuzz_fixture.fixture->service = NULL;
	if (fuzz_fixture.etr != NULL)
		etr_free(fuzz_fixture.etr);
	fuzz_fixture = (struct fuzz_fixture){ 0 };
}
