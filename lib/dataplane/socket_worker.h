/*
 * Answers requests from kernel sockets, a burst at a time. Without ports this is each worker's
 * whole job. With ports the kernel thread does it. A socket_worker belongs to the thread that
 * creates it.
 */
#pragma once

#include "dataplane/dataplane.h"

struct socket_worker;

struct socket_worker *socket_worker_create(struct thread *thread, const struct sockets *sockets);
void socket_worker_free(struct socket_worker *worker);

/*
 * Answers one burst from the socket at `position`, and returns the number of datagrams. The calling
 * thread must be offline as an RCU reader.
 */
unsigned int socket_worker_serve(struct socket_worker *worker, unsigned int position);
