#include "base/log_output.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define EXIT_PATIENCE_MS 1000

static struct {
	pthread_mutex_t lock;
	bool never_waits;
	size_t dropped, size;
	char held[64 << 10];
} output = { .lock = PTHREAD_MUTEX_INITIALIZER };

/*
 * Writes the held lines, and waits up to `patience_ms` for room for each. O_NONBLOCK is not an
 * option, because other processes share the open file. But once poll() has reported room, a write
 * of one line does not block. The caller holds the lock.
 */
static void
write_held(int patience_ms)
{
	struct pollfd room = { .fd = STDERR_FILENO, .events = POLLOUT };
	size_t done = 0;

	while (done < output.size && poll(&room, 1, patience_ms) > 0) {
		const char *line = output.held + done;
		size_t size = (const char *)memchr(line, '\n', output.size - done) + 1 - line;
		ssize_t written = write(STDERR_FILENO, line, size);

		if (written < 0 && errno == EAGAIN)
			break;
		/* After any other error, as on a full disk, the line is given up. */
		done += written > 0 ? (size_t)written : size;
	}
	output.size -= done;
	memmove(output.held, output.held + done, output.size);
}

static void
write_held_at_exit(void)
{
	pthread_mutex_lock(&output.lock);
	write_held(EXIT_PATIENCE_MS);
	pthread_mutex_unlock(&output.lock);
}

void
log_output_never_wait(void)
{
	pthread_mutex_lock(&output.lock);
	if (!output.never_waits)
		atexit(write_held_at_exit);
	output.never_waits = true;
	pthread_mutex_unlock(&output.lock);
}

void
log_output_write(const char *line, size_t size)
{
	pthread_mutex_lock(&output.lock);
	write_held(0);
	if (!output.never_waits) {
		fwrite(line, 1, size, stderr);
	} else if (size > sizeof(output.held) - output.size) {
		output.dropped++;
	} else {
		memcpy(output.held + output.size, line, size);
		output.size += size;
		write_held(0);
	}
	pthread_mutex_unlock(&output.lock);
}

size_t
log_output_flush(void)
{
	size_t dropped = 0;

	pthread_mutex_lock(&output.lock);
	write_held(0);
	if (output.size == 0) {
		dropped = output.dropped;
		output.dropped = 0;
	}
	pthread_mutex_unlock(&output.lock);
	return dropped;
}
