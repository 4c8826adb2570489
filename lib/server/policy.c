/* Decides whether a Map-Register is authentic, and whether its site may register each record. */
#include "server/internal.h"

static bool
instance_has_sites(const struct trie *sites, const struct xeid *prefix)
{
	struct xeid instance = xeid_resize(prefix, XEID_IID_BITS);
	const struct rule *next = trie_next(sites, &instance);

	return next != NULL && next->prefix.iid == prefix->iid;
}

const struct rule *
policy_find_site(const struct config *config, const struct xeid *prefix, enum counter *refusal)
{
	const struct trie *sites = config->server.site_rules;
	const struct rule *rule = trie_cover(sites, prefix, prefix->bits);

	if (xeid_is_range(prefix)) {
		*refusal = DROP_UNSUPPORTED_AFI;
		return NULL;
	}
	/* Only configured prefixes may be registered (RFC 9301 section 8.2). */
	if (rule == NULL)
		*refusal = instance_has_sites(sites, prefix) ? DROP_REGISTER_UNKNOWN_PREFIX
							     : DROP_REGISTER_UNKNOWN_INSTANCE;
	return rule;
}

static bool
allows_rloc(const struct site *site, const struct ip_addr *rloc)
{
	struct xeid address = xeid_from_ip(rloc);

	for (size_t i = 0; i < site->locator_count; i++)
		if (xeid_covers(&site->locators[i], &address))
			return true;
	return false;
}

enum counter
policy_check(const struct rule *rule, const struct record *mapping)
{
	struct reader reader = locators_reader(&mapping->locators);
	struct locator locator;

	if (rule->prefix.bits != mapping->eid.prefix.bits && !rule->site->more_specifics)
		return DROP_REGISTER_MORE_SPECIFIC;
	/*
	 * Check the locators against the site's list. A locator that is not an IP address is
	 * refused, since an LCAF could hide any address. A withdrawal's locators are not used, so
	 * they are not checked.
	 */
	while (rule->site->locator_count > 0 && mapping->ttl != 0 &&
	       locator_read(&reader, &locator))
		if (!locator.has_ip || !allows_rloc(rule->site, &locator.ip))
			return DROP_REGISTER_LOCATOR;
	return ACCEPTED;
}

/* Returns whether the key may be used under the message's Key ID (RFC 9301 section 5.6). */
static bool
allows_key_id(const struct key *key, const struct authentication *authentication)
{
	return key->id == ANY_KEY_ID || key->id == authentication->key_id;
}

const struct key *
policy_key(const struct site *site, uint32_t tag, const struct authentication *authentication)
{
	if (authentication->omits_trailer && !site->unsigned_trailer)
		return NULL;
	for (size_t i = 0; i < site->key_count; i++)
		if (site->keys[i].tag == tag && allows_key_id(&site->keys[i], authentication))
			return &site->keys[i];
	return NULL;
}

/*
 * Checks the HMAC with one key. RFC 9301 section 5.6 ends the HMAC at the last record, but most
 * ETRs also cover the xTR-ID trailer, which could otherwise be forged. The shorter form is
 * tried even if the site does not allow it, so that the refusal can say what is wrong.
 */
static bool
verify_hmac(struct register_ctx *ctx, const struct key *key)
{
	struct map_register *message = &ctx->message;
	struct authenticator *auth = ctx->server->auth;

	message->authentication.omits_trailer = false;
	if (auth_verify(auth, key->secret, message, ctx->datagram))
		return true;
	message->authentication.omits_trailer = true;
	return message->trailer != NULL && auth_verify(auth, key->secret, message, ctx->datagram);
}

/*
 * Returns whether the message was authenticated with `key`. One register can hold records of
 * several sites that have the same secret, so this is called for each record. It remembers the keys
 * that it has tried, and computes no HMAC twice.
 */
static bool
is_authenticated_by(struct register_ctx *ctx, const struct key *key)
{
	const struct authentication *authentication = &ctx->message.authentication;

	if (!allows_key_id(key, authentication))
		return false;
	if (ctx->key != NULL)
		return strcmp(ctx->key->secret, key->secret) == 0;
	for (unsigned int i = 0; i < ctx->tried_count; i++)
		if (ctx->tried[i] == key)
			return false;
	if (ctx->tried_count == MAX_KEYS_TRIED)
		return false;
	ctx->tried[ctx->tried_count++] = key;
	if (verify_hmac(ctx, key))
		ctx->key = key;
	return ctx->key != NULL;
}

enum counter
policy_authenticate(struct register_ctx *ctx, const struct site *site)
{
	bool authentic = false;

	if (!auth_supported(&ctx->message.authentication))
		return DROP_REGISTER_ALGORITHM;
	for (size_t i = 0; i < site->key_count && !authentic; i++)
		authentic = is_authenticated_by(ctx, &site->keys[i]);
	ctx->lacks_trailer =
		authentic && ctx->message.authentication.omits_trailer && !site->unsigned_trailer;
	if (!authentic || ctx->lacks_trailer)
		return DROP_REGISTER_AUTHENTICATION;
	ctx->is_authentic = true;
	/*
	 * Nonces are not checked on a session. The transport keeps messages in order there, and
	 * Cisco's ETRs repeat the nonce of their UDP register.
	 */
	if (site->replay_protection && ctx->session == NULL && ctx->nonce == NONCE_UNCHECKED)
		replay_check(ctx);
	return ctx->nonce == NONCE_OLD ? DROP_REGISTER_REPLAY : ACCEPTED;
}

const char *
refusal_text(const struct refusal *refusal)
{
	switch (refusal->reason) {
	case ACCEPTED:
		return "";
	case DROP_REGISTER_UNKNOWN_INSTANCE:
		return "no site is in that instance";
	case DROP_REGISTER_UNKNOWN_PREFIX:
		return "no site has that prefix";
	case DROP_REGISTER_MORE_SPECIFIC:
		return "its site does not allow more-specifics";
	case DROP_REGISTER_LOCATOR:
		return "its site does not allow one of the locators";
	case DROP_REGISTER_ALGORITHM:
		return "unknown authentication algorithm or length";
	case DROP_REGISTER_AUTHENTICATION:
		return refusal->omits_trailer ? "its HMAC leaves out the xTR-ID, and its site "
						"lacks unsigned_trailer"
					      : "wrong key";
	case DROP_REGISTER_REPLAY:
		return "the nonce is not above the last one";
	case DROP_REGISTER_LIMIT:
		return "too many registrations, or too many ETRs for the prefix";
	default:
		return "it is not an address prefix";
	}
}
