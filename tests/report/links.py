"""Finds the links in a markdown page that lead nowhere."""

import re


def dead_links(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for link in re.findall(r"(?<!\\)\]\(([^)\s]+)\)", text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if "://" not in link and not (target.exists() and anchor in _anchors(target)):
            yield f"{page.name}: {link}"


def _anchors(target):
    """As GitHub makes them from the headings."""
    text = target.read_text(encoding="utf-8") if target.suffix == ".md" else ""
    headings = re.findall(r"^#+ (.+)", text, flags=re.MULTILINE)
    return {"", *(re.sub(r"[^\w\- ]", "", line.lower()).replace(" ", "-") for line in headings)}
