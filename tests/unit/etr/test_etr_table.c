/* The two tables of rt-01 section 6.2, cell by cell. */
#include "support/etr_fixture.h"

#define PREFIX "10.1.0.0/16"
#define BY_UDP "udp " PREFIX " "
#define ON_SESSION "session " PREFIX " "

enum event {
	CREATE,
	DELETE,
	CHANGE,
	UP,
	DOWN,
	REFRESH,
	REFRESH_R,
	ACK,
	REJECT,
	TIMER
};

/* Where the draft has N/A and the event can be brought about at all, nothing is to happen. */
static const struct cell {
	enum etr_state state;
	bool session;
	enum event event;
	enum etr_state next;
	const char *sent;
} cells[] = {
	{ ETR_NO_STATE, false, CREATE, ETR_PERIODIC, BY_UDP "10" },
	{ ETR_NO_STATE, true, CREATE, ETR_ACK_WAIT, ON_SESSION "10" },
	{ ETR_NO_STATE, false, UP, ETR_NO_STATE, "" },
	{ ETR_NO_STATE, true, DOWN, ETR_NO_STATE, "" },
	{ ETR_NO_STATE, true, REFRESH, ETR_NO_STATE, "" },
	{ ETR_NO_STATE, true, REFRESH_R, ETR_NO_STATE, "" },
	{ ETR_NO_STATE, true, ACK, ETR_NO_STATE, "" },
	{ ETR_NO_STATE, true, REJECT, ETR_NO_STATE, "" },
	{ ETR_NO_STATE, false, TIMER, ETR_NO_STATE, "" },

	{ ETR_PERIODIC, false, DELETE, ETR_NO_STATE, BY_UDP "0" },
	{ ETR_PERIODIC, false, CHANGE, ETR_PERIODIC, BY_UDP "20" },
	{ ETR_PERIODIC, false, UP, ETR_STABLE, "" },
	{ ETR_PERIODIC, false, DOWN, ETR_PERIODIC, "" },
	{ ETR_PERIODIC, false, TIMER, ETR_PERIODIC, BY_UDP "10" },

	{ ETR_STABLE, true, DELETE, ETR_NO_STATE, ON_SESSION "0" },
	{ ETR_STABLE, true, CHANGE, ETR_ACK_WAIT, ON_SESSION "20" },
	{ ETR_STABLE, true, DOWN, ETR_PERIODIC, "" },
	{ ETR_STABLE, true, REFRESH, ETR_ACK_WAIT, ON_SESSION "10" },
	{ ETR_STABLE, true, REFRESH_R, ETR_STABLE, "" },
	{ ETR_STABLE, true, ACK, ETR_STABLE, "" },
	{ ETR_STABLE, true, REJECT, ETR_REJECTED, "" },
	{ ETR_STABLE, true, TIMER, ETR_STABLE, "" },

	{ ETR_ACK_WAIT, true, DELETE, ETR_NO_STATE, ON_SESSION "0" },
	{ ETR_ACK_WAIT, true, CHANGE, ETR_ACK_WAIT, ON_SESSION "20" },
	{ ETR_ACK_WAIT, true, DOWN, ETR_PERIODIC, "" },
	{ ETR_ACK_WAIT, true, REFRESH, ETR_ACK_WAIT, ON_SESSION "10" },
	{ ETR_ACK_WAIT, true, REFRESH_R, ETR_ACK_WAIT, ON_SESSION "10" },
	{ ETR_ACK_WAIT, true, ACK, ETR_STABLE, "" },
	{ ETR_ACK_WAIT, true, REJECT, ETR_REJECTED, "" },
	{ ETR_ACK_WAIT, true, TIMER, ETR_ACK_WAIT, "" },

	{ ETR_REJECTED, true, DELETE, ETR_NO_STATE, "" },
	{ ETR_REJECTED, true, CHANGE, ETR_ACK_WAIT, ON_SESSION "20" },
	{ ETR_REJECTED, true, DOWN, ETR_PERIODIC, "" },
	{ ETR_REJECTED, true, REFRESH, ETR_ACK_WAIT, ON_SESSION "10" },
	{ ETR_REJECTED, true, REFRESH_R, ETR_ACK_WAIT, ON_SESSION "10" },
	{ ETR_REJECTED, true, ACK, ETR_ACK_WAIT, ON_SESSION "10" },
	{ ETR_REJECTED, true, REJECT, ETR_REJECTED, "" },
	{ ETR_REJECTED, true, TIMER, ETR_REJECTED, "" },
};

