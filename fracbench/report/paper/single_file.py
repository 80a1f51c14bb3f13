"""A page as one HTML file, with its figures inside. It has no script, and asks for nothing else."""

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from typing import Any

from markdown_it import MarkdownIt

from fracbench.report.paper import mathml

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
  max-width: 58rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #ccc; margin-top: 2rem }
li { margin: 0.4rem 0; overflow-wrap: anywhere }
table { border-collapse: collapse; margin: 1rem 0; display: block; overflow-x: auto;
  font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.25rem 0.7rem; text-align: left; border-bottom: 1px solid #e2e2e2 }
th { border-bottom-color: #888 }
.math { font-size: 1.15rem; margin-left: 1.5rem }
.math td { border: 0; padding: 0.35rem 0.1rem }
.math td:first-child { text-align: right }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math }
img { max-width: 100% }
summary { cursor: pointer }
</style>
"""


def single_file(title: str, markdown: str, figures: Mapping[str, bytes]) -> str:
    """Links become plain text, since the files beside the page do not travel with it."""

    def image(_: Any, tokens: Any, k: int, *rest: Any) -> str:
        png = b64encode(figures[tokens[k].attrs["src"]]).decode()
        return f'<img src="data:image/png;base64,{png}" alt="{escape(tokens[k].content)}">'

    def fence(_: Any, tokens: Any, k: int, *rest: Any) -> str:
        text = tokens[k].content
        return mathml.equations(text) if tokens[k].info == "math" else f"<pre>{escape(text)}</pre>"

    renderer = MarkdownIt("commonmark").enable("table")
    renderer.add_render_rule("image", image)
    renderer.add_render_rule("fence", fence)
    for rule in "link_open", "link_close":
        renderer.add_render_rule(rule, lambda *_: "")
    return f"{_HEAD}<title>{escape(title)}</title>\n{renderer.render(markdown)}</html>\n"
