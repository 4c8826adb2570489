#include "etr_io.h"

#include <unistd.h>

#include <rte_common.h>

#include "os/transport.h"

static void
send_datagram(struct outbox *outbox, const struct datagram *datagram)
{
	struct etr_io *io = container_of(outbox, struct etr_io, outbox);

	send_batch_add(&io->batch, datagram);
}

/* With `really` false, this only finds out whether the kernel has what the settings ask for. */
static int
open_transport(const struct etr_config *config, const struct etr_server *server, bool really,
	       struct error *error)
{
	struct transport_options options = { server->transport == TRANSPORT_SCTP, &server->tcp_key,
					     server->tcp_key.secret != NULL };

	return transport_connect(rloc_set_source(&config->listen, &server->address, NULL),
				 really ? &server->address : NULL, &options, error);
}

static void
hang_up(struct etr_io *io, struct link *link, const char *why)
{
	if (log_limit_allows(&io->etr->log_limit, io->context.now))
		log_info("%s %s: %s; registering over UDP",
			 link->connected ? "lost the session with" : "no session with",
			 ip_text(&link->peer->settings->address).text, why);
	etr_session_down(io->etr, link->peer, io->context.now);
	if (link->fd >= 0)
		close(link->fd);
	*link = (struct link){ 0 };
}

static struct link *
link_of(struct etr_io *io, const struct etr_map_server *peer)
{
	for (struct link *link = io->links; link < io->links + ETR_MAX_SERVERS; link++)
		if (link->peer == peer)
			return link;
	return NULL;
}

/* Connects or hangs up, as the peer asks. True if it hung up. */
static bool
follow_peer(struct etr_io *io, struct etr_map_server *peer)
{
	struct link *link = link_of(io, peer);
	struct error error = { "we gave it up" };

	if (link == NULL && peer->link == LINK_WANTED) {
		link = link_of(io, NULL);
		*link = (struct link){
			peer, open_transport(io->etr->config, peer->settings, true, &error), false
		};
		if (link->fd >= 0)
			transport_watch(link->fd, io->etr->config->session_timeout_s);
	}
	if (link == NULL || (link->fd >= 0 && (peer->link == LINK_WANTED || peer->link == LINK_UP)))
		return false;
	hang_up(io, link, error.text);
	return true;
}

static void
serve_link(struct etr_io *io, struct link *link)
{
	struct etr_map_server *peer = link->peer;
	const char *why = NULL;
	ssize_t size = transport_read(link->fd, io->buffer, &why);

	if (size >= 0 && !link->connected) {
		link->connected = true;
		etr_session_up(io->etr, peer, io->context.now);
		if (log_limit_allows(&peer->log_limit, io->context.now))
			log_info("opened a session with %s",
				 ip_text(&peer->settings->address).text);
	}
	if (size >= 0) {
		etr_session_receive(io->etr, peer, io->buffer, size, io->context.now);
		size = transport_write(link->fd, &peer->stream.out, &why);
	}
	if (size >= 0)
		byte_queue_consume(&peer->stream.out, size);
	else
		hang_up(io, link, why);
}

static void
serve_socket(struct etr_io *io, unsigned int position)
{
	union socket_address from = { 0 };
	socklen_t from_size = sizeof(from);
	ssize_t size = recvfrom(io->sockets.fds[position], io->buffer, sizeof(io->buffer), 0,
				&from.any, &from_size);
	struct datagram datagram = { endpoint_from_socket(&from),
				     { io->sockets.addresses.rlocs[position], LISP_PORT },
				     io->buffer,
				     size };

	if (size >= 0)
		etr_handle(io->etr, &datagram, &io->context);
}

/* Returns how long there is nothing to do. */
static usec_t
catch_up(struct etr_io *io)
{
	usec_t next = etr_run(io->etr, &io->context);

	send_batch_flush(&io->batch);
	for (unsigned int i = 0; i < io->etr->config->server_count; i++)
		if (follow_peer(io, io->etr->peers[i]))
			next = 0;
	return RTE_MIN(clock_until(next, io->context.now), MINUTE);
}

void
etr_io_run(struct etr_io *io, int interrupt)
{
	struct pollfd fds[1 + ETR_MAX_SERVERS + RLOC_SET_MAX] = { { .fd = interrupt,
								    .events = POLLIN } };
	struct pollfd *links = fds + 1, *sockets = links + ETR_MAX_SERVERS;
	unsigned int count = sockets_poll_list(&io->sockets, sockets);

	while (fds[0].revents == 0) {
		struct timespec timeout = clock_timespec(catch_up(io));

		for (unsigned int i = 0; i < ETR_MAX_SERVERS; i++) {
			const struct link *link = &io->links[i];
			bool writing =
				link->peer != NULL &&
				(!link->connected || byte_queue_size(&link->peer->stream.out) > 0);

			links[i] = (struct pollfd){ link->peer != NULL ? link->fd : -1,
						    writing ? POLLIN | POLLOUT : POLLIN, 0 };
		}
		ppoll(fds, sockets + count - fds, &timeout, NULL);
		io->context.now = clock_now();
		for (unsigned int i = 0; i < ETR_MAX_SERVERS; i++)
			if (links[i].revents != 0)
				serve_link(io, &io->links[i]);
		for (unsigned int i = 0; i < count; i++)
			if (sockets[i].revents != 0)
				serve_socket(io, i);
	}
}

static int
check(struct etr_io *io, const struct etr_config *config, struct error *error)
{
	const struct etr_config *running = io->etr->config;
	const char *setting = running != NULL ? etr_needs_restart(running, config) : NULL;

	if (setting != NULL)
		return error_set(error, "a change of %s needs a restart", setting);
	if (running == NULL && sockets_open(&io->sockets, 1, &config->listen, error) < 0)
		return -1;
	for (unsigned int i = 0; i < config->server_count; i++) {
		int fd = open_transport(config, &config->servers[i], false, error);

		if (fd < 0)
			return -1;
		close(fd);
	}
	return 0;
}

int
etr_io_configure(struct etr_io *io, struct etr_config *config, struct error *error)
{
	io->outbox.send = send_datagram;
	io->batch.sockets = &io->sockets;
	io->batch.counters = &io->counters;
	io->context = (struct context){ .now = clock_now(),
					.outbox = &io->outbox,
					.counters = &io->counters };
	if (check(io, config, error) < 0) {
		etr_config_free(config);
		return -1;
	}
	for (struct link *link = io->links; link < io->links + ETR_MAX_SERVERS; link++)
		if (link->peer != NULL && !etr_keeps_map_server(config, link->peer))
			hang_up(io, link, "it is no longer configured");
	etr_configure(io->etr, config, io->context.now);
	return 0;
}

void
etr_io_release(struct etr_io *io)
{
	for (const struct link *link = io->links; link < io->links + ETR_MAX_SERVERS; link++)
		if (link->peer != NULL)
			close(link->fd);
	sockets_close(&io->sockets);
	etr_free(io->etr);
}
