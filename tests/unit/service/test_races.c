/*
 * Workers answer from the real tables while the registrations, the cache, the signed records and
 * the configuration all change. Each entry's locator encodes its prefix and version, so a torn or
 * reused entry gives a wrong answer. One worker also stalls during a whole iteration of changes
 * while it holds its responses, and then checks that they still encode to the same bytes.
 */
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_rcu_qsbr.h>

#include "support/etr_client.h"
#include "support/referral_builder.h"

#define WORKERS 2
#define ITERATIONS 24
#define CHANGES 400 /* in an iteration; too few to fill `rcu_defer` while a worker stalls */
#define PREFIXES 8  /* in each area; the first half are replaced, but never removed */
#define ANSWER_ROOM 1024

/* Area A has the prefixes 10.A.N.0/24, whose locators are 2001:db8:A:N::VERSION. */
enum area {
	DELEGATED,
	SIGNED,
	REGISTERED,
	CACHED,
	AREAS,
};

/* One request of a worker, and its answer. */
struct exchange {
	struct responder responder;
	struct outbox outbox;
	struct job job;
	uint8_t request[128], answer[ANSWER_ROOM];
	size_t answer_size;
};

struct worker {
	pthread_t thread;
	unsigned int id;
	struct verifier *verifier;
	struct counters counters;
	struct exchange exchanges[AREAS];
	atomic_ulong iterations;
	unsigned long wrong[AREAS], right[AREAS], held[AREAS];
};

static struct race {
	struct daemon_fixture *fixture; /* the writer's */
	struct rte_rcu_qsbr *rcu;
	struct replica_layout layout;
	_Atomic(const struct service *) service;
	atomic_bool done, stall, stalled;
} race;

static struct xeid_text
prefix_in(enum area area, unsigned int number)
{
	struct xeid_text prefix;

	snprintf(prefix.text, sizeof(prefix.text), "10.%u.%u.0/24", area, number);
	return prefix;
}

static struct ip_text
locator_in(enum area area, unsigned int number, unsigned int version)
{
	struct ip_text locator;

	snprintf(locator.text, sizeof(locator.text), "2001:db8:%x:%x::%x", area, number, version);
	return locator;
}

static void
save_answer(struct outbox *outbox, const struct datagram *datagram)
{
	struct exchange *exchange = container_of(outbox, struct exchange, outbox);

	exchange->answer_size = RTE_MIN(datagram->size, sizeof(exchange->answer));
	memcpy(exchange->answer, datagram->data, exchange->answer_size);
}

static bool
is_signed(struct worker *worker, const struct record_bytes *bytes)
{
	struct reader signatures = signatures_reader(bytes);
	uint8_t covered[ANSWER_ROOM];
	struct signature signature;

	return signature_read(&signatures, &signature) &&
	       verifier_check(worker->verifier, test_key('a'), &signature, covered,
			      signature_covered(bytes, &signature, covered));
}

static bool
is_right(struct worker *worker, enum area area, unsigned int number)
{
	const struct exchange *exchange = &worker->exchanges[area];
	struct xeid prefix = xeid_of(prefix_in(area, number).text);
	struct record_bytes bytes;
	struct locator locator;
	struct reader locators;
	struct answer answer;
	struct record record;
	struct ip_addr expected;
	unsigned int version;

	if (answer_parse(
		    &(struct datagram){ .data = exchange->answer, .size = exchange->answer_size },
		    &answer) != ACCEPTED ||
	    !answer_next_signed(&answer, &record, &bytes))
		return false;
	locators = locators_reader(&record.locators);
	if (!locator_read(&locators, &locator))
		return area == REGISTERED && number >= PREFIXES / 2 &&
		       xeid_covers(&record.eid.prefix, &prefix);
	version = area == DELEGATED    ? exchange->responder.service->config->delegation_ttl
		  : area == SIGNED     ? record.ttl
		  : area == REGISTERED ? record.version
				       : load_u16(locator.ip.bytes + IPV6_SIZE - 2);
	expected = ip_of(locator_in(area, number, version).text);
	return xeid_equal(&record.eid.prefix, &prefix) && ip_equal(&locator.ip, &expected) &&
	       (area != SIGNED || is_signed(worker, &bytes));
}

