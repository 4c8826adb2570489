"""LISP control messages, written from the specifications and sharing nothing with lib/wire.

An EID is text, as in the configuration: "10.0.0.0/8", "[223]10.0.0.1", "[1024-1279]" or "*".
"[0]10.0.0.1" is instance 0 in an LCAF, while "10.0.0.1" is the bare address. A locator's address is
text too, or the bytes of an LCAF. A SIG section is bytes here, and signatures.py looks inside it.

Decoding is stricter than a peer may be. It refuses reserved bits, host bits, wrong lengths, missing
checksums and bytes left over.
"""

from __future__ import annotations

import functools
import hmac
import ipaddress
import itertools
import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, TypeVar

from ddtlab.packets import Datagram, Malformed, require, version_of

PORT = 4342
AFI_NONE, AFI_IPV4, AFI_IPV6, AFI_MAC, AFI_LCAF = 0, 1, 2, 6, 16387
ADDRESS_SIZES = {AFI_IPV4: 4, AFI_IPV6: 16, AFI_MAC: 6}
LCAF_INSTANCE = 2
LOCAL, PROBED, REACHABLE = 4, 2, 1
NATIVELY_FORWARD = 1
DAY = 1440

Record = TypeVar("Record")

_nonces = itertools.count(0x0123456789ab0001)


class Action(IntEnum):
    NODE_REFERRAL = 0
    MS_REFERRAL = 1
    MS_ACK = 2
    MS_NOT_REGISTERED = 3
    DELEGATION_HOLE = 4
    NOT_AUTHORITATIVE = 5


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data = data

    def take(self, size: int) -> bytes:
        require(size <= len(self.data), "cut short")
        taken, self.data = self.data[:size], self.data[size:]
        return taken

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack("!" + layout, self.take(struct.calcsize("!" + layout)))

    def finish(self) -> None:
        require(not self.data, f"{len(self.data)} bytes are left over")


# Addresses (RFC 8060)

@dataclass(frozen=True)
class Mac:
    packed: bytes
    max_prefixlen = 48

    def __int__(self) -> int:
        return int.from_bytes(self.packed, "big")

    def __str__(self) -> str:
        return self.packed.hex(":")


Address = ipaddress.IPv4Address | ipaddress.IPv6Address | Mac


@functools.lru_cache  # parsing is slow
def _parse_address(text: str) -> Address:
    if re.fullmatch(r"\w\w(:\w\w){5}", text):
        return Mac(bytes.fromhex(text.replace(":", "")))
    return ipaddress.ip_address(text)


def encode_address(text: str) -> bytes:
    packed = _parse_address(text).packed if text else b""
    afi = {size: afi for afi, size in ADDRESS_SIZES.items()}.get(len(packed), AFI_NONE)
    return struct.pack("!H", afi) + packed


def lcaf(kind: int, payload: bytes, type_specific: int = 0) -> bytes:
    return struct.pack("!HHBBH", AFI_LCAF, 0, kind, type_specific, len(payload)) + payload


def _read_address(reader: Reader, afi: int | None = None) -> Address | None:
    afi = reader.unpack("H")[0] if afi is None else afi
    if afi == AFI_NONE:
        return None
    require(afi in ADDRESS_SIZES, f"AFI {afi}")
    packed = reader.take(ADDRESS_SIZES[afi])
    return Mac(packed) if afi == AFI_MAC else ipaddress.ip_address(packed)


def _split_eid(text: str) -> tuple[str | None, str, int]:
    match = re.fullmatch(r"(?:\[(\d+)\])?([^/]*)(?:/(\d+))?", text)
    assert match, f"{text} is not an EID"
    instance, address, length = match.groups()
    return instance, address, int(length or address and _parse_address(address).max_prefixlen or 0)


def encode_eid(text: str, iid_mask_length: int = 32) -> tuple[int, bytes]:
    """Returns the mask length and the address field."""
    if span := re.fullmatch(r"\[(\d+)-(\d+)\]", text.replace("*", f"[0-{2 ** 32 - 1}]")):
        first, last = map(int, span.groups())
        text, iid_mask_length = f"[{first}]", 32 - (last - first).bit_length()
    instance, address, length = _split_eid(text)
    body = encode_address(address)
    if instance is not None:
        body = lcaf(LCAF_INSTANCE, struct.pack("!I", int(instance)) + body, iid_mask_length)
    return length, body


def _prefix_text(address: Address | None, length: int) -> str:
    if address is None or length > address.max_prefixlen:
        raise Malformed("not a prefix")
    require(int(address) % 2 ** (address.max_prefixlen - length) == 0, "host bits are set")
    return f"{address}/{length}"


