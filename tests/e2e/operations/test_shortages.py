"""A daemon that runs short of memory, file descriptors or socket buffers goes on serving."""

import re
import resource
from pathlib import Path

import pytest

from ddtlab.lab import wait_for
from ddtlab.settings import site, to_nodes
from ddtlab.signatures import signing
from support.records import mapping, node_referral
from support.session import Session, withdrawal

CHILD = "192.0.2.11"
RECORD = mapping("10.1.0.0/16", "203.0.113.1")


# In the second case the tables would fit, but not the signatures that would follow.
@pytest.mark.parametrize("signs, spare_mib", [(False, 20), (True, 220)])
def test_a_reload_that_does_not_fit_in_memory_fails_and_changes_nothing(net, keys, signs,
                                                                        spare_mib):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"], delegations=[to_nodes("10.0.0.0/8", CHILD)])
    rows = "".join(f"10.{number >> 10}.{number >> 2 & 255}.{number % 4 * 64}/26 node 192.0.2.12\n"
                   for number in range(1 << 18))
    node.rewrite(delegations=[], delegation_files=[str(net.lab.write("many.txt", rows))],
                 **({"signing": signing(keys.root)} if signs else {}))
    status = Path(f"/proc/{node.process.pid}/status").read_text()
    used = int(re.search(r"VmData:\s*(\d+) kB", status)[1]) << 10
    limits = resource.prlimit(node.process.pid, resource.RLIMIT_DATA)
    resource.prlimit(node.process.pid, resource.RLIMIT_DATA, (used + (spare_mib << 20), limits[1]))

    refused = node.ctl_text("reload")

    assert refused.returncode != 0 and "not enough memory" in refused.stderr
    assert net.itr.referrals(node.rloc, "10.0.0.1") == [node_referral("10.0.0.0/8", CHILD)]
    resource.prlimit(node.process.pid, resource.RLIMIT_DATA, limits)
    node.reload()
    assert net.itr.referrals(node.rloc, "10.0.0.1")[0].eid == "10.0.0.0/26"


def test_sessions_leave_file_descriptors_for_ddtctl_and_reloads(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16")])
    files = len(list(Path(f"/proc/{server.process.pid}/fd").iterdir()))
    limit = 2 * files
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (limit, limit))
    first = Session.open(net.etr, server)

    for number in range(110, 110 + files):
        etr = net.peer(number)
        etr.register(server.rloc, withdrawal(RECORD.eid))
        Session.connect(etr, server.rloc)

    wait_for(lambda: len(server.ctl("sessions")) + server.count("session_limit") == files + 1,
             "each connection to be taken or refused")
    assert server.count("session_limit") > 0
    server.reload()
    first.register(RECORD)


def test_answers_to_dead_neighbours_do_not_block_the_others(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16")])
    net.etr.register(server.rloc, RECORD, proxy=True)

    # The kernel holds each answer, and charges it to the socket, while it asks for the neighbour.
    for _ in range(50):
        for number in range(20, 60):
            net.itr.request(server.rloc, "10.1.1.1", itr_rlocs=[net.rloc(number)])
        assert net.itr.resolve(server.rloc, "10.1.1.1") == [RECORD]

    assert server.drops() == {}
