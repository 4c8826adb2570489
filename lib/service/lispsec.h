/* Answering a request that has LISP-SEC data (RFC 9303 section 6.7). Never on a worker. */
#pragma once

#include "crypto/otk.h"
#include "server/server.h"

/* Takes the one-time key out of a request, with a secret that is shared with its sender. */
enum counter lispsec_unwrap(const struct lispsec_config *lispsec, const struct request *request,
			    const struct ip_addr *sender, struct otk *otk);

/* Sends the response's replies and the plan's forwards, protected, and leaves it the referrals. */
void lispsec_send(struct response *response, const struct lispsec_forwards *plan,
		  const struct otk *otk, const struct request *request,
		  const struct datagram *datagram, const struct rloc_set *own,
		  const struct context *context);
