"""Signed referrals (RFC 8111 sections 6.4.1 and 10), sharing nothing with lib/.

The `openssl` command makes the keys, signs and verifies. Where the RFC is silent, this makes the
choices listed in docs/reference/protocol.md.
"""

from __future__ import annotations

import fcntl
import struct
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

from ddtlab import lisp
from ddtlab.daemons import Ddtd
from ddtlab.lab import wait_for
from ddtlab.packets import require

LCAF_SECURITY_KEY = 11
RSA_SHA1, RSA_SHA256 = 1, 2
DIGESTS = {RSA_SHA1: "-sha1", RSA_SHA256: "-sha256"}
HOUR_S = 3600
WEEK_S = 7 * 24 * HOUR_S


def openssl(*words: str | Path, stdin: bytes = b"", check: bool = True) -> bytes:
    return subprocess.run(["openssl", *words], input=stdin, capture_output=True, check=check).stdout


def key_tag(der: bytes) -> int:
    """Returns the key tag of RFC 4034 appendix B."""
    total = sum(der[0::2]) * 256 + sum(der[1::2])
    return (total + (total >> 16)) & 0xffff


@dataclass(frozen=True)
class Key:
    private: str
    public: str
    der: bytes
    algorithm: int = RSA_SHA256

    @classmethod
    def load(cls, private: str | Path) -> Key:
        """Loads a key whose public half is in the .pub file beside it."""
        public = Path(private).with_suffix(".pub")
        return cls(str(private), str(public),
                   openssl("pkey", "-pubin", "-in", public, "-outform", "DER"))

    @classmethod
    def generate(cls, private: Path, bits: int = 2048) -> Key:
        openssl("genrsa", "-out", private, str(bits))
        openssl("pkey", "-in", private, "-pubout", "-out", private.with_suffix(".pub"))
        return cls.load(private)

    @property
    def tag(self) -> int:
        return key_tag(self.der)

    def with_sha1(self) -> Key:
        return replace(self, algorithm=RSA_SHA1)

    def sign(self, data: bytes) -> bytes:
        return openssl("dgst", DIGESTS[self.algorithm], "-sign", self.private, stdin=data)

    def verifies(self, data: bytes, signature: bytes) -> bool:
        with tempfile.NamedTemporaryFile(buffering=0) as file:
            file.write(signature)
            return openssl("dgst", DIGESTS[self.algorithm], "-verify", self.public, "-signature",
                           file.name, stdin=data, check=False) == b"Verified OK\n"

    def setting(self, **others: object) -> dict[str, object]:
        """Returns an entry for `signing.keys`."""
        algorithm = {"algorithm": "rsa-sha-1"} if self.algorithm == RSA_SHA1 else {}
        return {"file": self.private, **algorithm, **others}


class Keys:
    """Five keys that all the workers of a test run share. Their tags all differ."""

    def __init__(self, directory: Path) -> None:
        made: list[Key] = []
        with open(directory / "keys.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            for number in range(5):
                path = directory / f"key{number}.pem"
                key = Key.load(path) if path.exists() else Key.generate(path)
                while key.tag in [other.tag for other in made]:
                    key = Key.generate(path)
                made.append(key)
        self.root, self.node, self.sibling, self.leaf, self.spare = made


def keyed(rloc: str, *keys: Key, revoked: bool = False) -> bytes:
    """Returns the locator address that gives these keys for an RLOC (RFC 8060 section 4.7)."""
    material = b"".join(struct.pack("!H", len(key.der)) + key.der for key in keys)
    return lisp.lcaf(LCAF_SECURITY_KEY, struct.pack("!BxBB", len(keys), keys[0].algorithm, revoked)
                     + material + lisp.encode_address(rloc))


def revocation(prefix: str, rloc: str, key: Key) -> lisp.Referral:
    return lisp.Referral(lisp.Action.NODE_REFERRAL, prefix, [keyed(rloc, key, revoked=True)])


@dataclass(frozen=True)
class Signature:
    original_ttl: int
    expiration: int
    inception: int
    key_tag: int
    algorithm: int
    value: bytes

    def encode(self) -> bytes:
        return (struct.pack("!IIIHHB3x", *astuple(self)[:4], len(self.value), self.algorithm)
                + self.value)

    @classmethod
    def decode(cls, section: bytes) -> Signature:
        reader = lisp.Reader(section)
        ttl, expiration, inception, tag, length, algorithm, reserved = reader.unpack("IIIHHB3s")
        require(reserved == bytes(3), "reserved bits in a SIG section")
        return cls(ttl, expiration, inception, tag, algorithm, reader.take(length))


def signatures_of(record: lisp.Referral) -> list[Signature]:
    return [Signature.decode(section) for section in record.signatures]


def signed_bytes(record: lisp.Referral, signatures: list[Signature], original_ttl: int) -> bytes:
    blanks = [replace(each, value=bytes(len(each.value))).encode() for each in signatures]
    return replace(record, ttl=original_ttl, signatures=blanks).encode()


def sign(record: lisp.Referral, *keys: Key, inception_s: int = -HOUR_S, expiration_s: int = WEEK_S,
         tag: int | None = None) -> lisp.Referral:
    """Signs the record with keys of 2,048 bits. The times are relative to now."""
    now = int(time.time())
    blanks = [Signature(record.ttl, now + expiration_s, now + inception_s,
                        key.tag if tag is None else tag, key.algorithm, bytes(256)) for key in keys]
    data = signed_bytes(record, blanks, record.ttl)
    return replace(record, signatures=[replace(blank, value=key.sign(data)).encode()
                                       for blank, key in zip(blanks, keys)])


def assert_signed(record: lisp.Referral, expected: lisp.Referral, *keys: Key) -> None:
    """Checks the record's signatures over the bytes of `expected`, not over those received."""
    signatures = signatures_of(record)
    assert replace(record, signatures=[]) == expected
    assert [(each.key_tag, each.algorithm, each.original_ttl) for each in signatures] == [
        (key.tag, key.algorithm, expected.ttl) for key in keys]
    for signature, key in zip(signatures, keys):
        assert key.verifies(signed_bytes(expected, signatures, expected.ttl), signature.value)


# Configuration

def child(rloc: str, *keys: Key, **others: object) -> dict[str, object]:
    return {"rloc": rloc, "public_keys": [key.public for key in keys], **others}


def signing(*keys: Key | dict[str, object], children: Sequence[object] = (),
            **others: object) -> dict[str, object]:
    """Returns a `signing` section. Each of `keys` is a Key or its setting."""
    return {"keys": [key.setting() if isinstance(key, Key) else key for key in keys],
            **({"children": list(children)} if children else {}), **others}


def wait_until_signed(daemon: Ddtd) -> Any:
    """Waits until every referral is signed, and returns the `signing` part of the status."""
    def finished() -> Any:
        progress = daemon.ctl("status")["signing"]
        return (progress["referrals_signed"] == progress["referrals"]
                and progress["outdated"] == 0 and progress)

    return wait_for(finished, f"{daemon.name} to sign its referrals")
