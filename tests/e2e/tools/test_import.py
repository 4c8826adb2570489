"""`ddtctl import`: ddtd runs the imported configuration, and must answer as the original would."""

import json
import re
import stat

import pytest

from ddtlab.daemons import Ddtd
from ddtlab.lab import wait_for
from ddtlab.network import Network
from ddtlab.oor import Oor

NUMBERS = {"ours": 1, "theirs": 2, "resolver": 50, "itr": 60, "etr": 201}

# The two Cisco configurations follow the example in the Internet-Draft draft-fuller-lisp-ddt-01.
CISCO_PARENT = """\
lisp ddt authoritative-prefix instance-id 223 10.0.0.0/8
lisp ddt child 192.0.2.100 instance-id 223 eid-prefix 10.0.0.0/12
lisp ddt child 192.0.2.200 instance-id 223 eid-prefix 10.16.0.0/12
lisp ddt child 192.0.2.201 instance-id 223 eid-prefix 10.16.0.0/12
"""
CISCO_CHILD = """\
lisp ddt authoritative-prefix instance-id 223 eid-prefix 10.16.0.0/12
lisp site site-1
 eid-prefix 10.18.0.0/16 instance-id 223
lisp site site-2
 eid-prefix 10.17.0.0/16 instance-id 223
"""
OOR_NODE = """\
control-iface = eth0  # a comment
/* and one of
   two lines */
ddt-auth-site { eid-prefix = 10.0.0.0/8 }
ddt-auth-site { eid-prefix = "2001:db8::/32" iid = 0xdf }
ddt-deleg-site {
  eid-prefix = 10.1.2.3/16
  delegation-type = map_server_ddt_node
  deleg-nodes = { 192.0.2.101 }
  deleg-nodes += { 192.0.2.102, }
}
ddt-deleg-site {
  EID-Prefix = 2001:db8:100::/40
  iid = 223
  delegation-type = CHILD_DDT_NODE
  deleg-nodes = { '192.0.2.11' }
}
"""
KEY = 'hunter2 "#\\A'
OOR_SERVER = r"""
control-iface = eth0
lisp-site {
  eid-prefix = 10.1.0.0/16
  key = "hunter2 \"#\\\x41"
  accept-more-specifics = on
  ddt-ms-peers = { 192.0.2.102 }
}
lisp-site { eid-prefix = 10.2.0.0/16 key = hunter3 ddt-ms-peers = { 192.0.2.102 } }
lisp-site { eid-prefix = 10.2.1.0/24 key = hunter4 ddt-ms-peers = { 192.0.2.102 } }
ms-static-registered-site {
  eid-prefix = 10.9.0.0/16
  rloc-address { address = 192.0.2.7 priority = 2 weight = 30 }
}
"""


@pytest.fixture
def run_import(bare_lab, monkeypatch):
    monkeypatch.chdir(bare_lab.dir)

    def run(text, *options, host=bare_lab.here):
        bare_lab.write("old.conf", text)
        done = host.run(bare_lab.bin / "ddtctl", "import", "old.conf", *options, check=False)
        assert "hunter" not in done.stdout + done.stderr
        if done.returncode == 0 and done.stdout:
            host.run(bare_lab.bin / "ddtd", "--check", "-c", bare_lab.write("out", done.stdout))
        return done

    return run


@pytest.fixture
def network(lab):
    return Network(lab, "af_packet", names=NUMBERS)


def start(network, config, name="ours"):
    return Ddtd(network.host(name), {}, preamble=config).wait_ready()


def referral(network, server, eid):
    record, = network.dig("itr", server, eid, "--ddt")["referrals"][0]["records"]
    own = network.rloc(server)
    return (record["action"], record["prefix"],
            sorted("self" if each["address"] == own
                   else each["address"] for each in record["locators"]))


def warned_lines(done):
    return [int(line) for line in re.findall(r"warning: old\.conf:(\d+): ", done.stderr)]


