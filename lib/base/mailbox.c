#include "base/mailbox.h"

struct mailbox_request {
	mailbox_fn *function;
	void *argument;
	bool done;
};

void
mailbox_open(struct mailbox *mailbox, struct doorbell *doorbell)
{
	pthread_mutex_lock(&mailbox->lock);
	mailbox->doorbell = doorbell;
	mailbox->letter = NULL;
	pthread_cond_broadcast(&mailbox->changed);
	pthread_mutex_unlock(&mailbox->lock);
}

void
mailbox_close(struct mailbox *mailbox)
{
	mailbox_open(mailbox, NULL);
}

bool
mailbox_call(struct mailbox *mailbox, mailbox_fn *function, void *argument)
{
	struct mailbox_request letter = { function, argument, false };

	pthread_mutex_lock(&mailbox->lock);
	while (mailbox->letter != NULL)
		pthread_cond_wait(&mailbox->changed, &mailbox->lock);
	if (mailbox->doorbell != NULL) {
		mailbox->letter = &letter;
		doorbell_force(mailbox->doorbell);
	}
	while (mailbox->letter == &letter)
		pthread_cond_wait(&mailbox->changed, &mailbox->lock);
	pthread_mutex_unlock(&mailbox->lock);
	return letter.done;
}

void
mailbox_serve(struct mailbox *mailbox)
{
	struct mailbox_request *letter =
		atomic_load_explicit(&mailbox->letter, memory_order_acquire);

	if (letter == NULL)
		return;
	letter->function(letter->argument);
	pthread_mutex_lock(&mailbox->lock);
	letter->done = true;
	mailbox->letter = NULL;
	pthread_cond_broadcast(&mailbox->changed);
	pthread_mutex_unlock(&mailbox->lock);
}
