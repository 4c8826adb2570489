/* What a thread that saves its state has collected for the next batch. It starts zeroed. */
#pragma once

#include "state/store.h"

struct saving {
	struct journal journal;
	struct store_batch batch; /* describes the entries that the journal has so far */
	bool is_copying;	  /* the whole state is being copied into the journal */
};

static inline void
saving_begin_copy(struct saving *saving, enum copy_kind kind)
{
	saving->batch.begins_copy = kind;
	saving->is_copying = true;
}

static inline void
saving_end_copy(struct saving *saving)
{
	saving->batch.ends_copy = true;
	saving->is_copying = false;
}

/* Returns the batch so far. The journal continues in `buffer`, which has JOURNAL_MAX bytes. */
struct store_batch saving_take_batch(struct saving *saving, uint8_t *buffer, usec_t now,
				     usec_t unix_now);
