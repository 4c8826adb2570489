#include "signer/journal.h"

#include <stdlib.h>

#include "base/memory.h"
#include "wire/checksum.h"

#define COPY_BATCH 256

void
signer_save_record(struct journal *journal, const struct signed_record *signed_record)
{
	struct writer *writer;

	if (journal == NULL)
		return;
	writer = journal_begin(journal, JOURNAL_SIGNED_RECORD);
	write_u8(writer, signed_record->name.table);
	write_u8(writer, signed_record->name.action);
	journal_write_prefix(writer, &signed_record->name.prefix);
	for (unsigned int i = 0; i < MAX_SIGNERS; i++)
		write_u64(writer, signed_record->signers[i]);
	write_u32(writer, signed_record->inception);
	write_u32(writer, signed_record->expiration);
	write_u16(writer, signed_record->unsigned_size);
	write_bytes(writer, signed_record->bytes, signed_record->size);
	journal_end(journal);
}

void
signer_begin_copy(struct signer_saving *saving, enum copy_kind kind)
{
	saving_begin_copy(&saving->base, kind);
	/* Nothing here counts as durable, since it can all be signed again. */
	saving->table = kind == COPY_EVERYTHING ? 0 : SIG_TABLE_COUNT;
	saving->cursor = (struct table_cursor){ 0 };
}

void
signer_save_some(const struct signer *signer, struct signer_saving *saving)
{
	for (int i = 0; i < COPY_BATCH && saving->base.is_copying; i++) {
		const struct signed_record *next;

		if (saving->table == SIG_TABLE_COUNT) {
			saving_end_copy(&saving->base);
			return;
		}
		next = trie_next(signer->sig_cache.tables[saving->table],
				 table_cursor_last(&saving->cursor));
		saving->cursor.begun = next != NULL;
		if (next == NULL) {
			saving->table++;
			continue;
		}
		saving->cursor.last = next->name.prefix;
		signer_save_record(&saving->base.journal, next);
	}
}

/* Returns the record of an entry, which the caller must free, or NULL if it is malformed. */
static struct signed_record *
read_record(struct reader *body)
{
	struct signed_record head = { .name.table = read_u8(body) }, *signed_record;

	head.name.action = read_u8(body);
	head.name.prefix = journal_read_prefix(body);
	for (unsigned int i = 0; i < MAX_SIGNERS; i++)
		head.signers[i] = read_u64(body);
	head.inception = read_u32(body);
	head.expiration = read_u32(body);
	head.unsigned_size = read_u16(body);
	if (body->error != ACCEPTED || head.name.table >= SIG_TABLE_COUNT ||
	    head.name.action >= NOT_AUTHORITATIVE || reader_left(body) <= head.unsigned_size ||
	    reader_left(body) > MESSAGE_MAX - MESSAGE_HEADER_SIZE)
		return NULL;
	head.size = reader_left(body);
	head.sum = checksum_fold(checksum_bytes(0, body->at, head.size));

	signed_record = memory_new(sizeof(head) + head.size);
	memcpy(signed_record, &head, sizeof(head));
	read_bytes(body, signed_record->bytes, head.size);
	return signed_record;
}

struct restoration {
	struct signer *signer;
	const struct context *context;
	size_t malformed;
};

static void
restore_block(void *argument, struct reader entries)
{
	struct restoration *restoration = argument;
	struct journal_entry entry;

	while (journal_next(&entries, &entry)) {
		struct signed_record *signed_record =
			entry.type == JOURNAL_SIGNED_RECORD ? read_record(&entry.body) : NULL;

		if (signed_record != NULL)
			signer_adopt(restoration->signer, signed_record, restoration->context);
		else
			restoration->malformed++;
	}
	restoration->malformed += entries.error != ACCEPTED;
}

int
signer_restore(struct signer *signer, int fd, const struct context *context, struct error *error)
{
	struct restoration restoration = { .signer = signer, .context = context };
	struct state_header header;

	if (state_header_read(fd, &header, error) < 0 ||
	    state_blocks_read(fd, &header, restore_block, &restoration, error) < 0)
		return -1;
	if (restoration.malformed > 0)
		return error_set(error, "%zu of its entries are malformed", restoration.malformed);
	return 0;
}
