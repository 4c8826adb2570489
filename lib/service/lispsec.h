/*
 * Answers requests that have LISP-SEC data (RFC 9303 section 6.7). Only the control core and the
 * signer call this, so that workers do no cryptography.
 */
#pragma once

#include "crypto/otk.h"
#include "server/server.h"

/*
 * Unwraps a request's one-time key with a secret that is shared with the sender (RFC 9303 section
 * 6.5). Returns ACCEPTED, or the reason to drop the request.
 */
enum counter lispsec_unwrap(const struct lispsec_config *lispsec, const struct request *request,
			    const struct ip_addr *sender, struct otk *otk);

/*
 * Sends the forwards in `list` and the response's replies, protected with the one-time key. The
 * referrals stay in the response, for response_send().
 */
void lispsec_send(struct response *response, const struct lispsec_forwards *list,
		  const struct otk *otk, const struct request *request,
		  const struct datagram *datagram, const struct rloc_set *own,
		  const struct context *context);
