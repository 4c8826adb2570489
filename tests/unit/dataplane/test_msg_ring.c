/* The rings of datagrams between threads. */
#include <pthread.h>
#include <sched.h>

#include "dataplane/msg_ring.h"
#include "support/unit.h"

#define PRODUCERS 3
#define EACH 2000

/* A datagram's ports say who sent it and its number, and all else follows from those. */
struct reception {
	size_t size; /* or SIZE_MAX for size_of() its number */
	unsigned int next[PRODUCERS], wrong;
};

struct producer {
	struct msg_ring *queue;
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
	return (struct datagram){ { { .halves = { number, ~number } }, sender },
				  { { .halves = { ~sender, sender } }, number },
				  pattern + sender * 256 + number % 256,
				  size };
}

static bool
put(struct msg_ring *queue, unsigned int sender, unsigned int number, size_t size)
{
	struct datagram datagram = datagram_of(sender, number, size);

	return msg_ring_put(queue, &datagram);
}

static void
receive(void *context, const struct datagram *got)
{
	struct reception *reception = context;
	unsigned int sender = got->from.port % PRODUCERS, number = reception->next[sender]++;
	struct datagram sent = datagram_of(
		sender, number, reception->size != SIZE_MAX ? reception->size : size_of(number));

	reception->wrong += got->from.port != sender || got->to.port != number ||
			    !ip_equal(&got->from.ip, &sent.from.ip) ||
			    !ip_equal(&got->to.ip, &sent.to.ip) || got->size != sent.size ||
			    memcmp(got->data, sent.data, sent.size) != 0;
}

static struct msg_ring
queue_of(unsigned int size)
{
	struct msg_ring queue;
	uint64_t random = 1;

	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = random_next(&random);
	if (msg_ring_init(&queue, "test", size) < 0)
		unit_die("no memory for a queue");
	return queue;
}

/* The large ones go round the ring many times, and wrap at different places. */
static void
every_size_around_the_edges_comes_out_whole(void)
{
	struct msg_ring queue = queue_of(2048);
	struct reception reception = { 0 };

	for (size_t size = 0; size <= MESSAGE_MAX;
	     size = size == 300 ? MESSAGE_MAX - 130 : size + 1) {
		reception.size = size;
		CHECK(put(&queue, 0, reception.next[0], size) &&
			      msg_ring_drain(&queue, 2, receive, &reception) == 1 &&
			      reception.wrong == 0 && msg_ring_length(&queue) == 0,
		      "size %zu", size);
	}
	CU_ASSERT_FALSE(put(&queue, 0, 0, MESSAGE_MAX + 1));
	CU_ASSERT_EQUAL(msg_ring_length(&queue), 0);
	msg_ring_release(&queue);
}

static void
a_full_ring_refuses_all_of_a_datagram(void)
{
	struct msg_ring queue = queue_of(16);
	struct reception reception = { .size = 64 }; /* two slots, of fifteen */
	unsigned int number = 0;

	for (int round = 0; round < 20; round++) {
		while (number < 100 && put(&queue, 0, number, reception.size))
			number++;
		CU_ASSERT_EQUAL(msg_ring_length(&queue), 14);
		CU_ASSERT_EQUAL(msg_ring_drain(&queue, 3, receive, &reception), 3);
	}
	CU_ASSERT_EQUAL(msg_ring_drain(&queue, MSG_RING_BURST, receive, &reception), 4);
	CU_ASSERT_EQUAL(reception.next[0], number);
	CU_ASSERT_EQUAL(reception.wrong, 0);
	msg_ring_release(&queue);
}

static void *
produce(void *argument)
{
	const struct producer *producer = argument;

	for (unsigned int number = 0; number < EACH; number++)
		while (!put(producer->queue, producer->id, number, size_of(number)))
			sched_yield();
	return NULL;
}

static void
producers_do_not_mix_their_slots(void)
{
	struct msg_ring queue = queue_of(1024);
	struct reception reception = { .size = SIZE_MAX };
	struct producer producers[PRODUCERS];
	pthread_attr_t attributes;
	cpu_set_t any;

	/* The EAL has tied this thread to one CPU, which new threads would inherit. */
	memset(&any, UINT8_MAX, sizeof(any));
	pthread_attr_init(&attributes);
	pthread_attr_setaffinity_np(&attributes, sizeof(any), &any);
	for (unsigned int i = 0; i < PRODUCERS; i++) {
		producers[i] = (struct producer){ .queue = &queue, .id = i };
		if (pthread_create(&producers[i].thread, &attributes, produce, &producers[i]) != 0)
			unit_die("cannot start a thread");
	}
	pthread_attr_destroy(&attributes);
	for (usec_t end = clock_now() + MINUTE, count = 0; count < PRODUCERS * EACH;) {
		count += msg_ring_drain(&queue, MSG_RING_SIZE, receive, &reception);
		if (clock_now() > end)
			unit_die("datagrams were lost");
		sched_yield();
	}
	for (unsigned int i = 0; i < PRODUCERS; i++) {
		pthread_join(producers[i].thread, NULL);
		CU_ASSERT_EQUAL(reception.next[i], EACH);
	}
	CU_ASSERT_EQUAL(reception.wrong, 0);
	msg_ring_release(&queue);
}

static void
a_batch_goes_in_whole_or_not_at_all(void)
{
	struct reception reception = { .size = SIZE_MAX };
	struct msg_ring_batch batch = { 0 };
	unsigned int number = 0, taken = 0;
	struct msg_ring queue = queue_of(256);
	do {
		for (taken = number;; number++) {
			struct datagram datagram = datagram_of(0, number, size_of(number));

			if (!msg_ring_batch_add(&batch, &datagram))
				break;
		}
	} while (msg_ring_put_batch(&queue, &batch));
	CU_ASSERT(taken > 50 && batch.count == 0);
	CU_ASSERT_EQUAL(msg_ring_drain(&queue, MSG_RING_SIZE, receive, &reception), taken);
	CU_ASSERT_EQUAL(reception.wrong, 0);
	msg_ring_release(&queue);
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