@pytest.mark.parametrize("text", [CISCO_PARENT, CISCO_PARENT.replace("\n", " ")],
                         ids=["a-line-each", "run-together"])
def test_a_cisco_parent_refers_to_its_children(network, run_import, text):
    done = run_import(text, "--listen", network.rloc("ours"))
    start(network, done.stdout)

    assert done.stderr == ""
    assert referral(network, "ours", "[223]10.17.0.1") == (
        "MS-REFERRAL", "[223]10.16.0.0/12", ["192.0.2.200", "192.0.2.201"])
    assert referral(network, "ours", "[223]10.200.0.1")[0] == "DELEGATION-HOLE"
    assert referral(network, "ours", "10.17.0.1")[0] == "NOT-AUTHORITATIVE"


def test_cisco_sites_without_keys_get_random_private_keys(network, run_import):
    done = run_import(CISCO_CHILD, "--listen", network.rloc("ours"))
    start(network, done.stdout)

    files = list(network.lab.dir.glob("ddtd-keys-*/*"))
    assert [stat.S_IMODE(file.stat().st_mode) for file in files] == [0o600, 0o600]
    first, second = (file.read_text().strip() for file in files)
    assert first != second and first not in done.stdout + done.stderr
    assert warned_lines(done) == [2, 4]
    assert referral(network, "ours", "[223]10.18.0.1")[:2] == (
        "MS-NOT-REGISTERED", "[223]10.18.0.0/16")


def start_both(network, run_import, program, mode, text):
    """Starts OOR on the text, and ddtd on its import, which listens on control-iface's addresses.
    """
    Oor(program, network).start("theirs", mode, text)
    done = run_import(f"operating-mode = {mode}\n{text}", "-o", "new", host=network.host("ours"))
    new = network.lab.dir / "new"
    assert (done.returncode, done.stdout, stat.S_IMODE(new.stat().st_mode)) == (0, "", 0o600)
    start(network, new.read_text())
    return done


def test_a_node_refers_as_oor_does(network, run_import, oor_program):
    start_both(network, run_import, oor_program, "DDT", OOR_NODE)

    for eid, action in ("10.1.0.1", "MS-REFERRAL"), ("[223]2001:db8:100::1", "NODE-REFERRAL"):
        ours = referral(network, "ours", eid)
        assert ours == referral(network, "theirs", eid) and ours[0] == action


def test_a_map_server_answers_as_oor_does(network, run_import, oor_program):
    done = start_both(network, run_import, oor_program, "MS", OOR_SERVER)
    network.start_site("etr", "10.1.1.0/24", "ours", KEY).wait_for_log("registered with")
    network.start_site("resolver", "10.1.1.0/24", "theirs", KEY, algorithm="hmac-sha-1")
    wait_for(lambda: referral(network, "theirs", "10.1.1.1")[0] == "MS-ACK", "OOR to take the key")

    def mapping(server):
        report = network.dig("itr", server, "10.9.0.1", "--source-port", "4342")
        record, = report["reply"]["records"]
        return record["prefix"], record["ttl"], [
            (each["address"], each["priority"], each["weight"]) for each in record["locators"]]

    assert warned_lines(done) == [3, 11]
    assert referral(network, "ours", "10.1.1.1") == (
        "MS-ACK", "10.1.1.0/24", ["192.0.2.102", "2001:db8:ffff::1", "self"])
    assert referral(network, "ours", "10.2.1.1")[:2] == referral(network, "theirs", "10.2.1.1")[:2]
    assert referral(network, "ours", "10.3.0.1")[0] == referral(network, "theirs", "10.3.0.1")[0]
    assert mapping("ours") == mapping("theirs")


