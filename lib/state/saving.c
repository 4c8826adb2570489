#include "state/saving.h"

struct store_batch
saving_take_batch(struct saving *saving, uint8_t *buffer, usec_t now, usec_t unix_now)
{
	struct writer *writer = &saving->journal.writer;
	struct store_batch batch = saving->batch;

	batch.entries = writer->start;
	batch.size = writer_size(writer);
	batch.time = now;
	batch.unix_time = unix_now;
	batch.follows_gap = writer->overflow;
	if (batch.follows_gap)
		saving->is_copying = false;
	saving->batch = (struct store_batch){ 0 };
	*writer = writer_on(buffer, JOURNAL_MAX);
	return batch;
}
