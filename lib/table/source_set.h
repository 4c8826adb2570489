/*
 * Addresses that have earned a place ahead of strangers when queues are crowded. One thread notes
 * them and any may ask. It decides only which queue a message waits in, never what is believed, so
 * it keeps just a keyed hash of each address, and may lack room for one.
 */
#pragma once

#include "base/clock.h"
#include "xeid/ip.h"

#define ROSTER_PLACES 131072U
/* An address noted this lately is not pushed out, so newcomers cannot displace the regulars. */
#define ROSTER_TENURE (60 * MINUTE)

struct roster;

/* Release it with free(). */
struct roster *roster_create(void);

void roster_note(struct roster *roster, const struct ip_addr *address, usec_t now);
bool roster_has(const struct roster *roster, const struct ip_addr *address);
