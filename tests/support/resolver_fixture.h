/*
 * One resolver, with the test playing its ITR and every node. Each step returns what the resolver
 * then sent, such as "ask 192.0.2.1" for a query of its own, "pass 192.0.2.101" for the ITR's
 * request, "pass 192.0.2.101 with key", or "reply 10.0.0.0/8 15", with "; " between messages.
 */
#pragma once

#include "support/fake_host.h"
#include "support/referral_builder.h"

#define ROOT "192.0.2.1"
#define NODE "192.0.2.11"
#define SIBLING "192.0.2.12"
#define SERVER "192.0.2.101"
#define ITR_SECRET "itr"

/* `settings` go in the resolver's section, which has ROOT and no retries; `others` beside it. */
struct fake_host *resolver_fixture_open(const char *settings, const char *others);
void resolver_fixture_reload(const char *settings, const char *others);

/* Lets the walks time out, and checks that they leave nothing. */
void resolver_fixture_close(void);

const char *resolver_fixture_request(const char *eid);
const char *resolver_fixture_secured_request(const char *eid);

/* These answer the latest query to that node. */
const char *resolver_fixture_refer(const char *node, const struct record_spec *records);
const char *resolver_fixture_reply(const char *node, const char *prefix);

const char *resolver_fixture_wait(usec_t span);

/* Waits until the resolver has something to do. */
const char *resolver_fixture_time_out(void);
