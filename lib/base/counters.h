/*
 * Every counter, listed once. Each thread writes a set of its own, and telemetry adds them up.
 * docs/reference/telemetry.md says what each one means; a test keeps the two in step.
 */
#pragma once

#include <stdint.h>

/* clang-format off */
#define EVENT_COUNTERS(X)                         \
	X(RX_FRAMES, rx_frames)                   \
	X(TX_FRAMES, tx_frames)                   \
	X(RX_DATAGRAMS, rx_datagrams)             \
	X(TX_DATAGRAMS, tx_datagrams)             \
	X(TO_TAP, to_tap)                         \
	X(FROM_TAP, from_tap)                     \
	X(LINK_CHANGES, link_changes)             \
	X(DEVICE_RESETS, device_resets)           \
	X(TO_CONTROL, to_control)                 \
	X(DDT_REQUESTS, ddt_requests)             \
	X(ITR_REQUESTS, itr_requests)             \
	X(NODE_REFERRALS, node_referrals)         \
	X(MS_REFERRALS, ms_referrals)             \
	X(MS_ACKS, ms_acks)                       \
	X(MS_NOT_REGISTERED, ms_not_registered)   \
	X(DELEGATION_HOLES, delegation_holes)     \
	X(NOT_AUTHORITATIVE, not_authoritative)   \
	X(POSITIVE_REPLIES, positive_replies)     \
	X(NEGATIVE_REPLIES, negative_replies)     \
	X(FORWARDED_TO_ETR, forwarded_to_etr)     \
	X(REGISTERS, registers)                   \
	X(NOTIFIES, notifies)                     \
	X(NOTIFY_ACKS, notify_acks)               \
	X(HOST_MOVES, host_moves)                 \
	X(SESSIONS_OPENED, sessions_opened)       \
	X(SESSIONS_CLOSED, sessions_closed)       \
	X(RELIABLE_REGISTRATIONS, reliable_registrations) \
	X(MAPPING_NOTIFICATIONS, mapping_notifications) \
	X(REGISTRATIONS_CHANGED, registrations_changed) \
	X(REGISTRATIONS_EXPIRED, registrations_expired) \
	X(CACHE_HITS, cache_hits)                 \
	X(CACHE_MISSES, cache_misses)             \
	X(CACHE_EVICTIONS, cache_evictions)       \
	X(CACHE_REFRESHES, cache_refreshes)       \
	X(STALE_REFERRALS_USED, stale_referrals_used) \
	X(FORWARDED_TO_MS, forwarded_to_ms)       \
	X(ACKS_ABSORBED, acks_absorbed)           \
	X(QUERIES, queries)                       \
	X(QUERY_TIMEOUTS, query_timeouts)         \
	X(QUERIES_SHARED, queries_shared)         \
	X(REQUESTS_REPLACED, requests_replaced)   \
	X(ROOT_RESTARTS, root_restarts)           \
	X(REFERRAL_LOOPS, referral_loops)         \
	X(PROBE_REPLIES, probe_replies) \
	X(WOULD_BE_LIMITED, would_be_limited) \
	X(TO_SIGNER, to_signer) \
	X(RECORDS_SIGNED, records_signed) \
	X(SIGNED_EVICTIONS, signed_evictions) \
	X(REFERRALS_VALIDATED, referrals_validated) \
	X(PARENT_RETRIES, parent_retries) \
	X(KEYS_REVOKED, keys_revoked) \
	X(PROTECTED_REPLIES, protected_replies)

