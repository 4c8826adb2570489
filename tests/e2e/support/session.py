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
    """Returns the RLOC as a struct sockaddr_storage."""
    address = ipaddress.ip_address(rloc)
    padding = bytes(2 if address.version == 4 else 6)
    family = struct.pack("H", FAMILIES[address.version])
    return (family + padding + address.packed).ljust(128, b"\0")


def md5_option(rloc, key):
    """Returns the arguments of setsockopt() for TCP-MD5 with that address."""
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
        """Opens a session as an ETR.

        The UDP register that must come first is a withdrawal, so it leaves no registration behind.
        """
        peer.register(server.rloc, withdrawal(prefix), key=key, **fields)
        session = cls.connect(peer, server.rloc, *options)
        assert session.receive() == Refresh()
        return session

    def send(self, *messages):
        self.socket.sendall(b"".join(message.encode() for message in messages))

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
        """Returns all the messages that the other end has sent so far.

        It sends a message of unknown type, and reads up to the Error that answers it. It does that
        twice, because what one message triggers may be sent after the answer to the next.
        """
        messages = []
        for sentinel in (Raw(EXPERIMENTAL_TYPE), Raw(EXPERIMENTAL_TYPE)):
            self.send(sentinel)
            while (message := self.receive()) != Error.about(sentinel, reliable.UNKNOWN_TYPE):
                messages.append(message)
        return messages

    def offer(self, record, key=KEY, **fields):
        """Sends a Registration, and returns the answer."""
        message = reliable.registration(record, key=key, **fields)
        self.send(message)
        answer = self.receive()
        assert answer.id == message.id, answer
        return answer

    def register(self, *records, **fields):
        for record in records:
            assert self.offer(record, **fields) == Ack(record.eid)

    def rest(self):
        """Returns the bytes that arrive until the other end closes."""
        data = b""
        with contextlib.suppress(ConnectionResetError):
            while more := self.socket.recv(65536):
                data += more
        return data

    def close(self):
        self.socket.close()
