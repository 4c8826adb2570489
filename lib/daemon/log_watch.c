#include "daemon/log_watch.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>

#include <rte_log.h>

#include "base/log.h"

#define CHECK_INTERVAL (SECOND / 2)

/* The limit needs a lock, because a driver can log from any thread. */
static pthread_mutex_t dpdk_lock = PTHREAD_MUTEX_INITIALIZER;
static struct log_limit dpdk_limit = { .subject = "from DPDK" };

static ssize_t
write_dpdk_line(__rte_unused void *cookie, const char *text, size_t size)
{
	/*
	 * Drivers log many errors from which they recover, so DPDK's errors become warnings. Where
	 * one matters, ddtd logs an error of its own.
	 */
	enum log_level level =
		rte_log_cur_msg_loglevel() < (int)RTE_LOG_ERR ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING;
	bool allowed;

	pthread_mutex_lock(&dpdk_lock);
	allowed = log_limit_allows(&dpdk_limit, clock_now());
	pthread_mutex_unlock(&dpdk_lock);
	if (allowed)
		log_line(level, "%.*s", (int)size - (size > 0 && text[size - 1] == '\n'), text);
	return (ssize_t)size;
}

void
log_watch_dpdk(void)
{
	static FILE *stream;

	stream = fopencookie(NULL, "w", (cookie_io_functions_t){ .write = write_dpdk_line });
	if (stream != NULL)
		rte_openlog_stream(stream);
}

/*
 * The drops for which a specification asks for a log line. Workers only count them, so that they
 * make no system call, and the control core logs the count.
 */
static const struct {
	enum counter counter;
	const char *text;
} logged_drops[LOGGED_DROP_COUNT] = {
	/* RFC 9301 section 5.1 */
	{ DROP_UNSUPPORTED_AFI, "messages dropped for an unknown or unsupported AFI" },
	/* RFC 9303 sections 6.4 and 6.5 */
	{ DROP_ONE_TIME_KEY, "requests dropped because their LISP-SEC one-time key was not wrapped "
			     "with a secret in 'lisp_sec'" },
};

static void
report_drops(struct log_watch *watch, unsigned int kind, const struct dataplane *dataplane,
	     usec_t now)
{
	uint64_t drops = 0;

	for (unsigned int id = 0; id < THREAD_FIRST_WORKER + dataplane->worker_count; id++)
		drops += __atomic_load_n(
			&dataplane->threads[id].counters.values[logged_drops[kind].counter],
			__ATOMIC_RELAXED);
	if (drops == watch->drops[kind].logged || now < watch->drops[kind].next_line)
		return;
	log_warning("%s: %" PRIu64, logged_drops[kind].text, drops - watch->drops[kind].logged);
	watch->drops[kind].logged = drops;
	watch->drops[kind].next_line = now + LOG_LIMIT_WINDOW;
}

void
log_watch_run(struct log_watch *watch, struct daemon *daemon, usec_t now)
{
	if (now < watch->next_check || daemon->service == NULL)
		return;
	watch->next_check = now + CHECK_INTERVAL;
	log_flush();
	for (unsigned int kind = 0; kind < LOGGED_DROP_COUNT; kind++)
		report_drops(watch, kind, daemon->dataplane, now);
	log_limit_flush(&daemon->service->server->log_limit, now);
	log_limit_flush(&daemon->connections.log_limit, now);
	pthread_mutex_lock(&dpdk_lock);
	log_limit_flush(&dpdk_limit, now);
	pthread_mutex_unlock(&dpdk_lock);
}