/* Answers one request. Returns false if it is punted, for a missing signature or cache entry. */
static bool
ask(struct worker *worker, enum area area, unsigned int number)
{
	struct exchange *exchange = &worker->exchanges[area];
	struct writer writer = writer_on(exchange->request, sizeof(exchange->request));
	struct xeid prefix = xeid_of(prefix_in(area, number).text);
	struct endpoint client = { ip_of(FIXTURE_CLIENT), FIXTURE_CLIENT_PORT };

	request_write(&writer, &(struct eid){ xeid_host(&prefix), false }, 7, &client,
		      area <= SIGNED);
	exchange->job.datagram = (struct datagram){ .from = client,
						    .to = { ip_of("192.0.2.1"), LISP_PORT },
						    .data = exchange->request,
						    .size = writer_size(&writer) };
	exchange->answer_size = 0;
	exchange->responder.service = race.service;
	responder_prepare(&exchange->responder, &exchange->job, 1);
	if (responder_answer(&exchange->responder, &exchange->job) != PUNT_NONE) {
		worker->wrong[area] += area == DELEGATED || area == REGISTERED;
		return false;
	}
	(is_right(worker, area, number) ? worker->right : worker->wrong)[area]++;
	return true;
}

/* A response points into the tables, and must stay valid until the worker is quiescent. */
static void
stall(struct worker *worker, const bool *answered)
{
	race.stalled = true;
	while (race.stall)
		usleep(100);
	usleep(2000); /* gives a writer that wrongly does not wait the time to free something */
	for (enum area area = 0; area < AREAS; area++) {
		struct exchange *exchange = &worker->exchanges[area];
		uint8_t before[ANSWER_ROOM];

		if (!answered[area])
			continue;
		memcpy(before, exchange->answer, sizeof(before));
		response_send(&exchange->responder.response, &exchange->job.request,
			      &exchange->job.datagram, &exchange->responder.service->config->listen,
			      &exchange->responder.context);
		worker->wrong[area] += memcmp(before, exchange->answer, sizeof(before)) != 0;
		worker->held[area]++;
	}
	race.stalled = false;
}

static void *
work(void *argument)
{
	struct worker *worker = argument;

	rte_rcu_qsbr_thread_online(race.rcu, worker->id);
	for (; !race.done; worker->iterations++) {
		bool stalls = worker->id == 0 && race.stall, answered[AREAS];

		for (enum area area = 0; area < AREAS; area++)
			answered[area] =
				ask(worker, area, stalls ? 0 : worker->iterations % PREFIXES);
		if (stalls)
			stall(worker, answered);
		rte_rcu_qsbr_quiescent(race.rcu, worker->id);
	}
	rte_rcu_qsbr_thread_offline(race.rcu, worker->id);
	return NULL;
}

/* Installs a new service. Returns the old one, which workers may still be using. */
static struct service *
reload(unsigned int version)
{
	struct service *old = race.fixture->service, *next = NULL;
	char text[4096] = "";
	struct config *config;
	struct error error;

	text_append(
		text, sizeof(text),
		"listen = [ \"192.0.2.1\", \"2001:db8::1\" ]; delegation_ttl = %u;"
		"authoritative = [ \"10.0.0.0/15\" ];"
		"resolver = { roots = [ \"192.0.2.200\" ]; max_pending = 64; };"
		"signing = { keys = ( { file = \"a.pem\"; prefixes = [ \"10.1.0.0/16\" ]; } ); };"
		"%s delegations = (",
		version, SITE_WITH("\"10.2.0.0/16\"", OPEN));
	for (unsigned int i = 0; i < 2 * PREFIXES; i++)
		text_append(text, sizeof(text), "{ prefix = \"%s\"; nodes = [ \"%s\" ]; },",
			    prefix_in(i % 2, i / 2).text, locator_in(i % 2, i / 2, version).text);
	text_append(text, sizeof(text), ");");
	if ((config = config_of(text, &error)) == NULL ||
	    (next = service_build(config, old, &race.layout, &error)) == NULL)
		test_die("%s", error.text);
	activate_fully(next, &race.fixture->responder.context);
	race.service = race.fixture->responder.service = race.fixture->service = next;
	signer_configure(next->signer, config, &race.fixture->responder.context);
	while (signer_work(next->signer, &race.fixture->responder.context))
		rcu_defer_collect(race.layout.signer_rcu_defer);
	return old;
}

