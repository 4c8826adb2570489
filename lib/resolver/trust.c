#include "resolver/trust.h"

#include <search.h>
#include <stdlib.h>

#include <rte_common.h>

#include "base/memory.h"

struct trust
trust_ref(const struct trust *trust)
{
	if (trust->chain != NULL)
		trust->chain->references++;
	if (trust->keyring != NULL)
		trust->keyring->references++;
	return *trust;
}

void
trust_release(struct trust *trust)
{
	struct chain_link *chain = trust->chain, *parent;

	for (; chain != NULL && --chain->references == 0; chain = parent) {
		parent = chain->parent;
		free(chain);
	}
	if (trust->keyring != NULL && --trust->keyring->references == 0)
		free(trust->keyring);
	*trust = (struct trust){ 0 };
}

void
trust_assign(struct trust *to, const struct trust *from)
{
	struct trust reference = trust_ref(from);

	trust_release(to);
	*to = reference;
}

struct trust
trust_extend(const struct trust *zone, const struct fingerprint *key, uint32_t epoch)
{
	struct chain_link link = {
		.parent = zone->chain, .references = 1, .epoch = epoch, .key = *key
	};

	if (link.parent != NULL)
		link.parent->references++;
	return (struct trust){ .chain = memory_copy(&link, sizeof(link)), .validated = true };
}

struct keyring *
keyring_create(unsigned int room)
{
	struct keyring *keyring = memory_new(sizeof(*keyring) + room * sizeof(*keyring->keys));

	keyring->references = 1;
	return keyring;
}

static unsigned int
count_keys(const struct locators *locators)
{
	struct reader reader = locators_reader(locators);
	unsigned int count = 0;
	struct locator locator;
	struct key_list list;

	while (locator_read_keyed(&reader, &locator, &list))
		count += list.count;
	return count;
}

void
trust_learn_keys(struct trust *trust, const struct locators *locators, struct rloc_set *rlocs)
{
	unsigned int room = RTE_MIN(count_keys(locators), (unsigned int)MAX_REFERRAL_KEYS);
	struct reader reader = locators_reader(locators);
	struct rloc_set keyed = { 0 };
	struct keyring *keyring;
	struct locator locator;
	struct key_bytes bytes;
	struct key_list list;

	if (room == 0)
		return;
	keyring = trust->keyring = keyring_create(room);
	while (locator_read_keyed(&reader, &locator, &list)) {
		if (list.revoked || !locator.has_ip || !rloc_set_has(rlocs, &locator.ip))
			continue;
		while (keyring->count < room && key_list_next(&list, &bytes)) {
			struct node_key *key = &keyring->keys[keyring->count];

			key->rloc = locator.ip;
			key->algorithm = list.algorithm;
			if (public_key_from(&key->key, &bytes)) {
				keyring->count++;
				rloc_set_add(&keyed, &locator.ip);
			}
		}
	}
	*rlocs = keyed;
}

static int
compare_keys(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct fingerprint));
}

bool
revocations_have(const struct revocations *revocations, const struct fingerprint *key)
{
	return revocations->count > 0 && tfind(key, &revocations->index, compare_keys) != NULL;
}

void
revocations_add(struct revocations *revocations, const struct fingerprint *key)
{
	struct fingerprint *place;

	if (revocations->keys == NULL)
		revocations->keys = memory_new(MAX_REVOCATIONS * sizeof(*key));
	place = &revocations->keys[revocations->count % MAX_REVOCATIONS];
	if (revocations->count++ >= MAX_REVOCATIONS)
		tdelete(place, &revocations->index, compare_keys);
	*place = *key;
	if (tsearch(place, &revocations->index, compare_keys) == NULL)
		memory_exhausted(sizeof(*key));
}

static void
free_nothing(__rte_unused void *key)
{
}

void
revocations_release(struct revocations *revocations)
{
	tdestroy(revocations->index, free_nothing);
	free(revocations->keys);
}
