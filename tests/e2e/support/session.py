"""Either end of a reliable-transport session, played by the test on a kernel socket."""

import contextlib
import ipaddress
import socket
import struct

from ddtlab import lisp, reliable
from ddtlab.lab import PATIENCE_S
from ddtlab.lisp import Negative
from ddtlab.peer import FAMILIES
from ddtlab.reliable import Ack, Error, Raw, Refresh
from ddtlab.settings import KEY

TCP_MD5SIG = 14
EXPERIMENTAL_TYPE = 65000


def withdrawal(prefix):
    return Negative(prefix, ttl=0, action=0)


def socket_address(rloc):
    """A struct sockaddr_storage."""
    address = ipaddress.ip_address(rloc)
    padding = bytes(2 if address.version == 4 else 6)
    family = struct.pack("H", FAMILIES[address.version])
    return (family + padding + address.packed).ljust(128, b"\0")


def md5_option(rloc, key):
    """What to give setsockopt() for TCP-MD5 with that peer."""
    return (socket.IPPROTO_TCP, TCP_MD5SIG,
            socket_address(rloc) + struct.pack("2xH4x80s", len(key), key.encode()))


def stream_socket(peer, *options, port=0):
    opened = peer.net.enter_context(
        peer.host.socket(FAMILIES[peer.net.version], socket.SOCK_STREAM))
    opened.settimeout(PATIENCE_S)
    for option in [(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1),
                   (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1), *options]:
        opened.setsockopt(*option)
    opened.bind((peer.rloc, port))
    return opened


class Session:
    def __init__(self, connected):
        self.socket = connected
        self.socket.settimeout(PATIENCE_S)

    @classmethod
    def connect(cls, peer, rloc, *options):
        opened = stream_socket(peer, *options)
        opened.connect((rloc, lisp.PORT))
        return cls(opened)

    @classmethod
    def open(cls, peer, server, *options, prefix="10.1.0.0/16", key=KEY, **fields):
        """As an ETR. The register that admits it is a withdrawal, and so leaves nothing behind."""
        peer.register(server.rloc, withdrawal(prefix), key=key, **fields)
        session = cls.connect(peer, server.rloc, *options)
        assert session.receive() == Refresh()
        return session

    def send(self, *frames):
        self.socket.sendall(b"".join(frame.encode() for frame in frames))

    def read(self, size):
        data = b""
        while len(data) < size:
            more = self.socket.recv(size - len(data))
            assert more, "the other end closed the session"
            data += more
        return data

    def receive(self):
        start = self.read(4)
        return reliable.decode(start + self.read(int.from_bytes(start[2:], "big") - 4))

    def drain(self):
        """All that the other end has to say so far, up to its Error for a sentinel.

        There are two, since what a frame sets off may come after the answer to the next.
        """
        frames = []
        for sentinel in (Raw(EXPERIMENTAL_TYPE), Raw(EXPERIMENTAL_TYPE)):
            self.send(sentinel)
            while (frame := self.receive()) != Error.about(sentinel, reliable.UNKNOWN_TYPE):
                frames.append(frame)
        return frames

    def offer(self, record, key=KEY, **fields):
        """Sends a Registration, and returns the answer."""
        frame = reliable.registration(record, key=key, **fields)
        self.send(frame)
        answer = self.receive()
        assert answer.id == frame.id, answer
        return answer

    def register(self, *records, **fields):
        for record in records:
            assert self.offer(record, **fields) == Ack(record.eid)

    def rest(self):
        """The bytes that come before the other end closes."""
        data = b""
        with contextlib.suppress(ConnectionResetError):
            while more := self.socket.recv(65536):
                data += more
        return data

    def close(self):
        self.socket.close()
