"""Writes the man pages: a program's from its --help and docs/man/, and ddtd.conf(5) from
docs/reference/configuration.md. It knows only the Markdown that those files use.
"""

from __future__ import annotations

import argparse
import re
import subprocess
from pathlib import Path
from typing import Iterator

DOCS = Path(__file__).resolve().parents[2] / "docs"
# An entry of --help starts with an option and its capitalised value, or with a term that two spaces
# end. The rest of the line is the description.
OPTION = r"-[\w-]+(?: [A-Z]+\b)?"
ENTRY = re.compile(rf" {{2,6}}({OPTION}(?:, {OPTION})?|\S.*?(?=  |$)) *(.*)")


def literal(text: str) -> str:
    for plain, roff in ("\\", r"\e"), ("-", r"\-"), ("'", r"\(aq"), ('"', r"\(dq"):
        text = text.replace(plain, roff)
    return r"\&" + text


def prose(text: str) -> str:
    text = re.sub(r"\[([^][]+)\]\(#[^)]*\)", r"\1", text)
    text = re.sub(r"\[([^][]+\.md)\]\([^)]*\)", r"\1", text)
    text = re.sub(r"\[([^][]+)\]\(([^)#]*)[^)]*\)", r"\1 (see \2)", text)
    return re.sub(r"`([^`]*)`", r"\\fB\1\\fR", literal(text.strip()))


def table(lines: list[str]) -> Iterator[str]:
    """Yields a tagged paragraph for each row, since long cells do not fit across a terminal."""
    heads, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    if " " in heads[0]:
        yield from (".PP", prose(heads[0] + ":"))
    for tag, *middle, meaning in rows:
        notes = "".join(f" ({head.lower()}: {cell})"
                        for head, cell in zip(heads[1:], middle) if cell)
        yield from (".TP", prose(tag + notes), prose(meaning))


def markdown(text: str) -> Iterator[str]:
    for number, part in enumerate(re.split(r"^```.*\n", text, flags=re.M)):
        if number % 2 == 1:
            yield from (".PP", ".EX", *map(literal, part.splitlines()), ".EE")
            continue
        for block in filter(None, map(str.strip, part.split("\n\n"))):
            if block.startswith("<!--"):
                continue
            if block.startswith("### "):
                yield ".SS " + prose(block[4:])
            elif block.startswith("## "):
                yield ".SH " + prose(block[3:].upper())
            elif block.startswith("|"):
                yield from table(block.splitlines())
            elif block.startswith("- "):
                for item in block[2:].split("\n- "):
                    yield from (r".IP \(bu 2", *map(prose, item.splitlines()))
            else:
                yield from (".PP", *map(prose, block.splitlines()))


def from_help(text: str) -> Iterator[str]:
    """Converts the output of --help: the usage, then prose and indented verbs or options."""
    usage = re.match(r"usage: (.*\n(?: {7}.*\n)*)", text, re.I)
    if usage is None:
        raise SystemExit(f"this help does not start with its usage:\n{text}")
    yield from (".SH SYNOPSIS", ".nf", *(literal(line.removeprefix(" " * 7))
                                         for line in usage[1].splitlines()), ".fi")
    yield ".SH DESCRIPTION"
    in_options = False
    for line in text[usage.end():].splitlines():
        if line.endswith(("arguments:", "options:")):
            continue  # argparse's headings
        entry = ENTRY.match(line)
        if entry and entry[1].startswith("-") and not in_options:
            in_options = True
            yield ".SH OPTIONS"
        if entry:
            yield from (".TP", rf"\fB{literal(entry[1])}\fR")
            yield from [literal(entry[2])] if entry[2] else []
        else:
            yield literal(line.strip()) if line else ".PP"


def write_page(source: Path, body: list[str], version: str, options: argparse.Namespace) -> None:
    """Writes one page. `source` starts with "# NAME(SECTION): SUMMARY"; its rest follows `body`."""
    text = source.read_text().replace("PREFIX/", options.prefix + "/")
    title, rest = text.replace("SYSCONFDIR/", options.sysconfdir + "/").split("\n", 1)
    name, section, summary = re.split(r"\(|\): ", title.removeprefix("# "), maxsplit=2)
    page = options.output / f"man{section}" / f"{name}.{section}"
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text("\n".join([
        f'.TH {name.upper()} {section} "" "{version}"', ".nh", ".ad l", ".SH NAME",
        rf"{name} \- {summary}", *body, *markdown(rest), ""]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--prefix", required=True)
    parser.add_argument("--sysconfdir", required=True)
    parser.add_argument("programs", type=Path, nargs="+")
    options = parser.parse_args()

    def ask(program: Path, option: str) -> str:
        return subprocess.check_output([program.resolve(), option], text=True)

    version = "ddtd " + ask(options.programs[0], "--version").split()[1]
    for program in options.programs:
        write_page(DOCS / "man" / f"{program.name}.md", list(from_help(ask(program, "--help"))),
                   version, options)
    settings = (DOCS / "reference/configuration.md").read_text().split("\n", 1)[1]
    write_page(DOCS / "man/ddtd.conf.md", [".SH DESCRIPTION", *markdown(settings)], version,
               options)


if __name__ == "__main__":
    main()
