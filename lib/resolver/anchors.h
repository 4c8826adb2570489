/*
 * Trust anchors below the root. The key of any node can be an anchor (RFC 8111 section 10), and its
 * `prefixes` say where it applies. An unsigned delegation higher up must not switch validation off
 * there, so an answer may go unsigned only once the chain of trust has passed through one of the
 * EID's closest anchors. These functions keep no state.
 */
#pragma once

#include "resolver/trust.h"

/* Returns whether an answer about `eid` needs no signature, at the end of this chain. */
bool anchors_allow_unsigned(const struct validation_config *config, const struct chain_link *chain,
			    const struct xeid *eid);

/* Returns the length of the widest prefix around `eid` that holds no other anchor's prefix. */
unsigned int anchors_span(const struct validation_config *config, const struct xeid *eid);
