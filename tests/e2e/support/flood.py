"""Floods of one daemon's slow path, as frames put straight on its link from made-up senders."""

import itertools
import socket
import struct

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.packets import Datagram, checksum, frame
from support.capture import Wire
from support.records import hole, mapping
from support.threads import frozen, thread_of

STRANGERS = [f"{subnet}.{host}" for subnet in ("198.51.100", "203.0.113") for host in range(1, 251)]
MAC = "02:00:00:00:00:66"
BATCH = 200  # well within the ring of net_af_packet
CONTROL, BRIDGE, SIGNER = 1, 2, 3  # lcores


def held(daemon, lcore):
    """Stops one thread. A test is too slow to outrun it otherwise."""
    return frozen(thread_of(daemon, f"worker-{lcore}"))


class Flooder:
    """Each kind of flood is a method that gives a frame from a sender, and a number to vary it."""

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
        """For another station, since Linux has one table of neighbours for all namespaces."""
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
        """Goes round the frames, and returns when the worker has seen them all."""
        for number, each in enumerate(itertools.islice(itertools.cycle(frames), count), 1):
            self.wire.inject(each)
            if number % BATCH == 0:
                self.catch_up()
        self.catch_up()

    def catch_up(self):
        """A worker takes frames in order, and needs no other thread for NOT-AUTHORITATIVE."""
        def answered():
            request = self.client.request(self.rloc, "192.0.2.1", ddt=True)
            return self.client.poll(lisp.MapReferral, request.nonce, 1.0)

        wait_for(answered, "the worker")


def from_strangers(kind):
    return [kind(sender, number) for number, sender in enumerate(STRANGERS)]