def test_a_resolver_walks_from_the_same_roots(network, run_import):
    start(network, 'listen = [ "192.0.2.1" ]; authoritative = [ "10.0.0.0/8" ];')
    text = "operating-mode = DDT-MR\nddt-root-addresses = {\n 192.0.2.1\n}\n"
    start(network, run_import(text, "-l", network.rloc("resolver")).stdout, "resolver")

    record, = network.dig("itr", "resolver", "10.1.1.1")["reply"]["records"]
    assert (record["prefix"], record["locators"]) == ("10.0.0.0/8", [])
    assert "give it with --listen" in run_import(text).stderr


@pytest.mark.parametrize("lines, kept", [
    (["lisp ddt authoritative-prefix 10.0.0.0/8", "! a comment",
      "*lisp ddt child 192.0.2.1 eid-prefix 10.0.16.0/12",
      "*lisp ddt child 224.0.0.1 eid-prefix 10.16.0.0/12",
      "*lisp ddt child 192.0.2.1 instance-id 4294967296 eid-prefix 10.16.0.0/12",
      "*lisp ddt child 192.0.2.1 eid-prefix 11.0.0.0/8",
      'lisp site a"b', "* description hunter2", "* authentication-key 7 hunter2",
      " authentication-key 0 hunter2", " eid-prefix 10.1.0.0/16 accept-more-specifics",
      "* eid-prefix 10.1.0.0/16", "*enable secret hunter2", "* eid-prefix 10.2.0.0/16"],
     ["10.0.0.0/8", "11.0.0.0/8", "10.1.0.0/16"]),
    (["operating-mode = MS", "*debug = 0 # a comment", "*map-server { key = hunter2 }",
      "lisp-site { eid-prefix = 10.1.0.0/16", "key = hunter2", "*proxy-reply = on", "*tint = red }",
      "*lisp-site { eid-prefix = 10.2.0.0/16 key = hunter2 ddt-ms-peers = { 192.0.2.9 } }",
      "*lisp-site { eid-prefix = 10.3.0.0/33 key = hunter2 }",
      "*lisp-site { eid-prefix = 10.4.0.0/16 key = ${hunter2} }",
      "*ms-static-registered-site { eid-prefix = 10.1.1.0/24 rloc-address { address = ::2 } }"],
     ["10.1.0.0/16", "10.2.0.0/16", "10.4.0.0/16"]),
], ids=["cisco", "oor"])
def test_each_line_that_is_not_imported_gets_a_warning(run_import, lines, kept):
    """A star marks each line that must get a warning."""
    done = run_import("\ufeff" + "\r\n".join(line.lstrip("*") for line in lines))

    assert done.returncode == 0
    assert set(warned_lines(done)) == {n for n, line in enumerate(lines, 1) if line[0] == "*"}
    assert set(map(json.loads, re.findall(r'"[\d.]+/\d+"', done.stdout))) == set(kept)


@pytest.mark.parametrize("text, message", [
    ("", "has nothing to import"),
    ("lisp site a\0", "cannot be read as text"),
    ("\noperating-mode = xTR", "old.conf:2: only the modes"),
    ("operating-mode = MS\nlisp-site {\nkey = my hunter2\n}", "old.conf:3: expected NAME = VALUE"),
    ('operating-mode = MS\nkey = "hunter2\n\\', "old.conf:2: a quoted string does not end"),
    ("operating-mode = MS\nlisp-site {", "old.conf:2: the file ends inside a section"),
    ("operating-mode = MS\n" + "a {" * 100, "old.conf:2: expected"),
    ("operating-mode = DDT-MR\nddt-root-addresses = 2001:db8::1", "no root can be reached"),
])
def test_a_file_that_cannot_be_imported_leaves_nothing(bare_lab, run_import, text, message):
    done = run_import(text, "--output", "new", "--listen", "192.0.2.1")

    assert done.returncode == 1 and message in done.stderr
    assert not (bare_lab.dir / "new").exists()


def test_no_file_is_replaced(bare_lab, run_import):
    done = run_import(CISCO_PARENT, "--output", "old.conf")

    assert done.returncode == 1 and "File exists" in done.stderr
    assert (bare_lab.dir / "old.conf").read_text() == CISCO_PARENT
