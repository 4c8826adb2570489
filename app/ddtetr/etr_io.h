/* The sockets around the ETR's protocol logic. */
#pragma once

#include "etr/etr.h"
#include "os/sockets.h"

/* A connection to one Map-Server, or an attempt at one. */
struct link {
	struct etr_peer *peer; /* NULL if this is not in use */
	int fd;
	bool connected;
};

struct station {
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
int station_configure(struct station *station, struct etr_config *config, struct error *error);

/* Serves until `interrupt` is readable. */
void station_run(struct station *station, int interrupt);
void station_release(struct station *station);
