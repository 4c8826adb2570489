/*
 * The signer thread. It makes RSA signatures, and answers the DDT requests that workers cannot:
 * those whose referral is not signed yet, and those with LISP-SEC data. The management core starts
 * it and gives it each new service.
 */
#pragma once

#include "service/service.h"

struct daemon;

/* Launches the thread, which runs until dataplane_stop(). */
void signer_thread_start(struct daemon *daemon);

/* Switches the signer to `service`. Returns once it has dropped the records that no longer hold. */
void signer_thread_install(struct daemon *daemon, const struct service *service);