static void
change(unsigned int number, unsigned int version, bool remove)
{
	struct xeid cached = xeid_of(prefix_in(CACHED, number).text);

	UDP_REGISTER(race.fixture, prefix_in(REGISTERED, number).text, .proxy = true,
		     .withdraw = remove, .version = version,
		     .locator = locator_in(REGISTERED, number, version).text);
	if (remove)
		cache_flush(&race.fixture->service->resolver->cache, &cached);
	else
		fixture_learn(race.fixture, prefix_in(CACHED, number).text, ENTRY_MAPPING,
			      locator_in(CACHED, number, version).text);
	rcu_defer_collect(race.layout.rcu_defer);
}

static void
run_iteration(unsigned int iteration, const struct worker *other, uint64_t *random)
{
	struct service *old;

	race.stall = iteration % 2 == 0;
	while (race.stalled != race.stall)
		usleep(100);
	for (unsigned int i = 1; i <= CHANGES; i++) {
		unsigned int number = random_below(random, PREFIXES);
		unsigned long iterations = other->iterations;

		change(number, i, number >= PREFIXES / 2 && random_below(random, 2) == 0);
		while (i % 100 == 0 && other->iterations == iterations)
			usleep(100);
	}
	old = reload(iteration + 2);
	race.stall = false;
	rte_rcu_qsbr_synchronize(race.rcu, RTE_QSBR_THRID_INVALID);
	service_free(old, race.fixture->service);
}

static struct worker *
start_worker(unsigned int id)
{
	struct worker *worker = memory_new_aligned(sizeof(*worker));

	worker->id = id;
	worker->verifier = verifier_create();
	for (struct exchange *each = worker->exchanges; each < worker->exchanges + AREAS; each++) {
		each->outbox.send = save_answer;
		each->responder.replica = id;
		each->responder.context = race.fixture->responder.context;
		each->responder.context.outbox = &each->outbox;
		each->responder.context.counters = &worker->counters;
	}
	rte_rcu_qsbr_thread_register(race.rcu, id);
	if (pthread_create(&worker->thread, NULL, work, worker) != 0)
		test_die("cannot start a thread");
	return worker;
}

static void
finish_worker(struct worker *worker)
{
	pthread_join(worker->thread, NULL);
	for (enum area area = 0; area < AREAS; area++)
		CHECK(worker->wrong[area] == 0 && worker->right[area] > 0 &&
			      (worker->id != 0 || worker->held[area] == ITERATIONS / 2),
		      "worker %u, area %u: %lu wrong, %lu right, %lu held", worker->id, area,
		      worker->wrong[area], worker->right[area], worker->held[area]);
	verifier_free(worker->verifier);
	free(worker);
}

static void
workers_never_see_a_torn_or_freed_entry(void)
{
	struct worker *workers[WORKERS];
	uint64_t random = 4342;

	test_key('a');
	race.rcu = memory_new_aligned(rte_rcu_qsbr_get_memsize(WORKERS));
	rte_rcu_qsbr_init(race.rcu, WORKERS);
	race.layout = (struct replica_layout){ WORKERS,
					       { NUMA_ANY, NUMA_ANY },
					       rcu_defer_create("race_tables", race.rcu),
					       rcu_defer_create("race_signed", race.rcu) };
	race.fixture = fixture_create("");
	service_free(race.fixture->service, NULL);
	race.fixture->service = NULL;
	reload(1);
	for (unsigned int number = 0; number < PREFIXES; number++)
		change(number, 1, false);

	for (unsigned int id = 0; id < WORKERS; id++)
		workers[id] = start_worker(id);
	for (unsigned int iteration = 0; iteration < ITERATIONS; iteration++)
		run_iteration(iteration, workers[1], &random);
	race.done = true;
	for (unsigned int id = 0; id < WORKERS; id++)
		finish_worker(workers[id]);

	rcu_defer_destroy(race.layout.rcu_defer);
	rcu_defer_destroy(race.layout.signer_rcu_defer);
	fixture_free(race.fixture);
	free(race.rcu);
}

const struct suite races_suite = {
	"races",
	(const CU_TestInfo[]){
		TEST(workers_never_see_a_torn_or_freed_entry),
		CU_TEST_INFO_NULL,
	},
};
