/* Three RSA keys, made once in a run, and Map-Referrals that say and are signed as a test likes. */
#pragma once

#include "support/unit.h"

/* Keys are named 'a' to 'c'. The first call also writes a.pem, a.pub and so on as scratch files. */
const struct public_key *test_key(char name);

/* One record. All but the prefix may be left out. */
struct record_spec {
	enum referral_action action;
	const char *prefix;
	struct {
		const char *rloc, *keys;
	} to[2];
	const char *signers;
	uint32_t ttl;		 /* a day, if 0 */
	int32_t from_s, until_s; /* counted from the time of signing; `until_s` is a week, if 0 */
	bool revoked;		 /* the R bit of its keys */
	bool sha1, wrong_tag;	 /* in its signatures */
	unsigned int empty_keys; /* of no bytes, before those of each locator */
};

#define REVOCATION(key, signer)                                                             \
	{                                                                                   \
		.prefix = "10.0.0.0/8", .to = { { "192.0.2.11", key } }, .signers = signer, \
		.revoked = true                                                             \
	}

/* For a list of claims that ends with an empty one. */
#define RECORDS(...) ((const struct record_spec[]){ __VA_ARGS__, { 0 } })

/* The message is good until the next call. */
struct writer build_referral(uint64_t nonce, uint32_t unix_time, const struct record_spec *records);
