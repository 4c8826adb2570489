"""The soak's load: a thread that asks every daemon about every prefix, and judges each answer."""

from __future__ import annotations

import contextlib
import itertools
import random
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Network

from ddtlab.lab import wait_for
from soak import wire
from soak.tree import DAEMONS, HOLES, PATIENCE_S, SITE, Tree

BURST, PAUSE_S = 20, 0.005
NOT_REGISTERED_TTL_S = 60 + 5  # for which a resolver caches it, and some time on the way
INDEX_BITS = 12  # a nonce is the time of asking, in microseconds, and then the question's index
# Frames that take the other ways through a worker: dropped, to the control core, to the kernel.
NOISE = [(b"\x80", wire.PORT), (b"\x30" + bytes(15), wire.PORT), (b"not LISP", 9)]


@dataclass
class Question:
    daemon: str
    prefix: IPv4Network
    is_right: Callable[[IPv4Network, wire.Answer, float], bool]
    answered_at: float = 0  # when the latest request that got a right answer was sent


def is_hole(kind: int, action: int, prefix: IPv4Network, answer: wire.Answer, _: float) -> bool:
    return answer == wire.Answer(kind, answer.nonce, prefix, action, (),
                                 int(kind == wire.MAP_REFERRAL))


def is_referral(tree: Tree, prefix: IPv4Network, answer: wire.Answer, asked_at: float) -> bool:
    tree.nodes.note(answer.rlocs, asked_at)
    return tree.nodes.allows(answer.rlocs, asked_at) and answer == wire.Answer(
        wire.MAP_REFERRAL, answer.nonce, prefix, wire.NODE_REFERRAL, answer.rlocs, 1)


def is_mapping(tree: Tree, direct: bool, prefix: IPv4Network, answer: wire.Answer,
               asked_at: float) -> bool:
    fact = tree.mappings[prefix]
    if direct:
        fact.note(answer.rlocs, asked_at)
    if answer.kind != wire.MAP_REPLY:
        return False
    if answer.rlocs:
        return answer.prefix == prefix and fact.allows(answer.rlocs, asked_at)
    since = asked_at if direct else asked_at - NOT_REGISTERED_TTL_S
    return (prefix[1] in answer.prefix and answer.prefix.subnet_of(SITE)
            and all(each.allows((), since) for other, each in tree.mappings.items()
                    if other.network_address in answer.prefix))


def questions(tree: Tree) -> list[Question]:
    return [Question(daemon, prefix, is_right) for daemon, prefixes, is_right in (
        ("root", tree.delegated, partial(is_referral, tree)),
        ("root", HOLES, partial(is_hole, wire.MAP_REFERRAL, wire.DELEGATION_HOLE)),
        ("resolver", HOLES, partial(is_hole, wire.MAP_REPLY, wire.NATIVELY_FORWARD)),
        ("server", list(tree.mappings), partial(is_mapping, tree, True)),
        ("resolver", list(tree.mappings), partial(is_mapping, tree, False)),
    ) for prefix in prefixes]


class Load:
    """It runs within a `with`."""

    def __init__(self, tree: Tree, rng: random.Random) -> None:
        self.network = tree.network
        self.questions = questions(tree)
        rng.shuffle(self.questions)
        self.start = time.monotonic()
        self.asked: Counter[str] = Counter()
        self.right: Counter[str] = Counter()
        self.wrong: list[str] = []
        self.socket = self.network.host("client").socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self.socket.bind((self.network.address("client"), 0))
        self.socket.setblocking(False)
        self.sending = True
        self.stopping = threading.Event()
        self.thread = threading.Thread(target=self._run)

    def __enter__(self) -> Load:
        self.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping.set()
        self.thread.join()
        self.socket.close()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        self.sending = False
        try:
            yield
        finally:
            self.sending = True

    def wait_for_answers(self) -> None:
        """To every question, or until one is wrong."""
        start = time.monotonic()
        wait_for(lambda: bool(self.wrong) or all(each.answered_at > start
                                                 for each in self.questions),
                 "every question to be answered again", PATIENCE_S)

    def _send(self, data: bytes, daemon: str, port: int = wire.PORT) -> None:
        with contextlib.suppress(OSError):  # as when the daemon is not there to answer ARP
            self.socket.sendto(data, (self.network.address(daemon), port))

    def _ask(self, index: int) -> None:
        question = self.questions[index]
        nonce = int((time.monotonic() - self.start) * 1e6) << INDEX_BITS | index
        self.asked[question.daemon] += 1
        self._send(wire.request(question.prefix[1], nonce, self.socket.getsockname(),
                                ddt=question.daemon == "root"), question.daemon)

    def _judge(self, data: bytes) -> None:
        now_s = time.monotonic() - self.start
        try:
            answer = wire.parse(data)
            microseconds, index = divmod(answer.nonce, 1 << INDEX_BITS)
            question = self.questions[index]
        except (ValueError, IndexError) as error:
            self.wrong.append(f"at {now_s:.2f} s, {data.hex()}: {error}")
            return
        asked_at = self.start + microseconds / 1e6
        if question.is_right(question.prefix, answer, asked_at):
            question.answered_at = max(question.answered_at, asked_at)
            self.right[question.daemon] += 1
        else:
            self.wrong.append(f"at {now_s:.2f} s, {question.daemon} for {question.prefix[1]}: "
                              f"{answer}")

    def _run(self) -> None:
        indexes = itertools.cycle(range(len(self.questions)))
        noise = itertools.cycle(itertools.product(DAEMONS, NOISE))
        while not self.stopping.wait(PAUSE_S):
            if self.sending:
                for index in itertools.islice(indexes, BURST):
                    self._ask(index)
                daemon, (data, port) = next(noise)
                self._send(data, daemon, port)
            with contextlib.suppress(BlockingIOError):
                while True:
                    self._judge(self.socket.recv(65536))
