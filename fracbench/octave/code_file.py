"""A user's .m file and its helpers, read once. Octave runs these copies, wherever the worker is."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from fracbench.core.errors import InputError
from fracbench.octave.process import installed_version

SIGNATURE = "function [t, y] = {}(alpha, f, t0, T, y0, h)"
_MOST_BYTES = 50_000_000
_BLOCK_COMMENT = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(r"""^([^'"%#\n]*)[%#].*$""", re.MULTILINE)  # after a quote, % may be text
_FUNCTION = re.compile(r"\s*function\b(?:([^=(\n]*)=)?\s*[\w.]+\s*(?:\(([^)]*)\))?")
_VERSION = re.compile(r"^[%#\s]*((?:version|revision|rel\.|date)\W.*\d.*?)\s*$", re.I)
# With these, a function's name may be put together when it is called.
_CALLS_BY_NAME = frozenset(("feval", "str2func", "eval", "evalc"))
_ERROR_ID = re.compile(r"""['"]\w+(:\w+)+['"]""")  # its parts may be the names of other codes
_QUOTED = re.compile(r"""['"]@?(\w+)""")
_REACHES_OUT = re.compile(
    r"addpath|path|cd|chdir|run|source|eval\w*|load|fopen|importdata|\w*read\w*|textscan|pkg|"
    r"getenv|system|unix|dos|popen2?|rand\w*"
)


@dataclass(frozen=True, eq=False)
class Code:
    file: str  # its name, without the folder
    path: str  # where it was read, for a user who wants to call it again
    files: dict[str, bytes]  # by their paths from its folder, itself included
    octave: tuple[str, str]  # the version and the BLAS that the run began with
    # Unique if the code may read what is not in `files`, so that no result of it is reused.
    occasion: str = ""

    @property
    def stem(self) -> str:
        return self.file[:-2]

    @property
    def text(self) -> str:
        return _decoded(self.files[self.file])

    @property
    def inputs(self) -> list[str]:
        found = _FUNCTION.match(_statements(self.text))
        return re.findall(r"\w+|~", found[2] or "") if found else []

    @property
    def heading(self) -> Iterator[tuple[int, str]]:
        """The comments before the function's first statement, each with its line's number."""
        is_continued = is_opened = False
        for number, line in enumerate(map(str.strip, self.text.split("\n")), 1):
            if line.startswith(("%", "#")):
                yield number, line
            elif line and (is_continued or not is_opened):
                is_opened = is_opened or line.startswith("function")
                is_continued = "..." in line
            elif line:
                return

    @property
    def helpers(self) -> list[str]:
        """The copies that it names. A mere `feval(f, t, y)` has all its neighbours copied too."""
        found, text = [self.file], ""
        for file in found:
            if file.lower().endswith(".m"):
                text += _ERROR_ID.sub("", _statements(_decoded(self.files[file]))) + "\n"
                words = set(re.findall(r"\w+", text))
                beginnings = tuple(_QUOTED.findall(text)) if words & _CALLS_BY_NAME else ()
                found += [
                    other
                    for other in self.files
                    if other not in found and _is_helper(PurePosixPath(other), words, beginnings)
                ]
        return sorted(found[1:])

    @property
    def digest(self) -> str:
        """The file's SHA-256; with helpers, that of what `sha256sum FILE HELPERS` prints."""
        names = [self.file, *self.helpers]
        sums = [hashlib.sha256(self.files[name]).hexdigest() for name in names]
        listed = "".join(f"{each}  {name}\n" for each, name in zip(sums, names, strict=True))
        return hashlib.sha256(os.fsencode(listed)).hexdigest() if names[1:] else sums[0]

    def described(self) -> dict[str, Any]:
        """For a report. The last line on a version is the newest."""
        versions = [found[1] for _, line in self.heading if (found := _VERSION.match(line))]
        return {
            "file": self.file,
            "version": versions[-1][:100] if versions else "",
            "helpers": self.helpers,
            "sha256": self.digest,
            "octave": self.octave[0],
            "blas": self.octave[1],
        }


def read_code(path: Path) -> Code:
    """Raises InputError unless it is a function file, and Octave is installed."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        files, words = _with_helpers(path)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    opening = _FUNCTION.match(_statements(_decoded(files[path.name])))
    outputs = re.findall(r"\w+", opening[1] or "") if opening else []
    if len(outputs) < 2 and "varargout" not in outputs:
        fault = "its function must return t and y" if opening else "it is no function file"
        name = path.stem if path.stem.isidentifier() else "solver"
        raise InputError(f"{path}: {fault}. Begin it with `{SIGNATURE.format(name)}`")
    occasion = uuid.uuid4().hex if any(map(_REACHES_OUT.fullmatch, words)) else ""
    return Code(path.name, path.absolute().as_posix(), files, installed_version(), occasion)


def _with_helpers(path: Path) -> tuple[dict[str, bytes], set[str]]:
    """Whatever in its folder it names, and what those name; and the words of all that code."""
    files: dict[str, bytes] = {}
    words, left, waiting, size = {"private"}, set(path.parent.iterdir()) - {path}, [path], 0
    while waiting:
        entry = waiting.pop()
        for file in filter(Path.is_file, entry.rglob("*") if entry.is_dir() else [entry]):
            if (size := size + file.stat().st_size) > _MOST_BYTES:
                raise InputError(
                    f"{path}: with {entry.name}, the files that it names beside it exceed "
                    f"{_MOST_BYTES // 10**6} MB; give the solver a folder of its own"
                )
            content = files[file.relative_to(path.parent).as_posix()] = file.read_bytes()
            if file.suffix.lower() == ".m":
                words.update(re.findall(r"\w+", _statements(_decoded(content))))
        named = {other for other in left if _is_named(other, words)}
        left -= named
        waiting += named
    return dict(sorted(files.items())), words


def _is_named(entry: Path, words: set[str]) -> bool:
    if entry.suffix == ".m" and words & _CALLS_BY_NAME:
        return True
    parts = re.findall(r"\w+", entry.name)
    if entry.suffix in (".m", ".mat", ".mex", ".oct"):  # these are named without the suffix
        parts.pop()
    elif entry.is_dir() and entry.name[0] not in "+@" and entry.name != "private":
        parts += [] if any(map(_REACHES_OUT.fullmatch, words)) else [""]
    return bool(parts) and words.issuperset(parts)


def _is_helper(copy: PurePosixPath, words: set[str], beginnings: tuple[str, ...]) -> bool:
    """A name that is put together begins with quoted text. A named folder counts as a whole."""
    name = PurePosixPath(copy.parts[copy.parts[0] == "private"]).stem
    return words.issuperset(re.findall(r"\w+", name)) or name.startswith(beginnings)


def _decoded(content: bytes) -> str:
    """Only comments and strings can be other than ASCII, and old files have them in Latin-1."""
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _statements(text: str) -> str:
    return re.sub(r"\.\.\..*\n", " ", _COMMENT.sub(r"\1", _BLOCK_COMMENT.sub("", text)))


def as_utf8(content: bytes) -> bytes:
    return _decoded(content).encode()
