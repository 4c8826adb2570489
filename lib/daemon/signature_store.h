/*
 * Keeps the signer's records across restarts, in the directory `signatures` of `state_dir`. Only
 * the signer thread calls these functions.
 */
#pragma once

#include "signer/signer.h"

struct signature_store;

/*
 * Restores the saved records into a signer that has been configured, and has its new ones saved.
 * Returns NULL, with a warning, if the directory cannot be used.
 */
struct signature_store *signature_store_open(const char *state_dir, struct signer *signer,
					     const struct context *context);

/* These two do nothing if `self` is NULL. */

/* Does a bounded amount of work, and returns when to call again. */
usec_t signature_store_run(struct signature_store *self, usec_t now);

/* Waits until the last records are on disk, and frees the store. */
void signature_store_close(struct signature_store *self);
