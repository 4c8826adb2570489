"""Metrics through ddtctl and through HTTP, the alert rules, and `ddtctl top`."""

import fcntl
import http.client
import json
import pty
import re
import select
import socket
import struct
import subprocess
import termios
import time
from pathlib import Path

import pytest

from ddtlab.lab import PATIENCE_S, wait_for
from ddtlab.settings import PATIENT, site, to_nodes
from ddtlab.signatures import WEEK_S, signing, wait_until_signed
from support.packages import unpacked_program
from support.paths import CHECKOUT
from support.records import hole, mapping

RULES = CHECKOUT / "docs/alerts.yml"
MANUAL = RULES.parent / "reference/counters.md"
AUTHORITY = ["10.0.0.0/8"]
PORT = 14342
MAX_CLIENTS = 32


@pytest.fixture(scope="module")
def promtool():
    return unpacked_program("prometheus", "usr/bin/promtool")


def connect(net, host, address="127.0.0.1", port=PORT):
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    connection = net.enter_context(host.socket(family, socket.SOCK_STREAM))
    connection.settimeout(PATIENCE_S)
    connection.connect((address, port))
    return connection


def exchange(connection, request=b"GET /metrics HTTP/1.1\r\nHost: ddtd\r\n\r\n"):
    connection.sendall(request)
    response = http.client.HTTPResponse(connection)
    response.begin()
    return response


def scrape(net, host, address="127.0.0.1", port=PORT):
    response = exchange(connect(net, host, address, port))
    assert response.status == 200
    assert response.getheader("Content-Type").startswith("text/plain; version=0.0.4")
    return response.read().decode()


def assert_refused(net, host, address="127.0.0.1", port=PORT):
    with pytest.raises(ConnectionRefusedError):
        connect(net, host, address, port)


def test_every_counter_is_a_metric_and_ddtctl_and_http_give_the_same_text(net):
    daemon = net.ddtd(1, authoritative=AUTHORITY, sites=[site("10.1.0.0/16")], metrics={})
    net.etr.register(daemon.rloc, mapping("10.1.0.0/16", "203.0.113.1"), proxy=True)
    for _ in range(3):
        net.itr.referrals(daemon.rloc, "10.1.1.1")
    net.itr.send(b"", daemon.rloc)
    daemon.wait_for_count("malformed", 1)
    daemon.wait_for_count("tx_datagrams", 7)

    stats, metrics = daemon.ctl("stats"), daemon.ctl("metrics")
    assert scrape(net, daemon.host) == daemon.ctl_text("metrics").stdout
    assert metrics["ddtd_map_server_acks_total"] == 3
    assert {name: value for name, value in metrics.items() if "_total" in name} == {
        'ddtd_worker_rx_packets_total{worker="0"}': 5,
        **{f'ddtd_drops_total{{reason="{name}"}}': value for name, value in stats["drops"].items()},
        **{f"ddtd_{name}_total".replace("_ms_", "_map_server_"): value
           for name, value in stats.items() if isinstance(value, int)}}


@pytest.mark.parametrize("driver", ["af_packet"])
def test_gauges_follow_the_daemon_and_promtool_accepts_them(net, keys, promtool):
    root, workers = net.peer(2), 8
    daemon = net.ddtd(
        1, authoritative=AUTHORITY, delegations=[to_nodes("10.2.0.0/16", root.rloc)],
        sites=[site("10.1.0.0/16")], resolver={"roots": [root.rloc], **PATIENT},
        signing=signing(keys.root), dataplane={"worker_cores": [0] * workers},
        metrics={"address": net.rloc(1)})
    net.etr.register(daemon.rloc, mapping("10.1.0.0/16", "203.0.113.1"))
    net.itr.request(daemon.rloc, "11.0.0.1")
    root.refer(hole("11.0.0.0/8"))
    daemon.wait_for_count("negative_replies", 1)
    net.itr.request(daemon.rloc, "12.0.0.1")
    daemon.wait_for_count("cache_misses", 2)
    wait_until_signed(daemon)

    metrics = daemon.ctl("metrics")
    expected = {"ddtd_registrations": 1, "ddtd_sessions": 0, "ddtd_cache_entries": 1,
                "ddtd_pending_lookups": 1, "ddtd_pending_lookups_limit": 100000,
                'ddtd_config_prefixes{kind="delegation"}': 1, "ddtd_signing_referrals_signed": 1,
                'ddtd_role_enabled{role="resolver"}': 1, 'ddtd_port_link_up{port="ddt0"}': 1}
    assert {name: metrics[name] for name in expected} == expected
    expiry = metrics["ddtd_signing_earliest_expiry_timestamp_seconds"]
    assert expiry == pytest.approx(time.time() + WEEK_S, abs=600)
    assert metrics["ddtd_start_time_seconds"] == pytest.approx(time.time(), abs=600)
    assert 0 < metrics['ddtd_port_free_mbufs{port="ddt0"}'] <= metrics[
        'ddtd_port_mbufs{port="ddt0"}']
    assert sum(metrics[f'ddtd_queue_rx_frames_total{{port="ddt0",queue="{queue}"}}']
               for queue in range(workers)) >= 4

    for text in (scrape(net, net.itr.host, daemon.rloc), daemon.ctl_text("metrics").stdout):
        assert len(json.dumps(text.splitlines(True))) > 16384, "too much for one telemetry reply"
        assert re.findall(r"^(ddtd_\S+) \d+$", text, re.MULTILINE) == list(metrics)
        net.lab.here.run(promtool, "check", "metrics", stdin=text)
    families = {name.partition("{")[0] for name in metrics}
    assert set(re.findall(r"ddtd_\w+", RULES.read_text())) <= families
    counters = {f"ddtd_{name}_total".replace("_ms_", "_map_server_")
                for name in daemon.ctl("stats")}
    assert families - counters <= set(re.findall(r"ddtd_\w+", MANUAL.read_text()))


