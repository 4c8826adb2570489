/* Telling LISP messages for us from the other frames on a port. */
#pragma once

#include "dataplane/port.h"
#include "wire/udp.h"

/* ACCEPTED, with `datagram` set; COUNT_TO_TAP for the kernel's business; or why to drop it. */
enum counter ingress_classify(const struct rloc_set *listen, const struct port *port,
			      const struct rte_mbuf *frame, struct datagram *datagram);
