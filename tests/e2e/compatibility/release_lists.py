"""Reads the lists of a release's names, and finds the same names in the programs' output.

tests/fixtures/release-0.1.0/README.md describes the format of the lists.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field

JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "integer",
              float: "number", type(None): "null"}


@dataclass
class Block:
    """Commands, and the JSON fields that each of them must print, as (path, type) pairs."""
    commands: list = field(default_factory=list)
    fields: list = field(default_factory=list)


def _without_comments(text):
    return [line for line in text.splitlines() if line.strip() and not line.startswith("#")]


def read_lines(path):
    lines = _without_comments(path.read_text())
    assert lines, f"{path} lists nothing"
    return lines


def read_blocks(path):
    blocks = []
    for lines in filter(None, map(_without_comments, path.read_text().split("\n\n"))):
        block = Block()
        for line in lines:
            if line.startswith("$ "):
                block.commands.append(line.removeprefix("$ "))
            else:
                block.fields.append(tuple(line.split()))
        assert block.commands, f"{path}: no command comes before '{lines[0]}'"
        blocks.append(block)
    assert blocks, f"{path} lists nothing"
    return blocks


def types_by_path(document):
    """Returns the set of JSON types that the document has at each path."""
    found = defaultdict(set)

    def visit(path, value):
        found[path].add(JSON_TYPES[type(value)])
        if isinstance(value, dict):
            for key, member in value.items():
                visit(f"{path}.{'N' if key.isdigit() else key}", member)
        elif isinstance(value, list):
            for element in value:
                visit(f"{path}[]", element)

    visit("", document)
    return found


def _without_version(sample):
    return re.sub(r'\bversion="[^"]*"', 'version="*"', sample)


def types_in_prometheus_text(text):
    """Returns the type of each sample, as a set of one, by its name and labels."""
    types = dict(re.findall(r"^# TYPE (\S+) (\S+)$", text, re.MULTILINE))
    samples = [line.rsplit(" ", 1)[0] for line in _without_comments(text)]
    return {_without_version(sample): {types.get(sample.partition("{")[0], "untyped")}
            for sample in samples}


def types_in_json_samples(samples):
    return {_without_version(sample): {JSON_TYPES[type(value)]}
            for sample, value in samples.items()}


def differences(source, expected, found):
    """Describes each of the expected (name, type) pairs that is gone or has another type."""
    problems = []
    for name, kind in expected:
        allowed = {kind, "integer"} if kind == "number" else {kind}
        if name not in found:
            problems.append(f"{source}: {name} is gone")
        elif not found[name] <= allowed:
            problems.append(f"{source}: {name} was {kind}, and is {' or '.join(found[name])}")
    return problems
