/* The responder's entry points, and the table that says how each type of message is handled. */
#include "service/responder.h"

#include "base/hot.h"
#include "service/answer.h"
#include "service/lookup.h"

#define MESSAGE_TYPE_COUNT 16 /* the type is a field of four bits (RFC 9301 section 5.1) */

struct message_row {
	/* Returns whether the role that takes the message is on. NULL means always. */
	bool (*is_enabled)(const struct config *config);

	/* Runs on a worker, so it may only read the tables and count. */
	enum triage (*triage)(const struct responder *responder, const struct datagram *datagram);

	/* The punt classes for TRIAGE_EXPECTED and TRIAGE_UNEXPECTED. */
	enum punt_class expected, unexpected;

	/* Runs on the control core. */
	void (*handle)(struct responder *responder, const struct datagram *datagram);
};

static bool
has_map_server(const struct config *config)
{
	return config->server.enabled;
}

static bool
has_resolver(const struct config *config)
{
	return config->resolver.enabled;
}

static enum triage
triage_by_etr(const struct responder *responder, const struct datagram *datagram)
{
	return source_set_has(responder->service->server->etrs, &datagram->from.ip)
		       ? TRIAGE_EXPECTED
		       : TRIAGE_UNEXPECTED;
}

static enum triage
triage_referral(const struct responder *responder, const struct datagram *datagram)
{
	return cache_reader_triage_referral(responder->service->resolver, datagram,
					    &responder->context);
}

static enum triage
triage_reply(const struct responder *responder, const struct datagram *datagram)
{
	const struct service *service = responder->service;

	return cache_reader_triage_reply(service->resolver, &service->config->resolver, datagram,
					 &responder->context);
}

static void
handle_request(struct responder *responder, const struct datagram *datagram)
{
	answer_punted(responder, datagram, true);
}

static void
pass_to_map_server(struct responder *responder, const struct datagram *datagram)
{
	server_handle(responder->service->server, datagram, &responder->context);
}

static void
pass_to_resolver(struct responder *responder, const struct datagram *datagram)
{
	resolver_handle_answer(responder->service->resolver, datagram, &responder->context);
}

/*
 * A type without a row is dropped as unsupported. Requests have no triage: a worker tries to answer
 * them, and answer_on_worker() chooses a punt class by what the answer still needs.
 */
static const struct message_row message_rows[MESSAGE_TYPE_COUNT] = {
	[MAP_REQUEST] = { .handle = handle_request },
	[ENCAPSULATED] = { .handle = handle_request },
	[MAP_REGISTER] = { .is_enabled = has_map_server,
			   .triage = triage_by_etr,
			   .expected = PUNT_KNOWN_ETRS,
			   .unexpected = PUNT_REGISTERS,
			   .handle = pass_to_map_server },
	[MAP_NOTIFY_ACK] = { .is_enabled = has_map_server,
			     .triage = triage_by_etr,
			     .expected = PUNT_KNOWN_ETRS,
			     .unexpected = PUNT_REGISTERS,
			     .handle = pass_to_map_server },
	[MAP_REFERRAL] = { .is_enabled = has_resolver,
			   .triage = triage_referral,
			   .expected = PUNT_ANSWERS,
			   .unexpected = PUNT_UNSOLICITED,
			   .handle = pass_to_resolver },
	[MAP_REPLY] = { .is_enabled = has_resolver,
			.triage = triage_reply,
			.expected = PUNT_ANSWERS,
			.unexpected = PUNT_UNSOLICITED,
			.handle = pass_to_resolver },
};

/* Returns the type's row. Returns NULL, and counts the drop, if no enabled role takes the type. */
static const struct message_row *
row_for(const struct responder *responder, enum message_type type)
{
	const struct message_row *row = &message_rows[type];

	if (row->handle == NULL)
		context_count(&responder->context, DROP_UNSUPPORTED_TYPE);
	else if (row->is_enabled != NULL && !row->is_enabled(responder->service->config))
		context_count(&responder->context, DROP_NO_ROLE);
	else
		return row;
	return NULL;
}

/* Sets the job's type, and parses it if it is a request. Returns true for a valid request. */
static inline bool
parse(struct responder *responder, struct job *job)
{
	enum counter error;

	job->type = message_type(&job->datagram);
	if (!source_is_valid(&job->datagram.from.ip, job->datagram.from.port))
		error = DROP_BAD_SOURCE;
	else if (message_is_request(job->type))
		error = request_parse(&job->datagram, &job->request);
	else if (job->type == MESSAGE_NONE)
		error = DROP_MALFORMED;
	else
		return false;

	if (error != ACCEPTED) {
		context_count(&responder->context, error);
		job->type = MESSAGE_NONE;
		return false;
	}
	responder_count_request(responder, job->request.ddt);
	return true;
}

static FLATTEN void
parse_all(struct responder *responder, struct job *jobs, unsigned int count,
	  struct lookup_batch *requests)
{
	for (unsigned int i = 0; i < count; i++)
		if (parse(responder, &jobs[i]))
			lookup_batch_add(requests, &jobs[i]);
}

void
responder_prepare(struct responder *responder, struct job *jobs, unsigned int count)
{
	struct lookup_batch requests;

	requests.count = 0;
	parse_all(responder, jobs, count, &requests);
	if (requests.count > 0)
		lookup_requests(responder, &requests);
}

enum punt_class
responder_answer(struct responder *responder, struct job *job)
{
	const struct message_row *row;
	enum triage triage;

	if (message_is_request(job->type))
		return answer_on_worker(responder, job);
	if (job->type == MESSAGE_NONE || (row = row_for(responder, job->type)) == NULL)
		return PUNT_NONE;
	triage = row->triage(responder, &job->datagram);
	if (triage == TRIAGE_DONE)
		return PUNT_NONE;
	return triage == TRIAGE_EXPECTED ? row->expected : row->unexpected;
}

static void
handle_refresh(struct responder *responder, const struct datagram *datagram)
{
	struct eid eid;

	memcpy(&eid, datagram->data, sizeof(eid));
	if (has_resolver(responder->service->config))
		resolver_refresh(responder->service->resolver, &eid, &responder->context);
}

void
responder_control(struct responder *responder, enum punt_class punt_class,
		  const struct datagram *datagram)
{
	const struct message_row *row;

	/* Check the role again, because a reload may have turned it off since the punt. */
	if (punt_class == PUNT_REFRESHES)
		handle_refresh(responder, datagram);
	else if ((row = row_for(responder, message_type(datagram))) != NULL)
		row->handle(responder, datagram);
}

enum punt_class
responder_unwrap(struct responder *responder, const struct datagram *datagram)
{
	return answer_punted(responder, datagram, false);
}
