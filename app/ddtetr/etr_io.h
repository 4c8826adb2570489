/* The sockets and the event loop around the ETR's protocol logic, on ddtetr's only thread. */
#pragma once

#include "etr/etr.h"
#include "os/sockets.h"

/* A connection to one Map-Server, which may still be being made. */
struct etr_connection {
	struct etr_map_server *map_server; /* NULL if this slot is free */
	int fd;
	bool connected;
};

struct etr_io {
	struct etr *etr;
	struct sockets sockets;
	struct etr_connection connections[ETR_MAX_SERVERS];
	struct context context;
	struct counters counters;
	struct outbox outbox;
	struct send_batch batch;
	uint8_t buffer[MESSAGE_MAX];
};

/* Takes ownership of a configuration. If it cannot be used, frees it and sets `error`. */
int etr_io_configure(struct etr_io *io, struct etr_config *config, struct error *error);

/* Serves until `interrupt` is readable. */
void etr_io_run(struct etr_io *io, int interrupt);
void etr_io_release(struct etr_io *io);
