#include "service/journal.h"

#include "base/log.h"
#include "resolver/journal.h"
#include "server/journal.h"

#define COPY_BATCH 256
#define COPY_BATCH_SIZE ((size_t)64 << 10)
#define CLOCK_SLACK (5 * SECOND) /* how far the date may have been set back since the save */

void
service_save_to(const struct service *service, struct service_saving *saving)
{
	struct journal *journal = saving != NULL ? &saving->base.journal : NULL;

	service->server->journal = journal;
	if (service->resolver != NULL) {
		service->resolver->cache.journal = journal;
		resolver_save_digest(service->resolver);
	}
}

void
service_begin_copy(const struct service *service, struct service_saving *saving,
		   enum copy_kind kind)
{
	saving_begin_copy(&saving->base, kind);
	saving->revocations = 0;
	saving->part = PART_NONCES;
	saving->last_part = kind == COPY_DURABLE ? PART_NONCES : PART_ANSWERS;
	saving->cursor = (struct table_cursor){ 0 };
	service_save_to(service, saving);
}

/* Copies one item into the journal. Returns false at the end of the present part. */
static bool
copy_one(const struct service *service, struct service_saving *saving)
{
	const struct cache *cache = service->resolver != NULL ? &service->resolver->cache : NULL;

	switch (saving->part) {
	case PART_NONCES:
		return server_copy_nonce(service->server, &saving->cursor);
	case PART_REGISTRATIONS:
		return server_copy_registration(service->server, &saving->cursor);
	case PART_ZONES:
		return cache != NULL && cache_copy_entry(cache, cache->zones, &saving->cursor);
	case PART_ANSWERS:
		return cache != NULL &&
		       cache_copy_entry(cache, replicas_first(&cache->answers), &saving->cursor);
	default:
		return false;
	}
}

void
service_save_some(const struct service *service, struct service_saving *saving)
{
	const struct writer *writer = &saving->base.journal.writer;
	size_t enough = writer_size(writer) + COPY_BATCH_SIZE;

	for (int i = 0; i < COPY_BATCH && writer_size(writer) < enough; i++) {
		if (service->resolver != NULL &&
		    resolver_copy_revocation(service->resolver, &saving->revocations))
			continue;
		if (!saving->base.is_copying)
			return;
		if (copy_one(service, saving))
			continue;
		if (saving->part == PART_NONCES)
			saving->base.batch.durable_size = writer_size(writer);
		saving->cursor = (struct table_cursor){ 0 };
		if (saving->part == saving->last_part)
			saving_end_copy(&saving->base);
		else
			saving->part++;
	}
}

struct restoration {
	struct server_restoration server;
	struct resolver_restoration resolver;
	bool wants_cache;
	size_t malformed;
};

/* Restores one entry. Returns false if it is malformed. */
typedef bool entry_fn(struct restoration *restoration, struct journal_entry *entry);

/*
 * The first pass over a file. It restores the durable entries, which stay true whatever came after
 * them. It also reads what the second pass must know in advance: closed sessions and the digest of
 * the resolver's settings. An unknown type counts as malformed.
 */
static bool
restore_durable_entry(struct restoration *restoration, struct journal_entry *entry)
{
	bool has_resolver = restoration->resolver.resolver != NULL;

	switch (entry->type) {
	case JOURNAL_NONCE:
	case JOURNAL_NONCE_WITHOUT_SITE_ID:
		return server_restore_nonce(&restoration->server, entry);
	case JOURNAL_SESSION_CLOSED:
		return server_restore_session_closed(&restoration->server, &entry->body);
	case JOURNAL_REVOCATION:
		return !has_resolver ||
		       resolver_restore_revocation(&restoration->resolver, &entry->body);
	case JOURNAL_CONFIG_DIGEST:
		return !has_resolver ||
		       resolver_restore_digest(&restoration->resolver, &entry->body);
	default:
		return entry->type == JOURNAL_REGISTRATION || entry->type == JOURNAL_CACHE_ENTRY ||
		       entry->type == JOURNAL_CACHE_REMOVAL;
	}
}

