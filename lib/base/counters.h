/*
 * The table of counters. `ddtctl stats`, the Prometheus metrics and docs/reference/counters.md are
 * all made from its rows, which are X(IDENTIFIER, released name, help).
 *
 * Each thread writes only its own `struct counters`, so counting needs no lock and no atomic
 * addition. Any thread may read a set, with counters_sum().
 */
#pragma once

#include <stdint.h>

/* clang-format off */

/*
 * Things that happened, named COUNT_IDENTIFIER in the code. The six counters of referral records
 * must stay in the order of their actions, because wire/response.h indexes them by action.
 */
#define EVENT_COUNTERS(X) \
	X(RX_FRAMES, rx_frames, "Frames received on ports.") \
	X(TX_FRAMES, tx_frames, "Frames sent on ports.") \
	X(RX_DATAGRAMS, rx_datagrams, "Datagrams that workers received on kernel sockets.") \
	X(TX_DATAGRAMS, tx_datagrams, "Datagrams sent on kernel sockets.") \
	X(TO_TAP, to_tap, "Frames passed to Linux through a TAP interface.") \
	X(FROM_TAP, from_tap, "Frames that Linux sent through a TAP interface.") \
	X(LINK_CHANGES, link_changes, "Times that a port's link went up or down.") \
	X(DEVICE_RESETS, device_resets, "Successful resets that a device asked for.") \
	X(TO_CONTROL, to_control, "Messages that workers passed to the control core.") \
	X(DDT_REQUESTS, ddt_requests, "Well-formed DDT requests, which have the D bit.") \
	X(ITR_REQUESTS, itr_requests, "Well-formed requests without the D bit.") \
	X(NODE_REFERRALS, node_referrals, "NODE-REFERRAL records sent.") \
	X(MS_REFERRALS, ms_referrals, "MS-REFERRAL records sent.") \
	X(MS_ACKS, ms_acks, "MS-ACK records sent.") \
	X(MS_NOT_REGISTERED, ms_not_registered, "MS-NOT-REGISTERED records sent.") \
	X(DELEGATION_HOLES, delegation_holes, "DELEGATION-HOLE records sent.") \
	X(NOT_AUTHORITATIVE, not_authoritative, "NOT-AUTHORITATIVE records sent.") \
	X(POSITIVE_REPLIES, positive_replies, "Map-Reply records sent with locators.") \
	X(NEGATIVE_REPLIES, negative_replies, "Map-Reply records sent without locators.") \
	X(FORWARDED_TO_ETR, forwarded_to_etr, "Requests forwarded to an ETR.") \
	X(REGISTERS, registers, "Well-formed Map-Registers received.") \
	X(NOTIFIES, notifies, "Map-Notifies sent.") \
	X(NOTIFY_ACKS, notify_acks, "Acknowledgements received for unsolicited Map-Notifies.") \
	X(HOST_MOVES, host_moves, "Times that an ETR lost a host to another ETR.") \
	X(SESSIONS_OPENED, sessions_opened, "Reliable-transport sessions opened.") \
	X(SESSIONS_CLOSED, sessions_closed, "Reliable-transport sessions closed.") \
	X(RELIABLE_REGISTRATIONS, reliable_registrations, "Registrations received on sessions.") \
	X(MAPPING_NOTIFICATIONS, mapping_notifications, "Mapping Notifications sent on sessions.") \
	X(REGISTRATIONS_CHANGED, registrations_changed, \
	  "Changes to the registrations that workers answer from. A register that only " \
	  "refreshes makes none.") \
	X(REGISTRATIONS_EXPIRED, registrations_expired, \
	  "Registrants removed because their ETR did not refresh them in time.") \
	X(REGISTRANTS_DISPLACED, registrants_displaced, \
	  "Registrants removed to make room for the ETR to which their prefix had moved.") \
	X(CACHE_HITS, cache_hits, "Requested EIDs for which the resolver had a cached answer.") \
	X(CACHE_MISSES, cache_misses, \
	  "Requested EIDs for which the resolver had no cached answer.") \
	X(CACHE_EVICTIONS, cache_evictions, \
	  "Cache entries removed to stay within `resolver.cache_size`.") \
	X(CACHE_REFRESHES, cache_refreshes, \
	  "Walks started to renew a cache entry before it expires.") \
	X(STALE_REFERRALS_USED, stale_referrals_used, \
	  "Times that the resolver brought an expired referral back into use.") \
	X(FORWARDED_TO_MS, forwarded_to_ms, \
	  "Requests that the resolver forwarded to a Map-Server without keeping any state.") \
	X(ACKS_ABSORBED, acks_absorbed, \
	  "MS-ACKs received for forwarded requests, which need no action.") \
	X(QUERIES, queries, "Queries that walks sent to nodes.") \
	X(QUERY_TIMEOUTS, query_timeouts, "Queries that got no answer in time.") \
	X(QUERIES_SHARED, queries_shared, \
	  "Times that a walk waited for another walk's query instead of sending its own.") \
	X(QUERIES_QUEUED, queries_queued, \
	  "Times that a walk waited for room in a node's window.") \
	X(PEERS_ASKED, peers_asked, \
	  "Requests for an unregistered EID about which the Map-Server asked its peers.") \
	X(REQUESTS_REPLACED, requests_replaced, \
	  "Retransmitted requests that took the place of a pending request.") \
	X(ROOT_RESTARTS, root_restarts, \
	  "Walks that started again from the root because the cache had misled them.") \
	X(REFERRAL_LOOPS, referral_loops, \
	  "Referrals that were no more specific than the one before.") \
	X(PROBE_REPLIES, probe_replies, \
	  "Map-Replies that the resolver did not need, such as those caused by its own queries.") \
	X(WOULD_BE_LIMITED, would_be_limited, \
	  "Messages over the response rate limit that were sent because `count_only` is set.") \
	X(TO_SIGNER, to_signer, "Requests that workers passed to the signer.") \
	X(RECORDS_SIGNED, records_signed, "Referral records signed.") \
	X(SIGNED_EVICTIONS, signed_evictions, \
	  "Signed records removed to stay within `signing.cache_size`.") \
	X(REFERRALS_VALIDATED, referrals_validated, "Referrals received with a valid signature.") \
	X(PARENT_RETRIES, parent_retries, \
	  "Times that a walk went back to a parent because no answer validated.") \
	X(KEYS_REVOKED, keys_revoked, "Revocations that were new to the resolver.") \
	X(PROTECTED_REPLIES, protected_replies, "Map-Replies sent with LISP-SEC data.")