def read_eid(reader: Reader, length: int) -> str:
    afi, = reader.unpack("H")
    if afi != AFI_LCAF:
        return _prefix_text(_read_address(reader, afi), length)
    reserved, kind, iid_bits, size = reader.unpack("HBBH")
    require((reserved, kind) == (0, LCAF_INSTANCE), "not an instance ID LCAF")
    payload = Reader(reader.take(size))
    instance, address = payload.unpack("I")[0], _read_address(payload)
    payload.finish()
    if address is not None:
        require(iid_bits == 32, f"IID mask length {iid_bits} beside an address")
        return f"[{instance}]{_prefix_text(address, length)}"
    require(length == 0 and iid_bits <= 32, "wrong mask length for a range of instances")
    count = 2 ** (32 - iid_bits)
    require(instance % count == 0, "a range has low bits set")
    return {0: "*", 32: f"[{instance}]"}.get(iid_bits, f"[{instance}-{instance + count - 1}]")


# Records (RFC 9301 section 5.4, RFC 8111 section 6.4)

@dataclass(frozen=True)
class Locator:
    address: str | bytes
    priority: int = 1
    weight: int = 100
    flags: int = REACHABLE
    multicast_priority: int = 255
    multicast_weight: int = 0

    def encode(self) -> bytes:
        address = self.address if isinstance(self.address, bytes) else encode_address(self.address)
        return struct.pack("!BBBBH", self.priority, self.weight, self.multicast_priority,
                           self.multicast_weight, self.flags) + address

    @classmethod
    def read(cls, reader: Reader) -> Locator:
        priority, weight, *multicast, flags = reader.unpack("BBBBH")
        require(flags & ~(LOCAL | PROBED | REACHABLE) == 0, "reserved locator flags")
        if reader.data[:2] == struct.pack("!H", AFI_LCAF):
            header = reader.take(8)
            whole = header + reader.take(int.from_bytes(header[6:], "big"))
            return cls(whole, priority, weight, flags, *multicast)
        address = _read_address(reader)
        require(address is not None, "a locator has no address")
        return cls(str(address), priority, weight, flags, *multicast)


def _encode_record(eid: str, ttl: int, bits: int, locators: Sequence[Locator],
                   signatures: Sequence[bytes] = ()) -> bytes:
    length, address = encode_eid(eid)
    return (struct.pack("!IBBBxH", ttl, len(locators), length, bits, len(signatures) << 12)
            + address + b"".join(locator.encode() for locator in locators) + b"".join(signatures))


def _read_signature(reader: Reader) -> bytes:
    header = reader.take(20)
    return header + reader.take(int.from_bytes(header[14:16], "big"))


def _read_record(reader: Reader, allowed_bits: int) -> tuple[str, int, int, list[Locator],
                                                             list[bytes]]:
    ttl, count, length, bits, reserved, last = reader.unpack("IBBBBH")
    signature_count, version = divmod(last, 1 << 12)
    require(bits & ~allowed_bits == reserved == version == 0, "reserved bits in a record")
    return (read_eid(reader, length), ttl, bits, [Locator.read(reader) for _ in range(count)],
            [_read_signature(reader) for _ in range(signature_count)])


@dataclass
class Mapping:
    eid: str
    locators: list[Locator]
    ttl: int = DAY
    authoritative: bool = False

    def encode(self) -> bytes:
        return _encode_record(self.eid, self.ttl, self.authoritative << 4, self.locators)


@dataclass
class Negative:
    """A mapping record with no locators. No rule says what its A bit is."""
    eid: str
    ttl: int
    action: int = NATIVELY_FORWARD

    def encode(self) -> bytes:
        return _encode_record(self.eid, self.ttl, self.action << 5, [])


MappingRecord = Mapping | Negative


def read_mapping(reader: Reader) -> MappingRecord:
    eid, ttl, bits, locators, signatures = _read_record(reader, 0xf0)
    require(not signatures, "a signature on a mapping")
    if not locators:
        return Negative(eid, ttl, bits >> 5)
    require(bits >> 5 == 0, "an action beside locators")
    return Mapping(eid, locators, ttl, bool(bits & 0x10))


@dataclass
class Referral:
    action: Action
    eid: str
    rlocs: list[str | bytes]
    ttl: int = DAY
    authoritative: bool = True
    incomplete: bool = False
    signatures: list[bytes] = field(default_factory=list)

    def encode(self) -> bytes:
        bits = self.action << 5 | self.authoritative << 4 | self.incomplete << 3
        # Priorities and weights mean nothing in a referral, but the signature covers them.
        locators = [Locator(rloc, 0, 0, multicast_priority=0) for rloc in self.rlocs]
        return _encode_record(self.eid, self.ttl, bits, locators, self.signatures)

    @classmethod
    def read(cls, reader: Reader) -> Referral:
        eid, ttl, bits, locators, signatures = _read_record(reader, 0xf8)
        return cls(Action(bits >> 5), eid, [locator.address for locator in locators], ttl,
                   bool(bits & 0x10), bool(bits & 0x08), signatures)


