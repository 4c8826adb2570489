"""Reliable-transport frames, written from draft-kouvelas-lisp-map-server-reliable-transport-01.

Like lisp.py, this shares nothing with lib/wire and decodes more strictly than a peer may. Frames
are equal whatever their message IDs.
"""

import itertools
import struct
from dataclasses import dataclass, field
from enum import IntEnum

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


def _encode_prefix(eid):
    length, address = lisp.encode_eid(eid)
    return bytes([length]) + address


def _read_prefix(reader):
    return lisp.read_eid(reader, *reader.unpack("B"))


@dataclass
class Frame:
    id: int = field(default_factory=lambda: next(_ids), kw_only=True, compare=False)

    def encode(self):
        body = self.body()
        return struct.pack("!HHI", self.type, OVERHEAD + len(body), self.id) + body + MARKER


@dataclass
class Raw(Frame):
    """Any type, with any contents."""
    type: int
    data: bytes = b""

    def body(self):
        return self.data


@dataclass
class Error(Frame):
    type = 16
    code: int
    offending_type: int
    offending_length: int
    offending_id: int
    data: bytes = field(default=b"", compare=False)

    @classmethod
    def about(cls, frame, code):
        return cls(code, frame.type, len(frame.encode()), frame.id)

    def body(self):
        return struct.pack("!B3xHHI", self.code, self.offending_type, self.offending_length,
                           self.offending_id) + self.data

    @classmethod
    def read(cls, reader):
        code, reserved, *offender = reader.unpack("B3sHHI")
        require(reserved == bytes(3), "reserved bits in an Error")
        return cls(code, *offender, reader.take(len(reader.data)))


@dataclass
class Registration(Frame):
    type = 17
    data: bytes

    @property
    def message(self):
        return lisp.decode(self.data)

    def body(self):
        return self.data

    @classmethod
    def read(cls, reader):
        frame = cls(reader.take(len(reader.data)))
        require(isinstance(frame.message, lisp.MapRegister) and len(frame.message.records) == 1,
                "not a Map-Register with one record")
        return frame


@dataclass
class Ack(Frame):
    type = 18
    eid: str

    def body(self):
        return _encode_prefix(self.eid)

    @classmethod
    def read(cls, reader):
        return cls(_read_prefix(reader))


@dataclass
class Reject(Frame):
    type = 19
    eid: str
    reason: Reason

    def body(self):
        return struct.pack("!B2x", self.reason) + _encode_prefix(self.eid)

    @classmethod
    def read(cls, reader):
        reason, reserved = reader.unpack("BH")
        require(reserved == 0, "reserved bits in a Reject")
        return cls(_read_prefix(reader), Reason(reason))


@dataclass
class Refresh(Frame):
    type = 20
    scope: Scope = Scope.EVERYTHING
    eid: str | None = None
    rejected_only: bool = False

    def body(self):
        return (struct.pack("!BH", self.scope, self.rejected_only << 15)
                + (_encode_prefix(self.eid) if self.eid else b""))

    @classmethod
    def read(cls, reader):
        scope, flags = reader.unpack("BH")
        require(flags & 0x7fff == 0, "reserved bits in a Refresh")
        return cls(Scope(scope), _read_prefix(reader) if scope else None, bool(flags))


@dataclass
class Notification(Frame):
    type = 21
    record: lisp.Mapping | lisp.Negative
    identity: bytes = bytes(24)  # xTR-ID and Site-ID

    def body(self):
        return self.identity + self.record.encode()

    @classmethod
    def read(cls, reader):
        identity = reader.take(24)
        return cls(lisp.read_mapping(reader), identity)


KINDS = {kind.type: kind for kind in (Error, Registration, Ack, Reject, Refresh, Notification)}


def registration(*records, key, **fields):
    """It asks for a proxy reply and for no Mapping Notifications, unless told otherwise."""
    fields = {"proxy": True, "wants_notify": False, **fields}
    return Registration(lisp.MapRegister(list(records), **fields).encode(key))


def decode(data):
    """One whole frame."""
    kind, length, number = struct.unpack_from("!HHI", data)
    require(length == len(data) >= OVERHEAD and data.endswith(MARKER), "wrong length or end marker")
    require(kind in KINDS, f"frame type {kind}")
    reader = lisp.Reader(data[8:-len(MARKER)])
    frame = KINDS[kind].read(reader)
    reader.finish()
    frame.id = number
    return frame
