#include "daemon/control_rings.h"

/* A class that yields to a backlog is still served in one iteration of this many. */
#define YIELDED_TURNS 8

/*
 * If the control core runs this much later than it meant to, the whole machine may have paused. The
 * workers then get STALL_ALLOWANCE to pass on the answers that arrived meanwhile.
 */
#define STALL (20 * MILLISECOND)
#define STALL_ALLOWANCE (100 * MILLISECOND)

#define CLASS(punt_class) (1U << (punt_class))

static const struct {
	/* For one iteration. It is a time, as one message can cost a thousand times another. */
	usec_t budget;
	unsigned int yields_to; /* the classes whose backlog comes first */
	bool drops_late;
} classes[PUNT_FIRST_SIGNER] = {
	[PUNT_ANSWERS] = { .budget = MILLISECOND },
	[PUNT_KNOWN_ETRS] = { .budget = MILLISECOND },
	[PUNT_REGISTERS] = { .budget = MILLISECOND / 4 },
	[PUNT_SAMPLES] = { .budget = MILLISECOND / 4 },
	[PUNT_REQUESTS] = { MILLISECOND / 4, CLASS(PUNT_ANSWERS), true },
	[PUNT_BLOCKED] = { MILLISECOND / 10, CLASS(PUNT_ANSWERS) | CLASS(PUNT_REQUESTS), true },
	[PUNT_REFRESHES] = { MILLISECOND / 10, CLASS(PUNT_ANSWERS) | CLASS(PUNT_REQUESTS), false },
	[PUNT_UNSOLICITED] = { .budget = MILLISECOND / 10 },
};

struct delivery {
	struct responder *responder;
	enum punt_class punt_class;
};

static void
handle_message(void *argument, const struct datagram *datagram)
{
	const struct delivery *delivery = argument;

	responder_control(delivery->responder, delivery->punt_class, datagram);
}

static void
drop_message(void *context, __rte_unused const struct datagram *datagram)
{
	context_count(context, DROP_TOO_LATE);
}

static void
drop_late_messages(struct control_rings *self, enum punt_class punt_class)
{
	struct context *context = &self->responder->context;
	struct msg_ring *ring = &self->rings[punt_class];

	while (classes[punt_class].drops_late &&
	       lateness_check(&self->lateness[punt_class], ring, context->now))
		msg_ring_drain(ring, 1, drop_message, context);
}

/* Handles up to a burst of messages within the class's budget. Returns whether more are waiting. */
static bool
serve_ring(struct control_rings *self, enum punt_class punt_class)
{
	struct delivery delivery = { self->responder, punt_class };
	struct context *context = &self->responder->context;
	struct msg_ring *ring = &self->rings[punt_class];
	usec_t end = context->now + classes[punt_class].budget;

	drop_late_messages(self, punt_class);
	for (int i = 0; i < MSG_RING_BURST && context->now < end; i++) {
		if (msg_ring_drain(ring, 1, handle_message, &delivery) == 0)
			break;
		self->read_clocks(context);
	}
	return lateness_note(&self->lateness[punt_class], ring, context->now);
}

/* Returns how far back an answer may have arrived that has not been handled yet. */
static usec_t
answer_lag(struct control_rings *self, usec_t now)
{
	usec_t lag = msg_ring_delay(&self->rings[PUNT_ANSWERS], now);

	/* A further stall does not extend the allowance, or timeouts could be put off for ever. */
	if (self->stall_ended_at == 0 && self->last_served_at != 0 && now > STALL &&
	    now - STALL > self->expected_at) {
		self->stall_began_at = self->last_served_at;
		self->stall_ended_at = now;
	}
	if (now - lag >= self->stall_ended_at + STALL_ALLOWANCE)
		self->stall_ended_at = 0;
	return self->stall_ended_at != 0 ? RTE_MAX(lag, now - self->stall_began_at) : lag;
}

usec_t
control_rings_serve(struct control_rings *self)
{
	struct context *context = &self->responder->context;
	bool serves_all = ++self->turn % YIELDED_TURNS == 0;
	unsigned int backlogged = 0;
	usec_t next;

	self->read_clocks(context);
	for (unsigned int punt_class = 0; punt_class < PUNT_FIRST_SIGNER; punt_class++)
		if (serves_all || !(backlogged & classes[punt_class].yields_to))
			backlogged |= serve_ring(self, punt_class) ? CLASS(punt_class) : 0;

	context->answer_lag = answer_lag(self, context->now);
	next = service_run_timers(self->responder->service, context);
	self->last_served_at = context->now;
	self->expected_at = RTE_MAX(next, context->now);
	return next;
}
