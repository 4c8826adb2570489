"""Reads the headings, links and example commands of the manual's pages.

An example is a fenced block of the language `console`. A line that starts with "$ " is a command,
which goes on after a trailing backslash, or to the end of its here-document. The lines after it
are its output. HTML comments, each on a line of its own, instruct the test:

    <!-- test: repeat -->
        Each command of the next block is safe to repeat until its output matches.
    <!-- test: skip -->
        The next block cannot be run here, as when it needs root or a NIC.
    <!-- test: run PAGE until #ANCHOR -->
        Run the examples of another page first, up to one of its headings.
"""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from support.paths import CHECKOUT

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
HEADING = re.compile(r"^#+ (.*)", re.M)
INSTRUCTION = re.compile(r"^<!-- test: (.*) -->$", re.M)
LINK = re.compile(r"\[((?:[^][]|\[[^][]*\])*)\]\(([^)\s]+)\)")
COMMAND = re.compile(r"""^\$\ (?P<command>
                             [^\n]*<<'(?P<end>\w+)'\n .*? ^(?P=end)\n  # with a here-document
                           | (?:[^\n]*\\\n)* [^\n]*\n)
                         (?P<output>.*?) (?=^\$\ |\Z)""", re.M | re.S | re.X)


@dataclass
class Example:
    page: Path
    line: int
    command: str
    output: str
    output_offset: int  # in the page's text
    repeat: bool


def all_pages():
    return sorted([*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/**/*.md"),
                   *CHECKOUT.glob("drivers-config/*.md")])


def without_blocks(text):
    """Blanks the fenced blocks. Everything else keeps its offset."""
    return FENCE.sub(lambda block: " " * len(block[0]), text)


def anchors(page):
    """Maps the anchor of each heading, as GitHub forms it, to the heading's offset."""
    found, uses = {}, Counter()
    for heading in HEADING.finditer(without_blocks(page.read_text())):
        name = re.sub(r"[^\w -]", "", LINK.sub(r"\1", heading[1]).lower()).replace(" ", "-")
        found[f"{name}-{uses[name]}" if uses[name] else name] = heading.start()
        uses[name] += 1
    return found


def relative_links(page):
    prose = re.sub(r"`[^`]*`", "", without_blocks(page.read_text()))
    return [link[2] for link in LINK.finditer(prose) if not re.match(r"\w+:", link[2])]


def is_runnable(page):
    """Whether the page's examples start from a checkout, or go on from another page's.

    Other pages show single commands on a server that is already set up, and those are not run.
    """
    text = page.read_text()
    return "<!-- test: run " in text or any(
        language == "console" and "build/bin" in block for language, block in FENCE.findall(text))


def examples(page, until=None):
    """Returns the commands to run for a page, or for its part before the anchor `until`."""
    text = page.read_text()[:anchors(page)[until] if until else None]
    found, previous_end = [], 0
    for block in FENCE.finditer(text):
        instructions = INSTRUCTION.findall(text, previous_end, block.start())
        previous_end = block.end()
        for instruction in instructions:
            if other := re.fullmatch(r"run (\S+) until #(\S+)", instruction):
                found += examples(page.parent / other[1], other[2])
            elif instruction not in ("repeat", "skip"):
                raise ValueError(f"{page} has an unknown instruction: {instruction}")
        if block[1] != "console" or "skip" in instructions:
            continue
        if not block[2].startswith("$ "):
            raise ValueError(f"{page} has an example that does not start with '$ ':\n{block[2]}")
        found += [Example(page=page, line=text.count("\n", 0, each.start()) + 1,
                          command=each["command"], output=each["output"],
                          output_offset=each.start("output"), repeat="repeat" in instructions)
                  for each in COMMAND.finditer(text, *block.span(2))]
    return found
