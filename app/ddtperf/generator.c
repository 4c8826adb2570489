/* A closed loop on one port: a new request goes out for each answer that comes back. */
#include <rte_errno.h>
#include <rte_ethdev.h>

#include "ddtperf.h"

#define BURST 32U
#define DESCRIPTORS 1024
#define POOL_SIZE 8191
#define POOL_CACHE 256
#define LINK_PATIENCE (30 * SECOND)
#define LOSS_AFTER (500 * MILLISECOND) /* of silence, the requests in flight are given up */

static int
start_port(struct generator *generator)
{
	uint16_t port = generator->port;
	int status = rte_eth_dev_configure(port, 1, 1, &(struct rte_eth_conf){ 0 });

	if (status == 0)
		status = rte_eth_rx_queue_setup(port, 0, DESCRIPTORS, SOCKET_ID_ANY, NULL,
						generator->pool);
	if (status == 0)
		status = rte_eth_tx_queue_setup(port, 0, DESCRIPTORS, SOCKET_ID_ANY, NULL);
	return status == 0 ? rte_eth_dev_start(port) : status;
}

int
generator_open(struct generator *generator, unsigned int frame_room, struct rte_ether_addr *mac,
	       struct error *error)
{
	usec_t deadline = clock_now() + LINK_PATIENCE;
	struct rte_eth_link link = { 0 };
	int status;

	generator->port = rte_eth_find_next(0);
	if (generator->port == RTE_MAX_ETHPORTS)
		return error_set(error, "DPDK has no such port; check --device");
	generator->pool =
		rte_pktmbuf_pool_create("frames", POOL_SIZE, POOL_CACHE, 0,
					RTE_PKTMBUF_HEADROOM + frame_room, (int)rte_socket_id());
	status = generator->pool != NULL ? start_port(generator) : -ENOMEM;
	if (status == 0)
		status = rte_eth_macaddr_get(generator->port, mac);
	if (status < 0)
		return error_set(error, "cannot start the port: %s", rte_strerror(-status));
	while (rte_eth_link_get_nowait(generator->port, &link) == 0 && !link.link_status &&
	       clock_now() < deadline)
		rte_delay_us_sleep(MILLISECOND);
	return link.link_status ? 0 : error_set(error, "the link stays down");
}

void
generator_close(struct generator *generator)
{
	if (generator->pool == NULL)
		return;
	rte_eth_dev_stop(generator->port);
	rte_eth_dev_close(generator->port);
	rte_mempool_free(generator->pool);
}

static unsigned int
send_burst(struct generator *generator, struct workload *workload)
{
	unsigned int count = RTE_MIN(BURST, workload->count - generator->next), sent;
	struct rte_mbuf *frames[BURST];

	if (generator->in_flight + count > generator->window ||
	    rte_pktmbuf_alloc_bulk(generator->pool, frames, count) != 0)
		return 0;
	for (unsigned int i = 0; i < count; i++) {
		const struct probe *probe = workload_probe(workload, generator->next + i);

		rte_memcpy(rte_pktmbuf_mtod(frames[i], void *), probe->frame, probe->size);
		frames[i]->pkt_len = frames[i]->data_len = probe->size;
	}
	sent = rte_eth_tx_burst(generator->port, 0, frames, count);
	rte_pktmbuf_free_bulk(frames + sent, count - sent);
	for (unsigned int i = 0; i < sent; i++)
		workload_probe(workload, generator->next++)->outstanding = true;
	generator->next %= workload->count;
	generator->in_flight += sent;
	return sent;
}

static unsigned int
receive_burst(struct generator *generator, struct workload *workload, struct tally *tally)
{
	struct rte_mbuf *frames[BURST];
	unsigned int count = rte_eth_rx_burst(generator->port, 0, frames, BURST), answers = 0;

	for (unsigned int i = 0; i < count; i++) {
		enum verdict verdict =
			workload_check(workload, rte_pktmbuf_mtod(frames[i], const uint8_t *),
				       frames[i]->data_len);

		tally->right += verdict == VERDICT_RIGHT;
		tally->wrong += verdict == VERDICT_WRONG;
		answers += verdict != VERDICT_UNRELATED;
	}
	rte_pktmbuf_free_bulk(frames, count);
	generator->in_flight -= RTE_MIN(answers, generator->in_flight);
	return answers;
}

struct tally
generator_run(struct generator *generator, struct workload *workload, usec_t duration)
{
	usec_t start = clock_now(), now = start, last_answer = start;
	struct tally tally = { 0 };

	while (now - start < duration || generator->in_flight > 0) {
		unsigned int sent = now - start < duration ? send_burst(generator, workload) : 0;
		unsigned int answers = receive_burst(generator, workload, &tally);
		usec_t before = now;

		now = clock_now();
		tally.sent += sent;
		if (answers > 0) {
			last_answer = now;
		} else if (now - last_answer > LOSS_AFTER && before - last_answer > LOSS_AFTER) {
			/* Seen twice, lest it be only that we ourselves were not running. */
			generator->in_flight = 0;
			last_answer = now;
		}
		if (sent + answers == 0) {
			tally.waiting += now - before;
			rte_pause(); /* the server may be on the other thread of this core */
		}
	}
	tally.elapsed = now - start;
	return tally;
}
