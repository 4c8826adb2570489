"""Builds records with the TTLs and flags that RFC 8111 section 6.4 gives each action."""

from ddtlab.lisp import DAY, Action, Locator, Mapping, Referral


def node_referral(prefix, *rlocs, hint=False):
    return Referral(Action.NODE_REFERRAL, prefix, list(rlocs), authoritative=not hint)


def ms_referral(prefix, *rlocs, hint=False):
    return Referral(Action.MS_REFERRAL, prefix, list(rlocs), authoritative=not hint)


def ms_ack(prefix, *rlocs, incomplete=False):
    return Referral(Action.MS_ACK, prefix, list(rlocs), incomplete=incomplete)


def not_registered(prefix, *rlocs, incomplete=False):
    return Referral(Action.MS_NOT_REGISTERED, prefix, list(rlocs), ttl=1, incomplete=incomplete)


def hole(prefix):
    return Referral(Action.DELEGATION_HOLE, prefix, [], ttl=15)


def not_authoritative(prefix):
    return Referral(Action.NOT_AUTHORITATIVE, prefix, [], ttl=0, authoritative=False,
                    incomplete=True)


def mapping(prefix, *locators, ttl=DAY):
    return Mapping(prefix, [Locator(address) for address in locators], ttl)


def identity(number):
    """Returns an xTR-ID followed by a Site-ID."""
    return bytes([number] * 16 + [number + 0x80] * 8)