# Messages

@dataclass
class MapReply:
    nonce: int
    records: Sequence[MappingRecord]
    probe: bool = False

    def encode(self) -> bytes:
        return _encode_answer(0x20 | self.probe << 3, self)

    @classmethod
    def read(cls, reader: Reader) -> MapReply:
        if reader.data[:3] != bytes([0x28, 0, 0]):
            return cls(*_read_answer(reader, read_mapping))
        count, nonce = reader.unpack("3xBQ")
        return cls(nonce, [read_mapping(reader) for _ in range(count)], probe=True)


@dataclass
class MapReferral:
    nonce: int
    records: Sequence[Referral]

    def encode(self) -> bytes:
        return _encode_answer(0x60, self)


def _encode_answer(first_byte: int, answer: MapReply | MapReferral) -> bytes:
    return (struct.pack("!B2xBQ", first_byte, len(answer.records), answer.nonce)
            + b"".join(record.encode() for record in answer.records))


def _read_answer(reader: Reader, read_record: Callable[[Reader], Record]) -> tuple[int,
                                                                                   list[Record]]:
    flags, count, nonce = reader.unpack("3sBQ")
    require(int.from_bytes(flags, "big") & 0x0fffff == 0, "flags in an answer's header")
    require(count > 0, "an answer with no record")
    return nonce, [read_record(reader) for _ in range(count)]


@dataclass
class Request:
    """A Map-Request in its ECM (RFC 9301 sections 5.2 and 5.8). `ddt` is the D bit."""
    eids: list[str]
    itr_rlocs: list[str]
    reply_port: int
    ddt: bool = False
    nonce: int = field(default_factory=lambda: next(_nonces))
    inner_source: str | None = None
    iid_mask_length: int = 32
    probe: bool = False

    def encode_bare(self) -> bytes:
        """Returns the Map-Request without an ECM."""
        message = struct.pack("!BxBBQH", 0x10 | self.probe << 1, len(self.itr_rlocs) - 1,
                              len(self.eids), self.nonce, AFI_NONE)
        message += b"".join(encode_address(rloc) for rloc in self.itr_rlocs)
        for eid in self.eids:
            length, address = encode_eid(eid, self.iid_mask_length)
            message += bytes([0, length]) + address
        return message

    def encode(self) -> bytes:
        destination = _split_eid(self.eids[0])[1]
        if isinstance(_parse_address(destination), Mac):
            destination = "10.255.0.2"  # no rule says what stands in for a MAC address
        source = self.inner_source or {4: "10.255.0.1", 6: "fd00::1"}[version_of(destination)]
        inner = Datagram((source, self.reply_port), (destination, PORT), self.encode_bare())
        return bytes([0x80 | self.ddt << 2, 0, 0, 0]) + inner.encode()

    @classmethod
    def read(cls, reader: Reader) -> Request:
        first, reserved = reader.unpack("B3s")
        require(first in (0x80, 0x84) and reserved == bytes(3), "flags in an ECM")
        inner = Datagram.decode(reader.take(len(reader.data)))
        require(inner.destination[1] == PORT, "wrong inner destination port")
        reader = Reader(inner.payload)
        start, more_rlocs, count, nonce = reader.unpack("HBBQ")
        require(start == 0x1000 and more_rlocs < 32, "not a plain Map-Request")
        _read_address(reader)
        rlocs = [str(_read_address(reader)) for _ in range(more_rlocs + 1)]
        eids = []
        for _ in range(count):
            flags, length = reader.unpack("BB")
            require(flags == 0, "flags in a request's record")
            eids.append(read_eid(reader, length))
        reader.finish()
        return cls(eids, rlocs, inner.source[1], first == 0x84, nonce, inner.source[0])


SALTS = {3: b"Map-Register Authentication", 4: b"Map-Notify Authentication",
         5: b"Map-Notify-Ack Authentication"}


@dataclass(frozen=True)
class Hmac:
    algorithm: int
    size: int

    def of(self, key: str, message: bytes) -> bytes:
        """Returns the HMAC of the whole message with its HMAC zeroed (RFC 9301 section 5.6)."""
        blanked = message[:16] + bytes(self.size) + message[16 + self.size:]
        secret = key.encode()
        if self.algorithm == 3:  # one block of HKDF (RFC 5869), from the nonce and the secret
            extracted = hmac.digest(SALTS[message[0] >> 4], message[4:12] + secret, "sha256")
            secret = hmac.digest(extracted, b"\x01", "sha256")
        return hmac.digest(secret, blanked, "sha1" if self.algorithm == 1 else "sha256")[:self.size]


