/*
 * A UDP echo server, which shows what kernel sockets cost without any protocol work. It calls
 * recvmmsg() and sendmmsg() once for each burst.
 */
#include "bench.h"

void
run_echo(const char *address)
{
	static uint8_t buffers[LOOKUP_BURST][MAX_LOAD_REQUEST];
	union socket_address sources[LOOKUP_BURST];
	struct mmsghdr messages[LOOKUP_BURST];
	struct iovec vectors[LOOKUP_BURST];
	struct rloc_set own = { .count = 1 };
	struct sockets sockets = { 0 };
	struct error error = { "that is no address" };

	if (!ip_parse(address, &own.rlocs[0]) || sockets_open(&sockets, 1, &own, &error) < 0)
		test_die("%s", error.text);
	fputs("ready\n", stderr);
	for (int count = LOOKUP_BURST;;) {
		for (int i = 0; i < count; i++) {
			vectors[i] = (struct iovec){ buffers[i], MAX_LOAD_REQUEST };
			messages[i].msg_hdr = (struct msghdr){ .msg_name = &sources[i],
							       .msg_namelen = sizeof(sources[i]),
							       .msg_iov = &vectors[i],
							       .msg_iovlen = 1 };
		}
		count = recvmmsg(sockets.fds[0], messages, LOOKUP_BURST, 0, NULL);
		for (int i = 0; i < count; i++)
			vectors[i].iov_len = messages[i].msg_len;
		if (count > 0)
			sendmmsg(sockets.fds[0], messages, count, 0);
	}
}
