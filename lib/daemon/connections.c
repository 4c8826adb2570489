#include "daemon/connections.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/memory.h"
#include "os/transport.h"

#define EVENT_BURST 8
#define EVENT_BUDGET MILLISECOND
#define FLUSH_BURST 64
#define ACCEPT_BURST 16
#define RESERVED_FILES 128 /* for telemetry, metrics, reloads and the state files */
#define REFUSED_LINGER_S 1
#define SOCKET_BUFFER (256 << 10)

struct connection {
	int fd;
	bool sctp;		 /* set only in a listener */
	uint32_t events;	 /* what epoll is watching for */
	struct session *session; /* NULL in a listener */
	LIST_ENTRY(connection) link;
};

static struct connection *
add_connection(struct connections *connections, int fd, bool sctp, bool listener)
{
	struct connection *connection = memory_new(sizeof(*connection));

	*connection = (struct connection){ .fd = fd, .sctp = sctp, .events = EPOLLIN };
	if (listener)
		LIST_INSERT_HEAD(&connections->listeners, connection, link);
	else
		LIST_INSERT_HEAD(&connections->sessions, connection, link);
	if (epoll_ctl(connections->epoll, EPOLL_CTL_ADD, fd,
		      &(struct epoll_event){ EPOLLIN, { connection } }) < 0 &&
	    log_limit_allows(&connections->log_limit, clock_now()))
		log_error("cannot watch a connection: %s", strerror(errno));
	return connection;
}

static void
close_connection(struct connection *connection)
{
	LIST_REMOVE(connection, link);
	close(connection->fd);
	free(connection);
}

/* Closes this connection and all that follow it in its list. */
static void
close_list(struct connection *connection)
{
	for (struct connection *next; connection != NULL; connection = next) {
		next = LIST_NEXT(connection, link);
		close_connection(connection);
	}
}

static bool
listens(const struct config *config, bool sctp)
{
	return config != NULL && config->server.enabled &&
	       (sctp ? config->server.sctp : config->server.tcp);
}

/* Creates the epoll instance on first use, and raises the limit on open files for the sessions. */
static int
open_epoll(struct connections *connections, struct error *error)
{
	struct rlimit files;

	if (connections->epoll >= 0)
		return 0;
	if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	connections->epoll = epoll_create1(EPOLL_CLOEXEC);
	if (connections->epoll < 0)
		return error_set(error, "cannot create an epoll instance: %s", strerror(errno));
	connections->spare = fcntl(connections->epoll, F_DUPFD_CLOEXEC, 0);
	return 0;
}

static int
open_listeners(struct connections *connections, const struct config *config, struct error *error)
{
	close_list(LIST_FIRST(&connections->listeners));
	for (int sctp = 0; sctp <= 1; sctp++) {
		for (uint32_t i = 0; listens(config, sctp) && i < config->listen.count; i++) {
			struct transport_options options = { sctp, config->server.tcp_keys,
							     config->server.tcp_key_count };
			int fd = open_epoll(connections, error) == 0
					 ? transport_listen(&config->listen.rlocs[i], &options,
							    error)
					 : -1;

			if (fd < 0)
				return error_wrap(error, "map_server");
			/*
			 * Sessions inherit these fixed sizes. Otherwise the kernel would buffer
			 * megabytes for an ETR that does not read.
			 */
			setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){ SOCKET_BUFFER }, sizeof(int));
			setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){ SOCKET_BUFFER }, sizeof(int));
			add_connection(connections, fd, sctp, true);
		}
	}
	return 0;
}

int
connections_listen(struct connections *connections, const struct config *running,
		   const struct config *next, struct error *error)
{
	struct error reopen_error;

	if (running != NULL && server_config_same_listeners(&running->server, &next->server))
		return 0;
	if (open_listeners(connections, next, error) == 0)
		return 0;
	if (open_listeners(connections, running, &reopen_error) < 0)
		log_error("%s", reopen_error.text);
	return -1;
}

/*
 * Closes a connection that is not wanted. Without the short linger time, the kernel would keep it
 * for a minute if the other end never closes.
 */
static void
refuse(int fd)
{
	setsockopt(fd, IPPROTO_TCP, TCP_LINGER2, &(int){ REFUSED_LINGER_S }, sizeof(int));
	close(fd);
}

/* Accepts and closes a connection with the spare descriptor, so that epoll stops reporting it. */
static void
refuse_with_spare(struct connections *connections, int listener, const struct context *context)
{
	int fd;

	close(connections->spare);
	fd = accept(listener, NULL, NULL);
	if (fd >= 0) {
		refuse(fd);
		context_count(context, DROP_SESSION_LIMIT);
	}
	connections->spare = fcntl(connections->epoll, F_DUPFD_CLOEXEC, 0);
}