SHA1, SHA1_96, SHA256, SHA256_128 = Hmac(1, 20), Hmac(1, 12), Hmac(2, 32), Hmac(2, 16)
HKDF, HKDF_128 = Hmac(3, 32), Hmac(3, 16)
NO_HMAC = Hmac(0, 0)


def _encode_signed(first: int, flags: int, message: MapRegister | _Notification, key: str,
                   sign_trailer: bool) -> bytes:
    header = struct.pack("!BxBBQBBH", first, flags, len(message.records), message.nonce,
                         message.key_id, message.hmac.algorithm, message.hmac.size)
    records = b"".join(record.encode() for record in message.records)
    signed = header + bytes(message.hmac.size) + records + message.trailer * sign_trailer
    return header + message.hmac.of(key, signed) + records + message.trailer


@dataclass
class MapRegister:
    records: Sequence[MappingRecord]
    hmac: Hmac = SHA256
    proxy: bool = False
    wants_notify: bool = True
    trailer: bytes = b""  # xTR-ID and Site-ID
    nonce: int = field(default_factory=lambda: next(_nonces))
    key_id: int = 0
    merge: bool = False
    expire_by_ttl: bool = False  # the T bit
    reliable: bool = False  # the r bit

    def encode(self, key: str, sign_trailer: bool = True) -> bytes:
        first = 0x30 | self.proxy << 3 | bool(self.trailer) << 1
        flags = self.reliable << 5 | self.expire_by_ttl << 3 | self.merge << 2 | self.wants_notify
        return _encode_signed(first, flags, self, key, sign_trailer)

    def notify(self) -> MapNotify:
        """Returns the Map-Notify that accepts every record."""
        return MapNotify(self.records, self.hmac, self.trailer, self.nonce, self.key_id)


@dataclass
class _Notification:
    """The fields that a Map-Notify and a Map-Notify-Ack share."""
    TYPE: ClassVar[int]
    records: Sequence[MappingRecord]
    hmac: Hmac = SHA256
    trailer: bytes = b""
    nonce: int = field(default_factory=lambda: next(_nonces))
    key_id: int = 0
    reliable: bool = False

    def encode(self, key: str) -> bytes:
        first = self.TYPE << 4 | bool(self.trailer) << 3
        return _encode_signed(first, self.reliable, self, key, True)


class MapNotify(_Notification):
    TYPE = 4

    def ack(self) -> MapNotifyAck:
        return MapNotifyAck(self.records, self.hmac, self.trailer, self.nonce, self.key_id)


class MapNotifyAck(_Notification):
    TYPE = 5


def is_authentic(message: bytes, key: str) -> bool:
    """Returns whether a Map-Register, Map-Notify or Map-Notify-Ack has an HMAC by this key."""
    kind = Hmac(*struct.unpack_from("!BH", message, 13))
    return kind.size > 0 and message[16:16 + kind.size] == kind.of(key, message)


def _read_registration(reader: Reader) -> MapRegister | MapNotify | MapNotifyAck:
    first, reserved, flags, count, nonce, key_id, algorithm, size = reader.unpack("BBBBQBBH")
    register = first >> 4 == 3
    require(reserved == first & (0x05 if register else 0x07) == 0, "reserved bits")
    require(flags & ~(0x2d if register else 0x01) == 0, "unexpected flags")
    reader.take(size)
    records = [read_mapping(reader) for _ in range(count)]
    trailer = reader.take(24 if first & (0x02 if register else 0x08) else 0)
    if register:
        return MapRegister(records, Hmac(algorithm, size), bool(first & 0x08), bool(flags & 0x01),
                           trailer, nonce, key_id, *(bool(flags & bit) for bit in (4, 8, 0x20)))
    fields = (records, Hmac(algorithm, size), trailer, nonce, key_id, bool(flags))
    return MapNotify(*fields) if first >> 4 == MapNotify.TYPE else MapNotifyAck(*fields)


Message = MapReply | MapReferral | Request | MapRegister | MapNotify | MapNotifyAck


def decode(data: bytes) -> Message:
    reader = Reader(data)
    message: Message
    kind = data[0] >> 4 if data else 0
    if kind == 2:
        message = MapReply.read(reader)
    elif kind == 6:
        message = MapReferral(*_read_answer(reader, Referral.read))
    elif kind in (3, 4, 5):
        message = _read_registration(reader)
    elif kind == 8:
        message = Request.read(reader)
    else:
        raise Malformed(f"message type {kind}")
    reader.finish()
    return message
