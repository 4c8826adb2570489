"""Draws the rates that `make bench` has measured as an SVG bar chart."""

from __future__ import annotations

from html import escape

from bench.common import Report, Section

WIDTH, LABELS, BARS, LINE = 760, 240, 420, 20
RATES = ("answers/s", "lookups/s", "registers/s", "a second")
BASELINES = ("Bare loop", "dpdk-testpmd", "Open Overlay", "recvmmsg", "openssl")


def short(rate: float) -> str:
    return f"{rate / 1e6:.1f} million" if rate >= 1e6 else f"{rate / 1e3:.0f} thousand"


def draw_section(section: Section, top: int) -> list[str]:
    """Draws a section to its own scale. A bar is the median, and a line across it the range."""
    scale = BARS / max(row["high"] for row in section.rows)
    parts = [f'<text x="8" y="{top}" font-weight="bold">{escape(section.title)}</text>']
    for number, row in enumerate(section.rows, 1):
        y = top + number * LINE
        colour = "#a8a8a8" if row["name"].startswith(BASELINES) else "#3b7dd8"
        parts += [
            f'<text x="{LABELS - 8}" y="{y}" text-anchor="end">{escape(row["name"])}</text>',
            f'<rect x="{LABELS}" y="{y - 12}" width="{row["median"] * scale:.0f}" height="15"'
            f' fill="{colour}"/>',
            f'<path d="M{LABELS + row["low"] * scale:.0f} {y - 4.5}H'
            f'{LABELS + row["high"] * scale:.0f}" stroke="black"/>',
            f'<text x="{LABELS + row["high"] * scale + 6:.0f}" y="{y}">{short(row["median"])}'
            "</text>"]
    return parts


def chart(report: Report) -> str:
    parts, top = [], LINE
    for section in report.sections:
        if section.unit in RATES:
            parts += draw_section(section, top)
            top += (len(section.rows) + 1) * LINE + LINE // 2
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{top + LINE // 2}"'
        ' font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>', *parts,
        f'<text x="8" y="{top}">Medians per second, with their range. Each group has its own scale.'
        " Baselines are grey.</text>", "</svg>\n"])
