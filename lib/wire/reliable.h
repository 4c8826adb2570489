/* The messages of draft-kouvelas-lisp-map-server-reliable-transport-01, called rt-01 here. */
#pragma once

#include "wire/register.h"

#define FRAME_MAX UINT16_MAX

enum frame_type {
	FRAME_ERROR = 16,
	FRAME_REGISTRATION = 17,
	FRAME_ACK = 18,
	FRAME_REJECT = 19,
	FRAME_REFRESH = 20,
	FRAME_NOTIFICATION = 21,
};

/* The draft names these in this order, and numbers neither. */
enum frame_error {
	FRAME_UNKNOWN_TYPE = 1,
	FRAME_BAD_FORMAT = 2,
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
struct frame {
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

enum frame_status {
	FRAME_READ,
	FRAME_INCOMPLETE,
	FRAME_EMPTY,	 /* too short for an ID, but well-formed: to be skipped */
	FRAME_MALFORMED, /* only its header can be used */
	FRAME_BROKEN,	 /* a wrong length or marker: the stream cannot be followed */
};

/* Parses the frame at the start of `data`. Unless it is incomplete or broken, `length` is set. */
enum frame_status frame_parse(const uint8_t *data, size_t size, struct frame *frame);
void frame_write(struct writer *writer, const struct frame *frame);

/* The Error that answers a frame. */
struct frame frame_error_for(const struct frame *offender, enum frame_error code);

const char *reject_reason_text(unsigned int reason);
