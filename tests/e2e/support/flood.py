"""Floods a daemon with messages that its worker must punt, sent as frames from made-up sources."""

import itertools
import socket
import struct

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.packets import Datagram, checksum, frame
from support.capture import Wire
from support.records import hole, mapping
from support.threads import frozen, thread_of

UNKNOWN_SOURCES = [f"{subnet}.{host}" for subnet in ("198.51.100", "203.0.113")
                   for host in range(1, 251)]
MAC = "02:00:00:00:00:66"
BATCH = 200  # well within the ring of net_af_packet
CONTROL, KERNEL, SIGNER = 1, 2, 3  # lcores


def frozen_lcore(daemon, lcore):
    """Stops one of the daemon's threads. Python cannot fill a ring that the thread is reading."""
    return frozen(thread_of(daemon, f"worker-{lcore}"))


class Flooder:
    """Each kind of flood is a method that makes a frame from a source and a number to vary it."""

    def __init__(self, net, daemon):
        self.net = net
        self.rloc = daemon.rloc
        self.mac = daemon.port()["mac"]
        self.wire = Wire(net, daemon.host)
        self.client = net.itr.on_port(50000)

    def udp(self, sender, payload):
        datagram = Datagram((sender, lisp.PORT), (self.rloc, lisp.PORT), payload)
        return frame(self.mac, MAC, datagram.encode())

    def bad_hmac(self, sender, number):
        register = lisp.MapRegister([mapping("10.1.0.0/16", sender)])
        return self.udp(sender, register.encode(f"guess {number}"))

    def cache_miss(self, sender, number):
        return self.udp(sender, lisp.Request([f"[{1 + number}]10.0.0.1"], [sender], 4342).encode())

    def forged_referral(self, sender, nonce):
        return self.udp(sender, lisp.MapReferral(nonce, [hole("0.0.0.0/0")]).encode())

    def unsigned_hole(self, sender, number):
        request = lisp.Request([f"[{1 + number}]10.0.0.1"], [sender], 4342, ddt=True)
        return self.udp(sender, request.encode())

    def arp(self, sender, _):
        """Asks for a third machine's address, so that Linux adds no entry to its neighbour table.

        All namespaces share that table, so filling it would disturb other tests.
        """
        own = bytes.fromhex(MAC.replace(":", ""))
        return (b"\xff" * 6 + own + struct.pack("!HHHBBH", 0x0806, 1, 0x0800, 6, 4, 1) + own
                + socket.inet_aton(sender) + bytes(6) + socket.inet_aton(self.net.rloc(250)))

    def syn(self, sender, number):
        addresses = socket.inet_aton(sender) + socket.inet_aton(self.rloc)
        tcp = struct.pack("!HHIIBBH", 1024 + number, lisp.PORT, number, 0, 0x50, 0x02, 1024)
        tcp += struct.pack("!H2x", checksum(addresses + struct.pack("!HH", 6, 20) + tcp))
        ip = struct.pack("!BBHIBB", 0x45, 0, 40, 0, 64, socket.IPPROTO_TCP)
        return frame(self.mac, MAC,
                     ip + struct.pack("!H", checksum(ip + addresses)) + addresses + tcp)

    def send(self, frames, count):
        """Sends `count` frames by repeating `frames`, and waits until the worker has seen them."""
        for number, each in enumerate(itertools.islice(itertools.cycle(frames), count), 1):
            self.wire.inject(each)
            if number % BATCH == 0:
                self.catch_up()
        self.catch_up()

    def catch_up(self):
        """Waits for the worker to answer a request, and so to have seen all earlier frames.

        The answer is NOT-AUTHORITATIVE, for which the worker needs no other thread.
        """
        def answered():
            request = self.client.request(self.rloc, "192.0.2.1", ddt=True)
            return self.client.poll(lisp.MapReferral, request.nonce, 1.0)

        wait_for(answered, "the worker")


def from_unknown_sources(kind):
    return [kind(sender, number) for number, sender in enumerate(UNKNOWN_SOURCES)]
