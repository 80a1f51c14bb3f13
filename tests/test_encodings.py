"""Text is read and written with a named encoding, since Windows' default is not UTF-8.

ruff's PLW1514 sees neither pipes nor a path whose type it cannot infer.
"""

import ast
import re

import pytest

from tests.installed import CHECKOUT

# Where the encoding stands, if it is given by position.
POSITION = {"read_text": 0, "write_text": 1, "TextIOWrapper": 1}


def lacks_encoding(call):
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    keywords = {keyword.arg for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name in POSITION:
        return len(call.args) <= POSITION[name]
    if name in ("open", "fdopen"):
        given = [*call.args, *(keyword.value for keyword in call.keywords if keyword.arg == "mode")]
        literals = [str(node.value) for node in given if isinstance(node, ast.Constant)]
        return not given or any(re.fullmatch(r"[rwax][t+]*", text) for text in literals)
    return name in ("run", "Popen", "check_output") and "text" in keywords


def unnamed(source):
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    return [call for call in calls if lacks_encoding(call)]


@pytest.mark.parametrize(
    "call", ["p.read_text(", "p.write_text(s,", "p.open(", "p.open('w',", "run(c, text=True,"]
)
def test_a_missing_encoding_is_seen(call):
    assert unnamed(f"{call})")
    assert not unnamed(f"{call}encoding='utf-8')")


def test_every_file_names_its_encodings():
    folders = ("fracbench", "plugins", "cases", "scripts", "tests")
    found = [
        f"{path.relative_to(CHECKOUT)}:{call.lineno}"
        for folder in folders
        for path in (CHECKOUT / folder).rglob("*.py")
        if "fixtures" not in path.parts
        for call in unnamed(path.read_text("utf-8"))
    ]
    assert not found
