"""A state file, as docs/guide/state.md gives it."""

import struct
import time

HEADER = struct.Struct(">8sIQQQ")
FIELDS = ("magic", "version", "size", "saved_at", "saved_at_unix")


def crc32c(data):
    crc = 0xffffffff
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82f63b78 if crc & 1 else 0)
    return crc ^ 0xffffffff


def header(path):
    with path.open("rb") as file:
        return dict(zip(FIELDS, HEADER.unpack(file.read(HEADER.size))))


def change_header(path, **changes):
    packed = HEADER.pack(*{**header(path), **changes}.values())
    with path.open("r+b") as file:
        file.write(packed + struct.pack(">I", crc32c(packed)))


def date_back(path, seconds):
    """As if it had been saved that long ago."""
    change_header(path, saved_at_unix=int((time.time() - seconds) * 1e6))


def entries(path):
    """Each as its type and its body."""
    data = path.read_bytes()[HEADER.size + 4:header(path)["size"]]
    while data:
        size, = struct.unpack_from(">I", data)
        block, data = data[8:8 + size], data[8 + size:]
        while block:
            kind, size = struct.unpack_from(">BI", block)
            yield kind, block[5:5 + size]
            block = block[5 + size:]
