/*
 * Sends and receives messages on a kernel socket. The socket is bound to UDP port 4342, because a
 * Map-Server sends its Map-Notifies there.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "ddtperf.h"
#include "os/sockets.h"

#define MAX_ANSWER 2048

struct socket_io {
	struct load_io base;
	struct sockets sockets;
	union socket_address server;
	socklen_t server_size;
	uint8_t buffers[BURST][MAX_ANSWER];
};

static unsigned int
send_messages(struct load_io *base, const struct workload *workload, size_t first,
	      unsigned int count)
{
	struct socket_io *io = container_of(base, struct socket_io, base);
	size_t headers = workload_headers_size(workload);
	struct mmsghdr messages[BURST];
	struct iovec vectors[BURST];
	int sent;

	for (unsigned int i = 0; i < count; i++) {
		struct load_request *request = workload_request(workload, first + i);

		vectors[i] = (struct iovec){ request->frame + headers, request->size - headers };
		messages[i].msg_hdr = (struct msghdr){ .msg_name = &io->server,
						       .msg_namelen = io->server_size,
						       .msg_iov = &vectors[i],
						       .msg_iovlen = 1 };
	}
	sent = sendmmsg(io->sockets.fds[0], messages, count, 0);
	return sent > 0 ? sent : 0;
}

static void
receive_messages(struct load_io *base, struct workload *workload, struct load_results *results)
{
	struct socket_io *io = container_of(base, struct socket_io, base);
	union socket_address sources[BURST];
	struct mmsghdr messages[BURST];
	struct iovec vectors[BURST];
	int count;

	for (unsigned int i = 0; i < BURST; i++) {
		vectors[i] = (struct iovec){ io->buffers[i], MAX_ANSWER };
		messages[i].msg_hdr = (struct msghdr){ .msg_name = &sources[i],
						       .msg_namelen = sizeof(sources[i]),
						       .msg_iov = &vectors[i],
						       .msg_iovlen = 1 };
	}
	count = recvmmsg(io->sockets.fds[0], messages, BURST, 0, NULL);
	results->received_at = latency_clock();
	for (int i = 0; i < count; i++) {
		struct datagram datagram = { .from = endpoint_from_socket(&sources[i]),
					     .to = { workload->addresses.client, LISP_PORT },
					     .data = io->buffers[i],
					     .size = messages[i].msg_len };
		const struct load_request *request = NULL;
		enum answer_check check = workload_check(workload, &datagram, &request);

		results_add(results, check, request);
	}
}

static void
close_socket(struct load_io *base)
{
	struct socket_io *io = container_of(base, struct socket_io, base);

	sockets_close(&io->sockets);
	free(io);
}

struct load_io *
socket_io_open(const struct load_addresses *addresses, struct error *error)
{
	struct socket_io *io = memory_new(sizeof(*io));

	io->base = (struct load_io){ .send = send_messages,
				     .receive = receive_messages,
				     .close = close_socket };
	io->server_size =
		endpoint_to_socket(&(struct endpoint){ addresses->server, LISP_PORT }, &io->server);
	if (sockets_open(&io->sockets, 1, &(struct rloc_set){ 1, { addresses->client } }, error) ==
	    0)
		return &io->base;
	close_socket(&io->base);
	return NULL;
}
