"""Seeded ways for f to reach a rate k, and to change it. The oracle is f itself, in plain Python.

    python -m tests.equations.ways DRAWS [SEED]

Every f is −k·y, so y(1) must be exp(f(0, 1)), whatever was solved, compiled or stored before.
"""

import importlib
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fracbench

ROOT = Path(__file__).parents[2]
HEAD = "import builtins, functools, math, os, sys, types, collections\nimport numba, numpy as np\n"
# How it is set up, the expression for k, and the statement that changes it. OTHER is a second
# module of the user's, which holds k = 1.0.
REACH = {
    "global": ("K = 1.0", "K", "K = new"),
    "integer": ("K = 10", "K / 10", "K = round(10 * new)"),
    "numpy scalar": ("K = np.float64(1)", "K", "K = np.float64(new)"),
    "tuple": ("K = (0.0, (1.0, 2.0))", "K[1][0]", "K = (0.0, (new, 2.0))"),
    "named tuple": ("P = collections.namedtuple('P', 'k')\nK = P(1.0)", "K.k", "K = P(new)"),
    "list in place": ("K = [1.0]", "K[0]", "K[0] = new"),
    "dict in place": ("K = {'k': 1.0}", "K['k']", "K['k'] = new"),
    "array in place": ("K = np.ones(2)", "K[1]", "K[1] = new"),
    "strided array replaced": (
        "K = np.ones(4)[::2]",
        "K[1]",
        "K[1] = 9.0; K = np.array([1.0, 1.0, new, 1.0])[::2]",
    ),
    "namespace": ("K = types.SimpleNamespace(k=1.0)", "K.k", "K.k = new"),
    "object with a lock": (
        "import threading\nK = types.SimpleNamespace(k=1.0, lock=threading.Lock())",
        "K.k",
        "K.k = new",
    ),
    "class attribute": ("class C:\n  k = 1.0", "C.k", "C.k = new"),
    "property": (
        "K = 1.0\nclass C:\n  k = property(lambda self: K)\nc = C()",
        "c.k",
        "K = new",
    ),
    "function attribute": ("def h(): pass\nh.k = 1.0", "h.k", "h.k = new"),
    "helper": ("K = 1.0\ndef h(): return K", "h()", "K = new"),
    "helper replaced": ("h = lambda: 1.0", "h()", "h = eval(f'lambda: {new}')"),
    "helper's default": ("def h(k=1.0): return k", "h()", "h.__defaults__ = (new,)"),
    "keyword default": ("def h(*, k=1.0): return k", "h()", "h.__kwdefaults__['k'] = new"),
    "array as a default": ("K = np.ones(1)\ndef h(k=K): return k[0]", "h()", "K[0] = new"),
    "closure": (
        "def make(k): return lambda: k\nh = make(1.0)",
        "h()",
        "h.__closure__[0].cell_contents = new",
    ),
    "partial": ("h = functools.partial(abs, 1.0)", "h()", "h = functools.partial(abs, new)"),
    "wraps a library's": (
        "K = 1.0\n@functools.wraps(math.exp)\ndef h(): return K",
        "h()",
        "K = new",
    ),
    "module": ("import OTHER", "OTHER.k", "OTHER.k = new"),
    "module's helper": ("import OTHER", "OTHER.rate()", "OTHER.k = new"),
    "imported helper": ("import OTHER\nfrom OTHER import rate", "rate()", "OTHER.k = new"),
    "module to a helper": ("import OTHER\ndef h(m): return m.k", "h(OTHER)", "OTHER.k = new"),
    "module from a helper": ("import OTHER\ndef h(): return OTHER", "h().k", "OTHER.k = new"),
    "module as a default": ("import OTHER\ndef h(m=OTHER): return m.k", "h()", "OTHER.k = new"),
    "module in a tuple": ("import OTHER\nK = (OTHER,)", "K[0].k", "OTHER.k = new"),
    "module without a file": ("K = types.ModuleType('K')\nK.k = 1.0", "K.k", "K.k = new"),
    "getattr": ("import OTHER", "getattr(OTHER, 'k')", "OTHER.k = new"),
    "globals()": ("K = 1.0", "globals()['K']", "K = new"),
    "sys.modules": ("import OTHER", "sys.modules['OTHER'].k", "OTHER.k = new"),
    "import inside": (
        "def h():\n  import OTHER\n  return OTHER.k",
        "h()",
        "import OTHER as m; m.k = new",
    ),
    "njit defined again": (
        "K = 1.0\nh = numba.njit(lambda: K)",
        "h()",
        "K = new; h = numba.njit(lambda: K)",
    ),
    "environment": ("", "float(os.environ.get('NAME', 1))", "os.environ['NAME'] = str(new)"),
    "file": (
        "F = __file__ + '.txt'\nos.path.exists(F) or np.savetxt(F, [1.0])\n"
        "h = functools.cache(lambda: float(np.loadtxt(F)))",
        "h()",
        "np.savetxt(F, [new]); h.cache_clear()",
    ),
}
# A worker compiles or imports these afresh, so they have no meaning in `run`.
IN_ONE_PROCESS = {
    "njit left stale": ("K = 1.0\nh = numba.njit(lambda: K)", "h()", "K = new"),
    "njit compiled again": ("K = 1.0\nh = numba.njit(lambda: K)", "h()", "K = new; h.recompile()"),
    "built-in name": ("builtins.NAME = 1.0", "NAME", "builtins.NAME = new"),
    "library's attribute": ("math.NAME = 1.0", "math.NAME", "math.NAME = new"),
}
FORMS = {
    "function": "def f(t, y): return -({k}) * y",
    "args": "def k(): return {k}\ndef f(t, y, k): return -k() * y\nARGS = (k,)",
    "model": "def rhs(t, y, p, dy): dy[0] = -({k}) * y[0]\n"
    "import fracbench\nf = fracbench.Model(name='m', states=['y'], rhs=rhs)",
}
CHANGES = "same process", "new processes", "run"
SHADOWS = "wave", "chunk", "colorsys", "sched", "netrc", "mailbox", "plistlib", "tabnanny"


