/* The sockets around the ETR's protocol logic. */
#pragma once

#include "etr/etr.h"
#include "os/sockets.h"

/* A connection to one Map-Server, or an attempt at one. */
struct link {
	struct etr_map_server *peer; /* NULL if this is not in use */
	int fd;
	bool connected;
};

struct etr_io {
	struct etr *etr;
	struct sockets sockets;
	struct link links[ETR_MAX_SERVERS];
	struct context context;
	struct counters counters;
	struct outbox outbox;
	struct send_batch batch;
	uint8_t buffer[MESSAGE_MAX];
};

/* Takes over a configuration, or frees it and says why it cannot be used. */
int etr_io_configure(struct etr_io *io, struct etr_config *config, struct error *error);

/* Serves until `interrupt` is readable. */
void etr_io_run(struct etr_io *io, int interrupt);
void etr_io_release(struct etr_io *io);
