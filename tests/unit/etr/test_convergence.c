/*
 * Real ETRs and a real server, joined by links that lag, lose and break, with reloads at both ends.
 * Once left alone, the server must hold exactly what is both configured and allowed.
 */
#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

#include "support/etr_fixture.h"

#define ETRS 3
#define SITES 3
#define NETS 4 /* in each site */
#define SERVER_ADDRESS "192.0.2.1"
#define MAX_IN_FLIGHT 256

struct member {
	struct etr *etr;
	struct ip_addr address;
	struct session *session;
	uint8_t ttls[SITES][NETS]; /* 0 if it is not in the database */
	unsigned int key;
};

struct world {
	uint64_t random;
	struct service *service;
	struct counters counters;
	struct context context;
	struct outbox outbox;
	struct member members[ETRS];
	enum {
		ABSENT,
		OLD_KEY,
		BOTH_KEYS,
		NEW_KEY,
		SITE_KINDS
	} sites[SITES];
	struct datagram in_flight[MAX_IN_FLIGHT];
	size_t in_flight_count;
	bool calm;
};

static bool
upset(struct world *world, uint32_t one_in)
{
	return !world->calm && random_below(&world->random, one_in) == 0;
}

static void
post(struct outbox *outbox, const struct datagram *datagram)
{
	struct world *world = container_of(outbox, struct world, outbox);

	if (world->in_flight_count == MAX_IN_FLIGHT || upset(world, 5))
		return;
	world->in_flight[world->in_flight_count] = *datagram;
	world->in_flight[world->in_flight_count++].data =
		memory_copy(datagram->data, datagram->size);
}

static void
deliver(struct world *world)
{
	for (size_t i = 0; i < world->in_flight_count; i++) {
		const struct datagram *datagram = &world->in_flight[i];

		if (message_type(datagram) != MAP_NOTIFY)
			server_handle(world->service->server, datagram, &world->context);
		for (struct member *each = world->members; each < world->members + ETRS; each++)
			if (ip_equal(&each->address, &datagram->to.ip))
				etr_handle(each->etr, datagram, &world->context);
		free((void *)datagram->data);
	}
	world->in_flight_count = 0;
}

static void
reload_server(struct world *world)
{
	static const char *const keys[] = { NULL, "\"k0\"", "\"k0\", \"k1\"", "\"k1\"" };
	char text[TALK_TEXT_SIZE] = "listen = [\"" SERVER_ADDRESS "\"]; sites = (";

	world->sites[random_below(&world->random, SITES)] =
		random_below(&world->random, SITE_KINDS);
	for (int site = 0; site < SITES; site++)
		if (world->sites[site] != ABSENT)
			text_append(text, sizeof(text),
				    "{ name = \"%d\"; prefixes = [\"10.%d.0.0/16\"]; "
				    "more_specifics = true; keys = (%s); },",
				    site, site, keys[world->sites[site]]);
	text_append(text, sizeof(text),
		    "{ name = \"spare\"; key = \"k\"; prefixes = [\"11.0.0.0/8\"]; });");
	world->service = service_of(text, world->service, &world->context);
}

/* The first is a site's whole prefix, and the others are hosts in it. */
static struct xeid
net_of(int site, int net)
{
	char text[32];

	snprintf(text, sizeof(text), "10.%d.0.%d/%d", site, net, net == 0 ? 16 : 32);
	return xeid_of(text);
}

static void
reload_etr(struct world *world, struct member *member)
{
	struct ip_text address = ip_text(&member->address);
	char text[TALK_TEXT_SIZE] = "";
	const char *comma = "";

	member->key ^= upset(world, 8);
	text_append(text, sizeof(text),
		    "listen = [\"%s\"]; map_servers = ({ address = \"" SERVER_ADDRESS
		    "\"; key = \"k%u\"; }); database = (",
		    address.text, member->key);
	for (int i = 0; i < SITES * NETS; i++) {
		uint8_t *ttl = &member->ttls[i / NETS][i % NETS];
		struct xeid prefix = net_of(i / NETS, i % NETS);

		if (upset(world, 3))
			*ttl = random_below(&world->random, 3);
		if (*ttl == 0)
			continue;
		text_append(text, sizeof(text),
			    "%s{ prefix = \"%s\"; ttl = %u; locators = [\"%s\"]; }", comma,
			    xeid_text(&prefix).text, *ttl, address.text);
		comma = ",";
	}
	text_append(text, sizeof(text), ");");
	etr_configure(member->etr, etr_config_of(text), world->context.now);
}

static size_t
some_of(struct world *world, const struct byte_queue *queue)
{
	return upset(world, 2) ? random_below(&world->random, byte_queue_size(queue))
			       : byte_queue_size(queue);
}

