/*
 * One resolver, with the test playing its ITR and every node. Each step returns a description of
 * what the resolver sent in response, with "; " between messages:
 *
 *	ask 192.0.2.1			an own query
 *	pass 192.0.2.101		the ITR's request, forwarded
 *	pass 192.0.2.101 with key	the same, with a LISP-SEC one-time key
 *	reply 10.0.0.0/8 15		a Map-Reply, with its prefix and TTL
 */
#pragma once

#include "support/fake_host.h"
#include "support/referral_builder.h"

#define ROOT "192.0.2.1"
#define NODE "192.0.2.11"
#define SIBLING "192.0.2.12"
#define SERVER "192.0.2.101"
#define ITR_SECRET "itr"

/*
 * Starts a resolver that has ROOT as its root, and by default makes no retries. `settings` are
 * added to the `resolver` section of the configuration, and `others` to the top level.
 */
struct fake_host *resolver_fixture_open(const char *settings, const char *others);
void resolver_fixture_reload(const char *settings, const char *others);

/* Lets the walks time out, checks that they leave nothing behind, and frees the resolver. */
void resolver_fixture_close(void);

/* These send the ITR's request, without and with LISP-SEC. */
const char *resolver_fixture_request(const char *eid);
const char *resolver_fixture_secured_request(const char *eid);

/* These answer the latest query to `node`, with a Map-Referral and with a Map-Reply. */
const char *resolver_fixture_refer(const char *node, const struct record_spec *records);
const char *resolver_fixture_reply(const char *node, const char *prefix);

const char *resolver_fixture_wait(usec_t span);

/* Advances the clock to the resolver's next timer. */
const char *resolver_fixture_time_out(void);
