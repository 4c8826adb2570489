"""Runs a page's examples in one bash session, and compares their output with the page's.

The session belongs to the user nobody, in network and PID namespaces of its own. So an example can
reach nothing but loopback, and every process ends with the shell. The first working directory
holds build/bin, as a checkout does.
"""

import difflib
import os
import re
import select
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from markdown_page import examples
from output_masks import masked
from support.paths import BUILD

NOBODY = 65534
PATIENCE_S = 60  # only ever spent on a failure
UPDATE_PATIENCE_S = 3
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.01, 0.5
READY = re.compile(r"^ddt(d|etr): ready.*\n", re.M)
ISOLATE = ["unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child"]
SHELL = (f"ip link set lo up && exec setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups"
         " --pdeathsig KILL bash")


class ExampleFailed(Exception):
    pass


def can_isolate():
    return subprocess.run([*ISOLATE, "true"], capture_output=True).returncode == 0


def attempts(patience_s):
    """Yields at once, and then after growing pauses until the time is up."""
    deadline, pause_s = time.monotonic() + patience_s, FIRST_PAUSE_S
    yield
    while time.monotonic() < deadline:
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
        yield


class Shell:
    def __enter__(self):
        # Not under TMPDIR, which may be too long a path for the telemetry sockets.
        self.home = Path(tempfile.mkdtemp(prefix="ddtd-manual-", dir="/tmp"))
        shutil.copytree(BUILD / "bin", self.home / "build/bin")  # BUILD may be closed to others
        for path in (self.home, *self.home.rglob("*")):
            os.chown(path, NOBODY, NOBODY)
        self.commands_run = 0
        self.bash = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *ISOLATE, "sh", "-c", SHELL], cwd=self.home,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True,
            env={"PATH": "/usr/bin:/bin:/usr/sbin:/sbin", "HOME": self.home, "TMPDIR": self.home,
                 "RUNTIME_DIRECTORY": self.home})
        return self

    def __exit__(self, *_):
        try:
            self.bash.communicate(timeout=PATIENCE_S)  # bash ends at the end of its input
        finally:
            self.bash.kill()
            self.bash.wait()
            shutil.rmtree(self.home)

    def run(self, command):
        """Returns what a command prints. After one that ends in "&", waits for its ready line."""
        self.commands_run += 1
        script = self.home / f".command-{self.commands_run}"
        output = script.with_suffix(".output")
        script.write_text(command)
        script.chmod(0o644)
        # The subshell restores $? for a command that shows it.
        print(f"(exit ${{last_status-0}}); . {script} </dev/null >{output} 2>&1;",
              "last_status=$?; pwd", file=self.bash.stdin, flush=True)
        if not select.select([self.bash.stdout], [], [], PATIENCE_S)[0]:
            self.bash.kill()
            raise ExampleFailed(f"this did not end: {command}")
        directory = Path(self.bash.stdout.readline().rstrip("\n"))
        if command.endswith("&\n"):
            redirection = re.search(r"2> *([^\s&]+)", command)
            wait_until_ready(directory / redirection[1] if redirection else output)
        return output.read_text()


def wait_until_ready(log):
    for _ in attempts(PATIENCE_S):
        text = log.read_text() if log.exists() else ""
        if READY.search(text):
            return
        if ": error: " in text:
            break
    raise ExampleFailed(f"a daemon did not become ready:\n{text}")


def wrong_output(shell, example, patience_s):
    """Returns the example's real output, or None if that matches the page."""
    for _ in attempts(patience_s if example.repeat else 0):
        output = shell.run(example.command)
        if masked(output) == masked(example.output):
            return None
    return output


def check_page(page, patience_s=PATIENCE_S):
    """Raises ExampleFailed at the first output that differs from the page's."""
    with Shell() as shell:
        for example in examples(page):
            output = wrong_output(shell, example, patience_s)
            if output is not None:
                difference = difflib.unified_diff(masked(example.output), masked(output),
                                                  "shown", "printed", lineterm="")
                raise ExampleFailed(f"{example.page}:{example.line}: $ {example.command}"
                                    + "\n".join(difference))


def update_page(page):
    """Replaces each output on the page that differs from the real one."""
    with Shell() as shell:
        results = [(example, wrong_output(shell, example, UPDATE_PATIENCE_S))
                   for example in examples(page)]
    text = original = page.read_text()
    for example, output in reversed(results):
        if example.page == page and output is not None:
            start, end = example.output_offset, example.output_offset + len(example.output)
            text = text[:start] + re.sub(r"\n+\Z", "\n", output) + text[end:]
    if text != original:
        page.write_text(text)
