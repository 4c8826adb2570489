/* Messages through a kernel socket on port 4342, which is where Map-Notifies come. */
#include <stdlib.h>

#include "base/memory.h"
#include "ddtperf.h"
#include "os/sockets.h"

#define MAX_ANSWER 2048

struct socket_link {
	struct link link;
	struct sockets sockets;
	union socket_address server;
	socklen_t server_size;
	uint8_t buffers[BURST][MAX_ANSWER];
};

static unsigned int
send_messages(struct link *base, const struct workload *workload, size_t first, unsigned int count)
{
	struct socket_link *link = container_of(base, struct socket_link, link);
	size_t headers = workload_headers_size(workload);
	struct mmsghdr messages[BURST];
	struct iovec vectors[BURST];
	int sent;

	for (unsigned int i = 0; i < count; i++) {
		struct load_request *load_request = workload_request(workload, first + i);

		vectors[i] = (struct iovec){ load_request->frame + headers,
					     load_request->size - headers };
		messages[i].msg_hdr = (struct msghdr){ .msg_name = &link->server,
						       .msg_namelen = link->server_size,
						       .msg_iov = &vectors[i],
						       .msg_iovlen = 1 };
	}
	sent = sendmmsg(link->sockets.fds[0], messages, count, 0);
	return sent > 0 ? sent : 0;
}

static void
receive_messages(struct link *base, struct workload *workload, struct tally *tally)
{
	struct socket_link *link = container_of(base, struct socket_link, link);
	union socket_address sources[BURST];
	struct mmsghdr messages[BURST];
	struct iovec vectors[BURST];
	int count;

	for (unsigned int i = 0; i < BURST; i++) {
		vectors[i] = (struct iovec){ link->buffers[i], MAX_ANSWER };
		messages[i].msg_hdr = (struct msghdr){ .msg_name = &sources[i],
						       .msg_namelen = sizeof(sources[i]),
						       .msg_iov = &vectors[i],
						       .msg_iovlen = 1 };
	}
	count = recvmmsg(link->sockets.fds[0], messages, BURST, 0, NULL);
	tally->received_at = latency_clock();
	for (int i = 0; i < count; i++) {
		struct datagram datagram = { endpoint_from_socket(&sources[i]),
					     { workload->ends.own, LISP_PORT },
					     link->buffers[i],
					     messages[i].msg_len };
		const struct load_request *load_request = NULL;
		enum verdict verdict = workload_check(workload, &datagram, &load_request);

		tally_add(tally, verdict, load_request);
	}
}

static void
close_socket(struct link *base)
{
	struct socket_link *link = container_of(base, struct socket_link, link);

	sockets_close(&link->sockets);
	free(link);
}

struct link *
socket_link_open(const struct ends *ends, struct error *error)
{
	struct socket_link *link = memory_new(sizeof(*link));

	link->link = (struct link){ send_messages, receive_messages, close_socket };
	link->server_size =
		endpoint_to_socket(&(struct endpoint){ ends->server, LISP_PORT }, &link->server);
	if (sockets_open(&link->sockets, 1, &(struct rloc_set){ 1, { ends->own } }, error) == 0)
		return &link->link;
	close_socket(&link->link);
	return NULL;
}
