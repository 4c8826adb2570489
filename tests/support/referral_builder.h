/* Builds signed Map-Referrals for tests, with three RSA keys that are generated once per run. */
#pragma once

#include "support/unit.h"

/*
 * Returns the public key named 'a', 'b' or 'c'. The first call generates all three, and writes them
 * to the scratch files a.pem, a.pub and so on.
 */
const struct public_key *test_key(char name);

/* The description of one record. Only the prefix is required. */
struct record_spec {
	enum referral_action action;
	const char *prefix;
	struct {
		const char *rloc, *keys;
	} to[2];		 /* the locators, each with the names of its keys, such as "bc" */
	const char *signers;	 /* the names of the keys that sign the record */
	uint32_t ttl;		 /* 0 means a day */
	int32_t from_s;		 /* the signatures' inception, relative to the time of signing */
	int32_t until_s;	 /* their expiration, likewise; 0 means a week */
	bool revoked;		 /* set the R bit on the locators' keys */
	bool sha1, wrong_tag;	 /* sign with RSA-SHA1; give the signatures a wrong key tag */
	unsigned int empty_keys; /* how many zero-length keys precede each locator's own */
};

#define REVOCATION(key, signer)                                                             \
	{                                                                                   \
		.prefix = "10.0.0.0/8", .to = { { "192.0.2.11", key } }, .signers = signer, \
		.revoked = true                                                             \
	}

/* Makes a list of records, and adds the empty one that ends it. */
#define RECORDS(...) ((const struct record_spec[]){ __VA_ARGS__, { 0 } })

/* Returns a Map-Referral, which stays valid until the next call. */
struct writer build_referral(uint64_t nonce, uint32_t unix_time, const struct record_spec *records);
