/*
 * A mailbox runs a function on the thread that owns some state, and makes the caller wait for the
 * result. Only that owner serves the mailbox. Any other thread that may block can call it.
 */
#pragma once

#include <pthread.h>

#include "base/doorbell.h"

typedef void mailbox_fn(void *argument);

struct mailbox {
	pthread_mutex_t lock;
	pthread_cond_t changed;
	struct doorbell *doorbell; /* the owner's; NULL while the mailbox is closed */
	_Atomic(struct mailbox_request *) request;
};

#define MAILBOX_CLOSED                                                                 \
	{                                                                              \
		.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER \
	}

void mailbox_open(struct mailbox *mailbox, struct doorbell *doorbell);

/* Closes the mailbox, so that waiting calls fail. The owner must not be serving it meanwhile. */
void mailbox_close(struct mailbox *mailbox);

/* Returns true once the function has run, or false if the mailbox is closed. */
bool mailbox_call(struct mailbox *mailbox, mailbox_fn *function, void *argument);

/* Runs the function that is waiting, if there is one. Only the owner may call this. */
void mailbox_serve(struct mailbox *mailbox);
