import _thread
import threading
from dataclasses import replace
from functools import partial
from hashlib import sha256
from pathlib import Path

import numpy as np
import psutil
import pytest

from fracbench import Model, solve
from fracbench.conformance.solver.random_systems.source import as_call
from fracbench.conformance.solver.random_systems.system import LinearSystem, State
from fracbench.core.errors import InputError, describe
from fracbench.numerics.driver import solve_problem
from fracbench.octave import session
from fracbench.octave.process import OutOfTime
from fracbench.octave.solvers import solver_from
from fracbench.variants.stopwatch import timed
from tests.octave.m_files import IMPLICIT, RECTANGLE, posed, rectangle_rule, write

ALL_ORDERS = "% fracbench: max_order = 2\n% fracbench: mixed_orders = true\n"


def called_back(problem):
    model = problem.model
    return replace(problem, model=replace(model, rhs=lambda *given: model.rhs(*given)))


def solved(path, problem=None, steps=16):
    problem = problem or posed()
    return solve_problem(problem, solver_from(path), np.ptp(problem.t_span) / steps)


def assert_right(path):
    assert solved(path).y[:, -1] == pytest.approx(rectangle_rule(posed(), 16), rel=1e-13)


def octaves():
    return [p for p in psutil.Process().children(recursive=True) if "octave" in p.name()]


def test_it_gives_the_numbers_of_the_same_rule_in_python(tmp_path):
    solver = solver_from(write(tmp_path, heading=ALL_ORDERS))
    for problem, steps in [
        (posed(), 49),  # 1/(1/49) is above 49
        (posed("seir", (3, 20), order=0.9), 32),
        (posed("brusselator", (-1, 1), order=(1.3, 0.8), dy0=(1, 0)), 32),
        (posed("sir", (0, 8), params={"beta": (0.5, 0.1)}, breakpoints=[2]), 16),
        (posed("kink", (0, 2)), 16),
    ]:
        expected = rectangle_rule(problem, steps)
        for form, is_called_back in ((problem, False), (called_back(problem), True)):
            with session.calls_in_octave() as calls:
                solution = solve_problem(form, solver, np.ptp(problem.t_span) / steps)
            assert [call.is_called_back for call in calls] == [is_called_back]
            assert (solution.nsteps, solution.t[-1]) == (steps, problem.t_span[1])
            assert solution.y[:, -1] == pytest.approx(expected, rel=1e-12)


def test_a_third_input_named_j_gets_the_jacobian(tmp_path):
    path = write(tmp_path, IMPLICIT, inputs="alpha, f, J, t0, T, y0, h")
    problem = posed("stiff-pair")
    one_step = np.linalg.solve(np.eye(2) - np.array([[-50, 0], [-49, -1]]), problem.y0)
    for form in (problem, called_back(problem)):
        assert solved(path, replace(form, order=np.ones(2)), 1).y[:, -1] == pytest.approx(one_step)


def test_the_driver_meets_jumps_and_other_derivatives_and_delays_are_refused(tmp_path):
    import fracbench

    solver = solver_from(write(tmp_path))
    for more in (
        {"derivative": "caputo-fabrizio"},
        {"breakpoints": [0.5], "memory": "restart"},
        {"breakpoints": [0.5], "jump": lambda t, y: [1.0]},
    ):
        ours, theirs = (
            fracbench.solve(lambda t, y: t - y, (0, 1), 0.0, order=0.7, dt=1 / 16, method=m, **more)
            for m in ("rectangle", solver)
        )
        assert theirs.y[0, -1] == pytest.approx(ours.y[0, -1], rel=1e-9)
    with pytest.raises(InputError, match="does not declare that it supports `delays`"):
        fracbench.solve(
            lambda t, y, z: -z[0], (0, 1), 1, order=0.7, dt=0.1, delays=[1], method=solver
        )