/* Reasons to drop something, named DROP_IDENTIFIER in the code. */
#define DROP_COUNTERS(X) \
	X(OTHER_MAC, other_mac, "A frame was addressed to another unicast MAC address.") \
	X(OTHER_VLAN, other_vlan, \
	  "A frame had no tag, or the wrong tag, on a port with a `vlan`. Frames that the NIC's " \
	  "own VLAN filter drops are not counted.") \
	X(BAD_FRAME, bad_frame, "A frame was cut short, or its IP or UDP length was wrong.") \
	X(BAD_CHECKSUM, bad_checksum, \
	  "An outer or inner IP or UDP checksum was wrong, or an outer IPv6 datagram had none.") \
	X(BAD_SOURCE, bad_source, \
	  "The source was multicast, broadcast, unspecified or UDP port 0, or was a loopback " \
	  "address on a port.") \
	X(MALFORMED, malformed, "A LISP message could not be parsed.") \
	X(UNSUPPORTED_AFI, unsupported_afi, \
	  "A message had an unknown address family, or an EID that is not IPv4, IPv6 or MAC.") \
	X(UNSUPPORTED_TYPE, unsupported_type, "A message was of a type that ddtd does not serve.") \
	X(PROBE, probe, "A request was an RLOC probe, which only an ETR answers.") \
	X(NO_ROLE, no_role, "The role that would handle a message is not configured.") \
	X(NO_ITR_RLOC, no_itr_rloc, \
	  "A request named no ITR-RLOC that ddtd can send to, or asked for no reply.") \
	X(NO_ETR, no_etr, "A registration named no ETR that ddtd can forward a request to.") \
	X(NOT_ALLOWED, not_allowed, "A client was not in `resolver.allow`.") \
	X(BAD_DESTINATION, bad_destination, \
	  "Linux refused a destination, such as a subnet's broadcast address or one with a " \
	  "`prohibit` route.") \
	X(RATE_LIMITED, rate_limited, \
	  "An answer or a forwarded request was over the response rate limit. The records of " \
	  "such an answer still count as sent.") \
	X(HOP_LIMIT, hop_limit, \
	  "A request had been forwarded too many times, which indicates a loop.") \
	X(BOUNCING, bouncing, "An ETR kept sending back a request that had been forwarded to it.") \
	X(REGISTER_UNKNOWN_INSTANCE, register_unknown_instance, \
	  "A register's record was in an instance that has no site.") \
	X(REGISTER_UNKNOWN_PREFIX, register_unknown_prefix, \
	  "A register's record had a prefix that is in no site.") \
	X(REGISTER_MORE_SPECIFIC, register_more_specific, \
	  "A register's record was more specific than its site allows.") \
	X(REGISTER_ALGORITHM, register_algorithm, \
	  "A register's record came with an unknown authentication algorithm or length.") \
	X(REGISTER_AUTHENTICATION, register_authentication, \
	  "A register's record was not authenticated by a key of its site.") \
	X(REGISTER_LIMIT, register_limit, \
	  "A register's record would exceed `max_registrations` of the server or the site, or " \
	  "the limit on ETRs for one prefix.") \
	X(REGISTER_LOCATOR, register_locator, \
	  "A register's record had a locator that its site does not allow.") \
	X(REGISTER_REPLAY, register_replay, \
	  "A register's record came with a nonce that was not above the ETR's last one.") \
	X(NOTICE_UNSENT, notice_unsent, \
	  "An ETR was not told that its host had moved: too many Map-Notifies awaited an Ack, " \
	  "the new mapping was too long, or the ETR's key had been removed.") \
	X(NOTIFY_ACK_UNEXPECTED, notify_ack_unexpected, \
	  "A Map-Notify-Ack matched no pending Map-Notify, or had the wrong key.") \
	X(SESSION_NOT_ADMITTED, session_not_admitted, \
	  "A connection came from an address that had not just registered over UDP.") \
	X(SESSION_LIMIT, session_limit, \
	  "A connection would exceed `max_sessions` or the limit on open files.") \
	X(SESSION_BAD_FRAME, session_bad_frame, \
	  "A session carried an Error message, or a message that could not be used.") \
	X(REFERRAL_UNEXPECTED, referral_unexpected, \
	  "No walk was waiting for a referral with that nonce from that source.") \
	X(REFERRAL_INVALID, referral_invalid, \
	  "A referral did not cover the EID, lay outside the delegation, or named no usable " \
	  "RLOC.") \
	X(SIGNATURE_MISSING, signature_missing, \
	  "A referral that had to be validated was not signed.") \
	X(SIGNATURE_TIME, signature_time, \
	  "A referral's signature had expired, or was not valid yet.") \
	X(SIGNATURE_WRONG, signature_wrong, \
	  "A referral's signature was wrong, or used an algorithm that is not allowed.") \
	X(KEY_UNKNOWN, key_unknown, \
	  "A referral was not signed by a key that its node has for that prefix.") \
	X(KEY_REVOKED, key_revoked, "A referral was signed by a revoked key.") \
	X(UNSIGNED_SUBTREE, unsigned_subtree, \
	  "A referral gave no keys for its children, and `allow_unsigned` is off.") \
	X(NOT_SIGNED, not_signed, \
	  "A request needed more new signatures than one request may cause, or OpenSSL failed.") \
	X(SIGNER_BUSY, signer_busy, \
	  "A ring to the signer was full, or was congested and the sender had used its source " \
	  "quota.") \
	X(ONE_TIME_KEY, one_time_key, \
	  "No secret for the sender could unwrap a request's LISP-SEC one-time key.") \
	X(REPLY_INVALID, reply_invalid, \
	  "A Map-Reply that was to be cached did not cover the EID.") \
	X(REQUEST_TOO_LARGE, request_too_large, \
	  "A request was too large to keep during a walk, or to encapsulate.") \
	X(CLIENT_LIMIT, client_limit, \
	  "A client had `max_pending_per_client` walks pending, so its new request or one of " \
	  "its blocked walks was dropped.") \
	X(PENDING_EVICTED, pending_evicted, \
	  "A blocked walk, or else the oldest, was dropped to make room for a new one.") \
	X(NODE_BUSY, node_busy, "A walk waited too long for room in a node's window.") \
	X(QUERY_LIMIT, query_limit, "A walk reached `max_queries`.") \
	X(LOOKUP_TIMEOUT, lookup_timeout, "A walk ended because no node of a zone answered.") \
	X(LOOKUP_FAILED, lookup_failed, \
	  "A walk ended because the nodes of a zone gave no usable answer.") \
	X(CONTROL_RING_FULL, control_ring_full, "A ring to the control core was full.") \
	X(CONTROL_SHARE, control_share, \
	  "A ring to the control core was congested, and the sender had used its source quota.") \
	X(TOO_LATE, too_late, \
	  "A request had waited so long for the control core or the signer that an answer would " \
	  "not have helped.") \
	X(KERNEL_RING_FULL, kernel_ring_full, "A ring to the kernel thread was full.") \
	X(KERNEL_SHARE, kernel_share, \
	  "A ring to the kernel thread was congested, and the sender had used its source quota.") \
	X(TX_FULL, tx_full, "A port had no room for a frame to be sent.") \
	X(TX_REFUSED, tx_refused, \
	  "A port's driver could not prepare a frame, or the frame had no room for a VLAN tag.") \
	X(PORT_RESETTING, port_resetting, \
	  "A frame was to be sent while the port's device was being reset.") \
	X(NO_MBUF, no_mbuf, "A port's pool of packet buffers was empty.") \
	X(TAP_ERROR, tap_error, "A frame could not be passed through a TAP interface.") \
	X(SOCKET_ERROR, socket_error, \
	  "Linux refused a datagram, as it does when it has no route.")

/* A function that checks a message returns the reason to drop it, or ACCEPTED. */
enum counter {
	ACCEPTED, /* not a counter */
#define X(id, name, help) COUNT_##id,
	EVENT_COUNTERS(X)
#undef X
#define X(id, name, help) DROP_##id,
	DROP_COUNTERS(X)
#undef X
	COUNTER_END,
	COUNTER_FIRST = ACCEPTED + 1,
	COUNTER_FIRST_DROP = DROP_OTHER_MAC, /* the first row of DROP_COUNTERS */
};
/* clang-format on */

struct counters {
	uint64_t values[COUNTER_END];
};

/* Only the owning thread may add. The store is atomic so that other threads read whole values. */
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

/* Adds `counters`, which another thread may be writing, to `total`. */
void counters_sum(struct counters *total, const struct counters *counters);

const char *counter_name(enum counter counter);
const char *counter_help(enum counter counter);
