/* Answering from kernel sockets, a burst at a time: a worker's whole job if there is no port. */
#pragma once

#include "dataplane/dataplane.h"

struct socket_worker;

struct socket_worker *socket_worker_create(struct thread *thread, const struct sockets *sockets);
void socket_worker_free(struct socket_worker *worker);

/* Answers one burst from one of the sockets, and returns its size. The thread is offline. */
unsigned int socket_worker_serve(struct socket_worker *worker, unsigned int position);
