"""TCP-MD5, and how ddtd and ddtetr report socket options that the kernel lacks."""

import errno
import socket
from pathlib import Path

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.libconfig import config_text
from ddtlab.network import ETR
from ddtlab.reliable import Refresh
from ddtlab.settings import site
from support.etr import LOCATOR, FakeServer, database, map_server
from support.preload import build_library, with_preloaded
from support.records import mapping
from support.session import Session, md5_option, stream_socket

PREFIX = "10.1.0.0/16"
RECORD = mapping(PREFIX, LOCATOR)
TCP_KEY = "for the transport"
TCP_AO_ADD_KEY = 38


def tcp_keys(peer_rloc, key=TCP_KEY, option="md5"):
    return {"tcp_keys": [{"peers": peer_rloc, "option": option, "key": key}]}


def kernel_count(host, name):
    names, values = host.run("grep", "^TcpExt", "/proc/net/netstat").stdout.splitlines()
    return int(dict(zip(names.split(), values.split()))[name])


@pytest.fixture
def md5(net):
    try:
        stream_socket(net.itr, md5_option(net.rloc(1), TCP_KEY))
    except OSError as error:
        pytest.skip(f"this kernel has no TCP-MD5: {error}")


@pytest.mark.parametrize("driver, version", [("af_packet", 4), ("sockets", 6)])
def test_an_etr_with_a_tcp_md5_key_connects_only_with_that_key(net, md5):
    server = net.ddtd(101, sites=[site(PREFIX)], map_server=tcp_keys(net.rloc(ETR)))
    net.etr.register(server.rloc, RECORD)

    for counter, options in [("TCPMD5NotFound", []),
                             ("TCPMD5Failure", [md5_option(server.rloc, "guess")])]:
        with stream_socket(net.etr, *options) as refused:
            refused.setblocking(False)
            refused.connect_ex((server.rloc, lisp.PORT))
            wait_for(lambda: kernel_count(server.host, counter), counter)
    assert server.count("sessions_opened") == 0

    session = Session.open(net.etr, server, md5_option(server.rloc, TCP_KEY))
    # An address that has no TCP key connects without one.
    Session.open(net.itr.on_port(lisp.PORT), server).register(RECORD)

    server.reload(map_server=tcp_keys(net.rloc(ETR), "the next"))
    session.register(RECORD)
    Session.open(net.etr, server, md5_option(server.rloc, "the next")).register(RECORD)


@pytest.mark.parametrize("version", [4, 6])
def test_ddtetr_signs_its_session_with_tcp_md5(net, md5):
    server = FakeServer(net, 101, md5_option(net.rloc(ETR), TCP_KEY))
    net.ddtetr(database=database(PREFIX),
               map_servers=[map_server(server, tcp_key={"option": "md5", "key": TCP_KEY})])
    session = server.accept()

    session.send(Refresh())

    assert session.receive().message.records[0].eid == PREFIX


def kernel_has(option):
    try:
        with socket.socket(proto=socket.IPPROTO_SCTP if option == "SCTP" else 0) as trial:
            if option == "TCP-AO":
                trial.setsockopt(socket.IPPROTO_TCP, TCP_AO_ADD_KEY, bytes(4))
    except OSError as error:
        return error.errno not in (errno.ENOPROTOOPT, errno.EPROTONOSUPPORT, errno.ESOCKTNOSUPPORT)
    return True


@pytest.fixture(params=["SCTP", "TCP-AO"])
def lacking(request, lab):
    """The name of a feature that the kernel lacks, or that minimal_kernel.c hides if it is there.
    """
    if kernel_has(request.param):
        library = build_library(Path(__file__).with_name("minimal_kernel.c"), lab.dir)
        lab.env = with_preloaded(lab.env, library)
    return request.param


def assert_cannot_start(host, program, settings, complaint):
    done = host.run(host.lab.bin / program, "-c", host.lab.write("bad.conf", config_text(settings)),
                    check=False)
    assert done.returncode == 1 and complaint in done.stderr.splitlines()[-1]


def test_ddtd_names_what_the_kernel_lacks_and_a_reload_then_changes_nothing(net, lacking):
    wanted = {"sctp": True} if lacking == "SCTP" else tcp_keys(net.rloc(ETR), option="ao")
    complaint = f"this kernel has no {lacking}"
    assert_cannot_start(net.itr.host, "ddtd", {
        "listen": [net.itr.rloc], "sites": [site(PREFIX)], "map_server": wanted}, complaint)
    server = net.ddtd(101, sites=[site(PREFIX)])
    session = Session.open(net.etr, server)
    session.register(RECORD)
    generation = server.ctl("status")["generation"]

    server.rewrite(map_server=wanted, sites=[site("10.2.0.0/16")])
    done = server.ctl_text("reload")

    assert done.returncode != 0 and complaint in done.stderr
    assert server.ctl("status")["generation"] == generation
    assert (session.drain(), server.prefixes("registrations")) == ([], [PREFIX])
    Session.open(net.etr, server).register(RECORD)


def test_ddtetr_names_what_the_kernel_lacks_and_a_reload_then_changes_nothing(net, lacking):
    server = FakeServer(net)
    wanted = [map_server(server, **({"transport": "sctp"} if lacking == "SCTP" else
                                    {"tcp_key": {"option": "ao", "key": TCP_KEY}}))]
    complaint = f"this kernel has no {lacking}"
    assert_cannot_start(net.itr.host, "ddtetr", {"listen": [net.itr.rloc], "map_servers": wanted},
                        complaint)
    etr = net.ddtetr(map_servers=[map_server(server)], database=database(PREFIX))
    session = server.accept()

    etr.reload(f"nothing has changed: {complaint}", map_servers=wanted, database=[])

    assert session.drain() == []
