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

struct fuzz_fixture {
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
upset(struct fuzz_fixture *fuzz_fixture, uint32_t one_in)
{
	return !fuzz_fixture->calm && random_below(&fuzz_fixture->random, one_in) == 0;
}

static void
post(struct outbox *outbox, const struct datagram *datagram)
{
	struct fuzz_fixture *fuzz_fixture = container_of(outbox, struct fuzz_fixture, outbox);

	if (fuzz_fixture->in_flight_count == MAX_IN_FLIGHT || upset(fuzz_fixture, 5))
		return;
	fuzz_fixture->in_flight[fuzz_fixture->in_flight_count] = *datagram;
	fuzz_fixture->in_flight[fuzz_fixture->in_flight_count++].data =
		memory_copy(datagram->data, datagram->size);
}

static void
deliver(struct fuzz_fixture *fuzz_fixture)
{
	for (size_t i = 0; i < fuzz_fixture->in_flight_count; i++) {
		const struct datagram *datagram = &fuzz_fixture->in_flight[i];

		if (message_type(datagram) != MAP_NOTIFY)
			server_handle(fuzz_fixture->service->server, datagram,
				      &fuzz_fixture->context);
		for (struct member *each = fuzz_fixture->members;
		     each < fuzz_fixture->members + ETRS; each++)
			if (ip_equal(&each->address, &datagram->to.ip))
				etr_handle(each->etr, datagram, &fuzz_fixture->context);
		free((void *)datagram->data);
	}
	fuzz_fixture->in_flight_count = 0;
}

static void
reload_server(struct fuzz_fixture *fuzz_fixture)
{
	static const char *const keys[] = { NULL, "\"k0\"", "\"k0\", \"k1\"", "\"k1\"" };
	char text[ETR_TEXT_SIZE] = "listen = [\"" SERVER_ADDRESS "\"]; sites = (";

	fuzz_fixture->sites[random_below(&fuzz_fixture->random, SITES)] =
		random_below(&fuzz_fixture->random, SITE_KINDS);
	for (int site = 0; site < SITES; site++)
		if (fuzz_fixture->sites[site] != ABSENT)
			text_append(text, sizeof(text),
				    "{ name = \"%d\"; prefixes = [\"10.%d.0.0/16\"]; "
				    "more_specifics = true; keys = (%s); },",
				    site, site, keys[fuzz_fixture->sites[site]]);
	text_append(text, sizeof(text),
		    "{ name = \"spare\"; key = \"k\"; prefixes = [\"11.0.0.0/8\"]; });");
	fuzz_fixture->service = service_of(text, fuzz_fixture->service, &fuzz_fixture->context);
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
reload_etr(struct fuzz_fixture *fuzz_fixture, struct member *member)
{
	struct ip_text address = ip_text(&member->address);
	char text[ETR_TEXT_SIZE] = "";
	const char *comma = "";

	member->key ^= upset(fuzz_fixture, 8);
	text_append(text, sizeof(text),
		    "listen = [\"%s\"]; map_servers = ({ address = \"" SERVER_ADDRESS
		    "\"; key = \"k%u\"; }); database = (",
		    address.text, member->key);
	for (int i = 0; i < SITES * NETS; i++) {
		uint8_t *ttl = &member->ttls[i / NETS][i % NETS];
		struct xeid prefix = net_of(i / NETS, i % NETS);

		if (upset(fuzz_fixture, 3))
			*ttl = random_below(&fuzz_fixture->random, 3);
		if (*ttl == 0)
			continue;
		text_append(text, sizeof(text),
			    "%s{ prefix = \"%s\"; ttl = %u; locators = [\"%s\"]; }", comma,
			    xeid_text(&prefix).text, *ttl, address.text);
		comma = ",";
	}
	text_append(text, sizeof(text), ");");
	etr_configure(member->etr, etr_config_of(text), fuzz_fixture->context.now);
}

static size_t
some_of(struct fuzz_fixture *fuzz_fixture, const struct byte_queue *queue)
{
	return upset(fuzz_fixture, 2) ? random_below(&fuzz_fixture->random, byte_queue_size(queue))
				      : byte_queue_size(queue);
}

static void
serve_link(struct fuzz_fixture *fuzz_fixture, struct member *member)
{
	struct server *server = fuzz_fixture->service->server;
	struct etr_map_server *peer = member->etr->peers[0];
	usec_t now = fuzz_fixture->context.now;
	struct byte_queue *up = &peer->stream.out, *down;
	size_t size;

	if (peer->link == LINK_WANTED) {
		member->session =
			session_open(server, &member->address, false, &fuzz_fixture->context);
		etr_session_up(member->etr, peer, now);
	}
	if (peer->link == LINK_DOWN)
		return;
	if (peer->link == LINK_ENDING || !session_is_open(member->session) ||
	    upset(fuzz_fixture, 100)) {
		if (member->session != NULL) {
			session_end(server, member->session, "it broke", &fuzz_fixture->context);
			session_closed(server, member->session, now);
		}
		member->session = NULL;
		etr_session_down(member->etr, peer, now);
		return;
	}
	size = some_of(fuzz_fixture, up);
	if (size > 0)
		session_receive(server, member->session, up->bytes + up->start, size,
				&fuzz_fixture->context);
	byte_queue_consume(up, size);
	down = &member->session->stream.out;
	size = some_of(fuzz_fixture, down);
	if (size > 0)
		etr_session_receive(member->etr, peer, down->bytes + down->start, size, now);
	session_sent(server, member->session, size, now);
}

static void
step(struct fuzz_fixture *fuzz_fixture)
{
	fuzz_fixture->context.now +=
		fuzz_fixture->calm || upset(fuzz_fixture, 10) ? 5 * SECOND : 100 * MILLISECOND;
	if (upset(fuzz_fixture, 20))
		reload_server(fuzz_fixture);
	for (struct member *each = fuzz_fixture->members; each < fuzz_fixture->members + ETRS;
	     each++) {
		if (upset(fuzz_fixture, 10))
			reload_etr(fuzz_fixture, each);
		etr_run(each->etr, &fuzz_fixture->context);
		serve_link(fuzz_fixture, each);
	}
	deliver(fuzz_fixture);
	while (server_run_timers(fuzz_fixture->service->server, &fuzz_fixture->context) <=
	       fuzz_fixture->context.now)
		;
}

/* Returns whether any ETR should have it registered. */
static bool
check_net(const struct fuzz_fixture *fuzz_fixture, int site, int net)
{
	struct xeid prefix = net_of(site, net);
	const struct registration *registration =
		trie_get(replicas_first(&fuzz_fixture->service->server->registrations), &prefix);
	bool wanted = false;

	for (const struct member *each = fuzz_fixture->members; each < fuzz_fixture->members + ETRS;
	     each++) {
		const struct registrant *found =
			registration != NULL ? registration->registrants : NULL;
		bool allowed = fuzz_fixture->sites[site] == BOTH_KEYS ||
			       fuzz_fixture->sites[site] == (each->key ? NEW_KEY : OLD_KEY);
		uint32_t ttl = allowed ? each->ttls[site][net] : 0;

		while (found != NULL && !ip_equal(&found->source, &each->address))
			found = found->next;
		CHECK((found != NULL ? found->mapping.ttl : 0) == ttl,
		      "%s from %s should have TTL %u at %lu", xeid_text(&prefix).text,
		      ip_text(&each->address).text, ttl, fuzz_fixture->context.now);
		CU_ASSERT(ttl == 0 || (found != NULL && session_is_open(found->session)));
		wanted |= ttl != 0;
	}
	return wanted;
}

static void
check(const struct fuzz_fixture *fuzz_fixture)
{
	const struct server *server = fuzz_fixture->service->server;
	size_t index = 0;

	for (int site = 0; site < SITES; site++) {
		uint32_t count = 0;

		for (int net = 0; net < NETS; net++)
			count += check_net(fuzz_fixture, site, net);
		if (fuzz_fixture->sites[site] != ABSENT)
			CU_ASSERT_EQUAL(server->sites[index++].registrations, count);
	}
	/* Only open sessions are left, and none of them waits for anything. */
	CU_ASSERT_EQUAL(server_next_timer(server), NEVER);
}

static void
registrations_converge_on_what_is_allowed(void)
{
	static const char *const addresses[ETRS] = { ETR, OTHER_ETR, THIRD_ETR };
	struct fuzz_fixture *fuzz_fixture = memory_new_aligned(sizeof(*fuzz_fixture));

	fuzz_fixture->random = 1;
	fuzz_fixture->outbox.send = post;
	fuzz_fixture->context = (struct context){ SECOND, &fuzz_fixture->outbox,
						  &fuzz_fixture->counters, UNIT_EPOCH };
	reload_server(fuzz_fixture);
	for (int i = 0; i < ETRS; i++) {
		fuzz_fixture->members[i] =
			(struct member){ .etr = etr_create(1), .address = ip_of(addresses[i]) };
		reload_etr(fuzz_fixture, &fuzz_fixture->members[i]);
	}
	for (int round = 0; round < 40; round++) {
		for (int i = 0; i < 220; i++) {
			fuzz_fixture->calm = i >= 120;
			step(fuzz_fixture);
		}
		check(fuzz_fixture);
	}
	CU_ASSERT(fuzz_fixture->counters.values[COUNT_SESSIONS_CLOSED] > 10);
	CU_ASSERT(fuzz_fixture->counters.values[COUNT_HOST_MOVES] > 10);
	deliver(fuzz_fixture);
	for (int i = 0; i < ETRS; i++)
		etr_free(fuzz_fixture->members[i].etr);
	service_free(fuzz_fixture->service, NULL);
	free(fuzz_fixture);
}

const struct suite convergence_suite = {
	"convergence",
	(const CU_TestInfo[]){
		TEST(registrations_converge_on_what_is_allowed),
		CU_TEST_INFO_NULL,
	},
};