/*
 * The second pass. It restores registrations and the cache. A later entry can overrule any of
 * these, so this pass runs only if the file has missed no change.
 */
static bool
restore_revisable_entry(struct restoration *restoration, struct journal_entry *entry)
{
	if (entry->type == JOURNAL_REGISTRATION)
		return server_restore_registration(&restoration->server, &entry->body);
	if (entry->type == JOURNAL_CACHE_ENTRY && restoration->wants_cache)
		return resolver_restore_entry(&restoration->resolver, &entry->body);
	if (entry->type == JOURNAL_CACHE_REMOVAL && restoration->wants_cache)
		return resolver_restore_removal(&restoration->resolver, &entry->body);
	return true;
}

struct restore_pass {
	struct restoration *restoration;
	entry_fn *take;
};

static void
take_block(void *argument, struct reader entries)
{
	const struct restore_pass *pass = argument;
	struct journal_entry entry;

	while (journal_next(&entries, &entry))
		pass->restoration->malformed += !pass->take(pass->restoration, &entry);
	pass->restoration->malformed += entries.error != ACCEPTED;
}

static int
run_pass(struct restoration *restoration, entry_fn *take, int fd, const struct state_header *header,
	 struct error *error)
{
	struct restore_pass pass = { .restoration = restoration, .take = take };

	if (state_blocks_read(fd, header, take_block, &pass, error) < 0)
		return -1;
	if (restoration->malformed > 0)
		return error_set(error, "%zu of its entries are malformed", restoration->malformed);
	return 0;
}

static enum restore_outcome
restore(struct restoration *restoration, const struct saved_file *file,
	const struct state_header *header, usec_t unix_now, struct error *error)
{
	struct resolver *resolver = restoration->resolver.resolver;

	if (run_pass(restoration, restore_durable_entry, file->fd, header, error) < 0)
		return RESTORE_UNREADABLE;
	if (file->incomplete || header->saved_at_unix > unix_now + CLOCK_SLACK) {
		error_set(error, "%s",
			  file->incomplete ? "the last changes could not be saved"
					   : "it is dated in the future, so its age is not known");
		return RESTORE_OUTDATED;
	}

	restoration->wants_cache =
		resolver != NULL && resolver_digest_matches(&restoration->resolver);
	if (restoration->resolver.has_digest && !restoration->wants_cache)
		log_info("not restoring the cache, since the resolver's roots, starts, mappings or "
			 "trust have changed");
	if (run_pass(restoration, restore_revisable_entry, file->fd, header, error) == 0)
		return RESTORED;

	server_restoration_undo(&restoration->server);
	if (resolver != NULL)
		cache_flush(&resolver->cache, &XEID_EVERYTHING);
	return RESTORE_UNREADABLE;
}

enum restore_outcome
service_restore(const struct service *service, const struct saved_file *file, usec_t unix_now,
		const struct context *context, struct error *error)
{
	struct counters uncounted = { 0 };
	struct context quiet = { .now = context->now, .counters = &uncounted };
	struct saved_clock clock;
	struct restoration restoration = {
		.resolver = { .resolver = service->resolver, .clock = &clock, .context = &quiet }
	};
	struct state_header header;
	enum restore_outcome outcome;

	if (state_header_read(file->fd, &header, error) < 0)
		return RESTORE_UNREADABLE;
	clock.saved_at = header.saved_at;
	clock.now = header.saved_at + clock_until(unix_now, header.saved_at_unix);
	server_restoration_init(&restoration.server, service->server, &clock, &quiet);
	outcome = restore(&restoration, file, &header, unix_now, error);
	server_restoration_release(&restoration.server);
	resolver_restoration_end(&restoration.resolver);
	return outcome;
}
