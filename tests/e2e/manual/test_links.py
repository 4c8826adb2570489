"""Every relative link in the manual leads to a file, and to a heading if it names one."""

import pytest

from markdown_page import all_pages, anchors, relative_links
from support.paths import CHECKOUT


def broken_links(page):
    broken = []
    for link in relative_links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", all_pages(), ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_links_resolve(page):
    assert broken_links(page) == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# 1. What's `af_xdp`?\n"
                    "[good](#1-whats-af_xdp) [good](page.md) [absolute](https://example.com/)\n"
                    "[`bad`](gone.md) ![bad](gone.svg) [bad\nanchor](page.md#comment)\n"
                    "```\n# comment\n[code](ignored.md)\n```\n")
    assert broken_links(page) == ["gone.md", "gone.svg", "page.md#comment"]
