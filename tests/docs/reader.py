"""Follows a page of the manual as its reader would, block by block.

| Block | What is done |
|---|---|
| one that starts with a file name in a comment | It is written to that file. |
| `python` | It is executed. |
| `console` | Each line after "$ " is run, and must print the lines below it. "..." is any text. |
| `diff` | It is applied to the file that its first line names. |
| `sh` | Nothing: it needs a network, a cluster or many minutes. |
"""

import re

# The maintainer's guide spoils a solver, and says that these then exit with status 1.
_FAILING = (
    "fracbench run relaxation --solver my-rule --solver gmmp --out after",
    "fracbench compare before after --ignore-timings",
)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def follow(page, user, folder):
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            (folder / named[1]).write_text(text, "utf-8")
        elif language == "python":
            script = user.root / "block.py"  # elsewhere, or it could import from the folder
            script.write_text(text, "utf-8")
            user.run(f"python {script}", folder)
        elif language == "console":
            for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                command, *sample = step.splitlines()
                output = user.run(command, folder, status=int(command in _FAILING)).stdout
                stale = first_missing(sample, output)
                assert not stale, f"{page.name} shows\n{stale}\nbut `{command}` prints\n{output}"
        elif language == "diff":
            _apply(text, folder)


def first_missing(sample, output):
    """The first line of the sample that the output lacks, in order, however it is wrapped."""
    rest = " ".join(output.split())
    for line in sample:
        for piece in line.split("..."):
            if piece := " ".join(piece.split()):
                _, found, rest = rest.partition(piece)
                if not found:
                    return line
    return None


def _apply(diff, folder):
    header, *lines = diff.splitlines(keepends=True)
    file = folder / header.removeprefix("--- ").strip()
    old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new), "utf-8")