class Way(NamedTuple):
    reach: str
    form: str
    change: str
    other: str = ""  # the name of the second module
    rates: tuple[float, ...] = (2.0, 1.0)


def draw(generator):
    change = generator.choices(CHANGES, (12, 1, 1))[0]
    return Way(
        generator.choice([*REACH, *(IN_ONE_PROCESS if change != "run" else ())]),
        generator.choice(list(FORMS)) if change == "same process" else "model",
        change,
        generator.choice(SHADOWS) if generator.random() < 0.2 else "",
        (generator.randint(11, 30) / 10, 1.0),
    )


def faults(way, folder):
    """The pairs (answer, right answer) that differ."""
    name = f"way_{folder.name}".replace("-", "_")
    other = way.other if way.other and way.other not in sys.modules else f"other_{name}"
    setup, k, change = (REACH | IN_ONE_PROCESS)[way.reach]
    source = f"{HEAD}ARGS = None\n{setup}\n{FORMS[way.form].format(k=k)}\n"
    source += f"def change(new):\n  global K, h\n  {change}\n"
    source = source.replace("OTHER", other).replace("NAME", name.upper())
    (folder / f"{name}.py").write_text(source, "utf-8")
    (folder / f"{other}.py").write_text("k = 1.0\ndef rate(): return k\n", "utf-8")
    if way.change == "new processes":
        first, second = [[rate] for rate in way.rates]
        pairs = [
            p for rates in (first, second, first + second) for p in _apart(folder, name, rates)
        ]
    else:
        try:
            pairs = answers(folder, name, [None, *way.rates], way.change == "run")
        finally:
            sys.modules.pop(other, None)
            os.environ.pop(name.upper(), None)
    return [pair for pair in pairs if not math.isclose(*pair, rel_tol=1e-4)]


def _apart(folder, name, rates):
    code = f"from tests.equations.ways import *; print(answers({str(folder)!r}, {name!r}, {rates}))"
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT))


def answers(folder, name, rates, through_run=False):
    sys.path.insert(0, str(folder))
    try:
        module, pairs = importlib.import_module(name), []
        for rate in rates:
            if rate is not None:
                module.change(rate)
            right = math.exp(_slope(module))
            pairs.append([_run(module.f) if through_run else _solve(module), right])
        return pairs
    finally:
        sys.path.remove(str(folder))


def _slope(module):
    if not isinstance(module.f, fracbench.Model):
        return module.f(0.0, np.ones(1), *module.ARGS or ())[0]
    module.rhs(0.0, np.ones(1), np.empty(0), dy := np.empty(1))
    return dy[0]


def _solve(module):
    solution = fracbench.solve(module.f, (0, 1), 1, order=1, dt=1 / 2000, args=module.ARGS)
    return float(solution.y[0, -1])


def _run(model):
    claim = {"what": "value", "of": "y", "at": 1, "printed": "0.5"}
    case = {"model": model, "order": 1, "t_span": (0, 1), "y0": [1], "dt": 0.1}
    rows = fracbench.run(case | {"measure": [], "claims": [claim]}, solvers="abm", jobs=1)
    return float(rows[rows.metric == "claim"].value.iloc[0])


if __name__ == "__main__":
    generator, failed = random.Random(int([*sys.argv, 0][2])), 0
    for _ in range(draws := int(sys.argv[1])):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["FRACBENCH_CACHE"] = folder
            try:
                wrong = faults(way := draw(generator), Path(folder))
            except Exception as error:
                wrong = [error]
        if wrong:
            failed += 1
            print(way, wrong, flush=True)
    print(f"{failed} of {draws} failed")
