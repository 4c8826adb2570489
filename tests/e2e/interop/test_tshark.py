"""Wireshark decodes each of ddtd's messages as ddtlab.lisp does, and reports no fault."""

import re
import shutil

import pytest

from ddtlab import lisp, packets
from ddtlab.lisp import Action, Mapping, Negative, Referral
from ddtlab.settings import site, to_nodes, to_servers
from support.capture import Wire, dissect
from support.records import hole, mapping

pytestmark = pytest.mark.skipif(shutil.which("tshark") is None, reason="tshark is not installed")

TYPES = {lisp.MapReply: [2], lisp.MapNotify: [4], lisp.MapReferral: [6], lisp.Request: [8, 1]}
A, B = "192.0.2.11", "2001:db8:ffff::12"
GOOD_CHECKSUM = "1"
# Each space is a pattern for a prefix and one for an EID in it. A digit from the next line fills in
# the pattern, and decides how the daemon answers.
SPACES = {"10.{}.0.0/16": "10.{}.0.1", "2001:db8:{}::/48": "2001:db8:{}::1",
          "[4294967295]10.{}.0.0/16": "[4294967295]10.{}.0.1"}
NODE, SERVER, PROXIED, FORWARDED, UNREGISTERED, HOLE, FOREIGN = range(1, 8)


@pytest.fixture
def driver():
    return "af_packet"


def prefixes(*parts):
    return [prefix.format(part) for part in parts for prefix in SPACES]


def expected_fields(message):
    """Returns the values that tshark should find in the message, by tshark's field names."""
    fields = {"lisp.type": TYPES[type(message)], "lisp.nonce": [f"{message.nonce:#018x}"]}

    def add(name, *values):
        fields.setdefault(f"lisp.{name}", []).extend(values)

    def add_eid(text, length_field, address_field):
        instance, address, length = re.fullmatch(r"(?:\[(\d+)\])?(.+)/(\d+)", text).groups()
        add(length_field, length)
        add(f"{'lcaf.iid' if instance else address_field}.ipv{packets.version_of(address)}",
            address)
        if instance:
            add("lcaf.iid", instance)

    if isinstance(message, lisp.Request):
        add("ecm.flags.ddt", int(message.ddt))
        add(f"mreq.itr_rloc_ipv{packets.version_of(message.itr_rlocs[0])}", *message.itr_rlocs)
        add_eid(message.eids[0], "mreq.record.prefix.length", "mreq.record.prefix")
    if isinstance(message, lisp.MapNotify):
        add("authlen", message.hmac.size)
    for record in getattr(message, "records", []):
        add_eid(record.eid, "mapping.eid.masklen", "mapping.eid")
        add("mapping.ttl", record.ttl)
        add("mapping.act", int(getattr(record, "action", 0)))
        if isinstance(record, Referral):
            add("referral.incomplete", int(record.incomplete))
            add("mapping.auth", int(record.authoritative))
            add("loc.locator", *record.rlocs)
        elif isinstance(record, Mapping):
            add("loc.locator", *(locator.address for locator in record.locators))
            add("loc.weight", *(locator.weight for locator in record.locators))
    return {name: [str(value) for value in values] for name, values in fields.items() if values}


def kinds_in(message):
    if isinstance(message, lisp.Request):
        return {"DDT request" if message.ddt else "request for an ETR"}
    if isinstance(message, lisp.MapNotify):
        return {message.hmac}
    return {record.action if isinstance(record, Referral) else type(record)
            for record in message.records}


def send_everything(net):
    """Makes a daemon with every role send each kind of message, and returns the frames."""
    root, itr, etr = net.peer(1), net.itr, net.etr
    daemon = net.ddtd(
        50, authoritative=prefixes(*range(NODE, FOREIGN)),
        delegations=[*(to_nodes(prefix, A, B) for prefix in prefixes(NODE)),
                     *(to_servers(prefix, B) for prefix in prefixes(SERVER))],
        sites=[site(*prefixes(PROXIED, FORWARDED, UNREGISTERED))], resolver={"roots": [root.rloc]})
    wire = Wire(net, daemon.host)

    etr.register(daemon.rloc, *(mapping(prefix, A, B) for prefix in prefixes(PROXIED)), proxy=True)
    etr.register(daemon.rloc, *(mapping(prefix, etr.rloc) for prefix in prefixes(FORWARDED)),
                 hmac=lisp.SHA1, trailer=bytes(range(24)))
    for prefix, eid in SPACES.items():
        for part in range(NODE, FOREIGN + 1):
            itr.referrals(daemon.rloc, eid.format(part))
        etr.expect(lisp.Request)
        request = itr.request(daemon.rloc, eid.format(FOREIGN))
        while not root.refer(hole(prefix.format(FOREIGN))).eids[0].startswith(eid.format(FOREIGN)):
            pass  # a repeat of an earlier query
        itr.expect(lisp.MapReply, request.nonce)
    return wire.udp_frames()


@pytest.mark.parametrize("version", [4, 6])
def test_tshark_decodes_every_kind_of_message_that_ddtd_sends(net):
    frames = send_everything(net)
    messages = [lisp.decode(packets.Datagram.decode(frame[packets.ETHERNET_SIZE:]).payload)
                for frame in frames]
    assert set().union(*map(kinds_in, messages)) == {
        *Action, "DDT request", "request for an ETR", lisp.SHA1, lisp.SHA256, Mapping, Negative}
    expected = [expected_fields(message) for message in messages]

    dissected = dissect(net.lab, frames, {
        "_ws.malformed", "_ws.expert.message", "lisp.undecoded", "ip.checksum.status",
        "udp.checksum.status"}.union(*expected))

    assert len(dissected) == len(frames)
    for fields, wanted in zip(dissected, expected):
        checksums = fields.pop("udp.checksum.status") + fields.pop("ip.checksum.status", [])
        assert set(checksums) == {GOOD_CHECKSUM}
        assert {name: fields.get(name) for name in wanted} == wanted
        assert not fields.keys() & {"_ws.malformed", "_ws.expert.message", "lisp.undecoded"}
