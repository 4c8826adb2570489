/*
 * A random test of real ETRs and a real Map-Server. Their network delays and loses messages and
 * breaks sessions, and both ends reload. Once the faults stop, the Map-Server must hold exactly the
 * prefixes that an ETR has configured and a site allows.
 */
#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

#include "support/etr_fixture.h"

#define ETRS 3
#define SITES 3
#define PREFIXES 4 /* in each site */
#define SERVER_ADDRESS "192.0.2.1"
#define MAX_IN_FLIGHT 256

struct simulated_etr {
	struct etr *etr;
	struct ip_addr address;
	struct session *session;
	uint8_t ttls[SITES][PREFIXES]; /* 0 if it is not in the database */
	unsigned int key;
};

struct simulated_lan {
	uint64_t random;
	struct service *service;
	struct counters counters;
	struct context context;
	struct outbox outbox;
	struct simulated_etr hosts[ETRS];
	enum {
		ABSENT,
		OLD_KEY,
		BOTH_KEYS,
		NEW_KEY,
		SITE_KINDS
	} sites[SITES];
	struct datagram in_flight[MAX_IN_FLIGHT];
	size_t in_flight_count;
	bool stable; /* no more faults or reloads happen */
};

/* Returns true with a chance of one in `one_in`, but never once the network is stable. */
static bool
happens(struct simulated_lan *lan, uint32_t one_in)
{
	return !lan->stable && random_below(&lan->random, one_in) == 0;
}

static void
send_datagram(struct outbox *outbox, const struct datagram *datagram)
{
	struct simulated_lan *lan = container_of(outbox, struct simulated_lan, outbox);

	if (lan->in_flight_count == MAX_IN_FLIGHT || happens(lan, 5))
		return;
	lan->in_flight[lan->in_flight_count] = *datagram;
	lan->in_flight[lan->in_flight_count++].data = memory_copy(datagram->data, datagram->size);
}

static void
deliver(struct simulated_lan *lan)
{
	for (size_t i = 0; i < lan->in_flight_count; i++) {
		const struct datagram *datagram = &lan->in_flight[i];

		if (message_type(datagram) != MAP_NOTIFY)
			server_handle(lan->service->server, datagram, &lan->context);
		for (struct simulated_etr *each = lan->hosts; each < lan->hosts + ETRS; each++)
			if (ip_equal(&each->address, &datagram->to.ip))
				etr_handle(each->etr, datagram, &lan->context);
		free((void *)datagram->data);
	}
	lan->in_flight_count = 0;
}

static void
reload_server(struct simulated_lan *lan)
{
	static const char *const keys[] = { NULL, "\"k0\"", "\"k0\", \"k1\"", "\"k1\"" };
	char text[ETR_TEXT_SIZE] = "listen = [\"" SERVER_ADDRESS "\"]; sites = (";

	lan->sites[random_below(&lan->random, SITES)] = random_below(&lan->random, SITE_KINDS);
	for (int site = 0; site < SITES; site++)
		if (lan->sites[site] != ABSENT)
			text_append(text, sizeof(text),
				    "{ name = \"%d\"; prefixes = [\"10.%d.0.0/16\"]; "
				    "more_specifics = true; keys = (%s); },",
				    site, site, keys[lan->sites[site]]);
	text_append(text, sizeof(text),
		    "{ name = \"spare\"; key = \"k\"; prefixes = [\"11.0.0.0/8\"]; });");
	lan->service = service_of(text, lan->service, &lan->context);
}

/* Returns a prefix of a site. Number 0 is the site's whole prefix, and the others are hosts. */
static struct xeid
prefix_of(int site, int number)
{
	char text[32];

	snprintf(text, sizeof(text), "10.%d.0.%d/%d", site, number, number == 0 ? 16 : 32);
	return xeid_of(text);
}

static void
reload_etr(struct simulated_lan *lan, struct simulated_etr *host)
{
	struct ip_text address = ip_text(&host->address);
	char text[ETR_TEXT_SIZE] = "";
	const char *comma = "";

	host->key ^= happens(lan, 8);
	text_append(text, sizeof(text),
		    "listen = [\"%s\"]; map_servers = ({ address = \"" SERVER_ADDRESS
		    "\"; key = \"k%u\"; }); database = (",
		    address.text, host->key);
	for (int i = 0; i < SITES * PREFIXES; i++) {
		uint8_t *ttl = &host->ttls[i / PREFIXES][i % PREFIXES];
		struct xeid prefix = prefix_of(i / PREFIXES, i % PREFIXES);

		if (happens(lan, 3))
			*ttl = random_below(&lan->random, 3);
		if (*ttl == 0)
			continue;
		text_append(text, sizeof(text),
			    "%s{ prefix = \"%s\"; ttl = %u; locators = [\"%s\"]; }", comma,
			    xeid_text(&prefix).text, *ttl, address.text);
		comma = ",";
	}
	text_append(text, sizeof(text), ");");
	etr_configure(host->etr, etr_config_of(text), lan->context.now);
}

static size_t
bytes_to_deliver(struct simulated_lan *lan, const struct byte_queue *queue)
{
	return happens(lan, 2) ? random_below(&lan->random, byte_queue_size(queue))
			       : byte_queue_size(queue);
}

