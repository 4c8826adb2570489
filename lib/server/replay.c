/* Replay protection: an xTR's nonces must rise (RFC 9301 section 5.6). */
#include "server/internal.h"
#include "server/journal.h"

/*
 * Returns the key under which a state file of format 1 has the xTR's nonce. That nonce holds for
 * every Site-ID, until a register with the xTR-ID has been accepted.
 */
static struct nonce_key
without_site_id(const struct nonce_key *key)
{
	struct nonce_key old = { .secret_tag = key->secret_tag, .lacks_site_id = 1 };

	memcpy(old.identity.xtr_id, key->identity.xtr_id, XTR_ID_SIZE);
	return old;
}

void
replay_remember(struct server *server, const struct nonce_key *key, const struct last_nonce *last)
{
	struct nonce_key old = without_site_id(key);

	lru_remove(&server->last_nonces, &old);
	*(struct last_nonce *)lru_use(&server->last_nonces, key) = *last;
}

/*
 * We differ from the RFC in confirming a retransmission of the last register again. The HMAC does
 * not cover the source address, so all ETRs that give no authenticated xTR-ID have to count as one.
 */
void
replay_check(struct register_ctx *ctx)
{
	const struct map_register *message = &ctx->message;
	const struct lru *nonces = &ctx->server->last_nonces;
	struct nonce_key key = { .secret_tag = ctx->key->tag }, old;
	struct last_nonce new = { .nonce = message->nonce };
	const struct last_nonce *last;

	if (message->trailer != NULL && !message->authentication.omits_trailer)
		key.identity = *message->trailer;
	memcpy(new.mac, ctx->datagram->data + REGISTER_AUTHENTICATION_OFFSET, sizeof(new.mac));
	old = without_site_id(&key);
	last = lru_get(nonces, &key);
	if (last == NULL)
		last = lru_get(nonces, &old);

	if (last == NULL || new.nonce > last->nonce) {
		replay_remember(ctx->server, &key, &new);
		server_save_nonce(ctx->server, &key, &new);
		ctx->nonce = NONCE_NEW;
	} else if (new.nonce == last->nonce && memcmp(new.mac, last->mac, sizeof(new.mac)) == 0) {
		ctx->nonce = NONCE_REPEATED;
	} else {
		ctx->nonce = NONCE_OLD;
	}
}
