"""The messages of a session, written from draft-kouvelas-lisp-map-server-reliable-transport-01.

Like lisp.py, this shares nothing with lib/wire and decodes more strictly than a peer may. Message
IDs are ignored when messages are compared.
"""

from __future__ import annotations

import itertools
import struct
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar

from ddtlab import lisp
from ddtlab.packets import require

MARKER = bytes.fromhex("9facade9")
OVERHEAD = 12
UNKNOWN_TYPE, BAD_FORMAT = 1, 2

_ids = itertools.count(0x01020301)


class Reason(IntEnum):
    PREFIX = 1
    AUTHENTICATION = 2
    LOCATORS = 3
    OTHER = 4


class Scope(IntEnum):
    EVERYTHING = 0
    INSTANCE = 1
    FAMILY = 2
    COVERED = 3
    EXACT = 4


def _encode_prefix(eid: str) -> bytes:
    length, address = lisp.encode_eid(eid)
    return bytes([length]) + address


def _read_prefix(reader: lisp.Reader) -> str:
    return lisp.read_eid(reader, *reader.unpack("B"))


@dataclass
class Message:
    type: ClassVar[int]
    id: int = field(default_factory=lambda: next(_ids), kw_only=True, compare=False)

    def body(self) -> bytes:
        raise NotImplementedError

    def encode(self) -> bytes:
        body = self.body()
        return struct.pack("!HHI", self.type, OVERHEAD + len(body), self.id) + body + MARKER


@dataclass
class Raw(Message):
    """A message of any type, with any contents."""
    type: int  # type: ignore[misc]  # here each instance has its own
    data: bytes = b""

    def body(self) -> bytes:
        return self.data


@dataclass
class Error(Message):
    type = 16
    code: int
    offending_type: int
    offending_length: int
    offending_id: int
    data: bytes = field(default=b"", compare=False)

    @classmethod
    def about(cls, message: Message, code: int) -> Error:
        return cls(code, message.type, len(message.encode()), message.id)

    def body(self) -> bytes:
        return struct.pack("!B3xHHI", self.code, self.offending_type, self.offending_length,
                           self.offending_id) + self.data

    @classmethod
    def read(cls, reader: lisp.Reader) -> Error:
        code, reserved, kind, length, number = reader.unpack("B3sHHI")
        require(reserved == bytes(3), "reserved bits in an Error")
        return cls(code, kind, length, number, reader.take(len(reader.data)))


@dataclass
class Registration(Message):
    type = 17
    data: bytes

    @property
    def message(self) -> lisp.Message:
        return lisp.decode(self.data)

    def body(self) -> bytes:
        return self.data

    @classmethod
    def read(cls, reader: lisp.Reader) -> Registration:
        data = reader.take(len(reader.data))
        register = lisp.decode(data)
        require(isinstance(register, lisp.MapRegister) and len(register.records) == 1,
                "not a Map-Register with one record")
        return cls(data)


@dataclass
class Ack(Message):
    type = 18
    eid: str

    def body(self) -> bytes:
        return _encode_prefix(self.eid)

    @classmethod
    def read(cls, reader: lisp.Reader) -> Ack:
        return cls(_read_prefix(reader))


@dataclass
class Reject(Message):
    type = 19
    eid: str
    reason: Reason

    def body(self) -> bytes:
        return struct.pack("!B2x", self.reason) + _encode_prefix(self.eid)

    @classmethod
    def read(cls, reader: lisp.Reader) -> Reject:
        reason, reserved = reader.unpack("BH")
        require(reserved == 0, "reserved bits in a Reject")
        return cls(_read_prefix(reader), Reason(reason))


@dataclass
class Refresh(Message):
    type = 20
    scope: Scope = Scope.EVERYTHING
    eid: str | None = None
    rejected_only: bool = False

    def body(self) -> bytes:
        return (struct.pack("!BH", self.scope, self.rejected_only << 15)
                + (_encode_prefix(self.eid) if self.eid else b""))

    @classmethod
    def read(cls, reader: lisp.Reader) -> Refresh:
        scope, flags = reader.unpack("BH")
        require(flags & 0x7fff == 0, "reserved bits in a Refresh")
        return cls(Scope(scope), _read_prefix(reader) if scope else None, bool(flags))


@dataclass
class Notification(Message):
    type = 21
    record: lisp.MappingRecord
    identity: bytes = bytes(24)  # xTR-ID and Site-ID

    def body(self) -> bytes:
        return self.identity + self.record.encode()

    @classmethod
    def read(cls, reader: lisp.Reader) -> Notification:
        identity = reader.take(24)
        return cls(lisp.read_mapping(reader), identity)


_CLASSES: list[Any] = [Error, Registration, Ack, Reject, Refresh, Notification]
KINDS = {kind.type: kind for kind in _CLASSES}


def registration(*records: lisp.MappingRecord, key: str, **fields: Any) -> Registration:
    """Returns a Registration that by default asks for proxy replies and no notifications."""
    fields = {"proxy": True, "wants_notify": False, **fields}
    return Registration(lisp.MapRegister(list(records), **fields).encode(key))


def decode(data: bytes) -> Message:
    """Decodes one whole message."""
    kind, length, number = struct.unpack_from("!HHI", data)
    require(length == len(data) >= OVERHEAD and data.endswith(MARKER), "wrong length or end marker")
    require(kind in KINDS, f"message type {kind}")
    reader = lisp.Reader(data[8:-len(MARKER)])
    message: Message = KINDS[kind].read(reader)
    reader.finish()
    message.id = number
    return message
