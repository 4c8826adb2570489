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
	mailbox->request = NULL;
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
	struct mailbox_request request = { .function = function, .argument = argument };

	pthread_mutex_lock(&mailbox->lock);
	while (mailbox->request != NULL)
		pthread_cond_wait(&mailbox->changed, &mailbox->lock);
	if (mailbox->doorbell != NULL) {
		mailbox->request = &request;
		doorbell_force(mailbox->doorbell);
	}
	while (mailbox->request == &request)
		pthread_cond_wait(&mailbox->changed, &mailbox->lock);
	pthread_mutex_unlock(&mailbox->lock);
	return request.done;
}

void
mailbox_serve(struct mailbox *mailbox)
{
	struct mailbox_request *request =
		atomic_load_explicit(&mailbox->request, memory_order_acquire);

	if (request == NULL)
		return;
	request->function(request->argument);
	pthread_mutex_lock(&mailbox->lock);
	request->done = true;
	mailbox->request = NULL;
	pthread_cond_broadcast(&mailbox->changed);
	pthread_mutex_unlock(&mailbox->lock);
}
