"""An ITR, ETR or DDT node that the test itself plays, on kernel sockets."""

from __future__ import annotations

import select
import socket
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ddtlab import lisp
from ddtlab.lab import PATIENCE_S, Host
from ddtlab.packets import version_of
from ddtlab.settings import KEY

if TYPE_CHECKING:
    from ddtlab.network import Network

FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
SO_RCVBUFFORCE = 33
BUFFER_SIZE = 8 << 20
RETRY_S = 0.1


@dataclass
class Arrival:
    message: Any
    data: bytes
    source: tuple[str, int]


class Peer:
    """Decodes each message that arrives, and keeps it in `inbox` until a caller takes it."""

    def __init__(self, net: Network, host: Host, rlocs: dict[int, str], port: int) -> None:
        self.net = net
        self.host = host
        self.rlocs = rlocs
        self.rloc = rlocs[net.version]
        self.port = port
        self.inbox: list[Arrival] = []
        self.sockets: dict[int, socket.socket] = {}
        for version, rloc in rlocs.items():
            opened = net.enter_context(host.socket(FAMILIES[version], socket.SOCK_DGRAM))
            opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_SIZE)
            opened.bind((rloc, port))
            self.sockets[version] = opened

    def on_port(self, port: int) -> Peer:
        return Peer(self.net, self.host, self.rlocs, port)

    def send(self, data: bytes, rloc: str, port: int = lisp.PORT) -> None:
        self.sockets[version_of(rloc)].sendto(data, (rloc, port))

    def poll(self, kind: type | tuple[type, ...], nonce: int | None = None,
             patience_s: float = 0.0) -> Arrival | None:
        """Takes the first message of that kind and nonce. Returns None if none comes in time."""
        deadline = time.monotonic() + patience_s
        while True:
            for position, arrival in enumerate(self.inbox):
                if isinstance(arrival.message, kind) and nonce in (None, arrival.message.nonce):
                    return self.inbox.pop(position)
            left = max(deadline - time.monotonic(), 0)
            readable = select.select(self.sockets.values(), [], [], left)[0]
            if not readable:
                return None
            for ready in readable:
                data, source = ready.recvfrom(65536)
                self.inbox.append(Arrival(lisp.decode(data), data, source[:2]))

    def expect(self, kind: type, nonce: int | None = None) -> Arrival:
        arrival = self.poll(kind, nonce, PATIENCE_S)
        assert arrival, f"{self.rloc} got no {kind.__name__}, only {self.inbox}"
        return arrival

    def unclaimed(self) -> list[lisp.Message]:
        """Returns the messages that have arrived and that no caller has taken."""
        self.poll(())
        return [arrival.message for arrival in self.inbox]

    def request(self, rloc: str, *eids: str, **fields: Any) -> lisp.Request:
        fields = {"itr_rlocs": [self.rlocs[version_of(rloc)]], "reply_port": self.port, **fields}
        request = lisp.Request(list(eids), **fields)
        self.send(request.encode(), rloc)
        return request

    def referrals(self, rloc: str, *eids: str, **fields: Any) -> Any:
        """Asks as a DDT client, and returns the records of the Map-Referral."""
        request = self.request(rloc, *eids, ddt=True, **fields)
        arrival = self.expect(lisp.MapReferral, request.nonce)
        assert arrival.source == (rloc, lisp.PORT)
        return arrival.message.records

    def resolve(self, rloc: str, *eids: str, **fields: Any) -> Any:
        """Asks as an ITR, and returns the records of the Map-Reply."""
        request = self.request(rloc, *eids, **fields)
        return self.expect(lisp.MapReply, request.nonce).message.records

    def try_resolve(self, rloc: str, eid: str) -> Any:
        """Asks once and waits briefly. Returns the records of the Map-Reply, or None."""
        arrival = self.poll(lisp.MapReply, self.request(rloc, eid).nonce, RETRY_S)
        return arrival.message.records if arrival else None

    def refer(self, *records: lisp.Referral) -> Any:
        """Answers the next request as a DDT node, and returns that request."""
        arrival = self.expect(lisp.Request)
        self.send(lisp.MapReferral(arrival.message.nonce, list(records)).encode(), *arrival.source)
        return arrival.message

    def send_register(self, rloc: str, *records: lisp.MappingRecord, key: str = KEY,
                      **fields: Any) -> lisp.MapRegister:
        register = lisp.MapRegister(list(records), **fields)
        self.send(register.encode(key), rloc)
        return register

    def register(self, rloc: str, *records: lisp.MappingRecord, key: str = KEY,
                 **fields: Any) -> Any:
        """Registers, checks the Map-Notify's source and HMAC, and returns the Map-Notify."""
        register = self.send_register(rloc, *records, key=key, **fields)
        arrival = self.expect(lisp.MapNotify, register.nonce)
        assert arrival.source == (rloc, lisp.PORT)
        assert lisp.is_authentic(arrival.data, key)
        return arrival.message
