#include "support/referral_builder.h"

#include <stdlib.h>

#include "base/memory.h"

#define WEEK_S (7 * 86400)

static struct {
	struct public_key public;
	struct private_key *private;
} keys[3];

static void
save_key(size_t number, bool private)
{
	char name[16];
	FILE *file;

	snprintf(name, sizeof(name), "%c.%s", (int)('a' + number), private ? "pem" : "pub");
	file = fopen(scratch_file(name, ""), "w");
	if (file == NULL ||
	    !(private ? key_write_private(file, keys[number].private)
		      : key_write_public(file, &keys[number].public)) ||
	    fclose(file) != 0)
		test_die("cannot write %s", name);
}

const struct public_key *
test_key(char name)
{
	for (size_t i = 0; i < RTE_DIM(keys) && keys[i].private == NULL; i++) {
		keys[i].private = key_generate(KEY_LEAST_BITS, &keys[i].public);
		if (keys[i].private == NULL)
			test_die("cannot make a key");
		save_key(i, true);
		save_key(i, false);
	}
	return &keys[name - 'a'].public;
}

static void
write_locator(struct writer *writer, const char *rloc, const char *names, struct key_list list)
{
	struct key_bytes bytes[UINT8_MAX];
	struct ip_addr ip = ip_of(rloc);

	for (unsigned int i = 0; i < list.count; i++)
		bytes[i] = (struct key_bytes){ (const uint8_t *)"", 0 };
	for (; names != NULL && *names != '\0'; names++)
		bytes[list.count++] = public_key_bytes(test_key(*names));
	if (list.count > 0)
		locator_write_keyed(writer, &ip, &list, bytes);
	else
		locators_write_rlocs(writer, &ip, 1);
}

static void
write_record(struct writer *writer, const struct record_spec *spec, uint32_t ttl)
{
	uint8_t bytes[4096];
	struct writer locators = writer_on(bytes, sizeof(bytes));
	struct key_list list = { .algorithm = SIGNATURE_RSA_SHA256, .revoked = spec->revoked };
	unsigned int count = 0;

	for (; count < RTE_DIM(spec->to) && spec->to[count].rloc != NULL; count++) {
		list.count = spec->empty_keys;
		write_locator(&locators, spec->to[count].rloc, spec->to[count].keys, list);
	}
	record_write(writer, &(struct record){ .eid.prefix = xeid_of(spec->prefix),
					       .locators = { bytes, writer_size(&locators), count },
					       .ttl = ttl,
					       .action = spec->action,
					       .authoritative = true });
}

static void
write_signed_record(struct writer *writer, const struct record_spec *spec, uint32_t now)
{
	static uint8_t covered[MESSAGE_MAX];
	struct signature signature = {
		.original_ttl = spec->ttl != 0 ? spec->ttl : TTL_REFERRAL,
		.inception = now + spec->from_s,
		.expiration = now + (spec->until_s != 0 ? spec->until_s : WEEK_S),
		.size = KEY_LEAST_BITS / 8,
		.algorithm = spec->sha1 ? SIGNATURE_RSA_SHA1 : SIGNATURE_RSA_SHA256,
	};
	size_t count = spec->signers != NULL ? strlen(spec->signers) : 0;
	uint8_t *start = writer->at, *fields[SIGNATURE_MAX_COUNT];

	write_record(writer, spec, signature.original_ttl);
	for (size_t i = 0; i < count; i++) {
		signature.key_tag = test_key(spec->signers[i])->tag + spec->wrong_tag;
		fields[i] = signature_add(writer, start, &signature);
	}
	memcpy(covered, start, writer->at - start);
	for (size_t i = 0; i < count; i++)
		if (!key_sign(keys[spec->signers[i] - 'a'].private, signature.algorithm, covered,
			      writer->at - start, fields[i]))
			test_die("cannot sign");
}

struct writer
build_referral(uint64_t nonce, uint32_t unix_time, const struct record_spec *records)
{
	static uint8_t bytes[MESSAGE_MAX];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	header_write(&writer, &(struct header){ .type = MAP_REFERRAL, .nonce = nonce });
	for (; records->prefix != NULL; records++, bytes[MESSAGE_COUNT_OFFSET]++)
		write_signed_record(&writer, records, unix_time);
	return writer;
}
