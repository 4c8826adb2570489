"""No command, reply or log shows a secret."""

import base64
import itertools
import json
import re
import signal
import socket
import sys
from pathlib import Path

import pytest

from ddtlab.daemons import Ddtd
from ddtlab.lab import PATIENCE_S, Host, wait_for
from ddtlab.libconfig import config_text
from ddtlab.network import interface_addresses
from ddtlab.settings import site
from support.etr import database, map_server

MARK = "hush7Q"  # every secret in these tests contains this text
EID = "10.1.1.1"
FETCH = ("import http.client as h; c = h.HTTPConnection('127.0.0.1', 14342); "
         "c.request('GET', '/metrics'); print(c.getresponse().read().decode())")


def assert_none_in(text, key=None):
    forms = [MARK, MARK.encode().hex(), base64.b64encode(MARK.encode()).decode()]
    # Skip the first lines of the private key, which hold the public modulus.
    forms += Path(key.private).read_text().splitlines()[8:-2] if key else []
    assert [line for line in text.splitlines()
            if any(form.lower() in line.lower() for form in forms)] == []


def telemetry(daemon):
    """Returns the replies to every command, including DPDK's, with each kind of parameter."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as client:
        client.settimeout(PATIENCE_S)
        client.connect(f"{daemon.lab.dir}/dpdk/{daemon.name}/dpdk_telemetry.v2")
        client.recv(1 << 16)

        def call(request):
            client.send(request.encode())
            return client.recv(1 << 16).decode(errors="replace")

        commands = json.loads(call("/"))["/"]
        assert {"/eal/params", "/ethdev/info", "/ddt/sites"} <= set(commands)
        names = [name for listing in ("/mempool/list", "/ring/list") if listing in commands
                 for name in json.loads(call(listing))[listing]]
        # Other commands, such as those for classes of device that ddtd lacks, get no parameter.
        return "\n".join(
            call(command + parameter) for command in commands for parameter in (
                ["", ",0", f",{EID}", ",site=site", ",0,0,0", *(f",{name}" for name in names)]
                if command.startswith(("/ddt/", "/eal/", "/ethdev/", "/mempool/", "/ring/"))
                else [""]))


@pytest.mark.parametrize("driver", ["af_packet"])
def test_a_daemon_with_every_kind_of_secret_shows_none(net, keys):
    lab, tcp_key = net.lab, {"option": "md5", "key": f"{MARK}-tcp"}
    files = {name: str(lab.write(f"{name}.key", f"{MARK}-{name}\n"))
             for name in ("site", "rollover", "tcp", "itr")}
    hop = {"peers": net.rloc(1), "key": f"{MARK}-hop"}
    daemon = net.ddtd(
        1, authoritative=["10.0.0.0/8"], metrics={}, signing={"keys": [keys.node.setting()]},
        resolver={"roots": [net.rloc(1)], "trust_anchors": [keys.node.public]},
        sites=[site("10.1.0.0/16", key=f"{MARK}-inline", keys=[
                   f"{MARK}-old", {"id": 3, "key": f"{MARK}-3"}, {"key_file": files["rollover"]}]),
               site("10.2.0.0/16", name="other", key=None, key_file=files["site"])],
        map_server={"tcp_keys": [{"peers": net.rloc(201), **tcp_key}, {
            "peers": net.rloc(9), "option": "md5", "key_file": files["tcp"]}]},
        lisp_sec={"itrs": [{"key_file": files["itr"]}], "resolvers": [hop], "map_servers": [hop]})
    # The ETR's key fits only the first of these prefixes, so a refusal is logged too.
    mappings = database("10.1.0.0/16", "10.2.0.0/16", locator=net.rloc(201))
    etr = net.ddtetr(database=mappings, map_servers=[
        map_server(daemon, key=f"{MARK}-inline", tcp_key=tcp_key, lisp_sec=True)])
    wait_for(lambda: daemon.ctl("sessions") and daemon.ctl("registrations"), "a session")

    shown = [net.itr.host.run(lab.bin / "ddtdig", f"@{daemon.rloc}", EID, "--key-file",
                              files["itr"], *options).stdout for options in ([], ["--json"])]
    verbs = re.findall(r"^  ([a-z]+) ", daemon.ctl_text("--help").stdout, re.MULTILINE)
    assert {"status", "sites", "history"} <= set(verbs)
    arguments = {"lookup": [EID], "key": ["show", keys.node.private]}
    for verb in sorted(set(verbs) - {"import"}, key=verbs.index):
        for options in ([], ["--json"]):
            done = daemon.ctl_text(*options, verb, *arguments.get(verb, []))
            shown += [done.stdout, done.stderr]
    shown += [lab.here.run(lab.bin / "ddtd", "-c", daemon.config_path, option).stdout
              for option in ("--check", "--needs")]
    shown += [telemetry(daemon), daemon.host.run(sys.executable, "-c", FETCH).stdout]
    etr.process.stop()
    daemon.process.stop()

    assert "ddt" in shown[-1] and "10.1.0.0/16" in shown[-2]
    assert_none_in("\n".join([*shown, daemon.process.log(), etr.process.log()]), keys.node)


def test_a_devices_secret_is_not_shown(lab):
    device = f"net_memif0,role=server,secret={MARK},socket={lab.dir}/memif,socket-abstract=no"
    daemon = Ddtd(Host(lab, "host"), {"listen": ["192.0.2.1"], "dataplane": {
        "ports": [{"device": device, "addresses": interface_addresses(1)}]}}).wait_ready()

    needs = lab.here.run(lab.bin / "ddtd", "-c", daemon.config_path, "--needs").stdout

    assert daemon.port()["device"] == "net_memif0" and "socket-abstract=no" in needs
    assert_none_in(needs + telemetry(daemon) + daemon.process.log())


def test_an_import_shows_no_key(bare_lab):
    old = bare_lab.write("old.conf", f"lisp site a\n authentication-key {MARK}\n"
                         f" eid-prefix 10.1.0.0/16\n authentication-key 7 {MARK} x\n {MARK}\n")

    done = bare_lab.here.run("env", "-C", bare_lab.dir, bare_lab.bin / "ddtctl", "import", old)

    assert "key_file" in done.stdout
    assert_none_in(done.stdout + done.stderr)


def test_the_error_for_a_mistake_on_a_secrets_line_does_not_show_the_secret(net, keys):
    lab, daemon = net.lab, net.ddtd(1)
    etr = net.ddtetr(map_servers=[map_server(daemon)])
    lab.write("long.key", MARK * 200)
    lab.write("site.key", MARK + "\n")
    lab.write("dotted.key", f"1.{MARK}\n")
    lab.write("cut.pem", Path(keys.node.private).read_text()[:-200])
    mistakes = [
        f"key = {MARK}", f'key = "{MARK}', f'key = {MARK}"', f"key = '{MARK}'", f"key = “{MARK}”",
        f'key "{MARK}"', f'key = "a"{MARK}="b"', f'key = "{MARK}\\x00"', f'key = "{MARK * 200}"',
        f'key = [ "{MARK}" ]', f'kee = "{MARK}"', f'key = "{MARK}"; key = "{MARK}"',
        f'key = "{MARK}"; key_file = "site.key"', f'key = "{MARK}"; id = "{MARK}"',
        'key_file = "long.key"']
    places = (
        'sites = ( { name = "a"; prefixes = [ "*" ]; %s; } );',
        'map_server = { tcp_keys = ( { peers = "::/0"; option = "md5"; %s; } ); };',
        "lisp_sec = { itrs = ( { %s; } ); };")
    lines = [place % text for place, text in zip(itertools.cycle(places), mistakes)]
    lines += [
        f'sites = ( {{ name = "a"; prefixes = [ "*" ]; keys = [ "{MARK}" "{MARK}" ]; }} );',
        *(f'lisp_sec = {{ {name} = [ "{MARK}" ]; }};' for name in ("itrs", "resolvers")),
        *(line % name for name in ("site.key", "dotted.key", "cut.pem") for line in (
            '@include "%s"', 'delegation_files = [ "%s" ];',
            'signing = { keys = ( { file = "%s"; } ); };'))]
    shown = []

    for line in lines:
        daemon.config_path.write_text(config_text(daemon.settings) + line)
        for done in (daemon.ctl_text("reload"), lab.here.run(
                lab.bin / "ddtd", "--check", "-c", daemon.config_path, check=False)):
            assert done.returncode == 1, line
            shown += [done.stdout, done.stderr]
    for number, text in enumerate(mistakes, 1):
        etr.config_path.write_text(f'listen = [ "{etr.rloc}" ];\n'
                                   f'map_servers = ( {{ address = "{daemon.rloc}"; {text}; }} );')
        etr.process.popen.send_signal(signal.SIGHUP)
        etr.process.wait_for_log("reload failed", number)

    assert_none_in("\n".join([*shown, daemon.process.log(), etr.process.log()]), keys.node)
