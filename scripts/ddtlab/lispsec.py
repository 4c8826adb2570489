"""LISP-SEC (RFC 9303), written from the specification and sharing nothing with lib/.

This module adds authentication data to the messages of lisp.py, and decodes as strictly.
"""

from __future__ import annotations

import hmac
import os
import select
import struct
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ddtlab import lisp
from ddtlab.lab import PATIENCE_S
from ddtlab.packets import require
from ddtlab.peer import Peer

ANY, SHA1, SHA256 = 0, 1, 2  # HMAC IDs and KDF IDs alike
DIGESTS = {SHA1: "sha1", SHA256: "sha256"}
HMAC_SIZES = {SHA1: 12, SHA256: 16}
CLEAR, AES = 1, 2  # wrap IDs
ECM_S, REPLY_S, REGISTER_S = 0x08, 0x02, 0x04  # each in its message's first byte
CANNOT_SIGN = 0x80
SEND_MAP_REQUEST = 2


def hkdf(material: bytes, kdf_id: int = SHA256) -> bytes:
    """Derives 16 bytes by RFC 5869, with no salt and no info."""
    digest = DIGESTS[kdf_id]
    return hmac.digest(hmac.digest(b"", material, digest), b"\x01", digest)[:16]


def _key_wrap(direction: str, secret: str, nonce: int, data: bytes) -> bytes:
    key = hkdf(struct.pack("!Q", nonce) + b"OTK-Key-Wrap" + secret.encode())
    return subprocess.run(
        ["openssl", "enc", direction, "-id-aes128-wrap", "-K", key.hex(), "-iv", "a6" * 8],
        input=data, capture_output=True, check=True).stdout


def _with_hmac(key: bytes, hmac_id: int, data: bytes) -> bytes:
    size = HMAC_SIZES[hmac_id]
    return data + hmac.digest(key, data + bytes(size), DIGESTS[hmac_id])[:size]


def _ends_in_its_hmac(key: bytes, hmac_id: int, data: bytes) -> bool:
    return data == _with_hmac(key, hmac_id, data[:-HMAC_SIZES[hmac_id]])


@dataclass
class EidAd:
    """The EID authentication data: the prefixes for which a Map-Server authorizes a reply."""
    prefixes: list[str]
    cannot_sign: bool = False
    hmac_id: int = SHA256
    kdf_id: int = SHA256

    def encode(self, itr_otk: bytes) -> bytes:
        body = struct.pack("!HBBH", self.kdf_id, len(self.prefixes),
                           CANNOT_SIGN * self.cannot_sign, self.hmac_id)
        for length, address in map(lisp.encode_eid, self.prefixes):
            body += bytes([0, length]) + address
        size = 2 + len(body) + HMAC_SIZES[self.hmac_id]
        return _with_hmac(itr_otk, self.hmac_id, struct.pack("!H", size) + body)

    @classmethod
    def decode(cls, data: bytes, itr_otk: bytes) -> EidAd:
        reader = lisp.Reader(data)
        _, kdf_id, count, flags, hmac_id = reader.unpack("HHBBH")
        require(flags in (0, CANNOT_SIGN), "reserved bits in an EID-AD")
        prefixes = [lisp.read_eid(reader, reader.unpack("H")[0]) for _ in range(count)]
        reader.take(HMAC_SIZES[hmac_id])
        reader.finish()
        require(_ends_in_its_hmac(itr_otk, hmac_id, data), "wrong EID HMAC")
        return cls(prefixes, bool(flags), hmac_id, kdf_id)


def _take_eid_ad(reader: lisp.Reader) -> bytes:
    return reader.take(int.from_bytes(reader.data[:2], "big"))


def itr_eid_ad(kdf_id: int = SHA256) -> bytes:
    return struct.pack("!HH", 4, kdf_id)


