"""Captures and injects the frames on one link, including those that a kernel would drop."""

import json
import socket
import struct

from ddtlab import packets
from ddtlab.peer import BUFFER_SIZE, SO_RCVBUFFORCE

ETH_P_ALL = 3
LINKTYPE_ETHERNET = 1


class Wire:
    """A raw socket at the switch's end of a host's link."""

    def __init__(self, net, host):
        self.socket = net.enter_context(net.switch.host.socket(socket.AF_PACKET, socket.SOCK_RAW))
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_SIZE)
        self.socket.bind((net.links[host], ETH_P_ALL))

    def inject(self, frame):
        """Sends a frame to the host."""
        self.socket.send(frame)

    def frames(self):
        """Returns the frames since the last call, each with whether the host sent it."""
        frames = []
        while True:
            try:
                frame, (_, _, direction, *_) = self.socket.recvfrom(65536, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return frames
            frames.append((frame, direction != socket.PACKET_OUTGOING))

    def udp_frames(self):
        """Returns the UDP frames that the host has sent since the last call."""
        return [frame for frame, sent in self.frames() if sent and packets.is_udp(frame)]

    def datagrams(self):
        return [packets.Datagram.decode(frame[packets.ETHERNET_SIZE:])
                for frame in self.udp_frames()]


def write_pcap(path, frames):
    header = struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, LINKTYPE_ETHERNET)
    path.write_bytes(header + b"".join(
        struct.pack("<IIII", second, 0, len(frame), len(frame)) + frame
        for second, frame in enumerate(frames)))


def dissect(lab, frames, names):
    """Returns, for each frame, the values that tshark finds for the named fields."""
    path = lab.dir / "sent.pcap"
    write_pcap(path, frames)
    done = lab.here.run(
        "tshark", "-n", "-r", path, "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE",
        "-T", "json", *(word for name in names for word in ("-e", name)))
    # Newer versions of tshark print flags as words.
    digits = {"True": "1", "False": "0"}
    return [{name: [digits.get(value, value) for value in values]
             for name, values in packet["_source"]["layers"].items()}
            for packet in json.loads(done.stdout)]
