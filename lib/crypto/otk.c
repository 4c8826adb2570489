#include "crypto/otk.h"

#include <openssl/crypto.h>

#include "crypto/auth.h"
#include "crypto/symmetric.h"

#define WRAP_LABEL "OTK-Key-Wrap"
#define NOTHING ((struct bytes){ 0 })

/*
 * Returns the hash that we use when asked for `id`. It may differ from the one asked for, and the
 * reply says which was used (RFC 9303 section 6.7.1).
 */
static enum lispsec_hash
hash_to_use(unsigned int id)
{
	return id == LISPSEC_SHA1 ? LISPSEC_SHA1 : LISPSEC_SHA256;
}

static const char *
digest_of(unsigned int id)
{
	return id == LISPSEC_SHA1 ? "SHA1" : "SHA256";
}

/* Derives the key that wraps one message's one-time key (RFC 9303 section 6.5). */
static bool
derive_wrapping_key(const char *secret, uint64_t nonce, uint8_t key[WRAP_KEY_SIZE])
{
	uint8_t input[sizeof(nonce) + sizeof(WRAP_LABEL) + AUTH_MAX_KEY];
	struct writer writer = writer_on(input, sizeof(input));
	bool derived;

	write_u64(&writer, nonce);
	write_bytes(&writer, WRAP_LABEL, strlen(WRAP_LABEL));
	write_bytes(&writer, secret, strlen(secret));
	derived = !writer.overflow && hkdf("SHA256", (struct bytes){ input, writer_size(&writer) },
					   NOTHING, NOTHING, key, WRAP_KEY_SIZE);
	OPENSSL_cleanse(input, writer_size(&writer));
	return derived;
}

bool
otk_wrap(const struct otk *otk, const char *secret, uint8_t key_id, uint64_t nonce,
	 struct otk_data *data)
{
	uint8_t key[WRAP_KEY_SIZE];

	*data = (struct otk_data){
		.hmac_id = otk->hmac_id,
		.kdf_id = otk->kdf_id,
		.key_id = key_id,
		.wrap_id = secret != NULL ? WRAP_AES : WRAP_NONE,
	};
	if (secret != NULL)
		return derive_wrapping_key(secret, nonce, key) &&
		       key_wrap(key, (struct bytes){ otk->bytes, OTK_SIZE }, data->wrapped);
	memcpy(data->wrapped + WRAP_OVERHEAD, otk->bytes, OTK_SIZE);
	return true;
}

bool
otk_unwrap(const struct otk_data *data, const char *secret, uint64_t nonce, struct otk *otk)
{
	uint8_t key[WRAP_KEY_SIZE];

	*otk = (struct otk){ .hmac_id = data->hmac_id, .kdf_id = data->kdf_id };
	if (secret != NULL)
		return data->wrap_id == WRAP_AES && derive_wrapping_key(secret, nonce, key) &&
		       key_unwrap(key, (struct bytes){ data->wrapped, WRAPPED_OTK_SIZE },
				  otk->bytes);
	memcpy(otk->bytes, data->wrapped + WRAP_OVERHEAD, OTK_SIZE);
	return data->wrap_id == WRAP_NONE;
}

static bool
derive_etr_key(const struct otk *itr, struct otk *etr)
{
	*etr = (struct otk){ .hmac_id = itr->hmac_id, .kdf_id = itr->kdf_id };
	return hkdf(digest_of(itr->kdf_id), (struct bytes){ itr->bytes, OTK_SIZE }, NOTHING,
		    NOTHING, etr->bytes, OTK_SIZE);
}

/* Computes the HMAC of all that `writer` holds, into the zeroed field at its end. */
static bool
fill_hmac(const struct otk *key, const struct writer *writer)
{
	size_t size = lispsec_hmac_size(hash_to_use(key->hmac_id));

	return !writer->overflow &&
	       hmac(digest_of(key->hmac_id), (struct bytes){ key->bytes, OTK_SIZE },
		    (struct bytes){ writer->start, writer_size(writer) }, writer->at - size, size);
}

bool
otk_authorize(const struct otk *itr, const struct eid *prefixes, unsigned int count,
	      bool etr_cannot_sign, struct writer *eid_ad, struct otk *etr)
{
	eid_ad_write(eid_ad,
		     &(struct eid_ad){ .kdf_id = hash_to_use(itr->kdf_id),
				       .hmac_id = hash_to_use(itr->hmac_id),
				       .etr_cannot_sign = etr_cannot_sign },
		     prefixes, count);
	return fill_hmac(itr, eid_ad) && derive_etr_key(itr, etr);
}

bool
otk_protect(const struct otk *etr, const uint8_t *eid_ad, size_t size, struct writer *reply)
{
	reply_security_write(reply, eid_ad, size, hash_to_use(etr->hmac_id));
	return fill_hmac(etr, reply);
}

bool
otk_protect_own(const struct otk *itr, bool etr_cannot_sign, struct writer *reply)
{
	struct datagram written = { .data = reply->start, .size = writer_size(reply) };
	struct eid prefixes[MESSAGE_MAX_RECORDS];
	uint8_t bytes[EID_AD_MAX];
	struct writer eid_ad = writer_on(bytes, sizeof(bytes));
	unsigned int count = 0;
	struct answer answer;
	struct record record;
	struct otk etr;

	if (reply->overflow || answer_parse(&written, &answer) != ACCEPTED)
		return false;
	while (answer_next(&answer, &record))
		if (count == 0 || !xeid_covers(&prefixes[count - 1].prefix, &record.eid.prefix))
			prefixes[count++] = record.eid;
	return otk_authorize(itr, prefixes, count, etr_cannot_sign, &eid_ad, &etr) &&
	       otk_protect(&etr, bytes, writer_size(&eid_ad), reply);
}

/* Returns whether the bytes from `start` to `end` end with their own HMAC, at `claimed`. */
static bool
is_authentic(const struct otk *key, const uint8_t *start, const uint8_t *claimed,
	     const uint8_t *end)
{
	uint8_t copy[MESSAGE_MAX];
	struct writer writer = writer_on(copy, sizeof(copy));
	size_t size = lispsec_hmac_size(key->hmac_id);

	write_bytes(&writer, start, claimed - start);
	write_zeros(&writer, size);
	return claimed + size == end && fill_hmac(key, &writer) &&
	       CRYPTO_memcmp(writer.at - size, claimed, size) == 0;
}

const char *
otk_check_reply(const struct otk *itr, const struct datagram *datagram, const struct answer *answer,
		struct eid_ad *eid_ad)
{
	struct reply_security security;
	struct otk etr;

	if (!reply_security_parse(datagram, answer, &security))
		return "it is not protected";
	*eid_ad = security.eid_ad;
	if (eid_ad->hmac_id != itr->hmac_id || security.hmac_id != itr->hmac_id ||
	    eid_ad->kdf_id != itr->kdf_id)
		return "it uses another HMAC or KDF than was asked for";
	if (!is_authentic(itr, eid_ad->start, eid_ad->hmac, eid_ad->start + eid_ad->size))
		return "the HMAC of its EID-AD is wrong";
	if (!derive_etr_key(itr, &etr) ||
	    !is_authentic(&etr, datagram->data, security.hmac, security.end))
		return "the HMAC of the packet is wrong";
	return NULL;
}