def test_promtool_accepts_the_alert_rules_and_each_fires_when_it_should(bare_lab, promtool):
    cases = Path(__file__).with_name("alerts_test.yml")

    bare_lab.here.run(promtool, "check", "rules", RULES)
    bare_lab.here.run(promtool, "test", "rules", cases)
    assert (set(re.findall(r"alert: (\w+)", RULES.read_text()))
            == set(re.findall(r'alertname="(\w+)"', cases.read_text())))


def test_the_endpoint_is_off_by_default_and_follows_reloads(net):
    daemon = net.ddtd(1)
    host, outsider = daemon.host, net.itr.host
    assert_refused(net, host)

    daemon.reload(metrics={})
    assert "\nddtd_config_generation 2\n" in scrape(net, host)
    assert_refused(net, outsider, daemon.rloc)

    daemon.reload(metrics={"address": "::"})
    assert scrape(net, outsider, daemon.rloc) and scrape(net, host, "::1")

    taken = net.enter_context(host.socket(socket.AF_INET, socket.SOCK_STREAM))
    taken.bind(("127.0.0.1", PORT + 1))
    taken.listen()
    daemon.rewrite(metrics={"port": PORT + 1})
    assert "port 14343: Address already in use" in daemon.ctl_text("reload").stderr
    assert "\nddtd_config_last_reload_successful 0\n" in scrape(net, outsider, daemon.rloc)
    assert daemon.ctl("status")["reload_failed"] == 1

    daemon.rewrite(metrics={"address": "localhost"})
    assert "'localhost' is not a unicast address" in daemon.ctl_text("reload").stderr

    del daemon.settings["metrics"]
    daemon.reload()
    assert daemon.ctl("metrics")["ddtd_config_last_reload_successful"] == 1
    assert_refused(net, host)


def test_other_http_requests_get_the_right_status(net):
    daemon = net.ddtd(1, metrics={})

    for status, request in [
        (404, b"GET / HTTP/1.1\r\nHost: ddtd\r\n\r\n"),
        (405, b"POST /metrics HTTP/1.1\r\nHost: ddtd\r\nContent-Length: 99999\r\n\r\n"),
        (200, b"HEAD /metrics HTTP/1.1\r\nHost: ddtd\r\n\r\n"),
    ]:
        assert exchange(connect(net, daemon.host), request).status == status


def test_stalled_clients_block_nothing_and_their_number_is_limited(net):
    daemon = net.ddtd(1, authoritative=AUTHORITY, metrics={})
    stalled = []
    for _ in range(3 * MAX_CLIENTS):
        stalled.append(connect(net, daemon.host))
        stalled[-1].sendall(b"GET /met")

    assert scrape(net, daemon.host)
    closed = select.select(stalled, [], [], 0)[0]
    assert set(closed) >= set(stalled[:-MAX_CLIENTS + 1])
    assert daemon.reload(authoritative=["11.0.0.0/8"])["generation"] == 2
    assert daemon.reload(metrics={"port": PORT + 1})["generation"] == 3


def test_top_gives_rates_in_plain_text_or_json(net):
    daemon = net.ddtd(1, authoritative=AUTHORITY)
    net.itr.send(b"", daemon.rloc)
    daemon.wait_for_count("malformed", 1)
    command = (net.lab.bin / "ddtctl", "--name", daemon.name, "top")
    began, sent = time.monotonic(), 0
    text = net.lab.here.start("top", *command)
    lines = net.lab.here.start("top", *command, "--json", "--count", "2", "--interval", "1")

    while text.popen.poll() is None or lines.popen.poll() is None:
        net.itr.referrals(daemon.rloc, "10.1.1.1")
        sent += 1
    elapsed = time.monotonic() - began

    assert (text.popen.returncode, lines.popen.returncode) == (0, 0)
    assert text.log().count("PER SECOND") == 1 and "\x1b" not in text.log()
    assert re.search(r"^delegation_holes +[1-9]", text.log(), re.MULTILINE)
    assert re.search(r"^drops malformed +0\.0 +1$", text.log(), re.MULTILINE)
    assert "node_referrals" not in text.log()
    rates = [json.loads(line)["ddtd_ddt_requests_total"] for line in lines.log().splitlines()]
    assert len(rates) == 2 and elapsed >= 2
    assert sent / elapsed / 10 < sum(rates) < 1.1 * sent


def test_top_redraws_a_terminal_within_its_size_until_the_daemon_stops(net):
    daemon = net.ddtd(1, authoritative=AUTHORITY)
    net.itr.referrals(daemon.rloc, "10.1.1.1")
    master, terminal = (net.enter_context(open(fd, "r+b", buffering=0)) for fd in pty.openpty())
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 6, 40, 0, 0))
    top = net.enter_context(subprocess.Popen(
        [net.lab.bin / "ddtctl", "--name", daemon.name, "top"], stdout=terminal,
        stderr=subprocess.PIPE, env={**net.lab.env, "TERM": "xterm"}))
    net.callback(top.kill)
    shown = bytearray()

    def screens():
        if select.select([master], [], [], 0)[0]:
            shown.extend(master.read(4096))
        return shown.decode().split("\x1b[H\x1b[J")[1:]

    wait_for(lambda: len(screens()) >= 2, "a second screen")
    rows = screens()[0].splitlines()
    assert len(rows) == 5 and max(map(len, rows)) == 40
    assert re.fullmatch(r"and \d+ more", rows[-1])
    daemon.process.stop()
    assert top.wait(PATIENCE_S) == 1 and b"error: " in top.stderr.read()