/*
 * Returns whether a descriptor is among the highest that the process may have. The kernel gives out
 * the lowest free one, so if no session keeps these, they are always there for everything else.
 */
static bool
is_reserved(int fd)
{
	struct rlimit files;

	return getrlimit(RLIMIT_NOFILE, &files) == 0 &&
	       (rlim_t)fd >= files.rlim_cur - RTE_MIN((rlim_t)RESERVED_FILES, files.rlim_cur / 4);
}

static void
accept_some(struct connections *connections, const struct connection *listener,
	    struct server *server, const struct context *context)
{
	for (int i = 0; i < ACCEPT_BURST; i++) {
		union socket_address address = { 0 };
		socklen_t size = sizeof(address);
		int fd = accept4(listener->fd, &address.any, &size, SOCK_CLOEXEC | SOCK_NONBLOCK);
		struct endpoint remote = endpoint_from_socket(&address);
		struct session *session;

		if (fd < 0) {
			if (errno == EMFILE)
				refuse_with_spare(connections, listener->fd, context);
			return;
		}
		if (is_reserved(fd)) {
			context_count(context, DROP_SESSION_LIMIT);
			if (log_limit_allows(&connections->log_limit, context->now))
				log_warning(
					"refused a session from %s: the limit on open files is too "
					"low for more",
					ip_text(&remote.ip).text);
			refuse(fd);
			continue;
		}
		session = session_open(server, &remote.ip, listener->sctp, context);
		if (session == NULL) {
			refuse(fd);
			continue;
		}
		transport_watch(fd, server->config->server.session_timeout_s);
		session->connection = add_connection(connections, fd, listener->sctp, false);
		((struct connection *)session->connection)->session = session;
	}
}

static void
handle_event(struct server *server, struct connection *connection, uint32_t events,
	     const struct context *context)
{
	struct session *session = connection->session;
	uint8_t buffer[TRANSPORT_READ_SIZE];
	const char *why = NULL;
	ssize_t size = 0;

	if (session_can_receive(session) && (events & ~(uint32_t)EPOLLOUT))
		size = transport_read(connection->fd, buffer, &why);
	/* Call this even with no bytes, since it also queues the session for flush_session(). */
	if (size >= 0)
		session_receive(server, session, buffer, size, context);
	else
		session_end(server, session, why, context);
}

/* Sends what the session has queued, and closes the connection if the session has ended. */
static void
flush_session(struct connections *connections, struct server *server, struct session *session,
	      const struct context *context)
{
	struct connection *connection = session->connection;
	const char *why = NULL;
	ssize_t size = transport_write(connection->fd, &session->stream.out, &why);
	uint32_t events;

	if (size < 0)
		session_end(server, session, why, context);
	if (!session_is_open(session)) {
		session_closed(server, session, context->now);
		close_connection(connection);
		return;
	}
	session_sent(server, session, size, context);
	events = (session_can_receive(session) ? EPOLLIN : 0) |
		 (byte_queue_size(&session->stream.out) > 0 ? EPOLLOUT : 0);
	if (events != connection->events)
		epoll_ctl(connections->epoll, EPOLL_CTL_MOD, connection->fd,
			  &(struct epoll_event){ events, { connection } });
	connection->events = events;
}

bool
connections_serve(struct connections *connections, struct server *server,
		  const struct context *context)
{
	usec_t end = NEVER;

	/* Events are taken one at a time, as epoll then moves each connection to the back. */
	for (int i = 0; i < EVENT_BURST && (i == 0 || clock_now() < end); i++) {
		struct connection *connection;
		struct epoll_event event;

		if (connections->epoll < 0 || epoll_wait(connections->epoll, &event, 1, 0) <= 0)
			break;
		if (i == 0)
			end = clock_now() + EVENT_BUDGET;
		connection = event.data.ptr;
		if (connection->session == NULL)
			accept_some(connections, connection, server, context);
		else
			handle_event(server, connection, event.events, context);
	}
	for (int i = 0; i < FLUSH_BURST; i++) {
		struct session *session = session_next_to_serve(server);

		if (session == NULL)
			return false;
		flush_session(connections, server, session, context);
	}
	return true;
}

void
connections_release(struct connections *connections)
{
	close_list(LIST_FIRST(&connections->listeners));
	close_list(LIST_FIRST(&connections->sessions));
	if (connections->epoll >= 0) {
		close(connections->spare);
		close(connections->epoll);
	}
}