@pytest.mark.parametrize(
    "body",
    [
        RECTANGLE + "t = t.'; y = y.';",
        "T = T + h;" + RECTANGLE,
        RECTANGLE + "y = y + 1e-17i;",
        "disp('@fracbench done'); fprintf(2, 'no newline'); warning('w'); clc; tic;\n" + RECTANGLE,
        "fclose('all'); cd('..');\n" + RECTANGLE,
    ],
    ids=["transposed", "a step too far", "imaginary rounding", "prints", "moves"],
)
def test_habits_that_do_no_harm(body, tmp_path):
    assert_right(write(tmp_path, body))


def test_a_helper_that_clears_everything_does_no_harm(tmp_path):
    (tmp_path / "tidy.m").write_text("function tidy()\nclear all\nend\n", "utf-8")
    problem = posed("seir", order=0.9)
    solution = solved(write(tmp_path, "tidy();\n" + RECTANGLE), problem)
    assert solution.y[:, -1] == pytest.approx(rectangle_rule(problem, 16), rel=1e-12)


@pytest.mark.parametrize("stem", ["gamma", "fread", "2nd try's; exit", "lösung", "end"])
def test_any_name_of_a_file_or_folder_will_do(stem, tmp_path):
    (folder := tmp_path / "it's a $folder; ü").mkdir()
    path = write(folder).rename(folder / f"{stem}.m")
    path.write_bytes(b"% G\xf6del\r\n" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert_right(path)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("t = 1;\ny = nothing(2);", r"mine\.m, line 3: 'nothing' undefined"),
        (
            "t = 1;\ny = (2 +* ;",
            r"^mine\.m, line 3: syntax error at column 9, where `y = \(2 \+\*` ends$",
        ),
        ("\ty = ['é' (2;", r"line 2: syntax error at column 13, where `y = \['é' \(2;` ends$"),
        ("helper();", r"helper\.m, line 2: gave up"),
        ("clear all\n" + RECTANGLE, r"line 3: 'T' undefined"),
        ("exit(0);", "line 2: it calls exit"),
        ("h = input('step? ');", "line 2: it calls input"),
        ("keyboard", "line 2: it calls keyboard"),
        ("builtin('exit', 3);", "Octave exited with status 3"),
        ("kill(getpid(), 9);", "Octave (was killed|exited)"),
        ("t = 0;", "'y' undefined|element number 2 undefined"),
        ("t = 0; y = {1};", "must return a vector t and a matrix y"),
        ("t = []; y = [];", "returned 0 times"),
        ("T = T - h;" + RECTANGLE, "stopped at t = 0.9375"),
        (RECTANGLE + "y = y(1:end - 1);", "17 times and a y of 1 × 16"),
        (RECTANGLE + "y = y + 0.01i;", "complex"),
        ("t = t0:h:T; y = f(t, t);", "line 2: f takes one time and a column"),
    ],
)
def test_a_fault_is_told_with_its_place(body, message, tmp_path):
    (tmp_path / "helper.m").write_text("function helper()\nerror('gave up');\nend\n", "utf-8")
    with pytest.raises(RuntimeError, match=message) as raised:
        solved(write(tmp_path, body))
    assert describe(raised.value).startswith(("mine", "helper.m"))


@pytest.mark.parametrize("call", ["bias1()", "feval(sprintf('bias%d', 1))"])
def test_the_digest_covers_the_helpers_and_no_other_neighbour(call, tmp_path):
    def digest():
        return solver_from(tmp_path / "mine.m").solve.code.described()["sha256"]

    (tmp_path / "private").mkdir()
    helpers = [write(tmp_path, "deep();", "bias1"), write(tmp_path / "private", stem="deep")]
    main = write(tmp_path, "y = feval(f, t0, y0); error('MATLAB:bias1:args', 'no');")
    assert digest() == sha256(main.read_bytes()).hexdigest()
    write(tmp_path, f"y = feval(f, t0, y0) + {call};")
    listed = "".join(
        f"{sha256(path.read_bytes()).hexdigest()}  {path.relative_to(tmp_path).as_posix()}\n"
        for path in (main, *helpers)
    )
    write(tmp_path, stem="unrelated")
    assert digest() == sha256(listed.encode()).hexdigest()


