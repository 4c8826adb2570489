/*
 * The signer thread. It makes RSA signatures, and answers the DDT requests that workers cannot:
 * those whose referral is not signed yet, and those with LISP-SEC data. The management core starts
 * it and gives it each new service.
 */
#pragma once

#include <rte_rcu_qsbr.h>

#include "service/responder.h"

struct daemon;

/* Launches the thread, which runs until dataplane_stop(). */
void signer_thread_start(struct daemon *daemon);

/* Switches the signer to `service`. Returns once it has dropped the records that no longer hold. */
void signer_thread_install(struct daemon *daemon, const struct service *service);

/*
 * Answers a message that was punted to the signer, after signing the records that the answer needs.
 * This is for the signer thread, and for tests with a single thread, which pass NULL for `rcu`.
 */
void signer_thread_answer(struct responder *responder, const struct datagram *datagram,
			  struct rte_rcu_qsbr *rcu);
