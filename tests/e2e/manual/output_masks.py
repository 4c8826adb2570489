"""Hides the values that differ from run to run, so that the rest of an output can be compared."""

import re

# Numbers that vary, by their names in ddtctl's fields and columns, and in JSON.
FIELDS = ("pid|uptime_s|age_s|age_ms|refreshed_s|refused_s|expires_s|rtt_ms|rtt_us|timeout_ms|step"
          "|key_tag|answers_per_second|seconds|waiting|p50_us|p99_us|p999_us")
NUMBER = r"\d+(?:\.\d+)?"

# Each pattern's group is the value to hide.
PATTERNS = [re.compile(pattern, re.M) for pattern in (
    rf"^ *(?:{FIELDS}) +({NUMBER})$",
    rf'"(?:{FIELDS})": ({NUMBER})',
    r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)",
    r"  up (\d+d \d\d:\d\d:\d\d)",
    r'(?:version +|version="|"version": "|^ddt\w+ )(\d+\.\d+\.\d+)',
    r'(?:commit +|commit="|"commit": ")([0-9a-f]{7,40}(?:-dirty)?|unknown)',
    # Keys
    r"\bkey (\d{1,5})\b(?!\.)",
    r"^sha256 +([0-9a-f]{64})$",
    r"^-----BEGIN PUBLIC KEY-----\n([A-Za-z0-9+/=\n]+)",
    # ddtdig
    rf"^Map-Re\w+ from \S+ in ({NUMBER}) ms$",
    # ddtperf
    rf"^(\d+) right answers a second for ({NUMBER}) s: (\d+) sent",
    r"^The generator waited for the server (\d+)%",
    rf"^Latency: ({NUMBER}) us at the median, ({NUMBER}) at 99%, ({NUMBER}) at",
)]
TABLE_HEADING = re.compile(r"[A-Z_]+(  +[A-Z_]+)+")


def hide_groups(match):
    text = match[0]
    for group in range(match.re.groups, 0, -1):
        start, end = (offset - match.start() for offset in match.span(group))
        text = text[:start] + "?" + text[end:]
    return text


def mask_tables(lines):
    """Hides the varying columns of ddtctl's listings, and the widths that depend on them."""
    columns = []
    for line in lines:
        if TABLE_HEADING.fullmatch(line):
            columns = line.lower().split()
        cells = re.split("  +", line)
        if len(cells) == len(columns):
            line = "  ".join("?" if re.fullmatch(FIELDS, column) and cell.isdigit() else cell
                             for column, cell in zip(columns, cells))
        yield line


def masked(output):
    """Returns the output's lines, with "?" for each value that varies."""
    for pattern in PATTERNS:
        output = pattern.sub(hide_groups, output)
    return list(mask_tables(output.rstrip("\n").splitlines()))
