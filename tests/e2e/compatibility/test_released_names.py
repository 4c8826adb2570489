"""The settings, flags, telemetry commands, JSON fields and metrics of each release still work.

Each release has its lists in tests/fixtures/release-*. The README there describes them.
"""

import json
import shlex
import shutil
import socket
from http.client import HTTPConnection

import pytest

import live_setup
from ddtlab.lab import PATIENCE_S
from release_lists import (differences, read_blocks, read_lines, types_by_path,
                           types_in_json_samples, types_in_prometheus_text)
from support.paths import CHECKOUT

RELEASES = sorted(CHECKOUT.glob("tests/fixtures/release-*"))
assert RELEASES
DDTD_SETUP = CHECKOUT / "app/ddtd-setup/ddtd-setup"
METRICS_ADDRESS = ("127.0.0.1", 14342)
NEXT_PAGE = ",after=NEXT"
MAX_REPLY = 65536


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, bare_lab, keys, monkeypatch):
    """A release's directory. The test runs among copies of its `settings` files and the keys."""
    for path in request.param.glob("settings/*"):
        shutil.copy(path, bare_lab.dir)
    for name in "root", "node", "sibling", "leaf", "spare":
        shutil.copy(getattr(keys, name).private, bare_lab.dir / f"{name}.pem")
        shutil.copy(getattr(keys, name).public, bare_lab.dir / f"{name}.pub")
    (bare_lab.dir / "bin").symlink_to(bare_lab.bin)
    monkeypatch.chdir(bare_lab.dir)
    return request.param


class CommandFailed(Exception):
    pass


def run(host, command):
    program, *arguments = shlex.split(command)
    path = DDTD_SETUP if program == "ddtd-setup" else host.lab.bin / program
    return host.run(path, *arguments, check=False)


def failures(host, commands):
    """Runs the commands, and describes each that does not exit with 0."""
    results = {command: run(host, command) for command in commands}
    return [f"{command}: exit status {done.returncode}: {done.stderr.strip()}"
            for command, done in results.items() if done.returncode != 0]


def program_json(host, command):
    """Returns what the command prints, whatever its exit status: a failed lookup has fields too."""
    done = run(host, command)
    try:
        return json.loads(done.stdout)
    except ValueError:
        raise CommandFailed(f"{command}: printed no JSON: {done.stderr.strip()}") from None


def telemetry_json(host, command):
    """Returns the reply of the ddtd named "ddtd", or of the one that a final @NAME names."""
    request, _, daemon = command.partition(" @")
    name = request.partition(",")[0]

    def call(text):
        client.send(text.encode())
        reply = json.loads(client.recv(MAX_REPLY)).get(name)
        if reply is None:
            raise CommandFailed(f"{command}: the command is gone")
        return reply

    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as client:
        client.settimeout(PATIENCE_S)
        client.connect(str(host.lab.dir / "dpdk" / (daemon or "ddtd") / "dpdk_telemetry.v2"))
        client.recv(MAX_REPLY)  # the greeting
        if NEXT_PAGE in request:
            first_page = call(request.replace(NEXT_PAGE, ""))
            if "next" not in first_page:
                raise CommandFailed(f"{command}: the first page has no .next")
            request = request.replace(NEXT_PAGE, f",after={first_page['next']}")
        return call(request)


def output_problems(host, blocks):
    problems = []
    for block in blocks:
        if not block.fields:
            problems += failures(host, block.commands)
            continue
        for command in block.commands:
            try:
                output = (telemetry_json if command[0] == "/" else program_json)(host, command)
            except CommandFailed as failure:
                problems.append(str(failure))
                continue
            lost = differences(command, block.fields, types_by_path(output))
            if lost and "error" in output:
                problems.append(f"{command}: {output['error']}")
            problems += lost
    return problems


def scrape(host):
    connection = HTTPConnection(*METRICS_ADDRESS)
    with host.socket(socket.AF_INET, socket.SOCK_STREAM) as connection.sock:
        connection.sock.settimeout(PATIENCE_S)
        connection.sock.connect(METRICS_ADDRESS)
        connection.request("GET", "/metrics")
        return connection.getresponse().read().decode()


def metric_problems(host, metrics):
    """Checks the four places in which the ddtd named "appliance" shows its metrics."""
    ddtctl = "ddtctl --name appliance"
    values = [(sample, "integer") for sample, _ in metrics]
    rates = [(sample, "number") for sample, kind in metrics if kind == "counter"]
    return [
        *differences("GET /metrics", metrics, types_in_prometheus_text(scrape(host))),
        *differences("ddtctl metrics", metrics,
                     types_in_prometheus_text(run(host, f"{ddtctl} metrics").stdout)),
        *differences("ddtctl --json metrics", values,
                     types_in_json_samples(program_json(host, f"{ddtctl} --json metrics"))),
        *differences("ddtctl --json top", rates,
                     types_in_json_samples(program_json(host, f"{ddtctl} --json top"))),
    ]


def fail_on(problems):
    if problems:
        pytest.fail("\n".join(problems), pytrace=False)


def test_settings(bare_lab, release):
    commands = [f"{program} --check -c {path.name}" for program in ("ddtd", "ddtetr")
                for path in sorted(release.glob(f"settings/{program}-*.conf"))]

    assert commands
    fail_on(failures(bare_lab.here, commands))


def test_flags(bare_lab, release):
    """A final --version makes each program parse the flags before it, and then do nothing."""
    fail_on(failures(bare_lab.here,
                     [f"{line} --version" for line in read_lines(release / "flags.txt")]))


def test_commands_that_need_no_daemon(bare_lab, release):
    fail_on(output_problems(bare_lab.here, read_blocks(release / "offline-commands.txt")))


def test_live_commands_and_metrics(net, keys, release):
    host = live_setup.start(net, keys, release)
    metrics = [line.split() for line in read_lines(release / "metrics.txt")]

    fail_on(output_problems(host, read_blocks(release / "live-commands.txt"))
            + metric_problems(host, metrics))
