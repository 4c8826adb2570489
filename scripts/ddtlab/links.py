"""Ethernet links between the hosts of a lab."""

from __future__ import annotations

from ddtlab.lab import Host, Lab, wait_for


def add_cable(near: Host, near_interface: str, far: Host, far_interface: str,
              bridge: str = "") -> None:
    """Joins two hosts with a veth pair, and brings it up. The near end joins `bridge` if given."""
    near.ip(f"link add {near_interface} {f'master {bridge}' if bridge else ''} type veth "
            f"peer name {far_interface} netns {far.namespace_pid}")
    for host, interface in (near, near_interface), (far, far_interface):
        # With offload, a veth leaves checksums unfinished. A DPDK port would drop such packets.
        host.disable_checksum_offload(interface)
        host.bring_up(interface)


class Switch:
    """An Ethernet segment, which is a Linux bridge in a namespace of its own."""

    def __init__(self, lab: Lab, name: str = "switch") -> None:
        self.host = Host(lab, name)
        self.host.ip("link add br0 up type bridge mcast_snooping 0")

    def plug(self, host: Host, *addresses: str, interface: str = "eth0") -> str:
        """Gives the host an interface on this segment, and returns the name of the switch's end."""
        end = f"p{host.namespace_pid}{interface}"[:15]
        add_cable(self.host, end, host, interface, bridge="br0")
        if addresses:
            host.add_addresses(interface, *addresses)
        show = ("bridge", "link", "show", "dev", end)
        wait_for(lambda: "state forwarding" in self.host.run(*show).stdout,
                 f"the link of {host.name}")
        return end


def connect_net_tap(host: Host) -> None:
    """Bridges wire0, the kernel's end of a net_tap port, to the host's eth0."""
    host.ip("link add cable type bridge mcast_snooping 0", "link set cable arp off")
    # A bridge that filters would drop bad packets before the daemon could count them.
    host.run("sh", "-ec", """cd /proc/sys/net; echo 1 > ipv6/conf/cable/disable_ipv6
        for flag in bridge/bridge-nf-call-ip*; do [ ! -e $flag ] || echo 0 > $flag; done""")
    host.ip("link set wire0 address 02:00:00:00:00:01", "link set wire0 master cable",
            "link set eth0 master cable", "link set cable up")
    wait_for(lambda: host.run("bridge", "link").stdout.count("state forwarding") == 2, "the cable")