static void
serve_session(struct simulated_lan *lan, struct simulated_etr *host)
{
	struct server *server = lan->service->server;
	struct etr_map_server *map_server = host->etr->map_servers[0];
	usec_t now = lan->context.now;
	struct byte_queue *up = &map_server->stream.out, *down;
	size_t size;

	if (map_server->session_state == ETR_SESSION_WANTED) {
		host->session = session_open(server, &host->address, false, &lan->context);
		etr_session_up(host->etr, map_server, now);
	}
	if (map_server->session_state == ETR_SESSION_DOWN)
		return;
	if (map_server->session_state == ETR_SESSION_ENDING || !session_is_open(host->session) ||
	    happens(lan, 100)) {
		if (host->session != NULL) {
			session_end(server, host->session, "it broke", &lan->context);
			session_closed(server, host->session, now);
		}
		host->session = NULL;
		etr_session_down(host->etr, map_server, now);
		return;
	}
	size = bytes_to_deliver(lan, up);
	if (size > 0)
		session_receive(server, host->session, up->bytes + up->start, size, &lan->context);
	byte_queue_consume(up, size);
	down = &host->session->stream.out;
	size = bytes_to_deliver(lan, down);
	if (size > 0)
		etr_session_receive(host->etr, map_server, down->bytes + down->start, size, now);
	session_sent(server, host->session, size, &lan->context);
}

static void
step(struct simulated_lan *lan)
{
	lan->context.now += lan->stable || happens(lan, 10) ? 5 * SECOND : 100 * MILLISECOND;
	if (happens(lan, 20))
		reload_server(lan);
	for (struct simulated_etr *each = lan->hosts; each < lan->hosts + ETRS; each++) {
		if (happens(lan, 10))
			reload_etr(lan, each);
		etr_run(each->etr, &lan->context);
		serve_session(lan, each);
	}
	deliver(lan);
	while (server_run_timers(lan->service->server, &lan->context) <= lan->context.now)
		;
}

/* Checks each ETR's registrant for a prefix. Returns whether any ETR should have one. */
static bool
check_prefix(const struct simulated_lan *lan, int site, int number)
{
	struct xeid prefix = prefix_of(site, number);
	const struct registration *registration =
		trie_get(replicas_first(&lan->service->server->registrations), &prefix);
	bool wanted = false;

	for (const struct simulated_etr *each = lan->hosts; each < lan->hosts + ETRS; each++) {
		const struct registrant *found =
			registration != NULL ? registration->registrants : NULL;
		bool allowed = lan->sites[site] == BOTH_KEYS ||
			       lan->sites[site] == (each->key ? NEW_KEY : OLD_KEY);
		uint32_t ttl = allowed ? each->ttls[site][number] : 0;

		while (found != NULL && !ip_equal(&found->source, &each->address))
			found = found->next;
		CHECK((found != NULL ? found->mapping.ttl : 0) == ttl,
		      "%s from %s should have TTL %u at %lu", xeid_text(&prefix).text,
		      ip_text(&each->address).text, ttl, lan->context.now);
		CU_ASSERT(ttl == 0 || (found != NULL && session_is_open(found->session)));
		wanted |= ttl != 0;
	}
	return wanted;
}

static void
check(const struct simulated_lan *lan)
{
	const struct server *server = lan->service->server;
	size_t index = 0;

	for (int site = 0; site < SITES; site++) {
		uint32_t count = 0;

		for (int number = 0; number < PREFIXES; number++)
			count += check_prefix(lan, site, number);
		if (lan->sites[site] != ABSENT)
			CU_ASSERT_EQUAL(server->sites->by_index[index++]->registrations, count);
	}
	/* Only open sessions are left, and none of them waits for anything. */
	CU_ASSERT_EQUAL(server_next_timer(server), NEVER);
}

static void
registrations_converge_on_what_is_allowed(void)
{
	static const char *const addresses[ETRS] = { ETR, OTHER_ETR, THIRD_ETR };
	struct simulated_lan *lan = memory_new_aligned(sizeof(*lan));

	lan->random = 1;
	lan->outbox.send = send_datagram;
	lan->context = (struct context){
		.now = SECOND,
		.outbox = &lan->outbox,
		.counters = &lan->counters,
		.unix_time = UNIT_EPOCH,
	};
	reload_server(lan);
	for (int i = 0; i < ETRS; i++) {
		lan->hosts[i] = (struct simulated_etr){ .etr = etr_create(1),
							.address = ip_of(addresses[i]) };
		reload_etr(lan, &lan->hosts[i]);
	}
	for (int pass = 0; pass < 40; pass++) {
		for (int i = 0; i < 220; i++) {
			lan->stable = i >= 120;
			step(lan);
		}
		check(lan);
	}
	CU_ASSERT(lan->counters.values[COUNT_SESSIONS_CLOSED] > 10);
	CU_ASSERT(lan->counters.values[COUNT_HOST_MOVES] > 10);
	deliver(lan);
	for (int i = 0; i < ETRS; i++)
		etr_free(lan->hosts[i].etr);
	service_free(lan->service, NULL);
	free(lan);
}

const struct suite convergence_suite = {
	"convergence",
	(const CU_TestInfo[]){
		TEST(registrations_converge_on_what_is_allowed),
		CU_TEST_INFO_NULL,
	},
};
