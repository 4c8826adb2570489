#include "daemon/signer_rings.h"

#include "dataplane/dataplane.h"

#define MAX_ATTEMPTS 3 /* a registration can change between signing and answering */

/*
 * While requests for referrals and MS-ACKs are waiting, negative referrals and background work each
 * get one iteration in so many.
 */
#define NEGATIVE_TURNS 16
#define BACKGROUND_TURNS 64

/* The signer is an RCU reader only for a lookup, or each signature would delay grace periods. */
static void
set_online(struct rte_rcu_qsbr *rcu, bool online)
{
	if (rcu != NULL && online)
		rte_rcu_qsbr_thread_online(rcu, THREAD_SIGNER);
	else if (rcu != NULL)
		rte_rcu_qsbr_thread_offline(rcu, THREAD_SIGNER);
}

static bool
try_to_refer(struct responder *responder, const struct datagram *datagram, struct rte_rcu_qsbr *rcu)
{
	bool sent;

	set_online(rcu, true);
	sent = responder_refer(responder, datagram);
	set_online(rcu, false);
	return sent;
}

void
signer_refer(struct responder *responder, const struct datagram *datagram, struct rte_rcu_qsbr *rcu)
{
	for (int attempts = 1; !try_to_refer(responder, datagram, rcu); attempts++) {
		if (attempts == MAX_ATTEMPTS) {
			context_count(&responder->context, DROP_NOT_SIGNED);
			return;
		}
		signer_supply(responder->service->signer, &responder->wanted, &responder->context);
	}
}

static void
take_timely(void *argument, const struct datagram *datagram)
{
	struct signer_rings *self = argument;

	signer_refer(self->responder, datagram, self->rcu);
}

/* A late request is still answered if its record has been signed for another request. */
static void
take_late(void *argument, const struct datagram *datagram)
{
	struct signer_rings *self = argument;

	if (!try_to_refer(self->responder, datagram, self->rcu))
		context_count(&self->responder->context, DROP_TOO_LATE);
}

/* If the referral needs a signature, it waits in another ring, so that later replies do not. */
static void
take_lispsec(void *argument, const struct datagram *datagram)
{
	struct signer_rings *self = argument;
	const struct context *context = &self->responder->context;
	enum punt_class next;

	set_online(self->rcu, true);
	next = responder_unwrap(self->responder, datagram);
	set_online(self->rcu, false);
	if (next != PUNT_NONE && !msg_ring_put(&self->rings[next], datagram, context->now))
		context_count(context, DROP_SIGNER_BUSY);
}

/* Takes a burst of requests, or up to one that needs signing. Returns false if none waited. */
static bool
serve_unsigned(struct signer_rings *self, enum punt_class punt_class)
{
	struct context *context = &self->responder->context;
	const uint64_t *signed_count = &context->counters->values[COUNT_RECORDS_SIGNED];
	struct msg_ring *ring = &self->rings[punt_class];
	struct lateness *lateness = &self->lateness[punt_class];
	uint64_t signed_before = *signed_count;
	int taken = 0;

	self->read_clocks(context);
	for (; taken < 2 * MSG_RING_BURST && *signed_count == signed_before; taken++) {
		bool is_late = lateness_check(lateness, ring, context->now);

		if (msg_ring_drain(ring, 1, is_late ? take_late : take_timely, self) == 0)
			break;
	}
	lateness_note(lateness, ring, context->now);
	return taken > 0;
}

bool
signer_rings_serve(struct signer_rings *self)
{
	struct responder *responder = self->responder;
	bool unwrapped, referred, denied = false, worked = false;
	unsigned int turn = self->turn++;

	self->read_clocks(&responder->context);
	unwrapped =
		msg_ring_drain(&self->rings[PUNT_LISPSEC], MSG_RING_BURST, take_lispsec, self) > 0;
	referred = serve_unsigned(self, PUNT_UNSIGNED);
	if (!referred || turn % NEGATIVE_TURNS == 0)
		denied = serve_unsigned(self, PUNT_UNSIGNED_NEGATIVE);
	/* Anyone can ask for holes without end, so those only take turns with background work. */
	if (turn % BACKGROUND_TURNS == 0 || (!referred && (!denied || turn % 2 == 0)))
		worked = signer_work(responder->service->signer, &responder->context);
	return unwrapped || referred || denied || worked;
}
