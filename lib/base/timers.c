#include "base/timers.h"

#include <stdlib.h>

#include "base/memory.h"

struct timer_slot {
	usec_t deadline;
	struct timer *timer;
};

static struct timer_slot *
slot_at(const struct timers *timers, size_t position)
{
	return &timers->heap[position - 1];
}

static void
place(struct timers *timers, size_t position, struct timer_slot slot)
{
	*slot_at(timers, position) = slot;
	slot.timer->position = position;
}

/* Fills the gap at `position` with `slot`, moving it up or down until the heap is in order. */
static void
sift(struct timers *timers, size_t position, struct timer_slot slot)
{
	for (; position > 1 && slot_at(timers, position / 2)->deadline > slot.deadline;
	     position /= 2)
		place(timers, position, *slot_at(timers, position / 2));

	for (size_t child = 2 * position; child <= timers->count; child = 2 * position) {
		if (child < timers->count &&
		    slot_at(timers, child + 1)->deadline < slot_at(timers, child)->deadline)
			child++;
		if (slot_at(timers, child)->deadline >= slot.deadline)
			break;
		place(timers, position, *slot_at(timers, child));
		position = child;
	}
	place(timers, position, slot);
}

void
timers_set(struct timers *timers, struct timer *timer, usec_t deadline)
{
	if (timer->position == 0) {
		if (timers->count == timers->peak_count) {
			timers->heap =
				memory_grow(timers->heap, timers->count, sizeof(*timers->heap));
			timers->peak_count++;
		}
		timer->position = ++timers->count;
	}
	sift(timers, timer->position, (struct timer_slot){ deadline, timer });
}

void
timers_stop(struct timers *timers, struct timer *timer)
{
	size_t position = timer->position;

	if (position == 0)
		return;
	timer->position = 0;
	if (position < timers->count--)
		sift(timers, position, *slot_at(timers, timers->count + 1));
}

struct timer *
timers_take_due(struct timers *timers, usec_t now)
{
	struct timer *timer;

	if (timers->count == 0 || timers_next(timers) > now)
		return NULL;
	timer = slot_at(timers, 1)->timer;
	timers_stop(timers, timer);
	return timer;
}

usec_t
timers_deadline(const struct timers *timers, const struct timer *timer)
{
	return timer_runs(timer) ? slot_at(timers, timer->position)->deadline : 0;
}

usec_t
timers_next(const struct timers *timers)
{
	return timers->count > 0 ? slot_at(timers, 1)->deadline : NEVER;
}

void
timers_release(struct timers *timers)
{
	free(timers->heap);
	*timers = (struct timers){ 0 };
}
