"""Wireshark decodes a session between ddtetr and ddtd as ddtlab.reliable does."""

import shutil

import pytest

from ddtlab import reliable
from ddtlab.lab import wait_for
from ddtlab.settings import site
from support.capture import Wire, dissect
from support.etr import LOCATOR, database, map_server
from support.records import identity
from support.session import Session

pytestmark = pytest.mark.skipif(shutil.which("tshark") is None, reason="tshark is not installed")

FAULTS = ["_ws.malformed", "lisp.undecoded", "lisp-tcp.undecoded", "lisp-tcp.invalid_length",
          "lisp-tcp.invalid_marker", "lisp-tcp.unexpected_afi"]
M = "lisp-tcp.message."
NAMES = [*(M + name for name in [
    "type", "length", "id", "end_marker", "err.code", "err.offending_msg.type",
    "err.offending_msg.len", "err.offending_msg.id", "registration_reject.reason",
    "registration_refresh.scope", "registration_refresh.flags.rejected", "xtrid", "siteid",
    "eid.prefix.length", "eid.ipv4", "eid.ipv6"]),
    "lisp.nonce", "lisp.mapping.eid.masklen", "lisp.mapping.eid.ipv4", "lisp.mapping.eid.ipv6",
    "lisp.loc.locator"]


def fields_of(message):
    """Returns the values that tshark should find in the message, by tshark's field names."""
    def prefix(eid, length_name, address_name):
        address, length = eid.split("/")
        return {length_name: length, f"{address_name}.ipv{6 if ':' in eid else 4}": address}

    def record(mapping):
        return {**prefix(mapping.eid, "lisp.mapping.eid.masklen", "lisp.mapping.eid"),
                "lisp.loc.locator": LOCATOR}

    fields = {M + "type": message.type, M + "length": len(message.encode()), M + "id": message.id,
              M + "end_marker": "0x" + reliable.MARKER.hex()}
    if getattr(message, "eid", None):
        fields |= prefix(message.eid, M + "eid.prefix.length", M + "eid")
    match message:
        case reliable.Error():
            fields |= {M + "err.code": message.code,
                       M + "err.offending_msg.type": message.offending_type,
                       M + "err.offending_msg.len": message.offending_length,
                       M + "err.offending_msg.id": message.offending_id}
        case reliable.Registration(message=register):
            fields |= {"lisp.nonce": f"{register.nonce:#018x}", **record(*register.records)}
        case reliable.Reject():
            fields[M + "registration_reject.reason"] = int(message.reason)
        case reliable.Refresh():
            fields |= {M + "registration_refresh.scope": int(message.scope),
                       M + "registration_refresh.flags.rejected": int(message.rejected_only)}
        case reliable.Notification():
            fields |= {M + "xtrid": message.identity[:16].hex(),
                       M + "siteid": message.identity[16:].hex(), **record(message.record)}
    return fields


def messages_in(payload):
    """Yields the messages of a TCP segment. In this quiet session, none spans two segments."""
    while payload:
        length = int.from_bytes(payload[2:4], "big")
        yield reliable.decode(payload[:length])
        payload = payload[length:]


@pytest.mark.parametrize("driver, version", [("af_packet", 4), ("af_packet", 6)])
def test_tshark_decodes_all_six_types_of_session_message(net):
    kept, changed = site("10.1.0.0/16"), site("2001:db8::/32", name="b", more_specifics=True)
    server = net.ddtd(101, sites=[kept, changed])
    wire = Wire(net, server.host)
    etr = net.ddtetr(xtr_id=identity(1)[:16].hex(), site_id=identity(1)[16:].hex(),
                     map_servers=[map_server(server)],
                     database=database("10.1.0.0/16", "10.9.0.0/16", "2001:db8:1::/48"))
    etr.process.wait_for_log("2 accepted, 1 rejected")
    server.reload(sites=[kept, {**changed, "locators": ["198.51.100.0/24"]}])
    wait_for(lambda: server.ctl("sessions")[0]["rejected"] >= 3, "the answers to both Refreshes")
    tester = net.peer(202)
    Session.open(tester, server).drain()  # makes ddtd send Error messages

    segments = dissect(net.lab, [frame for frame, _ in wire.frames()], [
        *NAMES, *FAULTS, "tcp.payload", "ip.src", "ipv6.src", "tcp.analysis.retransmission"])

    seen = set()
    for fields in segments:
        source = fields.get("ip.src", fields.get("ipv6.src"))
        if ("tcp.payload" not in fields or "tcp.analysis.retransmission" in fields
                or source == [tester.rloc]):
            continue
        expected = {}
        for message in messages_in(bytes.fromhex(fields["tcp.payload"][0])):
            seen.add((*source, type(message)))
            for name, value in fields_of(message).items():
                expected.setdefault(name, []).append(str(value))
        assert {name: fields[name] for name in NAMES + FAULTS if name in fields} == expected
    assert seen == {(etr.rloc if kind is reliable.Registration else server.rloc, kind)
                    for kind in reliable.KINDS.values()}
