/* Tests of the rings that carry datagrams between threads. */
#include <pthread.h>
#include <sched.h>

#include "dataplane/msg_ring.h"
#include "support/unit.h"

#define PRODUCERS 3
#define PER_PRODUCER 2000

/*
 * What the consumer expects. A test datagram's source port names its producer, and its destination
 * port is its serial number. Its addresses and contents follow from those two.
 */
struct consumer {
	size_t size; /* of every datagram, or SIZE_MAX if size_of() gives each one's size */
	unsigned int next[PRODUCERS], wrong;
};

struct producer {
	struct msg_ring *ring;
	unsigned int id;
	pthread_t thread;
};

static uint8_t pattern[MESSAGE_MAX + 1024];

static size_t
size_of(unsigned int number)
{
	return number * 37 % 300;
}

static struct datagram
datagram_of(unsigned int sender, unsigned int number, size_t size)
{
	return (struct datagram){
		.from = { .ip.halves = { number, ~number }, .port = sender },
		.to = { .ip.halves = { ~sender, sender }, .port = number },
		.data = pattern + sender * 256 + number % 256,
		.size = size,
	};
}

static bool
put(struct msg_ring *ring, unsigned int sender, unsigned int number, size_t size)
{
	struct datagram datagram = datagram_of(sender, number, size);

	return msg_ring_put(ring, &datagram, 0);
}

static void
receive(void *context, const struct datagram *got)
{
	struct consumer *consumer = context;
	unsigned int sender = got->from.port % PRODUCERS, number = consumer->next[sender]++;
	struct datagram sent = datagram_of(
		sender, number, consumer->size != SIZE_MAX ? consumer->size : size_of(number));

	consumer->wrong += got->from.port != sender || got->to.port != number ||
			   !ip_equal(&got->from.ip, &sent.from.ip) ||
			   !ip_equal(&got->to.ip, &sent.to.ip) || got->size != sent.size ||
			   memcmp(got->data, sent.data, sent.size) != 0;
}

static struct msg_ring
ring_of(unsigned int size)
{
	struct msg_ring ring;
	uint64_t random = 1;

	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = random_next(&random);
	if (msg_ring_init(&ring, "test", size) < 0)
		test_die("no memory for a ring");
	return ring;
}

/* The large datagrams go round the ring many times, and wrap at different places. */
static void
every_size_around_the_edges_comes_out_whole(void)
{
	struct msg_ring ring = ring_of(2048);
	struct consumer consumer = { 0 };

	for (size_t size = 0; size <= MESSAGE_MAX;
	     size = size == 300 ? MESSAGE_MAX - 130 : size + 1) {
		consumer.size = size;
		CHECK(put(&ring, 0, consumer.next[0], size) &&
			      msg_ring_drain(&ring, 2, receive, &consumer) == 1 &&
			      consumer.wrong == 0 && msg_ring_length(&ring) == 0,
		      "size %zu", size);
	}
	CU_ASSERT_FALSE(put(&ring, 0, 0, MESSAGE_MAX + 1));
	CU_ASSERT_EQUAL(msg_ring_length(&ring), 0);
	msg_ring_release(&ring);
}

static void
a_full_ring_refuses_all_of_a_datagram(void)
{
	struct msg_ring ring = ring_of(16);
	struct consumer consumer = { .size = 64 }; /* two slots, of fifteen */
	unsigned int number = 0;

	for (int pass = 0; pass < 20; pass++) {
		while (number < 100 && put(&ring, 0, number, consumer.size))
			number++;
		CU_ASSERT_EQUAL(msg_ring_length(&ring), 14);
		CU_ASSERT_EQUAL(msg_ring_drain(&ring, 3, receive, &consumer), 3);
	}
	CU_ASSERT_EQUAL(msg_ring_drain(&ring, MSG_RING_BURST, receive, &consumer), 4);
	CU_ASSERT_EQUAL(consumer.next[0], number);
	CU_ASSERT_EQUAL(consumer.wrong, 0);
	msg_ring_release(&ring);
}

static void *
produce(void *argument)
{
	const struct producer *producer = argument;

	for (unsigned int number = 0; number < PER_PRODUCER; number++)
		while (!put(producer->ring, producer->id, number, size_of(number)))
			sched_yield();
	return NULL;
}

static void
producers_do_not_mix_their_slots(void)
{
	struct msg_ring ring = ring_of(1024);
	struct consumer consumer = { .size = SIZE_MAX };
	struct producer producers[PRODUCERS];
	pthread_attr_t attributes;
	cpu_set_t any;

	/* The EAL has pinned this thread to one CPU, and new threads would inherit that. */
	memset(&any, UINT8_MAX, sizeof(any));
	pthread_attr_init(&attributes);
	pthread_attr_setaffinity_np(&attributes, sizeof(any), &any);
	for (unsigned int i = 0; i < PRODUCERS; i++) {
		producers[i] = (struct producer){ .ring = &ring, .id = i };
		if (pthread_create(&producers[i].thread, &attributes, produce, &producers[i]) != 0)
			test_die("cannot start a thread");
	}
	pthread_attr_destroy(&attributes);
	for (usec_t end = clock_now() + MINUTE, count = 0; count < PRODUCERS * PER_PRODUCER;) {
		count += msg_ring_drain(&ring, MSG_RING_SIZE, receive, &consumer);
		if (clock_now() > end)
			test_die("datagrams were lost");
		sched_yield();
	}
	for (unsigned int i = 0; i < PRODUCERS; i++) {
		pthread_join(producers[i].thread, NULL);
		CU_ASSERT_EQUAL(consumer.next[i], PER_PRODUCER);
	}
	CU_ASSERT_EQUAL(consumer.wrong, 0);
	msg_ring_release(&ring);
}

static void
a_batch_goes_in_whole_or_not_at_all(void)
{
	struct consumer consumer = { .size = SIZE_MAX };
	struct msg_ring_batch batch = { 0 };
	unsigned int number = 0, taken = 0;
	struct msg_ring ring = ring_of(256);
	do {
		for (taken = number;; number++) {
			struct datagram datagram = datagram_of(0, number, size_of(number));

			if (!msg_ring_batch_add(&batch, &datagram, 0))
				break;
		}
	} while (msg_ring_put_batch(&ring, &batch));
	CU_ASSERT(taken > 50 && batch.count == 0);
	CU_ASSERT_EQUAL(msg_ring_drain(&ring, MSG_RING_SIZE, receive, &consumer), taken);
	CU_ASSERT_EQUAL(consumer.wrong, 0);
	msg_ring_release(&ring);
}

const struct suite msg_ring_suite = {
	"msg_ring",
	(const CU_TestInfo[]){
		TEST(every_size_around_the_edges_comes_out_whole),
		TEST(a_full_ring_refuses_all_of_a_datagram),
		TEST(a_batch_goes_in_whole_or_not_at_all),
		TEST(producers_do_not_mix_their_slots),
		CU_TEST_INFO_NULL,
	},
};
