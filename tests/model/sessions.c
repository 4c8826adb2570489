/* Plays the code that has the sockets: it connects, moves each session's bytes, and disconnects. */
#include "model.h"

static void
close_at_server(struct model *model, struct session **session)
{
	struct context context = fake_host_context(model->server);

	if (*session == NULL)
		return;
	session_end(model->server->service->server, *session, "it broke", &context);
	session_closed(model->server->service->server, *session, context.now);
	*session = NULL;
}

static void
close_at_etr(struct model *model, struct model_etr *etr)
{
	etr->etr_notices_at = NEVER;
	if (etr->ddtetr == NULL || etr->ddtetr->map_servers[0]->session_state == ETR_SESSION_DOWN)
		return;
	model_trace(model, "%s loses its connection", ip_text(&etr->address).text);
	etr_session_down(etr->ddtetr, etr->ddtetr->map_servers[0], model->net.now);
	etr->next_timer = model->net.now;
	claims_disturb(etr, model->net.now);
}

void
model_reset_session(struct model *model, struct model_etr *etr)
{
	close_at_server(model, &etr->abandoned);
	close_at_server(model, &etr->session);
	close_at_etr(model, etr);
}

void
model_cut_session(struct model *model, struct model_etr *etr)
{
	usec_t now = model->net.now;
	usec_t server_wait = model_below(model, SESSION_TIMEOUT);
	usec_t etr_wait = model_below(model, SESSION_TIMEOUT);

	if (etr->session == NULL)
		return;
	model_trace(model, "the connection of %s is cut", ip_text(&etr->address).text);
	close_at_server(model, &etr->abandoned);
	etr->abandoned = etr->session;
	etr->session = NULL;
	etr->server_notices_at = now + server_wait;
	etr->etr_notices_at = now + etr_wait;
	claims_hold(model, etr, etr->server_notices_at);
	claims_disturb(etr, now + RTE_MAX(server_wait, etr_wait));
}

static void
connect_to_server(struct model *model, struct model_etr *etr)
{
	struct context context = fake_host_context(model->server);

	if (model_server_is_up(model))
		etr->session = session_open(model->server->service->server, &etr->address, false,
					    &context);
	if (etr->session == NULL) {
		close_at_etr(model, etr);
		return;
	}
	model_trace(model, "%s connects", ip_text(&etr->address).text);
	etr_session_up(etr->ddtetr, etr->ddtetr->map_servers[0], context.now);
	etr->next_timer = context.now;
}

/* On a faulty path, the bytes come in random pieces, and the rest comes with the next tick. */
static size_t
bytes_to_move(struct model *model, const struct model_etr *etr, const struct byte_queue *queue,
	      bool at_tick)
{
	if (at_tick || model->net.now >= etr->faulty_until)
		return byte_queue_size(queue);
	return random_below(&model->net_random, byte_queue_size(queue) / 2 + 1);
}

static bool
move_bytes(struct model *model, struct model_etr *etr, bool at_tick)
{
	struct server *server = model->server->service->server;
	struct context context = fake_host_context(model->server);
	struct etr_map_server *map_server = etr->ddtetr->map_servers[0];
	struct byte_queue *up = &map_server->stream.out, *down = &etr->session->stream.out;
	size_t sent =
		session_can_receive(etr->session) ? bytes_to_move(model, etr, up, at_tick) : 0;
	size_t received;

	if (sent > 0) {
		session_receive(server, etr->session, up->bytes + up->start, sent, &context);
		byte_queue_consume(up, sent);
	}
	received = bytes_to_move(model, etr, down, at_tick);
	if (received > 0) {
		etr_session_receive(etr->ddtetr, map_server, down->bytes + down->start, received,
				    context.now);
		session_sent(server, etr->session, received, &context);
	}
	if (sent + received > 0)
		etr->next_timer = context.now;
	return sent + received > 0;
}

bool
model_serve_session(struct model *model, struct model_etr *etr, bool at_tick)
{
	enum etr_session_state state;

	if (!session_is_open(etr->abandoned) || model->net.now >= etr->server_notices_at)
		close_at_server(model, &etr->abandoned);
	if (etr->ddtetr == NULL)
		return false;
	state = etr->ddtetr->map_servers[0]->session_state;
	if (state == ETR_SESSION_ENDING || model->net.now >= etr->etr_notices_at ||
	    (etr->session != NULL && !session_is_open(etr->session))) {
		close_at_server(model, &etr->session);
		close_at_etr(model, etr);
		return true;
	}
	if (state == ETR_SESSION_WANTED) {
		connect_to_server(model, etr);
		return true;
	}
	return etr->session != NULL && move_bytes(model, etr, at_tick);
}
