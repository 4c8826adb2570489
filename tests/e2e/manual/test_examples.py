"""The commands in the manual print what the manual shows. UPDATE_DOCS=1 rewrites what it shows."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from example_runner import ExampleFailed, Shell, can_isolate, check_page, update_page
from markdown_page import all_pages, examples, is_runnable
from output_masks import masked
from support.paths import BUILD, CHECKOUT

PAGES = [page for page in all_pages() if is_runnable(page)]


@pytest.fixture(scope="session")
def namespaces():
    if not can_isolate():
        pytest.skip("cannot make network and PID namespaces; run as root")


@pytest.fixture
def page_of(namespaces, tmp_path):
    def write(block, instruction=""):
        page = tmp_path / "page.md"
        page.write_text(f"{instruction}\n```console\n{block}```\n")
        return page
    return write


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_page_shows_the_real_output(namespaces, page):
    if os.environ.get("UPDATE_DOCS") == "1":
        update_page(page)
    else:
        check_page(page)


def test_the_guides_are_among_the_pages():
    assert {"README", "tutorial", "ddtctl", "ddtdig", "ddtperf"} <= {page.stem for page in PAGES}


def test_every_ddtctl_verb_has_an_example():
    usage = subprocess.check_output([BUILD / "bin/ddtctl", "--help"], text=True)
    verbs = set(re.findall(r"^  ([a-z]+(?: [a-z]+)?) ", usage, re.M))
    assert {"status", "key show"} <= verbs
    page = CHECKOUT / "docs/guide/ddtctl.md"
    commands = "".join(each.command for each in examples(page) if each.page == page)
    assert [verb for verb in verbs
            if not re.search(rf"^ddtctl (--name \S+ )?{verb}\b", commands, re.M)] == []


@pytest.mark.parametrize("block", [
    "$ echo one\ntwo\n",
    "$ echo one\n",
    "$ echo one >&2\n",
    "$ true\none\n",
    "$ echo one\none\n$ echo one\ntwo\n",
    "$ build/bin/ddtd -c missing.conf 2> log &\n",
])
def test_a_wrong_output_fails(page_of, block):
    with pytest.raises(ExampleFailed):
        check_page(page_of(block))


def test_only_a_marked_command_is_repeated(page_of):
    block = "$ echo $((++count))\n3\n"
    check_page(page_of(block, "<!-- test: repeat -->"))
    with pytest.raises(ExampleFailed):
        check_page(page_of(block))
    with pytest.raises(ExampleFailed):
        check_page(page_of("$ echo one\ntwo\n", "<!-- test: repeat -->"), patience_s=0.05)


def test_an_update_writes_the_real_output(page_of):
    page = page_of("$ echo one\nwrong\n$ false\n$ echo $?\n")
    update_page(page)
    assert [each.output for each in examples(page)] == ["one\n", "", "1\n"]


@pytest.mark.parametrize("shown, varied, wrong", [
    ("Map-Reply from 127.0.0.4 in 0.47 ms", "Map-Reply from 127.0.0.4 in 12.00 ms",
     "Map-Reply from 127.0.0.5 in 0.47 ms"),
    ("pid  7\nsessions  1", "pid  812\nsessions  1", "pid  7\nsessions  2"),
    ("AGE_S  TTL\n2      1440", "AGE_S   TTL\n100000  1440", "AGE_S  TTL\n2      1441"),
])
def test_masks_hide_only_what_varies(shown, varied, wrong):
    assert masked(varied) == masked(shown) != masked(wrong)


def processes_in(directory):
    links = subprocess.run(["readlink", *Path("/proc").glob("[0-9]*/cwd")], capture_output=True)
    return [link for link in links.stdout.splitlines() if link.startswith(bytes(directory))]


def test_a_session_is_unprivileged_and_leaves_nothing_behind(namespaces):
    with Shell() as shell:
        assert shell.run("id -u; ip -o link | wc -l\n") == "65534\n1\n"
        shell.run("sleep 1000 & true\n")
        assert processes_in(shell.home) != []
    assert processes_in(shell.home) == []
    assert not shell.home.exists()
