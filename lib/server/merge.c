/*
 * Merges a prefix's registrants into the registration that workers see. The latest registrant
 * decides. If it set the merge bit (RFC 9301 section 5.6), the locators are those of every
 * registrant that set the bit. Otherwise they are its own.
 */
#include <rte_common.h>

#include "base/memory.h"
#include "server/internal.h"

#define MAX_MERGED_SIZE 16384

/* Returns whether we can send to `ip`. Forwarding to our own address would make a loop. */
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
 * Chooses the ETR to which requests are forwarded; RFC 9301 section 8.3 allows any. It prefers a
 * locator that is up, then the best priority, then an address that is itself registering. If we can
 * send to no locator, as when all are LCAFs, it takes the source of the latest register.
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

/*
 * Chooses the ETR for requests with LISP-SEC data, which must have registered with the S bit
 * (RFC 9303 section 6.7). Returns false if there is none that we can send to.
 *
 * The secret is that of the ETR from choose_etr() if that ETR registered with the bit, and
 * otherwise that of the latest registrant with the bit. Requests go to that registrant, unless
 * every registrant has the bit: they then go where other requests go.
 */
static bool
choose_secure_etr(const struct config *config, const struct registration *registration,
		  struct secure_etr *etr)
{
	const struct registrant *chosen = NULL;

	/* Zero the padding too, because registrations_equal() compares the bytes. */
	memset(etr, 0, sizeof(*etr));
	for (const struct registrant *each = registration->registrants; each != NULL;
	     each = each->next) {
		etr->another_cannot_sign |= !each->lisp_sec;
		if (each->lisp_sec &&
		    (chosen == NULL || ip_equal(&each->source, &registration->etr)))
			chosen = each;
	}
	if (chosen == NULL)
		return false;
	etr->address = etr->another_cannot_sign ? chosen->source : registration->etr;
	etr->secret_tag = chosen->secret_tag;
	etr->key_id = chosen->authentication.key_id;
	return can_forward_to(config, &etr->address);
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

struct registration *
merge_registrants(const struct config *config, struct registrant *registrants)
{
	uint8_t bytes[MAX_MERGED_SIZE];
	struct writer merged = writer_on(bytes, sizeof(bytes));
	struct record mapping = registrants->mapping;
	struct registration *registration;
	bool proxy = false, lisp_sec = false;
	struct secure_etr secure;

	if (registrants->merge && registrants->next != NULL)
		mapping.locators = (struct locators){ .data = bytes };
	for (const struct registrant *each = registrants; each != NULL; each = each->next) {
		proxy |= each->proxy; /* one ETR's P bit is enough (RFC 9301 section 8.3) */
		lisp_sec |= each->lisp_sec;
		if (mapping.locators.data == bytes && each->merge) {
			mapping.ttl = RTE_MIN(mapping.ttl, each->mapping.ttl);
			locators_unite(&merged, &mapping.locators, &each->mapping.locators);
		}
	}

	registration = memory_new(sizeof(*registration) + mapping.locators.size +
				  (lisp_sec ? sizeof(secure) : 0));
	registration->mapping = mapping;
	registration->mapping.locators =
		locators_copy_for_proxy(registration->locator_bytes, &mapping.locators);
	registration->proxy = proxy;
	registration->registrants = registrants;
	choose_etr(config, registration);
	registration->has_secure_etr = lisp_sec && choose_secure_etr(config, registration, &secure);
	if (registration->has_secure_etr)
		memcpy(registration->locator_bytes + mapping.locators.size, &secure,
		       sizeof(secure));
	return registration;
}
