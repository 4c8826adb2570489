"""The Map-Server's listings: `ddtctl sites`, `ddtctl registrations` and `ddtctl sessions`."""

import time

import pytest

from ddtlab.lab import wait_for
from ddtlab.settings import site
from support.etr import database, map_server
from support.records import identity, mapping
from support.session import Session

A, B = "203.0.113.1", "203.0.113.2"
RED_KEY, BLUE_KEY, FILE_KEY, TCP_KEY, WRONG_KEY = SECRETS = [
    f"hush-{word}" for word in ("red", "blue", "file", "tcp", "wrong")]
RED, BLUE = ["10.1.0.0/16", "[7]10.1.0.0/16"], ["10.2.0.0/16", "[7]2001:db8::/32"]
LISTINGS = ["sites", "registrations", "sessions"]


@pytest.fixture
def server(net):
    """A Map-Server with the sites red and blue.

    Host 201 has registered red's prefixes over a session. Host 202 has registered one of blue's
    over a session, and one over UDP.
    """
    net.lab.write("site.key", FILE_KEY)
    server = net.ddtd(101, sites=[
        site(*RED, name="red", key=RED_KEY, keys=[{"key_file": "site.key"}]),
        site(*BLUE, name="blue", key=BLUE_KEY, more_specifics=True)])
    server.started_at = time.monotonic()
    server.red = Session.open(net.etr, server, key=RED_KEY)
    server.red.register(*(mapping(prefix, A, ttl=60) for prefix in RED), key=FILE_KEY,
                        trailer=identity(1), key_id=4, merge=True)
    server.blue = net.peer(202)
    Session.open(server.blue, server, prefix=BLUE[0], key=BLUE_KEY).register(
        mapping(BLUE[0], B), key=BLUE_KEY)
    server.blue.register(server.rloc, mapping("[7]2001:db8:1::/48", B), key=BLUE_KEY)
    return server


def without_times(row):
    return {name: value for name, value in row.items() if not name.endswith("_s")}


def test_registrations_show_who_registered_what_and_when(net, server):
    assert without_times(*server.ctl("registrations", RED[0])) == {
        "prefix": RED[0], "site": "red", "source": net.etr.rloc, "xtr_id": "01" * 16,
        "site_id": "81" * 8, "transport": "tcp", "key_id": 4, "merge": 1, "lisp_sec": 0,
        "also_from": [], "proxy": 1, "ttl": 60, "locators": [A]}
    assert without_times(*server.ctl("registrations", BLUE[1])) == {
        "prefix": "[7]2001:db8:1::/48", "site": "blue", "source": server.blue.rloc, "xtr_id": "",
        "site_id": "", "transport": "udp", "key_id": 0, "merge": 0, "lisp_sec": 0,
        "also_from": [], "proxy": 0, "ttl": 1440, "locators": [B]}

    def older_than_its_refresh():
        server.blue.register(server.rloc, mapping("[7]2001:db8:1::/48", B), key=BLUE_KEY)
        row, = server.ctl("registrations", BLUE[1])
        return row["age_s"] > row["refreshed_s"] and row["age_s"]

    assert wait_for(older_than_its_refresh, "it to age") <= time.monotonic() - server.started_at
    assert 1 <= server.ctl("sessions")[0]["age_s"] <= time.monotonic() - server.started_at


def test_sites_sessions_and_status_show_the_last_refusal(net, server):
    def refusal(row):
        return row["refused"], row["refused_from"], row["refusal"]

    server.red.offer(mapping("10.2.1.0/24", A), key=WRONG_KEY)
    server.red.offer(mapping("10.9.0.0/16", A), key=RED_KEY)
    server.reload(sites=[site("10.3.0.0/16", name="amber"), *server.settings["sites"]])
    unknown = ("10.9.0.0/16", net.etr.rloc, "no site has that prefix")

    assert [(row["name"], row["registered"], row["site_registrations"], refusal(row))
            for row in server.ctl("sites", "[0]")] == [
        ("red", 1, 2, ("", "", "")), ("blue", 1, 2, ("10.2.1.0/24", net.etr.rloc, "wrong key")),
        ("amber", 0, 0, ("", "", ""))]
    assert [(row["peer"], row["registrations"], row["rejected"], refusal(row))
            for row in server.ctl("sessions")] == [
        (net.etr.rloc, 2, 2, unknown), (server.blue.rloc, 1, 0, ("", "", ""))]
    assert refusal(server.ctl("status")["last_refusal"]) == unknown
    assert "wrong key" in server.ctl_text("sites").stdout


def test_listings_filter_by_prefix_instance_and_site(net, server):
    red, blue, narrow = net.etr.rloc, server.blue.rloc, "[7]2001:db8:1::/48"

    for words, sites, registrations, sessions in [
        (["10.2.0.0/15"], BLUE[:1], BLUE[:1], [blue]),
        (["[7]"], [RED[1], BLUE[1]], [RED[1], narrow], [red]),
        (["[8]"], [], [], []),
        (["--site", "blue"], BLUE, [BLUE[0], narrow], [blue]),
        (["--site", "red", "[7]"], RED[1:], RED[1:], [red]),
        (["--site", "red", BLUE[0]], [], [], []),
    ]:
        assert server.prefixes("sites", *words) == sites
        assert server.prefixes("registrations", *words) == registrations
        assert [row["peer"] for row in server.ctl("sessions", *words)] == sessions
    for listing in LISTINGS:
        done = server.ctl_text(listing, "--site", "green")
        assert done.returncode != 0 and "green" in done.stderr


def test_a_site_filter_works_across_pages_and_with_any_name(net):
    name = "a, b=c \"d\""
    server = net.ddtd(101, sites=[site("10.1.0.0/16", more_specifics=True),
                                  site("10.2.0.0/16", name=name, more_specifics=True)])
    hosts = {second: [f"10.{second}.{number // 256}.{number % 256}/32" for number in range(500)]
             for second in (1, 2)}
    Session.open(net.etr, server).register(*(mapping(host, A) for host in hosts[1] + hosts[2]))

    assert server.prefixes("registrations", "--site", name) == hosts[2]


def test_no_secret_appears_in_any_output_or_log(net, server):
    server.red.offer(mapping(BLUE[0], A), key=WRONG_KEY)
    etr = net.ddtetr(203, database=database(BLUE[0], RED[0]),
                     map_servers=[map_server(server, key=BLUE_KEY)])
    etr.process.wait_for_log("1 accepted, 1 rejected")
    etr.reload("reload failed", map_servers=[map_server(
        server, key=BLUE_KEY, tcp_key={"option": "md5", "key": TCP_KEY * 20})])
    commands = [*([verb] for verb in [*LISTINGS, "status", "stats"]), ["lookup", "10.1.1.1"]]
    outputs = [server.ctl_text(*words, *form) for words in commands for form in ([], ["--json"])]
    assert all(done.returncode == 0 and done.stdout for done in outputs)
    for faulty in ({"map_server": {"tcp_keys": [
                        {"peers": A, "option": "md5", "key": TCP_KEY * 20}]}},
                   {"map_server": {}, "sites": [site(*RED, keys=[{"key": RED_KEY, "id": 256}])]}):
        server.rewrite(**faulty)
        outputs.append(server.ctl_text("reload"))
        assert outputs[-1].returncode != 0

    text = "".join(done.stdout + done.stderr for done in outputs)
    text += server.process.log() + etr.process.log()
    assert [secret for secret in SECRETS if secret in text] == []
