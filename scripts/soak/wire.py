"""The soak's requests and answers: one record, of IPv4 in instance 0."""

from __future__ import annotations

import socket
import struct
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

PORT = 4342
MAP_REPLY, MAP_REFERRAL = 2, 6
NODE_REFERRAL, DELEGATION_HOLE = 0, 4
NATIVELY_FORWARD = 1
AFI_IPV4 = 1
ANSWER = struct.Struct("!B2xBQ IBBBxHH4s")
LOCATOR = struct.Struct("!6xH4s")


@dataclass
class Answer:
    kind: int
    nonce: int
    prefix: IPv4Network
    action: int
    rlocs: tuple[str, ...]
    signatures: int


def request(eid: IPv4Address, nonce: int, itr: tuple[str, int], ddt: bool) -> bytes:
    """A Map-Request in its ECM, with no inner UDP checksum."""
    own = socket.inet_aton(itr[0])
    message = struct.pack("!B2xBQHH4sxBH4s", 0x10, 1, nonce, 0, AFI_IPV4, own, 32, AFI_IPV4,
                          eid.packed)
    udp = struct.pack("!HHH2x", itr[1], PORT, 8 + len(message)) + message
    start = struct.pack("!BxH4xBB", 0x45, 20 + len(udp), 64, socket.IPPROTO_UDP)
    checksum = -sum(struct.unpack("!9H", start + own + eid.packed)) % 0xffff
    return (struct.pack("!B3x", 0x80 | ddt << 2) + start + struct.pack("!H", checksum) + own
            + eid.packed + udp)


def parse(data: bytes) -> Answer:
    """Raises ValueError for anything else. A signature is counted, and not read."""
    try:
        first, records, nonce, _, count, length, bits, last, afi, eid = ANSWER.unpack_from(data)
        locators = [LOCATOR.unpack_from(data, ANSWER.size + i * LOCATOR.size) for i in range(count)]
    except struct.error as error:
        raise ValueError("it is cut short") from error
    if records != 1 or {afi, *(family for family, _ in locators)} != {AFI_IPV4}:
        raise ValueError("it is not one record of IPv4")
    return Answer(first >> 4, nonce, IPv4Network((eid, length)), bits >> 5,
                  tuple(socket.inet_ntoa(address) for _, address in locators), last >> 12)
