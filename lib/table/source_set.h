/*
 * Addresses that have earned a place ahead of strangers when queues are crowded. One thread notes
 * them and any may ask. It decides only which queue a message waits in, never what is believed, so
 * it keeps just a keyed hash of each address, and may lack room for one.
 */
#pragma once

#include "base/clock.h"
#include "xeid/ip.h"

#define SOURCE_SET_CAPACITY 131072U
/* An address noted this lately is not pushed out, so newcomers cannot displace the regulars. */
#define SOURCE_SET_MIN_AGE (60 * MINUTE)

struct source_set;

/* Release it with free(). */
struct source_set *source_set_create(void);

void source_set_add(struct source_set *roster, const struct ip_addr *address, usec_t now);
bool source_set_has(const struct source_set *roster, const struct ip_addr *address);
