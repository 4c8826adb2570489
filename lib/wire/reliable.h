/* The messages of draft-kouvelas-lisp-map-server-reliable-transport-01, called rt-01 here. */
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

/* The draft names these in this order, and numbers neither. */
enum rt_error {
	RT_UNKNOWN_TYPE = 1,
	RT_BAD_FORMAT = 2,
};

enum reject_reason {
	REJECT_PREFIX = 1,
	REJECT_AUTHENTICATION = 2,
	REJECT_LOCATORS = 3,
	REJECT_OTHER = 4,
};

enum refresh_scope {
	SCOPE_EVERYTHING,
	SCOPE_INSTANCE,
	SCOPE_FAMILY,
	SCOPE_COVERED,
	SCOPE_EXACT,
};

/* Which fields count depends on the type. Parsed ones point into the stream. */
struct rt_message {
	uint16_t type;
	uint32_t id;
	uint8_t code;		      /* an Error's code, a Reject's reason or a Refresh's scope */
	bool rejected_only;	      /* a Refresh's R bit */
	struct eid eid;		      /* of an Ack or a Reject; all that a Refresh covers */
	struct datagram registration; /* the Map-Register in a Registration */
	struct xtr_identity identity; /* of a Mapping Notification... */
	struct record mapping;	      /* ...and its record */

	uint16_t length; /* set by parsing */
	/* Parsing or writing an Error: the header of the frame that caused it. */
	uint16_t offending_type, offending_length;
	uint32_t offending_id;
};

enum rt_status {
	RT_READ,
	RT_INCOMPLETE,
	RT_EMPTY,     /* too short for an ID, but well-formed: to be skipped */
	RT_MALFORMED, /* only its header can be used */
	RT_BROKEN,    /* a wrong length or marker: the stream cannot be followed */
};

/* Parses the frame at the start of `data`. Unless it is incomplete or broken, `length` is set. */
enum rt_status rt_parse(const uint8_t *data, size_t size, struct rt_message *frame);
void rt_write(struct writer *writer, const struct rt_message *frame);

/* The Error that answers a frame. */
struct rt_message rt_error_for(const struct rt_message *offender, enum rt_error code);

const char *reject_reason_text(unsigned int reason);
