/*
 * Saves signed records in a journal of the signer's own, and restores them, so that a restart does
 * not have to sign everything again. Only the signer thread calls these functions.
 *
 * Removals are not saved. A restored record is checked against the configuration and the clock, as
 * at a reload, so an old file can cost some signing but never gives a wrong answer.
 */
#pragma once

#include "signer/signer.h"
#include "state/saving.h"

/* The signer's side of saving. It starts zeroed. */
struct signer_saving {
	struct saving base;
	unsigned int table; /* the position of a copy in progress */
	struct table_cursor cursor;
};

/* Does nothing if `journal` is NULL. */
void signer_save_record(struct journal *journal, const struct signed_record *signed_record);

void signer_begin_copy(struct signer_saving *saving, enum copy_kind kind);

/* Adds a bounded amount of any copy in progress to the journal. */
void signer_save_some(const struct signer *signer, struct signer_saving *saving);

/*
 * Restores what still holds from a file, into a signer that has been configured. Fails if part of
 * the file is damaged, but restores the rest.
 */
int signer_restore(struct signer *signer, int fd, const struct context *context,
		   struct error *error);
