"""The delegation files of the benchmarks. They are the same on every run, and kept once written."""

from __future__ import annotations

import random
import socket
from collections.abc import Callable, Iterator
from pathlib import Path

# Roughly the mix of each global routing table, with a few longer prefixes so that both levels of
# DIR-24-8 are in use.
IPV4_LENGTHS = {16: 1, 18: 2, 19: 4, 20: 8, 21: 12, 22: 60, 23: 90, 24: 780, 26: 13, 28: 15, 32: 15}
IPV6_LENGTHS = {36: 4, 40: 10, 44: 12, 46: 4, 47: 4, 48: 58, 56: 5, 64: 3}
IPV6_PER_ALLOCATION = 12  # on average, in each /32
INSTANCES = 4096

Prefixes = Iterator[str]
Table = Callable[[random.Random, int], Prefixes]


def _runs(rng: random.Random, weights: dict[int, int], count: int, start: int, bits: int,
          longest_gap: int) -> Iterator[tuple[int, int]]:
    """Yields the address and length of disjoint prefixes, in runs with gaps between them."""
    address = start
    for length in rng.choices(list(weights), list(weights.values()), k=count):
        size = 1 << (bits - length)
        gap = rng.randrange(longest_gap) if rng.random() < 0.2 else 0
        address = (address + gap + size - 1) // size * size
        yield address, length
        address += size


def ipv4(rng: random.Random, count: int, instance: str = "", start: int = 1 << 24) -> Prefixes:
    for address, length in _runs(rng, IPV4_LENGTHS, count, start, 32, 1 << 14):
        yield f"{instance}{socket.inet_ntoa(address.to_bytes(4, 'big'))}/{length}"


def ipv6(rng: random.Random, count: int) -> Prefixes:
    """Yields prefixes within /32 allocations that are scattered over 2000::/4."""
    for allocation in rng.sample(range(0x20000000, 0x30000000), count):
        size = min(count, 1 + int(rng.expovariate(1 / IPV6_PER_ALLOCATION)))
        for address, length in _runs(rng, IPV6_LENGTHS, size, allocation << 96, 128, 1 << 86):
            if address >> 96 == allocation:
                count -= 1
                yield f"{socket.inet_ntop(socket.AF_INET6, address.to_bytes(16, 'big'))}/{length}"
        if count == 0:
            return


def instances(rng: random.Random, count: int) -> Prefixes:
    """Yields prefixes for tenants that all use 10.0.0.0/8. A count of a million gives each 250."""
    for instance in range(1, INSTANCES + 1):
        yield from ipv4(rng, max(count // 4000, 1), f"[{instance}]", 10 << 24)


def tenfold(rng: random.Random, count: int) -> Prefixes:
    """Yields `count` prefixes in each of ten instances, since IPv4 has no room for ten million."""
    for instance in range(10):
        yield from ipv4(rng, count, f"[{instance}]")


def delegation_file(directory: Path, table: Table, count: int) -> Path:
    """Returns the table's file, and writes it if it is missing or older than this module.

    Each delegation has two RLOCs, out of some 64,000 pairs.
    """
    path = directory / f"{table.__name__}-{count}.txt"
    if path.exists() and path.stat().st_mtime > Path(__file__).stat().st_mtime:
        return path
    rng = random.Random(1)
    tails = [f" {kind} 198.51.100.{first} 203.0.113.{second}\n" for kind in ("node", "map-server")
             for first in range(2, 255) for second in range(1, 255)]
    directory.mkdir(exist_ok=True)
    unfinished = path.with_suffix(".part")
    with unfinished.open("w") as out:
        out.writelines(prefix + rng.choice(tails) for prefix in table(rng, count))
    return unfinished.rename(path)
