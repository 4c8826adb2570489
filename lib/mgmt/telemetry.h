/*
 * Serves the commands of commands.h on DPDK's telemetry socket. DPDK gives each client a thread of
 * its own. That thread parses the parameters, has the command run on the thread that its row names,
 * and converts the reply.
 *
 * Commands build their replies as JSON, within what telemetry can carry: no booleans, no arrays of
 * objects, and no strings over 127 characters. DPDK silently leaves out whatever exceeds 16 KiB, so
 * long replies come in pages.
 */
#pragma once

struct daemon;

/* Registers every command. DPDK cannot unregister them, so `daemon` must never be freed. */
void telemetry_register(struct daemon *daemon);
