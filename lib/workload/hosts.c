/*
 * Builds and checks the workloads of registers and replies. The message with nonce n is about the
 * n-th address of the first site prefix that allows more-specifics and is large enough.
 */
#include "wire/request.h"
#include "workload/workload.h"

/*
 * Returns whether the record maps `host` to the client's address alone. The record is parsed rather
 * than hashed, because another implementation may set flags that make no difference.
 */
static bool
is_mapping_of_host(const struct workload *workload, const struct record *record,
		   const struct xeid *host)
{
	struct reader locators = locators_reader(&record->locators);
	struct locator locator;

	return xeid_equal(&record->eid.prefix, host) && record->locators.count == 1 &&
	       locator_read(&locators, &locator) && locator.has_ip &&
	       ip_equal(&locator.ip, &workload->addresses.client);
}

static struct xeid
host_at(const struct workload *workload, uint64_t position)
{
	struct xeid host = xeid_host(&workload->site->prefix);
	unsigned int length = xeid_mask_length(&host);

	*(length > 64 ? &host.low : &host.high) |= position << (128 - length) % 64;
	return host;
}

bool
hosts_check(const struct workload *workload, const struct datagram *datagram, uint64_t nonce)
{
	struct xeid host = host_at(workload, nonce);
	struct map_register notify;
	struct answer reply;
	struct record record;

	if (workload->kind == WORKLOAD_REPLIES)
		return message_type(datagram) == MAP_REPLY &&
		       answer_parse(datagram, &reply) == ACCEPTED && answer_next(&reply, &record) &&
		       is_mapping_of_host(workload, &record, &host);
	return message_type(datagram) == MAP_NOTIFY &&
	       register_parse(datagram, &notify) == ACCEPTED &&
	       auth_supported(&notify.authentication) &&
	       auth_verify(workload->auth, workload->site->site->keys[0].secret, &notify,
			   datagram) &&
	       register_next(&notify.records, &record) &&
	       is_mapping_of_host(workload, &record, &host);
}

/*
 * Writes a register that asks for proxy replies. It uses HMAC-SHA-1, which is the only algorithm
 * that some servers have.
 */
static void
write_register(const struct workload *workload, struct writer *writer, const struct eid *eid,
	       uint64_t nonce)
{
	const struct key *key = &workload->site->site->keys[0];
	struct map_register message = {
		.type = MAP_REGISTER,
		.nonce = nonce,
		.proxy = true,
		.wants_notify = true,
		.authentication = { .key_id = key->id != ANY_KEY_ID ? key->id : 0,
				    .algorithm = ALGORITHM_HMAC_SHA1,
				    .size = auth_default_size(ALGORITHM_HMAC_SHA1) },
	};
	uint8_t bytes[LOCATOR_IP_MAX];
	struct writer locators = writer_on(bytes, sizeof(bytes));

	register_write(writer, &message,
		       &(struct record){ .eid = *eid,
					 .ttl = TTL_REFERRAL,
					 .authoritative = true,
					 .locators = locators_write_rlocs(
						 &locators, &workload->addresses.client, 1) });
	auth_sign(workload->auth, key->secret, &message, writer);
}

/* Returns whether the rule is a site prefix in which `count` hosts can be registered. */
static bool
has_room(const struct rule *rule, size_t count)
{
	unsigned int free_bits = xeid_host_bits(rule->prefix.family) - rule->prefix.bits;

	return rule->kind == RULE_SITE && rule->site->more_specifics &&
	       !xeid_is_range(&rule->prefix) && (free_bits >= 64 || count <= 1ULL << free_bits);
}

int
hosts_build(struct workload *workload, struct error *error)
{
	const struct config *config = workload->config;

	for (size_t i = 0; i < config->rules.count && workload->site == NULL; i++)
		if (has_room(&config->rules.items[i], workload->count))
			workload->site = &config->rules.items[i];
	if (workload->site == NULL)
		return error_set(
			error,
			"no site with more_specifics has a prefix of %zu hosts; lower --requests",
			workload->count);
	workload->auth = auth_create();
	if (workload->auth == NULL)
		return error_set(error, AUTH_UNAVAILABLE);

	for (size_t nonce = 0; nonce < workload->count; nonce++) {
		struct eid eid = { .prefix = host_at(workload, nonce) };
		struct endpoint source = workload_source(workload, nonce);
		uint8_t bytes[MAX_LOAD_REQUEST];
		struct writer writer = writer_on(bytes, sizeof(bytes));

		if (workload->kind == WORKLOAD_REGISTERS)
			write_register(workload, &writer, &eid, nonce);
		else
			request_write(&writer, &eid, nonce, &source, false);
		if (nonce == 0)
			workload_allocate(workload, writer_size(&writer));
		workload_store(workload, nonce, &writer);
	}
	return 0;
}
