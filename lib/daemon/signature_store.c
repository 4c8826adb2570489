#include "daemon/signature_store.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "daemon/disk_writer.h"
#include "signer/journal.h"

/* Nothing in the file depends on when it was saved, but a write notices if it has been removed. */
#define HEARTBEAT_INTERVAL MINUTE

struct signature_store {
	struct signer *signer;
	struct signer_saving saving;
	struct disk_writer *disk;
};

static void
begin_copy(void *owner, enum copy_kind kind)
{
	signer_begin_copy(&((struct signature_store *)owner)->saving, kind);
}

static void
save_some(void *owner)
{
	struct signature_store *self = owner;

	signer_save_some(self->signer, &self->saving);
}

static void
restore(struct signature_store *self, const struct context *context)
{
	const struct store *store = disk_writer_store(self->disk);
	struct saved_file file = store_open_saved(store);
	struct error error;

	if (file.fd < 0)
		return;
	if (signer_restore(self->signer, file.fd, context, &error) < 0)
		log_warning("not restoring all the signed records from %s: %s", store->path,
			    error.text);
	log_info("restored %zu signed records from %s", self->signer->expiries.count, store->path);
	close(file.fd);
}

struct signature_store *
signature_store_open(const char *state_dir, struct signer *signer, const struct context *context)
{
	struct signature_store *self = memory_new(sizeof(*self));
	struct disk_writer_source source = { .saving = &self->saving.base,
					     .owner = self,
					     .begin_copy = begin_copy,
					     .save_some = save_some,
					     .heartbeat_interval = HEARTBEAT_INTERVAL };
	char path[PATH_MAX + sizeof("/signatures")];
	struct error error;

	snprintf(path, sizeof(path), "%s/signatures", state_dir);
	self->signer = signer;
	self->disk = disk_writer_create(path, &source, &error);
	if (self->disk == NULL) {
		log_warning("signed records will not be saved: %s", error.text);
		free(self);
		return NULL;
	}
	restore(self, context);
	signer->journal = &self->saving.base.journal;
	return self;
}

usec_t
signature_store_run(struct signature_store *self, usec_t now)
{
	return self != NULL ? disk_writer_run(self->disk, now) : NEVER;
}

void
signature_store_close(struct signature_store *self)
{
	if (self == NULL)
		return;
	disk_writer_save_and_wait(self->disk);
	self->signer->journal = NULL;
	disk_writer_free(self->disk);
	free(self);
}
