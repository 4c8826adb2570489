#include "base/doorbell.h"

#include <sys/eventfd.h>
#include <unistd.h>

int
doorbell_init(struct doorbell *doorbell, bool polled)
{
	doorbell->polled = polled;
	doorbell->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	return doorbell->fd < 0 ? -1 : 0;
}

void
doorbell_release(struct doorbell *doorbell)
{
	if (doorbell->fd > 0)
		close(doorbell->fd);
}

void
doorbell_force(struct doorbell *doorbell)
{
	eventfd_write(doorbell->fd, 1);
}

/*
 * The fence here pairs with the fence in doorbell_arm(). Either the owner sees the new work before
 * it sleeps, or this function sees `armed` and wakes the owner.
 */
void
doorbell_ring(struct doorbell *doorbell)
{
	if (doorbell->polled)
		return;
	atomic_thread_fence(memory_order_seq_cst);
	if (atomic_load_explicit(&doorbell->armed, memory_order_relaxed) &&
	    atomic_exchange(&doorbell->armed, false))
		doorbell_force(doorbell);
}

void
doorbell_arm(struct doorbell *doorbell)
{
	if (!doorbell->polled)
		atomic_store(&doorbell->armed, true);
	atomic_thread_fence(memory_order_seq_cst);
}

void
doorbell_wait(struct doorbell *doorbell, struct pollfd *fds, unsigned int count, usec_t timeout)
{
	struct timespec interval =
		clock_timespec(doorbell->polled && timeout > MILLISECOND ? MILLISECOND : timeout);
	struct pollfd only_doorbell;
	eventfd_t wakeups;

	if (fds == NULL)
		fds = &only_doorbell;
	fds[count] = (struct pollfd){ .fd = doorbell->fd, .events = POLLIN };
	if (ppoll(fds, count + 1, &interval, NULL) > 0 && fds[count].revents != 0)
		eventfd_read(doorbell->fd, &wakeups);
	if (!doorbell->polled)
		atomic_store_explicit(&doorbell->armed, false, memory_order_relaxed);
}
