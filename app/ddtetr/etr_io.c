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

/*
 * Returns a socket for a session. Without `start_connecting`, this only finds out whether the
 * kernel has the transport and the TCP option that the settings ask for.
 */
static int
open_transport(const struct etr_config *config, const struct etr_server *server,
	       bool start_connecting, struct error *error)
{
	struct transport_options options = { .sctp = server->transport == TRANSPORT_SCTP,
					     .keys = &server->tcp_key,
					     .key_count = server->tcp_key.secret != NULL };

	return transport_connect(rloc_set_source(&config->listen, &server->address, NULL),
				 start_connecting ? &server->address : NULL, &options, error);
}

static void
disconnect(struct etr_io *io, struct etr_connection *connection, const char *why)
{
	if (log_limit_allows(&io->etr->log_limit, io->context.now))
		log_info("%s %s: %s; registering over UDP",
			 connection->connected ? "lost the session with" : "no session with",
			 ip_text(&connection->map_server->settings->address).text, why);
	etr_session_down(io->etr, connection->map_server, io->context.now);
	if (connection->fd >= 0)
		close(connection->fd);
	*connection = (struct etr_connection){ 0 };
}

/* Returns the connection to a Map-Server, or NULL. Given NULL, returns a free slot. */
static struct etr_connection *
connection_to(struct etr_io *io, const struct etr_map_server *map_server)
{
	for (struct etr_connection *connection = io->connections;
	     connection < io->connections + ETR_MAX_SERVERS; connection++)
		if (connection->map_server == map_server)
			return connection;
	return NULL;
}

/* Connects or disconnects, as the session's state asks. Returns true if it disconnected. */
static bool
update_connection(struct etr_io *io, struct etr_map_server *map_server)
{
	struct etr_connection *connection = connection_to(io, map_server);
	struct error error = { "we gave it up" };

	if (connection == NULL && map_server->session_state == ETR_SESSION_WANTED) {
		connection = connection_to(io, NULL);
		*connection = (struct etr_connection){
			.map_server = map_server,
			.fd = open_transport(io->etr->config, map_server->settings, true, &error),
		};
		if (connection->fd >= 0)
			transport_watch(connection->fd, io->etr->config->session_timeout_s);
	}
	if (connection == NULL ||
	    (connection->fd >= 0 && (map_server->session_state == ETR_SESSION_WANTED ||
				     map_server->session_state == ETR_SESSION_UP)))
		return false;
	disconnect(io, connection, error.text);
	return true;
}

static void
serve_connection(struct etr_io *io, struct etr_connection *connection)
{
	struct etr_map_server *map_server = connection->map_server;
	const char *why = NULL;
	ssize_t size = transport_read(connection->fd, io->buffer, &why);

	if (size >= 0 && !connection->connected) {
		connection->connected = true;
		etr_session_up(io->etr, map_server, io->context.now);
		if (log_limit_allows(&map_server->log_limit, io->context.now))
			log_info("opened a session with %s",
				 ip_text(&map_server->settings->address).text);
	}
	if (size >= 0) {
		etr_session_receive(io->etr, map_server, io->buffer, size, io->context.now);
		size = transport_write(connection->fd, &map_server->stream.out, &why);
	}
	if (size >= 0)
		byte_queue_consume(&map_server->stream.out, size);
	else
		disconnect(io, connection, why);
}

static void
serve_socket(struct etr_io *io, unsigned int position)
{
	union socket_address from = { 0 };
	socklen_t from_size = sizeof(from);
	ssize_t size = recvfrom(io->sockets.fds[position], io->buffer, sizeof(io->buffer), 0,
				&from.any, &from_size);
	struct datagram datagram = {
		.from = endpoint_from_socket(&from),
		.to = { .ip = io->sockets.addresses.rlocs[position], .port = LISP_PORT },
		.data = io->buffer,
		.size = size,
	};

	if (size >= 0)
		etr_handle(io->etr, &datagram, &io->context);
}

/* Lets the ETR do what is due, and returns how long the loop may then sleep. */
static usec_t
run_etr(struct etr_io *io)
{
	usec_t next = etr_run(io->etr, &io->context);

	send_batch_flush(&io->batch);
	for (unsigned int i = 0; i < io->etr->config->server_count; i++)
		if (update_connection(io, io->etr->map_servers[i]))
			next = 0;
	return RTE_MIN(clock_until(next, io->context.now), MINUTE);
}

void
etr_io_run(struct etr_io *io, int interrupt)
{
	struct pollfd fds[1 + ETR_MAX_SERVERS + RLOC_SET_MAX] = { { .fd = interrupt,
								    .events = POLLIN } };
	struct pollfd *connections = fds + 1, *sockets = connections + ETR_MAX_SERVERS;
	unsigned int count = sockets_poll_list(&io->sockets, sockets);

	while (fds[0].revents == 0) {
		struct timespec timeout = clock_timespec(run_etr(io));

		for (unsigned int i = 0; i < ETR_MAX_SERVERS; i++) {
			const struct etr_connection *connection = &io->connections[i];
			bool writing = connection->map_server != NULL &&
				       (!connection->connected ||
					byte_queue_size(&connection->map_server->stream.out) > 0);

			connections[i] = (struct pollfd){
				.fd = connection->map_server != NULL ? connection->fd : -1,
				.events = writing ? POLLIN | POLLOUT : POLLIN,
			};
		}
		log_flush();
		ppoll(fds, sockets + count - fds, &timeout, NULL);
		io->context.now = clock_now();
		for (unsigned int i = 0; i < ETR_MAX_SERVERS; i++)
			if (connections[i].revents != 0)
				serve_connection(io, &io->connections[i]);
		for (unsigned int i = 0; i < count; i++)
			if (sockets[i].revents != 0)
				serve_socket(io, i);
	}
}

/* Checks that a configuration can be used. For the first one, it also opens the UDP sockets. */
static int
check_config(struct etr_io *io, const struct etr_config *config, struct error *error)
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
	if (check_config(io, config, error) < 0) {
		etr_config_free(config);
		return -1;
	}
	for (struct etr_connection *connection = io->connections;
	     connection < io->connections + ETR_MAX_SERVERS; connection++)
		if (connection->map_server != NULL &&
		    !etr_keeps_map_server(config, connection->map_server))
			disconnect(io, connection, "it is no longer configured");
	etr_configure(io->etr, config, io->context.now);
	return 0;
}

void
etr_io_release(struct etr_io *io)
{
	for (const struct etr_connection *connection = io->connections;
	     connection < io->connections + ETR_MAX_SERVERS; connection++)
		if (connection->map_server != NULL)
			close(connection->fd);
	sockets_close(&io->sockets);
	etr_free(io->etr);
}
