/*
 * The messages of a session, as draft-kouvelas-lisp-map-server-reliable-transport-01 defines them.
 * Comments call that text the reliable-transport draft. Any thread may call these functions.
 */
#pragma once

#include "wire/register.h"

#define RT_MESSAGE_MAX UINT16_MAX

enum rt_type {
	RT_ERROR = 16,
	RT_REGISTRATION = 17,
	RT_ACK = 18,
	RT_REJECT = 19,
	RT_REFRESH = 20,
	RT_NOTIFICATION = 21,
};

/* Section 5 of the reliable-transport draft names these codes in this order, without numbers. */
enum rt_error {
	RT_UNKNOWN_TYPE = 1,
	RT_BAD_FORMAT = 2,
};

/* Why a registration is refused (reliable-transport draft section 6.1.3). */
enum reject_reason {
	REJECT_PREFIX = 1,
	REJECT_AUTHENTICATION = 2,
	REJECT_LOCATORS = 3,
	REJECT_OTHER = 4,
};

/* Which prefixes a Refresh asks for (reliable-transport draft section 6.1.4). */
enum refresh_scope {
	SCOPE_EVERYTHING,
	SCOPE_INSTANCE,
	SCOPE_FAMILY,
	SCOPE_COVERED,
	SCOPE_EXACT,
};

/* A message, of which the type decides the fields in use. A parsed one points into its input. */
struct rt_message {
	uint16_t type;
	uint32_t id;
	uint8_t code;		      /* an Error's code, a Reject's reason or a Refresh's scope */
	bool rejected_only;	      /* a Refresh's R bit */
	struct eid eid;		      /* the prefix of an Ack, a Reject or a Refresh */
	struct datagram registration; /* the Map-Register in a Registration */
	struct xtr_identity identity; /* the xTR that a Mapping Notification names */
	struct record mapping;	      /* the record of a Mapping Notification */

	uint16_t length; /* set by parsing */
	/* In an Error, these repeat the header of the message that caused it. */
	uint16_t offending_type, offending_length;
	uint32_t offending_id;
};

enum rt_status {
	RT_READ,
	RT_INCOMPLETE,
	RT_EMPTY,     /* well-formed, but too short to have an ID: skip it */
	RT_MALFORMED, /* only its header can be used */
	RT_BROKEN,    /* a wrong length or end marker: the next message cannot be found */
};

/*
 * Parses the message at the start of `data`. `message->length` says how many bytes to consume,
 * unless the result is RT_INCOMPLETE or RT_BROKEN.
 */
enum rt_status rt_parse(const uint8_t *data, size_t size, struct rt_message *message);
void rt_write(struct writer *writer, const struct rt_message *message);

/* Returns the Error message that answers `offender`. */
struct rt_message rt_error_for(const struct rt_message *offender, enum rt_error code);

const char *reject_reason_text(unsigned int reason);
