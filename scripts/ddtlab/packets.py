"""Ethernet, IP and UDP headers, for the inside of an ECM and for raw frames."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from ipaddress import ip_address

UDP = 17
ETHERTYPES = {4: b"\x08\x00", 6: b"\x86\xdd"}
ETHERNET_SIZE = 14
HOP_LIMIT = 64


class Malformed(Exception):
    pass


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Malformed(complaint)


def version_of(address: str) -> int:
    return ip_address(address).version


def checksum(data: bytes) -> int:
    """Returns the checksum of RFC 1071, which is 0 for data that holds a correct checksum."""
    data += bytes(len(data) % 2)
    total: int = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total > 0xffff:
        total = (total & 0xffff) + (total >> 16)
    return total ^ 0xffff


def _udp_checksum(addresses: bytes, segment: bytes) -> int:
    return checksum(addresses + struct.pack("!HH", UDP, len(segment)) + segment)


@dataclass(frozen=True)
class Datagram:
    source: tuple[str, int]
    destination: tuple[str, int]
    payload: bytes

    def encode(self, udp_checksum: int | None = None) -> bytes:
        """Returns the IP packet, with the correct UDP checksum unless another is given."""
        addresses = ip_address(self.source[0]).packed + ip_address(self.destination[0]).packed
        size = 8 + len(self.payload)
        udp = struct.pack("!HHH", self.source[1], self.destination[1], size)
        if udp_checksum is None:
            udp_checksum = _udp_checksum(addresses, udp + bytes(2) + self.payload) or 0xffff
        segment = udp + struct.pack("!H", udp_checksum) + self.payload
        if version_of(self.source[0]) == 6:
            return struct.pack("!IHBB", 6 << 28, size, UDP, HOP_LIMIT) + addresses + segment
        start = struct.pack("!BBHIBB", 0x45, 0, 20 + size, 0, HOP_LIMIT, UDP)
        return start + struct.pack("!H", checksum(start + addresses)) + addresses + segment

    @classmethod
    def decode(cls, packet: bytes) -> Datagram:
        """Accepts only a whole packet with nothing after it and every checksum filled in."""
        require(len(packet) >= 28, "too short for IP and UDP headers")
        if packet[0] >> 4 == 6:
            size, protocol, hop_limit = struct.unpack_from("!HBB", packet, 4)
            require(40 + size == len(packet), "wrong IPv6 payload length")
            addresses, segment = packet[8:40], packet[40:]
        else:
            require(packet[0] == 0x45, "neither IPv6 nor IPv4 without options")
            size, _, fragment, hop_limit, protocol = struct.unpack_from("!HHHBB", packet, 2)
            require(size == len(packet), "wrong IPv4 length")
            require(fragment & 0xbfff == 0, "a fragment")
            require(checksum(packet[:20]) == 0, "wrong IPv4 checksum")
            addresses, segment = packet[12:20], packet[20:]
        require(protocol == UDP and hop_limit > 0 and len(segment) >= 8, "not a live UDP packet")
        source_port, destination_port, size, given = struct.unpack_from("!HHHH", segment)
        require(size == len(segment), "wrong UDP length")
        require(given != 0 and _udp_checksum(addresses, segment) == 0, "wrong UDP checksum")
        half = len(addresses) // 2
        return cls((str(ip_address(addresses[:half])), source_port),
                   (str(ip_address(addresses[half:])), destination_port), segment[8:])


def frame(to_mac: str, from_mac: str, packet: bytes) -> bytes:
    macs = bytes.fromhex((to_mac + from_mac).replace(":", ""))
    return macs + ETHERTYPES[packet[0] >> 4] + packet


def is_udp(whole_frame: bytes) -> bool:
    ethertype, packet = whole_frame[12:ETHERNET_SIZE], whole_frame[ETHERNET_SIZE:]
    return (ethertype == ETHERTYPES[4] and packet[9] == UDP
            or ethertype == ETHERTYPES[6] and packet[6] == UDP)
