/*
 * The HTTP endpoint that serves GET /metrics. libmicrohttpd serves every client from one thread of
 * its own, which runs on the management core's CPU.
 */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include <microhttpd.h>
#include <rte_common.h>

#include "base/log.h"
#include "mgmt/metrics.h"

#define MAX_CLIENTS 32U
#define IDLE_TIMEOUT_S 10U
#define MEMORY_PER_CLIENT ((size_t)16 << 10) /* this bounds a request's headers */
#define BACKLOG 128
#define PLAIN_TEXT "text/plain; charset=utf-8"
#define METRICS_TEXT "text/plain; version=0.0.4; charset=utf-8"

static struct {
	struct metrics_config settings;
	struct MHD_Daemon *server;
	/* Only the server's thread uses these. */
	struct MHD_Connection *clients[MAX_CLIENTS]; /* oldest first */
	unsigned int client_count;
} http;

static void
remove_client(const struct MHD_Connection *connection)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < http.client_count; i++)
		if (http.clients[i] != connection)
			http.clients[kept++] = http.clients[i];
	http.client_count = kept;
}

/*
 * Tracks the open connections. A client that keeps sending single bytes never times out, so the
 * oldest connection is closed when there is no room for a new one.
 */
static void
track_client(__rte_unused void *argument, struct MHD_Connection *connection,
	     __rte_unused void **state, enum MHD_ConnectionNotificationCode event)
{
	if (event != MHD_CONNECTION_NOTIFY_STARTED) {
		remove_client(connection);
		return;
	}
	if (http.client_count == MAX_CLIENTS) {
		shutdown(MHD_get_connection_info(http.clients[0], MHD_CONNECTION_INFO_CONNECTION_FD)
				 ->connect_fd,
			 SHUT_RDWR);
		remove_client(http.clients[0]);
	}
	http.clients[http.client_count++] = connection;
}

static enum MHD_Result
respond(struct MHD_Connection *connection, unsigned int status, const char *text)
{
	struct MHD_Response *response =
		MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY);
	enum MHD_Result result;

	if (response == NULL)
		return MHD_NO;
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
				status == MHD_HTTP_OK ? METRICS_TEXT : PLAIN_TEXT);
	MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
	result = MHD_queue_response(connection, status, response);
	MHD_destroy_response(response);
	return result;
}

/* Answers as soon as the headers have arrived, so the body of a request is never read. */
static enum MHD_Result
serve(__rte_unused void *argument, struct MHD_Connection *connection, const char *path,
      const char *method, __rte_unused const char *version, __rte_unused const char *body,
      __rte_unused size_t *body_size, __rte_unused void **state)
{
	enum MHD_Result result;
	char *text;

	if (strcmp(path, "/metrics") != 0)
		return respond(connection, MHD_HTTP_NOT_FOUND, "There is only /metrics.\n");
	if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
		return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Use GET.\n");
	text = metrics_render();
	if (text == NULL)
		return respond(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
			       "ddtd is starting or stopping.\n");
	result = respond(connection, MHD_HTTP_OK, text);
	free(text);
	return result;
}

/* Opens the socket here, because libmicrohttpd would not say why it cannot listen. */
static int
open_listener(const struct metrics_config *settings, struct error *error)
{
	union socket_address address;
	socklen_t size = endpoint_to_socket(&(struct endpoint){ settings->address, settings->port },
					    &address);
	int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) == 0 &&
	    bind(fd, &address.any, size) == 0 && listen(fd, BACKLOG) == 0)
		return fd;
	error_set(error, "metrics: cannot listen on %s port %u: %s; change its address or port",
		  ip_text(&settings->address).text, settings->port, strerror(errno));
	if (fd >= 0)
		close(fd);
	return -1;
}

static int
start(const struct metrics_config *settings, struct error *error)
{
	int fd = open_listener(settings, error);

	if (fd < 0)
		return -1;
	/*
	 * The library's connection limit leaves room for connections that are being closed. Without
	 * MHD_USE_ERROR_LOG, the library logs nothing.
	 */
	http.server =
		MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL, serve,
				 NULL, MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
				 2 * MAX_CLIENTS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_TIMEOUT_S,
				 MHD_OPTION_CONNECTION_MEMORY_LIMIT, MEMORY_PER_CLIENT,
				 MHD_OPTION_NOTIFY_CONNECTION, track_client, NULL, MHD_OPTION_END);
	if (http.server == NULL)
		return error_set(error, "metrics: cannot start the HTTP server: %s",
				 strerror(errno));
	http.settings = *settings;
	return 0;
}

int
metrics_http_configure(const struct metrics_config *settings, struct error *error)
{
	bool wanted = settings != NULL && settings->enabled, running = http.server != NULL;
	struct metrics_config old = http.settings;
	struct error restart_error;

	if (wanted && running && ip_equal(&settings->address, &old.address) &&
	    settings->port == old.port)
		return 0;
	/* Stop the old server first, since its address may overlap the new one. */
	if (running)
		MHD_stop_daemon(http.server);
	http.server = NULL;
	if (!wanted || start(settings, error) == 0)
		return 0;
	if (running && start(&old, &restart_error) < 0)
		log_error("%s", restart_error.text);
	return -1;
}
