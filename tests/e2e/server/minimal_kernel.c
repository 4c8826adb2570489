/* A library to preload, which makes the kernel seem to have neither SCTP nor TCP-AO. */
#include <errno.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#define OPTION_TCP_AO_ADD_KEY 38

int
socket(int domain, int type, int protocol)
{
	if ((domain == AF_INET || domain == AF_INET6) && protocol == IPPROTO_SCTP) {
		errno = EPROTONOSUPPORT;
		return -1;
	}
	return (int)syscall(SYS_socket, domain, type, protocol);
}

int
setsockopt(int fd, int level, int optname, const void *optval, socklen_t optlen)
{
	if (level == IPPROTO_TCP && optname == OPTION_TCP_AO_ADD_KEY) {
		errno = ENOPROTOOPT;
		return -1;
	}
	return (int)syscall(SYS_setsockopt, fd, level, optname, optval, optlen);
}
