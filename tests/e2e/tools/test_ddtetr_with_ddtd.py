"""Reliable transport between ddtd and ddtetr:   ITR --- Map-Servers === ddtetr"""

import pytest

from ddtlab import lisp
from ddtlab.daemons import Ddtd
from ddtlab.lab import wait_for
from ddtlab.network import ETR
from ddtlab.settings import site
from support.etr import LOCATOR, database, map_server
from support.records import mapping

B = "203.0.113.2"
PREFIX, OTHER = "10.1.0.0/16", "10.2.0.0/16"


def wait_for_session(server, registrations):
    wait_for(lambda: [row["registrations"] for row in server.ctl("sessions")] == [registrations],
             f"{server.name} to have a session with {registrations} registrations")


@pytest.mark.parametrize("driver, version", [("af_packet", 6)])
def test_a_database_file_is_kept_synchronized_with_two_map_servers(net):
    def write_database(lines):
        net.lab.write("hosts.txt", "# hosts\n" + "".join(f"{line}\n" for line in lines))

    lines = [f"10.1.{number // 256}.{number % 256} {LOCATOR}" for number in range(5000)]
    write_database(lines)
    servers = [net.ddtd(number, sites=[site(PREFIX, more_specifics=True, replay_protection=True)])
               for number in (101, 102)]
    etr = net.ddtetr(database_files=["hosts.txt"], database=database(PREFIX),
                     map_servers=[map_server(server, proxy_reply=True) for server in servers])
    for server in servers:
        etr.process.wait_for_log(f"in step with {server.rloc}: 5001 accepted, 0 rejected")

    write_database([f"10.1.0.0 {LOCATOR} {B}", *lines[2:]])
    etr.reload()

    for server in servers:
        server.wait_for_count("reliable_registrations", 5001 + 2)
        wait_for_session(server, 5000)
        assert net.itr.resolve(server.rloc, "10.1.0.0") == [mapping("10.1.0.0/32", LOCATOR, B)]
        assert server.count("sessions_opened") == 1
        assert server.count("session_bad_frame") == server.count("register_replay") == 0


def test_ddtetr_follows_the_servers_sites_and_keys(net):
    server = net.ddtd(101, sites=[site(PREFIX)])
    etr = net.ddtetr(database=database(PREFIX, OTHER), map_servers=[map_server(server)])
    etr.process.wait_for_log("1 accepted, 1 rejected")

    server.reload(sites=[site(PREFIX, OTHER)])
    wait_for_session(server, 2)

    server.reload(sites=[site(PREFIX, OTHER, key="new")])
    etr.process.wait_for_log("0 accepted, 2 rejected")
    wait_for_session(server, 0)
    assert len(server.ctl("registrations")) == 2, "they are served until their timer ends"

    etr.reload(map_servers=[map_server(server, key="new")])
    wait_for_session(server, 2)
    assert server.count("sessions_opened") == 1


def test_ddtetr_returns_to_a_server_that_has_restarted(net):
    server = net.ddtd(101, sites=[site(PREFIX)])
    net.ddtetr(database=database(PREFIX, locator=net.rloc(ETR)), map_servers=[map_server(server)],
               register_interval_s=1)
    wait_for_session(server, 1)

    assert server.process.stop() == 0
    server = Ddtd(server.host, server.settings).wait_ready()

    wait_for_session(server, 1)
    assert net.itr.resolve(server.rloc, "10.1.1.1")[0].authoritative


def test_ddtetr_stays_on_udp_until_the_server_offers_tcp(net):
    server = net.ddtd(101, sites=[site(PREFIX)], map_server={"tcp": False})
    etr = net.ddtetr(database=database(PREFIX), map_servers=[map_server(server)],
                     register_interval_s=1)
    etr.process.wait_for_log(f"no session with {server.rloc}: Connection refused")
    assert [row["transport"] for row in server.ctl("registrations")] == ["udp"]

    server.reload(map_server={"tcp": True})

    wait_for_session(server, 1)


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_ddtetr_is_notified_that_a_host_has_moved(net, transport):
    server = net.ddtd(101, sites=[site(PREFIX, more_specifics=True)])
    etr = net.ddtetr(database=database("10.1.1.1/32"),
                     map_servers=[map_server(server, transport=transport)])
    etr.process.wait_for_log({"udp": "registered with", "tcp": "1 accepted"}[transport])

    net.peer(202).register(server.rloc, mapping("10.1.1.1/32", B))

    etr.process.wait_for_log("10.1.1.1/32 has been registered elsewhere")
    if transport == "udp":
        wait_for(lambda: server.count("notify_acks"), "the Map-Notify-Ack")
    assert server.count("host_moves") >= 1


def test_ddtetr_never_answers_with_a_prefix_that_hides_a_more_specific(net):
    server = net.ddtd(101, sites=[site(PREFIX, more_specifics=True)])
    etr = net.ddtetr(map_servers=[map_server(server)],
                     database=database(PREFIX, "10.1.1.0/24", locator=net.rloc(ETR)))
    etr.process.wait_for_log("2 accepted")

    for eid, prefixes in {"10.1.1.1": ["10.1.1.0/24"],
                          "10.1.200.1": [PREFIX, "10.1.1.0/24"]}.items():
        reply = net.itr.expect(lisp.MapReply, net.itr.request(server.rloc, eid).nonce)
        assert reply.source == (etr.rloc, lisp.PORT)
        assert [record.eid for record in reply.message.records] == prefixes
