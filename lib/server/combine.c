/*
 * From a prefix's registrants to what is served. The latest one decides: if it asks for merging,
 * the locators are those of all that ask for it, and otherwise its own.
 */
#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"

#define MAX_MERGED_SIZE 16384

/* Forwarding to one of our own addresses would send a request round for ever. */
static bool
can_forward_to(const struct config *config, const struct ip_addr *ip)
{
	return !rloc_set_has(&config->listen, ip) &&
	       rloc_set_source(&config->listen, ip, NULL) != NULL;
}

static bool
has_registered(const struct registrant *registrant, const struct ip_addr *ip)
{
	while (registrant != NULL && !ip_equal(&registrant->source, ip))
		registrant = registrant->next;
	return registrant != NULL;
}

/*
 * Prefers a locator that is up, then the best priority, then one that is itself registering. With
 * no locator that we can reach, as behind LCAFs, the latest sender is the ETR.
 */
static void
choose_etr(const struct config *config, struct registration *registration)
{
	struct reader reader = locators_reader(&registration->mapping.locators);
	unsigned int best = UINT32_MAX;
	struct locator locator;

	registration->etr = registration->registrants->source;
	while (locator_read(&reader, &locator)) {
		unsigned int rank;

		if (!locator.has_ip || !can_forward_to(config, &locator.ip))
			continue;
		rank = !(locator.flags & LOCATOR_REACHABLE) << 9 | locator.priority << 1 |
		       !has_registered(registration->registrants, &locator.ip);
		if (rank < best) {
			best = rank;
			registration->etr = locator.ip;
		}
	}
	registration->has_etr = can_forward_to(config, &registration->etr);
}

struct registration *
combine_registrants(const struct config *config, struct registrant *registrants)
{
	uint8_t bytes[MAX_MERGED_SIZE];
	struct writer merged = writer_on(bytes, sizeof(bytes));
	struct record mapping = registrants->mapping;
	struct registration *registration;
	bool proxy = false;

	if (registrants->merge && registrants->next != NULL)
		mapping.locators = (struct locators){ .data = bytes };
	for (const struct registrant *each = registrants; each != NULL; each = each->next) {
		proxy |= each->proxy; /* ms-16 section 4.3 */
		if (mapping.locators.data == bytes && each->merge) {
			mapping.ttl = RTE_MIN(mapping.ttl, each->mapping.ttl);
			locators_unite(&merged, &mapping.locators, &each->mapping.locators);
		}
	}

	registration = memory_new(sizeof(*registration) + mapping.locators.size);
	registration->mapping = mapping;
	registration->mapping.locators =
		locators_copy_for_proxy(registration->locator_bytes, &mapping.locators);
	registration->proxy = proxy;
	registration->registrants = registrants;
	choose_etr(config, registration);
	return registration;
}
