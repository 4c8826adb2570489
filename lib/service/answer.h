/*
 * Answers a request on the general path. Each record goes to its role, and the response that the
 * roles have built is then sent. This is part of the responder, and runs on its thread.
 *
 * If any record needs another thread, nothing is sent, and these functions return the punt class
 * that leads to that thread. Otherwise they return PUNT_NONE.
 */
#pragma once

#include "service/responder.h"

/* Answers a request that responder_prepare() has parsed and looked up. */
enum punt_class answer_on_worker(struct responder *responder, struct job *job);

/* Parses a punted request again and answers it, on the control core or else on the signer. */
enum punt_class answer_punted(struct responder *responder, const struct datagram *datagram,
			      bool on_control);
