"""Log priorities for systemd's journal, and limits on what packets can make ddtd log."""

import os
import re

import pytest

from ddtlab.daemons import Ddtd
from ddtlab.lab import wait_for
from ddtlab.settings import site
from support.records import mapping

AFI_LINE = "dropped for an unknown or unsupported AFI: "
# A Map-Request whose source EID has the unknown AFI 99.
UNKNOWN_AFI = b"\x10\x00\x00\x01" + bytes(8) + b"\x00\x63" + bytes(32)
WITH_A_WARNING = 'listen = [ "192.0.2.1" ]; authoritative = [ "*" ];' + (
    'hints = ( { prefix = "[7]"; nodes = [ "192.0.2.2" ]; } );')


@pytest.mark.parametrize("fd, text, start", [
    (2, WITH_A_WARNING, "<4>warning: "),
    (2, "listen = 1;", "<3>error: "),
    (1, "listen = 1;", "ddtd: error: "),
])
def test_lines_have_priorities_only_if_standard_error_is_the_journal(bare_lab, fd, text, start):
    script = f'JOURNAL_STREAM=$(stat -Lc %d:%i /proc/$$/fd/{fd}) exec "$@"'

    done = bare_lab.here.run("sh", "-c", script, "sh", bare_lab.bin / "ddtd", "--check", "-c",
                             bare_lab.write("a.conf", text), check=False)

    assert done.stderr.startswith(start)


def test_a_log_that_nobody_reads_stops_nothing_and_its_lost_lines_are_counted(net):
    fifo = net.lab.dir / "log"
    os.mkfifo(fifo)
    with open(os.open(fifo, os.O_RDWR | os.O_NONBLOCK), "r+b", buffering=0) as pipe:
        while pipe.write(bytes(4096)):
            pass
        daemon = Ddtd(net.host(1), {"listen": [net.rloc(1)], "sites": [site("10.1.0.0/16")]},
                      wrapper=["sh", "-c", f'exec "$@" 2>{fifo}', "sh"])
        wait_for(lambda: daemon.ctl_text("health").returncode == 0, "the daemon to start")
        # Each failed reload logs the unknown name, and together they overfill what is held back.
        daemon.rewrite(**{"x" * 1000: 1})
        for _ in range(300):
            assert daemon.ctl_text("reload").returncode != 0

        net.etr.send_register(daemon.rloc, mapping("10.1.0.0/16", "203.0.113.1"), key="wrong")
        net.etr.register(daemon.rloc, mapping("10.1.0.0/16", "203.0.113.1"))

        log = bytearray()
        wait_for(lambda: log.extend(pipe.read(1 << 20) or b"")
                 or b"lines were lost because the log was not being read" in log, "the count")
        assert b"ddtd: ready" in log
        assert daemon.process.stop() == 0


def test_a_flood_logs_a_few_lines_and_accounts_for_the_rest(net):
    daemon = net.ddtd(1, sites=[site("10.1.0.0/16")])
    record = mapping("10.1.0.0/16", "203.0.113.1")
    net.itr.send(UNKNOWN_AFI, daemon.rloc)
    daemon.process.wait_for_log(AFI_LINE + "1\n")

    for _ in range(50):
        net.etr.send_register(daemon.rloc, record, key="wrong")
        net.itr.send(UNKNOWN_AFI, daemon.rloc)
    daemon.wait_for_count("register_authentication", 50)
    daemon.wait_for_count("unsupported_afi", 51)
    daemon.process.wait_for_log("30 similar lines about registers and sessions were left out")
    daemon.process.stop()

    log = daemon.process.log()
    afi_counts = [int(count) for count in re.findall(AFI_LINE + r"(\d+)", log)]
    assert log.count("refused 10.1.0.0/16") == 20
    assert sum(afi_counts) == 51 and len(afi_counts) <= 3
