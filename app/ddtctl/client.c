/* Talks to the daemon over DPDK's telemetry socket. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/text.h"
#include "ddtctl.h"
#include "os/runtime_dir.h"

#define MAX_REQUEST 1023
#define MAX_REPLY 65536
#define REPLY_TIMEOUT_S 300 /* long, because a reload replies only when it is done */

static json_t *
receive(int fd, struct error *error)
{
	char text[MAX_REPLY];
	ssize_t size = recv(fd, text, sizeof(text), 0);
	json_t *reply = size > 0 ? json_loadb(text, size, 0, NULL) : NULL;

	if (size < 0)
		error_set(error, "no reply from ddtd: %s", strerror(errno));
	else if (size == 0)
		error_set(error, "ddtd hung up; it is stopping, or has ten clients already");
	else if (reply == NULL)
		error_set(error, "the reply is not JSON");
	return reply;
}

static bool
connect_to(int fd, const struct path *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	text_append(address.sun_path, sizeof(address.sun_path), "%s", path->text);
	return connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0;
}

/*
 * Tries the user's own daemon at `path`, and then the one that systemd runs. On failure, `path` and
 * errno are those of the attempt that the error should name.
 */
static bool
find_daemon(int fd, const char *name, struct path *path)
{
	struct path service;
	int cause;

	if (connect_to(fd, path))
		return true;
	cause = errno;
	if (runtime_service_socket_path(name, &service)) {
		if (connect_to(fd, &service))
			return true;
		if (errno != ENOENT) {
			*path = service;
			return false;
		}
	}
	errno = cause;
	return false;
}

/*
 * Returns true if the socket is served by an unrelated user. That user's daemon would have refused
 * the connection, so the socket must be an impostor's.
 */
static bool
is_other_user(int fd)
{
	struct ucred owner;

	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &owner, &(socklen_t){ sizeof(owner) }) < 0)
		return true;
	return geteuid() != 0 && owner.uid != 0 && owner.uid != geteuid() &&
	       owner.gid != getegid() && !group_member(owner.gid);
}

int
client_connect(const char *name, struct error *error)
{
	struct timeval timeout = { .tv_sec = REPLY_TIMEOUT_S };
	struct path path = runtime_socket_path(name);
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	json_t *greeting = NULL;

	if (fd < 0 || !find_daemon(fd, name, &path)) {
		error_set(error, "cannot reach %s: %s; is a ddtd named '%s' running, as this user?",
			  path.text, strerror(errno), name);
	} else if (is_other_user(fd)) {
		error_set(error, "%s is another user's; set RUNTIME_DIRECTORY as for your ddtd",
			  path.text);
	} else {
		setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
		greeting = receive(fd, error);
	}
	if (greeting == NULL && fd >= 0) {
		close(fd);
		fd = -1;
	}
	json_decref(greeting);
	return fd;
}

/*
 * Returns the result from a reply of the form {"/ddt/VERB": result}. If the result is an error,
 * joins its pieces into `error` and returns NULL.
 */
static json_t *
unwrap(json_t *reply, struct error *error)
{
	json_t *result = json_object_iter_value(json_object_iter(reply)), *piece;
	json_t *pieces = json_object_get(result, "error");
	size_t i;

	if (json_is_object(result) && pieces == NULL)
		return json_incref(result);
	error_set(error, "%s",
		  pieces == NULL ? "the daemon is still starting, or lacks this command" : "");
	json_array_foreach(pieces, i, piece)
		text_append(error->text, sizeof(error->text), "%s", json_string_value(piece));
	return NULL;
}

json_t *
client_call(int fd, const struct query *query, struct error *error)
{
	char request[MAX_REQUEST] = "";
	json_t *reply, *result;

	text_append(request, sizeof(request), "/ddt/%s", query->verb);
	if (query->argument != NULL)
		text_append(request, sizeof(request), ",%s", query->argument);
	if (query->cursor != NULL)
		text_append(request, sizeof(request), ",after=%s", query->cursor);
	if (query->site != NULL)
		text_append(request, sizeof(request), ",site=%s", query->site);
	if (send(fd, request, strlen(request), MSG_NOSIGNAL) < 0) {
		error_set(error, "cannot send to ddtd: %s", strerror(errno));
		return NULL;
	}
	reply = receive(fd, error);
	result = reply != NULL ? unwrap(reply, error) : NULL;
	json_decref(reply);
	return result;
}
