"""Reads and alters a state file, whose format is in docs/reference/state-file.md."""

import struct
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

HEADER = struct.Struct(">8sIQQQ")
FIELDS = ("magic", "version", "size", "saved_at", "saved_at_unix")


def crc32c(data: bytes) -> int:
    crc = 0xffffffff
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82f63b78 if crc & 1 else 0)
    return crc ^ 0xffffffff


def header(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        return dict(zip(FIELDS, HEADER.unpack(file.read(HEADER.size))))


def change_header(path: Path, **changes: object) -> None:
    packed = HEADER.pack(*{**header(path), **changes}.values())
    with path.open("r+b") as file:
        file.write(packed + struct.pack(">I", crc32c(packed)))


def date_back(path: Path, seconds: float) -> None:
    """Makes the file look as if it had been saved that long ago."""
    change_header(path, saved_at_unix=int((time.time() - seconds) * 1e6))


def entries(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yields the type and the body of each entry."""
    data = path.read_bytes()[HEADER.size + 4:header(path)["size"]]
    while data:
        size, = struct.unpack_from(">I", data)
        block, data = data[8:8 + size], data[8 + size:]
        while block:
            kind, size = struct.unpack_from(">BI", block)
            yield kind, block[5:5 + size]
            block = block[5 + size:]
