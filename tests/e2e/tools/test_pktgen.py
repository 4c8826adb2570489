"""scripts/pktgen: its search and its table, on simulated trials.

One test also runs Pktgen-DPDK, if the environment variable PKTGEN names the program.
"""

import os
import re
import sys

import pytest

from pktgen.search import Limit, Result, Trial, search, table
from support.paths import CHECKOUT

FLOOR, CEILING, PRECISION = 1000, 10_000_000, 0.01


def simulate(server=CEILING, sender=CEILING, receiver=CEILING):
    """Searches with one-second trials, given how many packets a second each part can handle."""
    def run_trial(rate):
        sent = min(rate, sender)
        answered = min(sent, server)
        received = min(answered, receiver)
        return Trial(rate, sent, sent, received, answered - received)

    return search(run_trial, FLOOR, CEILING, PRECISION)


@pytest.mark.parametrize("capacity", [FLOOR, 1234, 765_432, CEILING - 1])
def test_the_search_ends_just_below_what_the_server_can_answer(capacity):
    result = simulate(server=capacity)
    assert (1 - PRECISION) * capacity <= result.best.asked <= capacity
    assert result.limit is Limit.SERVER
    assert len({trial.asked for trial in result.trials}) == len(result.trials) <= 22


@pytest.mark.parametrize("parts, limit", [
    ({"sender": 50_000}, Limit.SENDING),
    ({"receiver": 50_000}, Limit.RECEIVING),
    ({"sender": 50_000, "server": 80_000}, Limit.SENDING),
    ({"receiver": 50_000, "server": 80_000}, Limit.RECEIVING),
    ({"sender": 80_000, "server": 50_000}, Limit.SERVER),
    ({"receiver": 80_000, "server": 50_000}, Limit.SERVER)])
def test_the_slowest_part_is_named_as_the_limit(parts, limit):
    result = simulate(**parts)
    assert result.limit is limit
    assert 49_000 <= result.best.achieved <= 50_000


def test_the_search_stays_between_its_floor_and_its_ceiling():
    assert [trial.asked for trial in simulate().trials] == [CEILING]
    hopeless = simulate(server=FLOOR - 1)
    assert (hopeless.best, hopeless.trials[-1].asked) == (None, FLOOR)


def test_the_table_has_a_row_for_each_workload_and_notes_doubtful_results():
    assert table({"referrals": simulate(server=5_000_000), "holes": simulate(sender=2_500_000),
                  "registers": simulate(server=1),
                  "replies": Result([Trial(2000, 2001, 2000, 2003)])}).splitlines() == [
        "Workload     Loss-free/s  Trials  Limited by",
        "referrals      5,000,000       9  server",
        "holes          2,500,000      10  generator: sent too slowly",
        "registers           none      15  server",
        "replies            2,000       1  highest rate allowed",
        "",
        "Every frame that Pktgen's port received was counted as an answer.",
        "holes: the server was not the limit, and may be faster.",
        "replies: the server was not the limit, and may be faster.",
        "replies: a trial received 3 more than it sent. Such frames can hide as many losses."]


def run_script(lab, *arguments):
    return lab.here.run(sys.executable, CHECKOUT / "scripts/pktgen", "--bin", lab.bin, *arguments,
                        check=False)


@pytest.mark.parametrize("arguments, complaint", [
    (["--local", "--pktgen", "/nonexistent"], "install Pktgen-DPDK"),
    (["--device", "net_null0"], "--device needs --config, --mac and --cores"),
    (["--local", "--cores", "1"], "give two or three CPUs"),
    (["--local", "--max-rate", "500"], "at least --min-rate")])
def test_misuse_is_explained(bare_lab, arguments, complaint):
    done = run_script(bare_lab, *arguments)
    assert done.returncode == 2
    assert complaint in done.stderr


def test_a_pktgen_that_does_not_start_is_reported_with_its_output(lab):
    fake = lab.write("pktgen", "#!/bin/sh\necho no memory; exit 1\n")
    fake.chmod(0o755)
    done = run_script(lab, "--local", "--pktgen", fake, "--requests", "1024")
    assert (done.returncode, done.stdout) == (1, "")
    assert re.search(r"Pktgen ended while starting.*\nno memory", done.stderr)


@pytest.mark.alone
@pytest.mark.optional
@pytest.mark.all_drivers
@pytest.mark.skipif(not os.environ.get("PKTGEN"),
                    reason="the environment variable PKTGEN does not name a Pktgen-DPDK")
def test_a_real_pktgen_gets_an_answer_to_each_request(lab):
    done = run_script(lab, "--local", "--pktgen", os.environ["PKTGEN"], "--workload", "referrals",
                      "--requests", "1024", "--seconds", "1", "--wait", "2", "--max-rate", "1000")
    # A busy machine may keep Pktgen from holding the rate. No request is lost even then, because
    # the queues have room for all of them.
    assert re.search(r"asked for 1,000/s, sent [\d,]+ at [\d,]+/s, lost 0:", done.stderr)
    assert re.search(r"^referrals .* 1  (highest rate|generator: sent)", done.stdout, re.MULTILINE)
    assert "more than it sent" not in done.stdout