/* Returns what the ETR then sends. */
static const char *
cause(struct etr_rig *rig, enum event event)
{
	static const char *const databases[] = {
		[CREATE] = ENTRY(PREFIX, 10), [DELETE] = "", [CHANGE] = ENTRY(PREFIX, 20)
	};

	if (event <= CHANGE)
		etr_rig_reload(rig, PLAIN_SERVER, databases[event], "");
	else if (event == UP)
		etr_session_up(rig->etr, rig->peer, rig->context.now);
	else if (event == DOWN)
		etr_session_down(rig->etr, rig->peer, rig->context.now);
	else if (event == REFRESH || event == REFRESH_R)
		etr_rig_frame(rig,
			      (struct frame){ .type = FRAME_REFRESH,
					      .rejected_only = event == REFRESH_R },
			      NULL);
	else if (event == TIMER)
		rig->context.now += MINUTE;
	else
		etr_rig_frame(rig,
			      (struct frame){ .type = event == ACK ? FRAME_ACK : FRAME_REJECT },
			      PREFIX);
	return etr_rig_run(rig);
}

static enum etr_state
state_of(const struct etr_rig *rig)
{
	struct xeid prefix = xeid_of(PREFIX);
	const struct etr_prefix *entry = trie_get(rig->peer->prefixes, &prefix);

	return entry != NULL ? entry->state : ETR_NO_STATE;
}

static struct etr_rig *
rig_in(enum etr_state state, bool session)
{
	struct etr_rig *rig = etr_rig_create(PLAIN_SERVER, ENTRY(PREFIX, 10), "");

	etr_rig_run(rig);
	etr_rig_notify(rig, "secret");
	if (session) {
		cause(rig, UP);
		cause(rig, REFRESH);
	}
	if (state == ETR_NO_STATE)
		cause(rig, DELETE);
	else if (state == ETR_STABLE || state == ETR_REJECTED)
		cause(rig, state == ETR_STABLE ? ACK : REJECT);
	CU_ASSERT_EQUAL(state_of(rig), state);
	return rig;
}

static void
each_cell_gives_its_state_and_its_message(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(cells); i++) {
		const struct cell *cell = &cells[i];
		struct etr_rig *rig = rig_in(cell->state, cell->session);
		const char *sent = cause(rig, cell->event);

		CHECK(strcmp(sent, cell->sent) == 0 && state_of(rig) == cell->next,
		      "cell %zu: state %d, sent \"%s\"", i, state_of(rig), sent);
		/* The periodic timer runs in Periodic, and only there (A1, A4, A5 and A7). */
		rig->context.now += MINUTE;
		sent = etr_rig_run(rig);
		CHECK(cell->next == ETR_PERIODIC ? strstr(sent, BY_UDP) == sent : sent[0] == '\0',
		      "cell %zu: a period later, sent \"%s\"", i, sent);
		etr_rig_free(rig);
	}
}

static void
a_deletion_between_a_reject_and_a_later_ack_is_sent(void)
{
	struct etr_rig *rig = rig_in(ETR_ACK_WAIT, true);

	cause(rig, CHANGE);
	cause(rig, REJECT);
	CHECK_TEXT(cause(rig, DELETE), ON_SESSION "0");
	CHECK_TEXT(cause(rig, ACK), "");
	CU_ASSERT_EQUAL(rig->peer->prefixes->count, 0);
	etr_rig_free(rig);
}

static void
an_answer_does_not_cancel_a_change_that_is_still_queued(void)
{
	for (enum event answer = ACK; answer <= REJECT; answer++) {
		struct etr_rig *rig = rig_in(ETR_ACK_WAIT, true);

		etr_rig_reload(rig, PLAIN_SERVER, ENTRY(PREFIX, 20), "");
		CHECK_TEXT(cause(rig, answer), ON_SESSION "20");
		etr_rig_free(rig);
	}
}

const struct suite etr_table_suite = {
	"etr_table",
	(const CU_TestInfo[]){
		TEST(each_cell_gives_its_state_and_its_message),
		TEST(a_deletion_between_a_reject_and_a_later_ack_is_sent),
		TEST(an_answer_does_not_cancel_a_change_that_is_still_queued),
		CU_TEST_INFO_NULL,
	},
};