#define DROP_COUNTERS(X)                          \
	X(OTHER_MAC, other_mac)                   \
	X(OTHER_VLAN, other_vlan)                 \
	X(BAD_FRAME, bad_frame)                   \
	X(BAD_CHECKSUM, bad_checksum)             \
	X(BAD_SOURCE, bad_source)                 \
	X(MALFORMED, malformed)                   \
	X(UNSUPPORTED_AFI, unsupported_afi)       \
	X(UNSUPPORTED_TYPE, unsupported_type)     \
	X(PROBE, probe)                           \
	X(NO_ROLE, no_role)                       \
	X(NO_ITR_RLOC, no_itr_rloc)               \
	X(NO_ETR, no_etr)                         \
	X(NOT_ALLOWED, not_allowed)               \
	X(BAD_DESTINATION, bad_destination)       \
	X(RATE_LIMITED, rate_limited)             \
	X(HOP_LIMIT, hop_limit)                   \
	X(BOUNCING, bouncing)                     \
	X(REGISTER_UNKNOWN_INSTANCE, register_unknown_instance) \
	X(REGISTER_UNKNOWN_PREFIX, register_unknown_prefix) \
	X(REGISTER_MORE_SPECIFIC, register_more_specific) \
	X(REGISTER_ALGORITHM, register_algorithm) \
	X(REGISTER_AUTHENTICATION, register_authentication) \
	X(REGISTER_LIMIT, register_limit)         \
	X(REGISTER_LOCATOR, register_locator)     \
	X(REGISTER_REPLAY, register_replay)       \
	X(NOTICE_UNSENT, notice_unsent)           \
	X(NOTIFY_ACK_UNEXPECTED, notify_ack_unexpected) \
	X(SESSION_NOT_ADMITTED, session_not_admitted) \
	X(SESSION_LIMIT, session_limit)           \
	X(SESSION_BAD_FRAME, session_bad_frame)   \
	X(REFERRAL_UNEXPECTED, referral_unexpected) \
	X(REFERRAL_INVALID, referral_invalid)     \
	X(SIGNATURE_MISSING, signature_missing) \
	X(SIGNATURE_TIME, signature_time) \
	X(SIGNATURE_WRONG, signature_wrong) \
	X(KEY_UNKNOWN, key_unknown) \
	X(KEY_REVOKED, key_revoked) \
	X(UNSIGNED_SUBTREE, unsigned_subtree) \
	X(NOT_SIGNED, not_signed) \
	X(SIGNER_BUSY, signer_busy) \
	X(ONE_TIME_KEY, one_time_key) \
	X(REPLY_INVALID, reply_invalid) \
	X(REQUEST_TOO_LARGE, request_too_large)   \
	X(CLIENT_LIMIT, client_limit)             \
	X(PENDING_EVICTED, pending_evicted)       \
	X(QUERY_LIMIT, query_limit)               \
	X(LOOKUP_TIMEOUT, lookup_timeout)         \
	X(LOOKUP_FAILED, lookup_failed)           \
	X(CONTROL_RING_FULL, control_ring_full)   \
	X(CONTROL_SHARE, control_share)           \
	X(KERNEL_RING_FULL, kernel_ring_full)     \
	X(KERNEL_SHARE, kernel_share)             \
	X(TX_FULL, tx_full)                       \
	X(TX_REFUSED, tx_refused)                 \
	X(PORT_RESETTING, port_resetting)         \
	X(NO_MBUF, no_mbuf)                       \
	X(TAP_ERROR, tap_error)                   \
	X(SOCKET_ERROR, socket_error)

enum counter {
	/* No counter: what a function that returns a reason to drop returns when there is none. */
	ACCEPTED,
#define X(id, name) COUNT_##id,
	EVENT_COUNTERS(X)
#undef X
#define X(id, name) DROP_##id,
	DROP_COUNTERS(X)
#undef X
	COUNTER_END,
	COUNTER_FIRST = ACCEPTED + 1,
	COUNTER_FIRST_DROP = DROP_OTHER_MAC,
};
/* clang-format on */

struct counters {
	uint64_t values[COUNTER_END];
};

/* For the owning thread. The store is atomic only so that other threads read whole values. */
static inline void
counters_add(struct counters *counters, enum counter counter, uint64_t amount)
{
	uint64_t *value = &counters->values[counter];

	__atomic_store_n(value, *value + amount, __ATOMIC_RELAXED);
}

static inline void
counters_bump(struct counters *counters, enum counter counter)
{
	counters_add(counters, counter, 1);
}

/* Adds another thread's counters to `total`. */
void counters_sum(struct counters *total, const struct counters *counters);
const char *counter_name(enum counter counter);
