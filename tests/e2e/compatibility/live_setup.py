"""Daemons and their peers, in a state in which every optional JSON field appears.

Everything runs in one network namespace, whose loopback interface has all the addresses.

    192.0.2.1       the ddtd named "ddtd": a signing node, a Map-Server and a validating resolver
    192.0.2.50      a LISP-SEC resolver that the test plays
    192.0.2.200     an ITR that the test plays; the tools ask from 192.0.2.202
    198.51.100.N    DDT nodes that never answer
    203.0.113.N     ETRs that the test plays, each with a session

A release's directory adds one ddtd for each file in its `live` directory.
"""

import contextlib
import select
import threading

from ddtlab import lisp, lispsec
from ddtlab.daemons import Ddtd
from ddtlab.lab import Host, wait_for
from ddtlab.peer import Peer
from ddtlab.settings import PATIENT, site, to_nodes
from ddtlab.signatures import child, keyed, signing
from support.records import identity, mapping
from support.session import Session

RLOC, CHILD, SECURE_RESOLVER, ITR = "192.0.2.1", "192.0.2.11", "192.0.2.50", "192.0.2.200"
SILENT_NODE, ETR = "198.51.100.{}", "203.0.113.{}"
ITR_SECRET = "of the ITR"
SHARED_PREFIX = "10.1.1.0/24"  # the first and the last ETR both register it
ROWS = range(1, 103)  # over the 100 rows of a page, so that each listing has a second page
POLL_S = 0.05


def _settings(keys):
    return {
        "listen": [RLOC],
        "authoritative": ["10.0.0.0/8"],
        "delegations": [to_nodes(f"10.2.{row}.0/24", CHILD) for row in ROWS],
        "sites": [site(*(f"10.1.{row}.0/24" for row in ROWS), name="site")],
        "map_server": {"session_timeout_s": 3600, "registration_timeout_s": 3600},
        "resolver": {
            "roots": [SILENT_NODE.format(1)], "trust_anchors": [keys.root.public], **PATIENT,
            "starts": [to_nodes(f"172.16.{row}.0/24", SILENT_NODE.format(row)) for row in ROWS]},
        "signing": signing(keys.root, keys.spare.setting(revoked=True),
                           children=[child(CHILD, keys.node)]),
        "state_dir": "state",
    }


def _peer(net, host, rloc, port=lisp.PORT):
    return Peer(net, host, {4: rloc}, port)


def _register(net, host, daemon):
    """Opens the sessions and registers a prefix on each. Then has one register refused."""
    for row in ROWS:
        etr = _peer(net, host, ETR.format(row))
        prefix = SHARED_PREFIX if row == ROWS[-1] else f"10.1.{row}.0/24"
        Session.open(etr, daemon, prefix=f"10.1.{row}.0/24").register(
            mapping(prefix, etr.rloc), proxy=True, merge=True, trailer=identity(row))
    etr.send_register(RLOC, mapping("10.3.0.0/16", etr.rloc))
    wait_for(lambda: daemon.count("register_unknown_prefix"), "the register to be refused")


def _start_walks(itr, daemon):
    """Starts a walk to each silent node. The walks stay pending for the rest of the test."""
    def all_asked():
        for row in ROWS:
            itr.request(RLOC, f"172.16.{row}.1")
        return len(daemon.ctl("nodes")) >= len(ROWS)

    wait_for(all_asked, "the walks to start")


def _wait_for_a_signature(daemon):
    """Waits for the earliest expiry, since its metric appears only with the first signature."""
    def signed():
        progress = daemon.ctl("status").get("signing")
        return not progress or progress["referrals"] == 0 or progress["earliest_expiry"]

    wait_for(signed, f"{daemon.name} to sign a referral")


@contextlib.contextmanager
def _secure_resolver(peer, key):
    """Answers each secured request with one record that the EID-AD authorizes, and one other."""
    locators = [lisp.Locator(keyed(CHILD, key, revoked=revoked)) for revoked in (False, True)]
    records = [lisp.Mapping(prefix, locators, lisp.DAY)
               for prefix in (SHARED_PREFIX, "10.3.0.0/16")]
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            if select.select(peer.sockets.values(), [], [], POLL_S)[0]:
                request, source = lispsec.receive_request(peer)
                otk = request.unwrap(ITR_SECRET)
                peer.send(lispsec.protect(lisp.MapReply(request.nonce, records),
                                          lispsec.EidAd([SHARED_PREFIX]).encode(otk),
                                          lispsec.hkdf(otk)), *source)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def start(net, keys, release):
    """Starts everything, and returns the host once it is ready. It all ends with the test."""
    host = Host(net.lab, "live")
    host.add_addresses("lo", *(f"{address}/24" for address in (RLOC, SILENT_NODE.format(1),
                                                               ETR.format(1))))
    net.lab.write("itr.key", ITR_SECRET + "\n")
    (net.lab.dir / "state").mkdir(mode=0o700)
    daemon = Ddtd(host, _settings(keys), "ddtd")
    others = [Ddtd(host, {}, path.stem, preamble=path.read_text())
              for path in sorted(release.glob("live/*.conf"))]
    for each in daemon, *others:
        each.wait_ready()

    net.enter_context(_secure_resolver(_peer(net, host, SECURE_RESOLVER), keys.node))
    _register(net, host, daemon)
    _start_walks(_peer(net, host, ITR), daemon)
    for each in daemon, *others:
        _wait_for_a_signature(each)
    return host
