/* Runs a function on the thread that owns some state, for any other thread that can wait. */
#pragma once

#include <pthread.h>

#include "base/doorbell.h"

typedef void mailbox_fn(void *argument);

struct mailbox {
	pthread_mutex_t lock;
	pthread_cond_t changed;
	struct doorbell *doorbell; /* the owner's; NULL while the mailbox is closed */
	_Atomic(struct mailbox_request *) letter;
};

#define MAILBOX_CLOSED                                                                 \
	{                                                                              \
		.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER \
	}

void mailbox_open(struct mailbox *mailbox, struct doorbell *doorbell);

/* Not while the owner is serving it. A call that is waiting fails. */
void mailbox_close(struct mailbox *mailbox);

/* Returns true once the function has run, or false if the mailbox is closed. */
bool mailbox_call(struct mailbox *mailbox, mailbox_fn *function, void *argument);

/* For the owner: runs the function that is waiting, if there is one. */
void mailbox_serve(struct mailbox *mailbox);