static void
serve_link(struct world *world, struct member *member)
{
	struct server *server = world->service->server;
	struct etr_peer *peer = member->etr->peers[0];
	usec_t now = world->context.now;
	struct byte_queue *up = &peer->stream.out, *down;
	size_t size;

	if (peer->link == LINK_WANTED) {
		member->session = session_open(server, &member->address, false, &world->context);
		etr_session_up(member->etr, peer, now);
	}
	if (peer->link == LINK_DOWN)
		return;
	if (peer->link == LINK_ENDING || !session_is_open(member->session) || upset(world, 100)) {
		if (member->session != NULL) {
			session_end(server, member->session, "it broke", &world->context);
			session_closed(server, member->session, now);
		}
		member->session = NULL;
		etr_session_down(member->etr, peer, now);
		return;
	}
	size = some_of(world, up);
	if (size > 0)
		session_receive(server, member->session, up->bytes + up->start, size,
				&world->context);
	byte_queue_consume(up, size);
	down = &member->session->stream.out;
	size = some_of(world, down);
	if (size > 0)
		etr_session_receive(member->etr, peer, down->bytes + down->start, size, now);
	session_sent(server, member->session, size, now);
}

static void
step(struct world *world)
{
	world->context.now += world->calm || upset(world, 10) ? 5 * SECOND : 100 * MILLISECOND;
	if (upset(world, 20))
		reload_server(world);
	for (struct member *each = world->members; each < world->members + ETRS; each++) {
		if (upset(world, 10))
			reload_etr(world, each);
		etr_run(each->etr, &world->context);
		serve_link(world, each);
	}
	deliver(world);
	while (server_run_timers(world->service->server, &world->context) <= world->context.now)
		;
}

/* Returns whether any ETR should have it registered. */
static bool
check_net(const struct world *world, int site, int net)
{
	struct xeid prefix = net_of(site, net);
	const struct registration *registration =
		trie_get(replicas_first(&world->service->server->registrations), &prefix);
	bool wanted = false;

	for (const struct member *each = world->members; each < world->members + ETRS; each++) {
		const struct registrant *found =
			registration != NULL ? registration->registrants : NULL;
		bool allowed = world->sites[site] == BOTH_KEYS ||
			       world->sites[site] == (each->key ? NEW_KEY : OLD_KEY);
		uint32_t ttl = allowed ? each->ttls[site][net] : 0;

		while (found != NULL && !ip_equal(&found->source, &each->address))
			found = found->next;
		CHECK((found != NULL ? found->mapping.ttl : 0) == ttl,
		      "%s from %s should have TTL %u at %lu", xeid_text(&prefix).text,
		      ip_text(&each->address).text, ttl, world->context.now);
		CU_ASSERT(ttl == 0 || (found != NULL && session_is_open(found->session)));
		wanted |= ttl != 0;
	}
	return wanted;
}

static void
check(const struct world *world)
{
	const struct server *server = world->service->server;
	size_t index = 0;

	for (int site = 0; site < SITES; site++) {
		uint32_t count = 0;

		for (int net = 0; net < NETS; net++)
			count += check_net(world, site, net);
		if (world->sites[site] != ABSENT)
			CU_ASSERT_EQUAL(server->sites[index++].registrations, count);
	}
	/* Only open sessions are left, and none of them waits for anything. */
	CU_ASSERT_EQUAL(server_next_timer(server), NEVER);
}

static void
registrations_converge_on_what_is_allowed(void)
{
	static const char *const addresses[ETRS] = { ETR, OTHER_ETR, THIRD_ETR };
	struct world *world = memory_new_aligned(sizeof(*world));

	world->random = 1;
	world->outbox.send = post;
	world->context = (struct context){ SECOND, &world->outbox, &world->counters, UNIT_EPOCH };
	reload_server(world);
	for (int i = 0; i < ETRS; i++) {
		world->members[i] =
			(struct member){ .etr = etr_create(1), .address = ip_of(addresses[i]) };
		reload_etr(world, &world->members[i]);
	}
	for (int round = 0; round < 40; round++) {
		for (int i = 0; i < 220; i++) {
			world->calm = i >= 120;
			step(world);
		}
		check(world);
	}
	CU_ASSERT(world->counters.values[COUNT_SESSIONS_CLOSED] > 10);
	CU_ASSERT(world->counters.values[COUNT_HOST_MOVES] > 10);
	deliver(world);
	for (int i = 0; i < ETRS; i++)
		etr_free(world->members[i].etr);
	service_free(world->service, NULL);
	free(world);
}

const struct suite convergence_suite = {
	"convergence",
	(const CU_TestInfo[]){
		TEST(registrations_converge_on_what_is_allowed),
		CU_TEST_INFO_NULL,
	},
};
