/* Sends one request to one server, and collects the answers. */
#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "crypto/nonce.h"
#include "ddtdig.h"
#include "wire/request.h"

#define REQUEST_SIZE 256

/*
 * Opens a UDP socket, and sets `self` to its local endpoint. The socket is bound to `local`, or
 * connected to `remote` if `local` is NULL. Returns -1 with errno set on failure.
 */
static int
open_socket(const struct endpoint *local, const struct endpoint *remote, struct endpoint *self)
{
	union socket_address address;
	socklen_t size = endpoint_to_socket(local != NULL ? local : remote, &address);
	int fd = socket(address.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0), cause;

	if (fd < 0)
		return -1;
	if ((local != NULL ? bind(fd, &address.any, size) : connect(fd, &address.any, size)) == 0 &&
	    getsockname(fd, &address.any, &size) == 0) {
		*self = endpoint_from_socket(&address);
		return fd;
	}
	cause = errno;
	close(fd);
	errno = cause;
	return -1;
}

/*
 * Opens the socket for an exchange. The socket is not connected, because a Map-Reply may come from
 * any ETR. The request must name our address, so without --source a temporary connected socket
 * finds out which address the kernel would use.
 */
static int
open_exchange_socket(const struct question *question, const struct endpoint *server,
		     struct endpoint *self)
{
	struct endpoint local = question->source;

	if (!question->has_source) {
		int fd = open_socket(NULL, server, self);

		if (fd < 0)
			return -1;
		close(fd);
		local.ip = self->ip;
	}
	return open_socket(&local, NULL, self);
}

/* Reads one datagram, and keeps it if it is the first valid answer of its type. */
static void
receive(struct exchange *exchange)
{
	uint8_t bytes[MESSAGE_MAX];
	union socket_address from = { 0 };
	socklen_t from_size = sizeof(from);
	ssize_t size =
		recvfrom(exchange->fd, bytes, sizeof(bytes), MSG_DONTWAIT, &from.any, &from_size);
	struct datagram datagram = { .from = endpoint_from_socket(&from),
				     .data = bytes,
				     .size = size > 0 ? size : 0 };
	struct received_answer *received = NULL;

	if (message_type(&datagram) == MAP_REPLY)
		received = &exchange->reply;
	else if (message_type(&datagram) == MAP_REFERRAL &&
		 ip_equal(&datagram.from.ip, &exchange->server))
		received = &exchange->referral;
	if (received == NULL || received->present)
		return;
	datagram.data = memcpy(received->bytes, bytes, datagram.size);
	received->from = datagram.from.ip;
	received->rtt = clock_now() - exchange->sent_at;
	received->present = answer_parse(&datagram, &received->answer) == ACCEPTED &&
			    received->answer.header.nonce == exchange->nonce;
	/* A protected request needs a reply with valid HMACs (RFC 9303 section 6.9). */
	if (received->present && received == &exchange->reply && exchange->secured) {
		exchange->reply_problem = otk_check_reply(&exchange->otk, &datagram,
							  &received->answer, &received->eid_ad);
		received->present = received->protected = exchange->reply_problem == NULL;
	}
}

static void
wait_for(struct exchange *exchange, const struct received_answer *received, usec_t timeout)
{
	struct pollfd readable = { .fd = exchange->fd, .events = POLLIN };
	usec_t deadline = clock_now() + timeout;

	while (!received->present && (timeout = clock_until(deadline, clock_now())) > 0) {
		struct timespec remaining = clock_timespec(timeout);

		if (ppoll(&readable, 1, &remaining, NULL) > 0)
			receive(exchange);
	}
}

/*
 * Writes the request with a new nonce, and for LISP-SEC with a new one-time key (RFC 9303 section
 * 6.4). Returns false if the key cannot be wrapped.
 */
static bool
write_request(struct writer *writer, struct exchange *exchange, const struct question *question,
	      const struct endpoint *self, bool ddt)
{
	uint8_t bytes[REQUEST_SIZE];
	struct writer plain = writer_on(bytes, sizeof(bytes));
	struct nonces nonces = { 0 };
	struct otk_data data;

	exchange->nonce = nonce_next(&nonces);
	exchange->secured = question->secret[0] != '\0';
	request_write(exchange->secured ? &plain : writer, &question->eid, exchange->nonce, self,
		      ddt);
	if (!exchange->secured)
		return true;
	exchange->otk = (struct otk){ .hmac_id = LISPSEC_SHA256, .kdf_id = LISPSEC_SHA256 };
	memcpy(exchange->otk.bytes, (uint64_t[]){ nonce_next(&nonces), nonce_next(&nonces) },
	       OTK_SIZE);
	if (!otk_wrap(&exchange->otk, question->secret, question->key_id, exchange->nonce, &data))
		return false;
	ecm_write_secured(writer, bytes, writer_size(&plain), &data, NULL);
	return true;
}

static int
cannot_ask(const struct question *question, const struct ip_addr *server, struct error *error)
{
	const char *cause = strerror(errno), *advice = "";

	if (question->source.port != 0 && (errno == EADDRINUSE || errno == EACCES))
		advice = "; choose another --source-port";
	else if (question->has_source)
		advice = "; --source must be an address of this host that can reach it";
	return error_set(error, "cannot ask %s: %s%s", ip_text(server).text, cause, advice);
}

int
exchange_run(struct exchange *exchange, const struct question *question,
	     const struct ip_addr *server, bool ddt, struct error *error)
{
	const struct received_answer *wanted = ddt ? &exchange->referral : &exchange->reply;
	struct endpoint remote = { .ip = *server, .port = LISP_PORT }, self;
	uint8_t request[REQUEST_SIZE];
	struct writer writer = writer_on(request, sizeof(request));
	union socket_address address;
	socklen_t address_size = endpoint_to_socket(&remote, &address);

	exchange->referral.present = exchange->reply.present = false;
	exchange->server = *server;
	exchange->fd = open_exchange_socket(question, &remote, &self);
	if (exchange->fd < 0)
		return cannot_ask(question, server, error);
	if (!write_request(&writer, exchange, question, &self, ddt))
		return error_set(error, "OpenSSL cannot wrap a one-time key");

	for (unsigned int i = 0; i <= question->retries && !wanted->present; i++) {
		exchange->sent_at = clock_now();
		if (sendto(exchange->fd, request, writer_size(&writer), 0, &address.any,
			   address_size) < 0)
			return cannot_ask(question, server, error);
		wait_for(exchange, wanted, question->timeout);
	}
	if (!wanted->present && exchange->reply_problem != NULL)
		return error_set(error, "the Map-Reply was refused: %s", exchange->reply_problem);
	if (!wanted->present)
		return error_set(error, "no %s from %s", ddt ? "Map-Referral" : "Map-Reply",
				 ip_text(server).text);
	return 0;
}

void
exchange_await_reply(struct exchange *exchange, const struct question *question)
{
	wait_for(exchange, &exchange->reply, question->timeout);
}

void
exchange_close(struct exchange *exchange)
{
	if (exchange->fd >= 0)
		close(exchange->fd);
}
