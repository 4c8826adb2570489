#include "etr_io.h"

#include <unistd.h>

#include <rte_common.h>

#include "os/transport.h"

static void
send_datagram(struct outbox *outbox, const struct datagram *datagram)
{
	struct station *station = container_of(outbox, struct station, outbox);

	send_batch_add(&station->batch, datagram);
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
hang_up(struct station *station, struct link *link, const char *why)
{
	if (log_limit_allows(&station->etr->log_limit, station->context.now))
		log_info("%s %s: %s; registering over UDP",
			 link->connected ? "lost the session with" : "no session with",
			 ip_text(&link->peer->settings->address).text, why);
	etr_session_down(station->etr, link->peer, station->context.now);
	if (link->fd >= 0)
		close(link->fd);
	*link = (struct link){ 0 };
}

static struct link *
link_of(struct station *station, const struct etr_peer *peer)
{
	for (struct link *link = station->links; link < station->links + ETR_MAX_SERVERS; link++)
		if (link->peer == peer)
			return link;
	return NULL;
}

/* Connects or hangs up, as the peer asks. True if it hung up. */
static bool
follow_peer(struct station *station, struct etr_peer *peer)
{
	struct link *link = link_of(station, peer);
	struct error error = { "we gave it up" };

	if (link == NULL && peer->link == LINK_WANTED) {
		link = link_of(station, NULL);
		*link = (struct link){
			peer, open_transport(station->etr->config, peer->settings, true, &error),
			false
		};
		if (link->fd >= 0)
			transport_watch(link->fd, station->etr->config->session_timeout_s);
	}
	if (link == NULL || (link->fd >= 0 && (peer->link == LINK_WANTED || peer->link == LINK_UP)))
		return false;
	hang_up(station, link, error.text);
	return true;
}

static void
serve_link(struct station *station, struct link *link)
{
	struct etr_peer *peer = link->peer;
	const char *why = NULL;
	ssize_t size = transport_read(link->fd, station->buffer, &why);

	if (size >= 0 && !link->connected) {
		link->connected = true;
		etr_session_up(station->etr, peer, station->context.now);
		if (log_limit_allows(&peer->log_limit, station->context.now))
			log_info("opened a session with %s",
				 ip_text(&peer->settings->address).text);
	}
	if (size >= 0) {
		etr_session_receive(station->etr, peer, station->buffer, size,
				    station->context.now);
		size = transport_write(link->fd, &peer->stream.out, &why);
	}
	if (size >= 0)
		byte_queue_consume(&peer->stream.out, size);
	else
		hang_up(station, link, why);
}

static void
serve_socket(struct station *station, unsigned int position)
{
	union socket_address from = { 0 };
	socklen_t from_size = sizeof(from);
	ssize_t size = recvfrom(station->sockets.fds[position], station->buffer,
				sizeof(station->buffer), 0, &from.any, &from_size);
	struct datagram datagram = { endpoint_from_socket(&from),
				     { station->sockets.addresses.rlocs[position], LISP_PORT },
				     station->buffer,
				     size };

	if (size >= 0)
		etr_handle(station->etr, &datagram, &station->context);
}

/* Returns how long there is nothing to do. */
static usec_t
catch_up(struct station *station)
{
	usec_t next = etr_run(station->etr, &station->context);

	send_batch_flush(&station->batch);
	for (unsigned int i = 0; i < station->etr->config->server_count; i++)
		if (follow_peer(station, station->etr->peers[i]))
			next = 0;
	return RTE_MIN(clock_until(next, station->context.now), MINUTE);
}

void
station_run(struct station *station, int interrupt)
{
	struct pollfd fds[1 + ETR_MAX_SERVERS + RLOC_SET_MAX] = { { .fd = interrupt,
								    .events = POLLIN } };
	struct pollfd *links = fds + 1, *sockets = links + ETR_MAX_SERVERS;
	unsigned int count = sockets_poll_list(&station->sockets, sockets);

	while (fds[0].revents == 0) {
		struct timespec timeout = clock_timespec(catch_up(station));

		for (unsigned int i = 0; i < ETR_MAX_SERVERS; i++) {
			const struct link *link = &station->links[i];
			bool writing =
				link->peer != NULL &&
				(!link->connected || byte_queue_size(&link->peer->stream.out) > 0);

			links[i] = (struct pollfd){ link->peer != NULL ? link->fd : -1,
						    writing ? POLLIN | POLLOUT : POLLIN, 0 };
		}
		ppoll(fds, sockets + count - fds, &timeout, NULL);
		station->context.now = clock_now();
		for (unsigned int i = 0; i < ETR_MAX_SERVERS; i++)
			if (links[i].revents != 0)
				serve_link(station, &station->links[i]);
		for (unsigned int i = 0; i < count; i++)
			if (sockets[i].revents != 0)
				serve_socket(station, i);
	}
}

static int
check(struct station *station, const struct etr_config *config, struct error *error)
{
	const struct etr_config *running = station->etr->config;
	const char *setting = running != NULL ? etr_needs_restart(running, config) : NULL;

	if (setting != NULL)
		return error_set(error, "a change of %s needs a restart", setting);
	if (running == NULL && sockets_open(&station->sockets, 1, &config->listen, error) < 0)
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
station_configure(struct station *station, struct etr_config *config, struct error *error)
{
	station->outbox.send = send_datagram;
	station->batch.sockets = &station->sockets;
	station->batch.counters = &station->counters;
	station->context = (struct context){ .now = clock_now(),
					     .outbox = &station->outbox,
					     .counters = &station->counters };
	if (check(station, config, error) < 0) {
		etr_config_free(config);
		return -1;
	}
	for (struct link *link = station->links; link < station->links + ETR_MAX_SERVERS; link++)
		if (link->peer != NULL && !etr_keeps_peer(config, link->peer))
			hang_up(station, link, "it is no longer configured");
	etr_configure(station->etr, config, station->context.now);
	return 0;
}

void
station_release(struct station *station)
{
	for (const struct link *link = station->links; link < station->links + ETR_MAX_SERVERS;
	     link++)
		if (link->peer != NULL)
			close(link->fd);
	sockets_close(&station->sockets);
	etr_free(station->etr);
}
