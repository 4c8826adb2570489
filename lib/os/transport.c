#include "os/transport.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <unistd.h>

#define BACKLOG 1024
#define KEEPALIVE_PROBES 3

/* HMAC-SHA-1-96, which RFC 5926 makes mandatory for TCP-AO. */
#define AO_ALGORITHM "hmac(sha1)"
#define AO_MAC_SIZE 12

/* TCP_AO_ADD_KEY and struct tcp_ao_add, which <linux/tcp.h> lacks before Linux 6.7. */
#define OPTION_TCP_AO_ADD_KEY 38
struct ao_key {
	_Alignas(8) struct sockaddr_storage address;
	char algorithm[64];
	int32_t ifindex;
	uint32_t flags;
	uint16_t reserved;
	uint8_t prefix_length, send_id, receive_id, mac_size, key_flags, key_size;
	uint8_t key[TCP_KEY_MAX];
};
_Static_assert(sizeof(struct ao_key) == 288, "the size of struct tcp_ao_add");

static int
add_key(int fd, const struct tcp_key *key)
{
	struct endpoint peers = { xeid_to_ip(&key->peers), 0 };
	uint8_t length = xeid_mask_length(&key->peers), size = strlen(key->secret);
	struct tcp_md5sig md5 = { .tcpm_flags = TCP_MD5SIG_FLAG_PREFIX,
				  .tcpm_prefixlen = length,
				  .tcpm_keylen = size };
	struct ao_key ao = { .algorithm = AO_ALGORITHM,
			     .prefix_length = length,
			     .send_id = key->id,
			     .receive_id = key->id,
			     .mac_size = AO_MAC_SIZE,
			     .key_size = size };
	union socket_address address;
	socklen_t address_size = endpoint_to_socket(&peers, &address);

	if (key->option == TCP_KEY_MD5) {
		memcpy(&md5.tcpm_addr, &address, address_size);
		memcpy(md5.tcpm_key, key->secret, size);
		return setsockopt(fd, IPPROTO_TCP, TCP_MD5SIG_EXT, &md5, sizeof(md5));
	}
	memcpy(&ao.address, &address, address_size);
	memcpy(ao.key, key->secret, size);
	return setsockopt(fd, IPPROTO_TCP, OPTION_TCP_AO_ADD_KEY, &ao, sizeof(ao));
}

static int
add_keys(int fd, const struct ip_addr *own, const struct transport_options *options,
	 struct error *error)
{
	for (size_t i = 0; i < options->key_count && !options->sctp; i++) {
		const struct tcp_key *key = &options->keys[i];
		const char *name = key->option == TCP_KEY_MD5 ? "TCP-MD5" : "TCP-AO";

		if ((key->peers.family == AFI_IPV4) != ip_is_v4(own) || add_key(fd, key) == 0)
			continue;
		if (errno == ENOPROTOOPT)
			return error_set(error, "this kernel has no %s; it needs %s", name,
					 key->option == TCP_KEY_MD5
						 ? "CONFIG_TCP_MD5SIG"
						 : "Linux 6.7 with CONFIG_TCP_AO");
		return error_set(error, "cannot set the %s key for %s: %s", name,
				 xeid_text(&key->peers).text, strerror(errno));
	}
	return 0;
}

static int
close_and_fail(int fd)
{
	close(fd);
	return -1;
}

/* Returns a socket bound to `own`, which listens unless the port number is 0; or returns -1. */
static int
open_bound(const struct endpoint *own, const struct transport_options *options, struct error *error)
{
	const char *name = options->sctp ? "SCTP" : "TCP";
	union socket_address address;
	socklen_t size = endpoint_to_socket(own, &address);
	int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK,
			options->sctp ? IPPROTO_SCTP : IPPROTO_TCP);

	if (fd < 0 && options->sctp && (errno == EPROTONOSUPPORT || errno == ESOCKTNOSUPPORT))
		return error_set(error, "this kernel has no SCTP; try 'modprobe sctp'");
	if (fd < 0)
		return error_set(error, "cannot open a socket for %s: %s", name, strerror(errno));
	if (add_keys(fd, &own->ip, options, error) < 0)
		return close_and_fail(fd);
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
	if (bind(fd, &address.any, size) == 0 && (own->port == 0 || listen(fd, BACKLOG) == 0))
		return fd;
	error_set(error, "cannot use %s port %u on %s: %s", name, own->port, ip_text(&own->ip).text,
		  strerror(errno));
	return close_and_fail(fd);
}

int
transport_listen(const struct ip_addr *address, const struct transport_options *options,
		 struct error *error)
{
	return open_bound(&(struct endpoint){ *address, LISP_PORT }, options, error);
}

int
transport_connect(const struct ip_addr *from, const struct ip_addr *to,
		  const struct transport_options *options, struct error *error)
{
	int fd = open_bound(&(struct endpoint){ *from, 0 }, options, error);
	union socket_address address;
	socklen_t size;

	if (fd < 0 || to == NULL)
		return fd;
	size = endpoint_to_socket(&(struct endpoint){ *to, LISP_PORT }, &address);
	if (connect(fd, &address.any, size) == 0 || errno == EINPROGRESS)
		return fd;
	error_set(error, "%s", strerror(errno));
	return close_and_fail(fd);
}

static void
set_option(int fd, int level, int option, unsigned int value)
{
	setsockopt(fd, level, option, &value, sizeof(value));
}

void
transport_watch(int fd, unsigned int timeout_s)
{
	unsigned int interval = timeout_s / (2 * KEEPALIVE_PROBES);

	set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
	set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
	set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, timeout_s / 2);
	set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, interval > 0 ? interval : 1);
	set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, timeout_s * 1000);
}

/* Converts the result of send() or recv() to that of transport_write() or transport_read(). */
static ssize_t
io_result(ssize_t size, const char **why)
{
	if (size >= 0 || errno == EAGAIN || errno == EINTR)
		return size > 0 ? size : 0;
	*why = strerrordesc_np(errno);
	return -1;
}

ssize_t
transport_read(int fd, uint8_t buffer[TRANSPORT_READ_SIZE], const char **why)
{
	ssize_t size = recv(fd, buffer, TRANSPORT_READ_SIZE, 0);

	if (size != 0)
		return io_result(size, why);
	*why = "the other end closed it";
	return -1;
}

ssize_t
transport_write(int fd, const struct byte_queue *queue, const char **why)
{
	/* Limit the size: SCTP sends a write whole or not at all, so it must fit the buffer. */
	size_t size = byte_queue_size(queue) < STREAM_HIGH_WATER ? byte_queue_size(queue)
								 : STREAM_HIGH_WATER;

	return size > 0 ? io_result(send(fd, queue->bytes + queue->start, size, MSG_NOSIGNAL), why)
			: 0;
}
