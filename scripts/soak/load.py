"""The soak's load: a thread that asks every daemon about every prefix, and checks each answer."""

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

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.packets import Malformed
from soak.model import Rlocs
from soak.tree import DAEMONS, HOLES, PATIENCE_S, SITE, Tree

BURST, PAUSE_S = 20, 0.005
NOT_REGISTERED_TTL_S = 60 + 5  # a resolver caches MS-NOT-REGISTERED for a minute; 5 s are slack
INDEX_BITS = 12  # a nonce is the time of asking, in microseconds, and then the question's index
# Datagrams for a worker's other paths. One is dropped, one is punted, and one goes to the kernel.
NOISE = [(b"\x80", lisp.PORT), (b"\x30" + bytes(15), lisp.PORT), (b"not LISP", 9)]

Answer = lisp.MapReply | lisp.MapReferral
Check = Callable[[IPv4Network, Answer, float], bool]  # the float is the time of the request


@dataclass
class Question:
    daemon: str
    prefix: IPv4Network
    is_right: Check
    answered_at: float = 0  # when the latest request that got a right answer was sent


def is_signed(answer: Answer, action: lisp.Action, prefix: IPv4Network, rlocs: Rlocs) -> bool:
    """Returns whether the answer is that referral with one signature, which is not verified."""
    record = answer.records[0]
    return (isinstance(record, lisp.Referral) and len(record.signatures) == 1
            and (record.action, record.eid, rlocs_in(answer)) == (action, str(prefix), rlocs))


def rlocs_in(answer: Answer) -> Rlocs:
    record = answer.records[0]
    if isinstance(record, lisp.Mapping):
        return tuple(str(locator.address) for locator in record.locators)
    return tuple(map(str, record.rlocs)) if isinstance(record, lisp.Referral) else ()


def is_hole(prefix: IPv4Network, answer: Answer, _: float) -> bool:
    return is_signed(answer, lisp.Action.DELEGATION_HOLE, prefix, ())


def is_negative_reply(prefix: IPv4Network, answer: Answer, _: float) -> bool:
    record = answer.records[0]
    return record == lisp.Negative(str(prefix), record.ttl, lisp.NATIVELY_FORWARD)


def is_referral(tree: Tree, prefix: IPv4Network, answer: Answer, asked_at: float) -> bool:
    rlocs = rlocs_in(answer)
    tree.nodes.note(rlocs, asked_at)
    return (tree.nodes.allows(rlocs, asked_at)
            and is_signed(answer, lisp.Action.NODE_REFERRAL, prefix, rlocs))


def is_mapping(tree: Tree, direct: bool, prefix: IPv4Network, answer: Answer,
               asked_at: float) -> bool:
    """Checks the reply to a request that went to the Map-Server if `direct`, else the resolver."""
    history = tree.mappings[prefix]
    rlocs, answered = rlocs_in(answer), IPv4Network(answer.records[0].eid)
    if direct:
        history.note(rlocs, asked_at)
    if not isinstance(answer, lisp.MapReply):
        return False
    if rlocs:
        return answered == prefix and history.allows(rlocs, asked_at)
    since = asked_at if direct else asked_at - NOT_REGISTERED_TTL_S
    return (prefix[1] in answered and answered.subnet_of(SITE)
            and all(each.allows((), since) for other, each in tree.mappings.items()
                    if other.network_address in answered))


def questions(tree: Tree) -> list[Question]:
    kinds: list[tuple[str, list[IPv4Network], Check]] = [
        ("root", tree.delegated, partial(is_referral, tree)),
        ("root", HOLES, is_hole),
        ("resolver", HOLES, is_negative_reply),
        ("server", list(tree.mappings), partial(is_mapping, tree, True)),
        ("resolver", list(tree.mappings), partial(is_mapping, tree, False)),
    ]
    return [Question(daemon, prefix, is_right) for daemon, prefixes, is_right in kinds
            for prefix in prefixes]


class Load:
    """Sends requests from a thread of its own, for as long as its `with` lasts."""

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
        self.socket.bind((self.network.rloc("client"), 0))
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
        """Waits until every question has been answered again, or one answer is wrong."""
        start = time.monotonic()
        wait_for(lambda: bool(self.wrong) or all(each.answered_at > start
                                                 for each in self.questions),
                 "every question to be answered again", PATIENCE_S)

    def _send(self, data: bytes, daemon: str, port: int = lisp.PORT) -> None:
        with contextlib.suppress(OSError):  # sending fails while no daemon answers ARP
            self.socket.sendto(data, (self.network.rloc(daemon), port))

    def _ask(self, index: int) -> None:
        question = self.questions[index]
        nonce = int((time.monotonic() - self.start) * 1e6) << INDEX_BITS | index
        self.asked[question.daemon] += 1
        rloc, port = self.socket.getsockname()
        request = lisp.Request([str(question.prefix[1])], [rloc], port, nonce=nonce,
                               ddt=question.daemon == "root", inner_source=rloc)
        self._send(request.encode(), question.daemon)

    def _check(self, data: bytes) -> None:
        now_s = time.monotonic() - self.start
        try:
            answer = lisp.decode(data)
            if not isinstance(answer, (lisp.MapReply, lisp.MapReferral)) or answer.records[1:]:
                raise Malformed("not an answer with one record")
            microseconds, index = divmod(answer.nonce, 1 << INDEX_BITS)
            question = self.questions[index]
            asked_at = self.start + microseconds / 1e6
            is_right = question.is_right(question.prefix, answer, asked_at)
        except (Malformed, ValueError, IndexError) as error:
            self.wrong.append(f"at {now_s:.2f} s, {data.hex()}: {error}")
            return
        if is_right:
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
                    self._check(self.socket.recv(65536))
