"""What all the programs do alike on the command line. None of these commands sends a packet."""

import re

import pytest

PROGRAMS = ["ddtd", "ddtctl", "ddtdig", "ddtetr", "ddtperf"]


@pytest.fixture
def run(bare_lab):
    def run_program(command):
        program, *arguments = command.format(directory=bare_lab.dir).split()
        return bare_lab.here.run(bare_lab.bin / program, *arguments, check=False)

    return run_program


@pytest.mark.parametrize("program", PROGRAMS)
def test_help_and_version_go_to_standard_output(run, program):
    usage, version = run(f"{program} --help"), run(f"{program} --version")

    assert (usage.returncode, usage.stderr, version.returncode, version.stderr) == (0, "", 0, "")
    assert usage.stdout.startswith(f"Usage: {program} ")
    assert re.fullmatch(rf"{program} \d+\.\d+\.\d+ \(commit \S+\)\n", version.stdout)


@pytest.mark.parametrize("command", [
    *PROGRAMS,
    *(f"{program} --no-such-option" for program in PROGRAMS),
    "ddtd -c {directory}/a.conf extra",
    "ddtd -c {directory}/a.conf --name a/b",
    "ddtctl frobnicate",
    "ddtctl lookup",
    "ddtctl status extra",
    "ddtctl top --interval 0",
    "ddtctl status --count 2",
    "ddtctl flush 10.1.1.1/24",
    "ddtdig not-an-eid",
    "ddtdig @not-an-address 10.1.1.1",
    "ddtdig 10.1.1.1 10.1.1.2",
    "ddtdig 10.1.1.1 --timeout 0",
    "ddtetr -c {directory}/a.conf extra",
])
def test_wrong_usage_exits_with_2_and_points_to_the_help(run, command):
    done = run(command)

    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.endswith(f"Try '{command.split()[0]} --help'.\n")


@pytest.mark.parametrize("command, message", [
    ("ddtd -c {directory}/missing.conf", "missing.conf: No such file or directory"),
    ("ddtd --check -c {directory}", "is not a regular file"),
    ("ddtetr -c {directory}/missing.conf", "missing.conf: No such file or directory"),
    ("ddtctl --name absent status", "is a ddtd named 'absent' running"),
])
def test_a_failure_exits_with_1_and_one_line(run, command, message):
    done = run(command)

    assert (done.returncode, done.stdout) == (1, "")
    line, = done.stderr.splitlines()
    assert message in line


@pytest.mark.parametrize("program, text", [
    ("ddtd", 'listen = [ "192.0.2.1" ];'),
    ("ddtetr", """listen = [ "192.0.2.1" ];
                  map_servers = ( { address = "192.0.2.2"; key = "secret"; } );
                  database = ( { prefix = "10.1.0.0/16"; locators = [ "192.0.2.1" ]; } );"""),
], ids=["ddtd", "ddtetr"])
def test_check_accepts_a_good_file_for_another_machine(bare_lab, run, program, text):
    done = run(f"{program} --check -c {bare_lab.write('good.conf', text)}")

    assert (done.returncode, done.stderr) == (0, "")


def test_ddtd_fails_if_it_cannot_say_what_a_configuration_needs(bare_lab):
    config = bare_lab.write("node.conf", 'listen = [ "127.0.0.1" ];')

    done = bare_lab.here.run("sh", "-c", '"$@" >/dev/full', "sh", bare_lab.bin / "ddtd", "-c",
                             config, "--needs", check=False)

    assert done.returncode == 1 and "cannot write the output" in done.stderr
