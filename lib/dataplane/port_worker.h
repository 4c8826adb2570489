/* A worker on port queues. port_worker_main() is the loop around these. */
#pragma once

#include "dataplane/dataplane.h"

struct port_worker;

/* Release it with free(). */
struct port_worker *port_worker_create(struct thread *thread);

/* Serves a burst from each of its queues, and returns how many frames that was. */
unsigned int port_worker_poll(struct port_worker *worker);
