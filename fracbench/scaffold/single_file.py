"""A new case file or MATLAB solver, with no package around it."""

import re
import shlex
from pathlib import Path
from string import Template

from fracbench.core.errors import InputError
from fracbench.core.portable import is_device
from fracbench.scaffold.plugin import read_template

_FUNCTION_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)
_KEYWORDS = """break case catch classdef continue do else elseif end for function global if
    otherwise parfor persistent return spmd switch try until while""".split()  # noqa: SIM905


def write_case_file(path: Path) -> str:
    """Returns what to do next."""
    _write_new(path, read_template("case.toml"))
    name = shlex.quote(path.as_posix())
    return (
        f"Wrote\n  {path.as_posix()}\n\nIt works as it is. Type your equations into it, and try it:"
        f"\n  fracbench check {name}\n  fracbench run {name}"
    )


def write_m_file(path: Path) -> str:
    """Returns what to do next."""
    if not _FUNCTION_NAME.fullmatch(path.stem) or is_device(path.stem) or path.stem in _KEYWORDS:
        raise InputError(
            f"{path.name}: MATLAB names a function after its file, so use letters, digits and _, "
            "starting with a letter, and no reserved word, as in my_solver.m"
        )
    _write_new(path, Template(read_template("solver.m")).substitute(name=path.stem))
    name = shlex.quote(path.as_posix())
    return (
        f"Wrote\n  {path.as_posix()}\n\nIt works as it is, with GNU Octave installed. "
        f"Make it your own, and try it:\n  fracbench check {name}\n"
        f"  fracbench run relaxation --solver {name} --solver abm"
    )


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already; choose another name, or move it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
