/* Tests each cell of the two state tables in reliable-transport draft section 6.2. */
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

/* Where the draft has N/A but the event can occur, nothing is expected to happen. */
static const struct fsm_cell {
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

/* Causes an event, and returns what the ETR then sends. */
static const char *
cause(struct etr_fixture *fixture, enum event event)
{
	static const char *const databases[] = {
		[CREATE] = ENTRY(PREFIX, 10), [DELETE] = "", [CHANGE] = ENTRY(PREFIX, 20)
	};

	if (event <= CHANGE)
		etr_fixture_reload(fixture, PLAIN_SERVER, databases[event], "");
	else if (event == UP)
		etr_session_up(fixture->etr, fixture->map_server, fixture->context.now);
	else if (event == DOWN)
		etr_session_down(fixture->etr, fixture->map_server, fixture->context.now);
	else if (event == REFRESH || event == REFRESH_R)
		etr_fixture_message(fixture,
				    (struct rt_message){ .type = RT_REFRESH,
							 .rejected_only = event == REFRESH_R },
				    NULL);
	else if (event == TIMER)
		fixture->context.now += MINUTE;
	else
		etr_fixture_message(
			fixture, (struct rt_message){ .type = event == ACK ? RT_ACK : RT_REJECT },
			PREFIX);
	return etr_fixture_run(fixture);
}

static enum etr_state
state_of(const struct etr_fixture *fixture)
{
	struct xeid prefix = xeid_of(PREFIX);
	const struct etr_prefix *entry = trie_get(fixture->map_server->prefixes, &prefix);

	return entry != NULL ? entry->state : ETR_NO_STATE;
}

static struct etr_fixture *
fixture_in(enum etr_state state, bool session)
{
	struct etr_fixture *fixture = etr_fixture_create(PLAIN_SERVER, ENTRY(PREFIX, 10), "");

	etr_fixture_run(fixture);
	etr_fixture_notify(fixture, "secret");
	if (session) {
		cause(fixture, UP);
		cause(fixture, REFRESH);
	}
	if (state == ETR_NO_STATE)
		cause(fixture, DELETE);
	else if (state == ETR_STABLE || state == ETR_REJECTED)
		cause(fixture, state == ETR_STABLE ? ACK : REJECT);
	CU_ASSERT_EQUAL(state_of(fixture), state);
	return fixture;
}

static void
each_cell_gives_its_state_and_its_message(void)
{
	for (size_t i = 0; i < RTE_DIM(cells); i++) {
		const struct fsm_cell *cell = &cells[i];
		struct etr_fixture *fixture = fixture_in(cell->state, cell->session);
		const char *sent = cause(fixture, cell->event);

		CHECK(strcmp(sent, cell->sent) == 0 && state_of(fixture) == cell->next,
		      "cell %zu: state %d, sent \"%s\"", i, state_of(fixture), sent);
		/*
		 * The periodic timer runs only in Periodic (the draft's actions A1, A4, A5 and A7).
		 */
		fixture->context.now += MINUTE;
		sent = etr_fixture_run(fixture);
		CHECK(cell->next == ETR_PERIODIC ? strstr(sent, BY_UDP) == sent : sent[0] == '\0',
		      "cell %zu: a period later, sent \"%s\"", i, sent);
		etr_fixture_free(fixture);
	}
}

static void
a_deletion_between_a_reject_and_a_later_ack_is_sent(void)
{
	struct etr_fixture *fixture = fixture_in(ETR_ACK_WAIT, true);

	cause(fixture, CHANGE);
	cause(fixture, REJECT);
	CHECK_TEXT(cause(fixture, DELETE), ON_SESSION "0");
	CHECK_TEXT(cause(fixture, ACK), "");
	CU_ASSERT_EQUAL(fixture->map_server->prefixes->count, 0);
	etr_fixture_free(fixture);
}

static void
an_answer_does_not_cancel_a_change_that_is_still_queued(void)
{
	for (enum event answer = ACK; answer <= REJECT; answer++) {
		struct etr_fixture *fixture = fixture_in(ETR_ACK_WAIT, true);

		etr_fixture_reload(fixture, PLAIN_SERVER, ENTRY(PREFIX, 20), "");
		CHECK_TEXT(cause(fixture, answer), ON_SESSION "20");
		etr_fixture_free(fixture);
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
