"""What a user's code may use if its tasks are to be reused: nothing that a key cannot cover.

Files, the environment, clocks and random numbers are reached through modules. So only listed
modules are allowed, less the names by which those reach outside.
"""

import dis
from collections.abc import Iterator
from types import CodeType

from fracbench.core.libraries import is_library
from fracbench.harness.module_state import is_built_in, is_users, words_in


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CALCULATING = _words(
    "numpy scipy numba mpmath pandas sympy math cmath builtins operator _operator functools "
    "_functools itertools collections _collections bisect _bisect heapq _heapq statistics "
    "fractions decimal numbers datetime dataclasses enum typing types abc copy copyreg contextlib "
    "warnings _warnings __future__"
)
_REACHING_OUT = _words(
    # files
    "open input load loadtxt genfromtxt fromfile fromregex memmap open_memmap DataSource io "
    "load_npz datasets ctypeslib ExcelFile HDFStore "
    # clocks and chance
    "now utcnow today random rand randmatrix rvs qmc sample samples "
    # names that are only known when it runs
    "eval exec globals __import__ __globals__ __builtins__ __subclasses__ __self__ f_globals"
)


class NotCovered(Exception):
    """A result may depend on something that is not in its key."""


def check_module(module: str, installed_allowed: bool) -> None:
    """Of a module that the user's code holds, or of which it holds a function or an object."""
    if is_built_in(module) or is_users(module):
        return
    parts = module.split(".")
    is_allowed = parts[0] in _CALCULATING or (installed_allowed and not is_library(module))
    if not is_allowed or _REACHING_OUT.intersection(parts):
        raise NotCovered(module)


def check_name(name: str) -> None:
    if name in _REACHING_OUT or name.startswith("read_"):
        raise NotCovered(name)


def check_code(code: CodeType, installed_allowed: bool) -> None:
    for word in words_in(code):
        check_name(word)
    for module in _imports(code):
        if is_users(module):  # its values are not among the globals
            raise NotCovered(module)
        check_module(module, installed_allowed)


def _imports(code: CodeType) -> Iterator[str]:
    yield from (s.argval for s in dis.get_instructions(code) if s.opname == "IMPORT_NAME")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant)