@dataclass
class SecuredRequest:
    """An ECM with the S bit. `wrapped` is the preamble and the one-time key."""
    request: lisp.Request
    wrap_id: int
    wrapped: bytes
    eid_ad: bytes = field(default_factory=itr_eid_ad)
    hmac_id: int = SHA256
    key_id: int = 0
    otk_length: int = 28

    @classmethod
    def wrapping(cls, request: lisp.Request, otk: bytes, secret: str | None,
                 **fields: Any) -> SecuredRequest:
        """Wraps the one-time key with the secret, or leaves it in the clear if that is None."""
        if secret is None:
            return cls(request, CLEAR, bytes(8) + otk, **fields)
        return cls(request, AES, _key_wrap("-e", secret, request.nonce, otk), **fields)

    @property
    def nonce(self) -> int:
        return self.request.nonce

    def unwrap(self, secret: str | None) -> bytes:
        require(self.wrap_id == (CLEAR if secret is None else AES), f"wrap ID {self.wrap_id}")
        if secret is not None:
            return _key_wrap("-d", secret, self.nonce, self.wrapped)
        require(self.wrapped[:8] == bytes(8), "a preamble before a key in the clear")
        return self.wrapped[8:]

    def encode(self) -> bytes:
        plain = self.request.encode()
        data = struct.pack("!BxHHBB", 1, self.hmac_id, self.otk_length, self.key_id, self.wrap_id)
        return (bytes([plain[0] | ECM_S]) + plain[1:4] + data + self.wrapped + self.eid_ad
                + plain[4:])

    @classmethod
    def decode(cls, data: bytes) -> SecuredRequest:
        reader = lisp.Reader(data[4:])
        kind, hmac_id, length, key_id, wrap_id, wrapped = reader.unpack("HHHBB24s")
        require((kind, length) == (0x100, 28), "wrong type or OTK length")
        eid_ad = _take_eid_ad(reader)
        request = lisp.decode(bytes([data[0] & ~ECM_S]) + data[1:4] + reader.data)
        assert isinstance(request, lisp.Request)
        return cls(request, wrap_id, wrapped, eid_ad, hmac_id, key_id)


def protect(reply: lisp.MapReply, eid_ad: bytes, ms_otk: bytes, hmac_id: int = SHA256) -> bytes:
    """Encodes a Map-Reply with the S bit, as an ETR does."""
    plain = reply.encode()
    return _with_hmac(ms_otk, hmac_id, bytes([plain[0] | REPLY_S]) + plain[1:] + b"\1\0\0\0"
                      + eid_ad + struct.pack("!HH", 4 + HMAC_SIZES[hmac_id], hmac_id))


def check_reply(data: bytes, itr_otk: bytes) -> tuple[list[lisp.MappingRecord], EidAd]:
    """Checks both HMACs of a Map-Reply, and returns its records and its EID-AD."""
    reader = lisp.Reader(data)
    first, reserved, count, _ = reader.unpack("BHBQ")
    require((first, reserved) == (0x20 | REPLY_S, 0), "not a Map-Reply with the S bit")
    records = [lisp.read_mapping(reader) for _ in range(count)]
    require(reader.take(4) == b"\1\0\0\0", "wrong type of authentication data")
    eid_ad = EidAd.decode(_take_eid_ad(reader), itr_otk)
    length, hmac_id = reader.unpack("HH")
    require((hmac_id, length) == (eid_ad.hmac_id, 4 + HMAC_SIZES[hmac_id]), "wrong PKT-AD")
    reader.take(length - 4)
    reader.finish()
    require(_ends_in_its_hmac(hkdf(itr_otk, eid_ad.kdf_id), hmac_id, data), "wrong PKT HMAC")
    return records, eid_ad


def encode_register(register: lisp.MapRegister, key: str) -> bytes:
    """Encodes a Map-Register with the S bit."""
    plain = register.encode(key)
    marked = bytes([plain[0] | REGISTER_S]) + plain[1:]
    return marked[:16] + register.hmac.of(key, marked) + marked[16 + register.hmac.size:]


def receive(peer: Peer, accept: Callable[[bytes], bool] = lambda data: True) -> tuple[bytes,
                                                                                      tuple[str,
                                                                                            int]]:
    """Returns the bytes and source of the next accepted message.

    It bypasses the peer's inbox, because lisp.decode() refuses messages with the S bit.
    """
    while readable := select.select(peer.sockets.values(), [], [], PATIENCE_S)[0]:
        data, source = readable[0].recvfrom(65536)
        if accept(data):
            return data, source[:2]
    raise AssertionError(f"{peer.rloc} got nothing")


def receive_request(peer: Peer) -> tuple[lisp.Message | SecuredRequest, tuple[str, int]]:
    """Returns the next ECM, as a lisp.Request or a SecuredRequest, and its source."""
    data, source = receive(peer, lambda data: data[0] >> 4 == 8)
    return SecuredRequest.decode(data) if data[0] & ECM_S else lisp.decode(data), source


class Lookup:
    """One secured request from an ITR that the test plays. The constructor sends it."""

    def __init__(self, itr: Peer, rloc: str, secret: str | None, *eids: str, ddt: bool = False,
                 **fields: Any) -> None:
        self.itr = itr
        self.otk = os.urandom(16)
        request = lisp.Request(list(eids), [itr.rloc], itr.port, ddt)
        self.sent = SecuredRequest.wrapping(request, self.otk, secret, **fields)
        itr.send(self.sent.encode(), rloc)

    def raw_reply(self) -> bytes:
        nonce = struct.pack("!Q", self.sent.nonce)
        return receive(self.itr, lambda data: data[0] >> 4 == 2 and data[4:12] == nonce)[0]

    def reply(self) -> tuple[list[lisp.MappingRecord], EidAd]:
        return check_reply(self.raw_reply(), self.otk)