def test_the_reproduction_of_a_random_system_runs_from_any_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "it's mine").mkdir()
    monkeypatch.chdir(folder)
    solver = solver_from(write(Path(), RECTANGLE + "y(:) = 42;"))
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(as_call(LinearSystem((State(order=0.7, initial=1.0),)), solver, 0.25), names)
    assert names["run"].y[0, -1] == 42
    with pytest.raises(InputError, match=r"method: mine\.m: there is no such file"):
        solve(lambda t, y: -y, (0, 1), 1.0, order=0.7, dt=0.25, method="mine.m")


def test_a_root_of_a_negative_state_is_a_failure_as_in_python(tmp_path):
    model = Model.from_equations({"y": "-5*sqrt(y)"}, y0=[1])
    solution = solved(write(tmp_path), posed(model), 4)
    assert not solution.success
    assert "not finite" in solution.message


def test_the_time_is_that_of_the_call_alone(tmp_path):
    solver = solver_from(write(tmp_path, "pause(0.05); t = [t0 T]; y = [y0 y0];"))
    with session.calls_in_octave() as calls:
        _, seconds = timed(partial(solve_problem, posed(), solver, 1.0))
    assert seconds == calls[0].seconds >= 0.05


def test_a_limit_or_ctrl_c_ends_a_hang_and_the_next_call_works(tmp_path):
    solver = solver_from(write(tmp_path, "while h > 0.5, pause(0.1); end\n" + RECTANGLE))
    before = octaves()
    with pytest.raises(OutOfTime), session.time_limit(0.2):
        solve_problem(posed(), solver, 1.0)
    assert octaves() == before

    def interrupted(t, y, p, dy):
        threading.Thread(target=_thread.interrupt_main).start()
        threading.Event().wait(1)

    with pytest.raises(KeyboardInterrupt):
        solve_problem(posed(Model(name="m", states=["y"], rhs=interrupted), y0=1), solver, 0.1)
    assert octaves() == before
    assert solve_problem(posed(), solver, 0.1).success


def test_declarations(tmp_path):
    heading = (
        "% Version 2.1\n% fracbench: expected_order = min(1 + alpha, 2);\n"
        "% fracbench: stability_limit = gamma(2 + alpha)  % on the real axis\n"
    )
    solver = solver_from(write(tmp_path, heading=heading))
    assert (solver.expected_order(0.5), solver.stability_limit(1.0)) == (1.5, 2.0)
    assert (solver.name, solver.max_order, solver.mixed_orders) == ("mine", 1, False)
    assert solver.solve.code.described()["version"] == "Version 2.1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("% a script\nx = 1;\nfunction [t, y] = f()\nend", "it is no function file"),
        ("", "it is no function file"),
        ("function y = mine(a, f, t0, T, y0, h)\n", "must return t and y"),
        ("function [t, y] = mine(f, span, ...\n y0)\n", "has 3 input"),
        ("{}% fracbench: max_ordre = 2", "line 2: unknown key 'max_ordre'. Did you mean"),
        ("{}% fracbench: max_order = 3", "from 0 to 2"),
        ("{}% fracbench: expected_order = system('ls')", "line 2"),
        ("{}% fracbench: mixed_orders = perhaps", "true or false"),
        ("{}t = 1;\n% fracbench: max_order = 2", "line 3: a declaration must come before"),
    ],
)
def test_a_file_that_cannot_be_a_solver_is_refused(text, message, tmp_path):
    path = tmp_path / "mine.m"
    path.write_text(text.format("function [t, y] = mine(a, f, t0, T, y0, h)\n"), "utf-8")
    with pytest.raises(InputError, match=message):
        solver_from(path)
