#include "os/sockets.h"

#include <errno.h>
#include <unistd.h>

#define RECEIVE_BUFFER_SIZE (4 << 20)

/*
 * A datagram counts against the send buffer for as long as the kernel holds it for a neighbour that
 * does not answer. By default that can be 208 KiB for each of 1,024 neighbours in each family, and
 * those must not leave the answers to others without room. The size is only a limit, and takes no
 * memory by itself.
 */
#define SEND_BUFFER_SIZE (512 << 20)

/* Enlarges a socket buffer. Root may exceed the system's limit; others get up to that limit. */
static void
enlarge_buffer(int fd, int forced_option, int option, int size)
{
	if (setsockopt(fd, SOL_SOCKET, forced_option, &size, sizeof(size)) < 0)
		setsockopt(fd, SOL_SOCKET, option, &size, sizeof(size));
}

static int
open_socket(const struct ip_addr *ip, int reuse_port, struct error *error)
{
	union socket_address address;
	socklen_t size = endpoint_to_socket(&(struct endpoint){ *ip, LISP_PORT }, &address);
	int fd = socket(address.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	if (fd >= 0 &&
	    setsockopt(fd, SOL_SOCKET, SO_REUSEPORT, &reuse_port, sizeof(reuse_port)) == 0 &&
	    bind(fd, &address.any, size) == 0) {
		enlarge_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF, RECEIVE_BUFFER_SIZE);
		enlarge_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF, SEND_BUFFER_SIZE);
		return fd;
	}
	error_set(error, "cannot listen on %s port %d: %s%s", ip_text(ip).text, LISP_PORT,
		  strerror(errno),
		  errno == EADDRNOTAVAIL ? "; it must be an address of this host or of a port"
		  : errno == EADDRINUSE	 ? "; 'ss -ulpn' shows who has it"
					 : "");
	if (fd >= 0)
		close(fd);
	return -1;
}

static int
open_set(struct sockets *sockets, const struct rloc_set *addresses, bool reuse_port,
	 struct error *error)
{
	for (uint32_t i = 0; i < addresses->count; i++) {
		sockets->fds[i] = open_socket(&addresses->rlocs[i], reuse_port, error);
		if (sockets->fds[i] < 0)
			return -1;
		rloc_set_add(&sockets->addresses, &addresses->rlocs[i]);
	}
	return 0;
}

int
sockets_open(struct sockets *sets, unsigned int count, const struct rloc_set *addresses,
	     struct error *error)
{
	/*
	 * Bind without SO_REUSEPORT first, which fails if another daemon has the address. Otherwise
	 * a second daemon would silently take half of the first one's traffic.
	 */
	if (open_set(&sets[0], addresses, false, error) < 0)
		return -1;
	if (count == 1)
		return 0;
	sockets_close(&sets[0]);
	for (unsigned int i = 0; i < count; i++)
		if (open_set(&sets[i], addresses, true, error) < 0)
			return -1;
	return 0;
}

void
sockets_close(struct sockets *sockets)
{
	while (sockets->addresses.count > 0)
		close(sockets->fds[--sockets->addresses.count]);
}

unsigned int
sockets_poll_list(const struct sockets *sockets, struct pollfd *fds)
{
	for (uint32_t i = 0; i < sockets->addresses.count; i++)
		fds[i] = (struct pollfd){ .fd = sockets->fds[i], .events = POLLIN };
	return sockets->addresses.count;
}

void
send_batch_flush(struct send_batch *batch)
{
	/* sendmmsg() stops at a message that it cannot send. Skip that one, and send the rest. */
	for (unsigned int next = 0; next < batch->count;) {
		int sent = sendmmsg(batch->sockets->fds[batch->position], &batch->headers[next],
				    batch->count - next, 0);

		if (sent > 0)
			counters_add(batch->counters, COUNT_TX_DATAGRAMS, sent);
		else /* EACCES means a subnet's broadcast address: the socket lacks SO_BROADCAST */
			counters_bump(batch->counters,
				      errno == EACCES ? DROP_BAD_DESTINATION : DROP_SOCKET_ERROR);
		next += sent > 0 ? sent : 1;
	}
	batch->count = batch->used = 0;
}

void
send_batch_add(struct send_batch *batch, const struct datagram *datagram)
{
	int position = rloc_set_find(&batch->sockets->addresses, &datagram->from.ip);
	unsigned int i;

	if (position < 0) {
		counters_bump(batch->counters, DROP_SOCKET_ERROR);
		return;
	}
	if (position != batch->position || batch->count == SEND_BATCH_SIZE ||
	    datagram->size > sizeof(batch->bytes) - batch->used)
		send_batch_flush(batch);
	batch->position = position;
	i = batch->count++;
	batch->vectors[i] =
		(struct iovec){ memcpy(batch->bytes + batch->used, datagram->data, datagram->size),
				datagram->size };
	batch->headers[i].msg_hdr = (struct msghdr){
		.msg_name = &batch->addresses[i],
		.msg_namelen = endpoint_to_socket(&datagram->to, &batch->addresses[i]),
		.msg_iov = &batch->vectors[i],
		.msg_iovlen = 1,
	};
	batch->used += datagram->size;
}
