/*
 * Merges a prefix's registrants into the registration that workers see. One registrant decides: the
 * latest that asked for proxy replies, or else the latest of all. If it set the merge bit (RFC 9301
 * section 5.6), the locators are those of every such registrant that set the bit. Otherwise they
 * are its own.
 */
#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"

#define MAX_MERGED_SIZE 16384

/*
 * One ETR's P bit is enough for proxy replies (RFC 9301 section 8.3). A register without the bit
 * may list only some of the locators, so those never go into a reply (draft-ietf-lisp-ms-16 section
 * 4.2).
 */
static const struct registrant *
find_decider(const struct registrant *registrants)
{
	for (const struct registrant *each = registrants; each != NULL; each = each->next)
		if (each->proxy && !registrant_has_lost_host(each, registrants))
			return each;
	return registrants;
}

/* Returns the decider's mapping, with the locators of those that merge with it in `merged`. */
static struct record
merge_mappings(const struct registrant *registrants, const struct registrant *decider,
	       struct writer *merged)
{
	struct record mapping = decider->mapping;

	if (!decider->merge || registrants->next == NULL)
		return mapping;
	mapping.locators = (struct locators){ .data = merged->start };
	for (const struct registrant *each = registrants; each != NULL; each = each->next) {
		if (each->merge && each->proxy == decider->proxy &&
		    !registrant_has_lost_host(each, registrants)) {
			mapping.ttl = RTE_MIN(mapping.ttl, each->mapping.ttl);
			locators_unite(merged, &mapping.locators, &each->mapping.locators);
		}
	}
	return mapping;
}

struct registration *
merge_registrants(const struct config *config, struct registrant *registrants)
{
	const struct registrant *decider = find_decider(registrants);
	uint8_t bytes[MAX_MERGED_SIZE];
	struct writer merged = writer_on(bytes, sizeof(bytes));
	struct record mapping = merge_mappings(registrants, decider, &merged);
	struct registration *registration;
	struct secure_etr secure;
	bool has_secure_etr = !decider->proxy && choose_secure_etr(config, registrants, &secure);

	registration = memory_new(sizeof(*registration) + mapping.locators.size +
				  (has_secure_etr ? sizeof(secure) : 0));
	registration->mapping = mapping;
	registration->mapping.locators =
		locators_copy_for_proxy(registration->locator_bytes, &mapping.locators);
	registration->proxy = decider->proxy;
	registration->registrants = registrants;
	registration->has_etr =
		!decider->proxy && choose_etr(config, registrants, &registration->etr);
	registration->has_secure_etr = has_secure_etr;
	if (has_secure_etr)
		memcpy(registration->locator_bytes + mapping.locators.size, &secure,
		       sizeof(secure));
	return registration;
}

bool
registrations_equal(const struct registration *a, const struct registration *b)
{
	size_t size = a->mapping.locators.size;

	return a->proxy == b->proxy && ip_equal(&a->etr, &b->etr) &&
	       mappings_equal(&a->mapping, &b->mapping) && a->has_secure_etr == b->has_secure_etr &&
	       (!a->has_secure_etr || memcmp(a->locator_bytes + size, b->locator_bytes + size,
					     sizeof(struct secure_etr)) == 0);
}
