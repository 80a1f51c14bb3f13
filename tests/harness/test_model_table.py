"""A case file with a [model] table, in each command that takes one."""

import json

import numpy as np
import pytest

import fracbench
from fracbench.api.certify import certify_case
from fracbench.api.fit import prepare_fit
from fracbench.core.errors import InputError
from fracbench.core.registry import installed, load_registry
from fracbench.fitting.options import FitOptions
from fracbench.harness.case_file import read_case
from fracbench.harness.prepare_cases import find_model, prepare_cases
from tests.command import fracbench_command
from tests.conformance.direct import passes

CASE = """format = 2
t_span = [0, 2]
dt = 0.1
order = 0.8
measure = []
"""
MODEL = """
[model]
infected = ["I"]
y0 = { I = "1/2" }
params = { "β" = 0.5, g = "1/5", N = 100 }
equations = { S = "-β*S*I/N", I = "β*S*I/N - g*I", R = "g*I" }
"""


def written(folder, text):
    (folder / "paper.toml").write_text(text, "utf-8")
    return folder / "paper.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 2", "format = 1", "format: a .model. table needs `format = 2`"),
        ('"g*I" }', '"gg*I" }', "model.equations.R: at character 1 .* Did you mean 'g'"),
        ("infected =", "infectd =", "model.infectd: .* Did you mean 'infected'"),
        ('["I"]', '["J"]', "model.infected: unknown state 'J'"),
        ('"1/2"', '"half"', "model.y0.*'half' is not a number"),
        ('"1/2"', "200", "model.y0: the states add up to more than N"),
        ('"1/5"', "[1, 2]", "model.params.g: .* is not a number"),
        ("[model]", "[model]\nfloor = 1", "model.floor: .* must stand above"),
        ("equations =", "terms =", "model.equations: missing"),
        ("measure = []", "params = { b = 1 }", "params: unknown parameter 'b'"),
    ],
)
def test_a_fault_is_named_with_its_file_and_field(tmp_path, old, new, message):
    path = written(tmp_path, (CASE + MODEL).replace(old, new))
    with pytest.raises(InputError, match=f"paper.toml: {message}"):
        prepare_cases([path], (), installed(), None)


def test_parameters_and_the_start_may_stand_with_the_case(tmp_path):
    text = CASE + 'params = { k = 2 }\ny0 = [3]\n[model.equations]\nx = "-k*x"'
    model = read_case(written(tmp_path, text)).typed
    assert (model.name, model.params, model.y0) == ("paper", {"k": 2}, (3,))


def test_check_warns_without_failing(tmp_path):
    seen = passes(written(tmp_path, CASE.replace("0.8", "[0.8, 0.9, 0.9]") + MODEL))
    assert seen["jacobian"].startswith("pass") and seen["R0"].startswith("pass: 2.5 ")
    assert seen["unit of time"].startswith("warning: The rates β, g are not raised")
    assert seen["unequal orders"].startswith("warning: S + I + R is conserved at order 1")
    seen = passes(written(tmp_path, CASE + MODEL + 'raised = ["β", "g"]'))
    assert seen["unit of time"].startswith("pass") and seen["unequal orders"].startswith("pass")


def test_certify_agrees_with_a_closed_form(tmp_path):
    text = CASE.replace("0.8", "1") + 'certify = [2]\ny0 = [1]\n[model.equations]\nx = "-x/23"'
    list(certify_case(written(tmp_path, text), installed()))
    stored = json.dumps(json.loads((tmp_path / "paper.certified.json").read_text("utf-8")))
    assert "9.167169520254" in stored  # exp(−2/23)


@pytest.mark.parametrize("header", ["format = 2\n", CASE + "population = 200\n"])
def test_a_saved_fit_holds_its_equations(tmp_path, header):
    model = find_model(written(tmp_path, header + MODEL), installed())
    assert model.params["N"] == sum(model.y0) == (200 if "population" in header else 100)
    ill = fracbench.solve(model, (0, 30), model.y0, order=1, t_eval=np.arange(31)).y[1]
    data, saved = tmp_path / "ill.csv", tmp_path / "saved.toml"
    data.write_text(
        "day,I\n" + "".join(f"{day},{value}\n" for day, value in enumerate(ill)), "utf-8"
    )
    options = FitOptions(columns={"I": "I"}, free={"β": (0.1, 1)}, values={})
    prepare_fit(tmp_path / "paper.toml", data, installed(), {}, options, saved)
    (tmp_path / "paper.toml").unlink()
    (case,) = prepare_cases([saved], (), installed(), None)
    assert case.spec.typed.system.equations == model.system.equations
    assert case.variants[0].observed.series["I"] == pytest.approx(ill)


OWN_SIR = """
import fracbench

def rhs(t, y, p, dy):
    dy[0] = -p[0] * y[0]

@fracbench.hookimpl
def fracbench_models():
    return [fracbench.Model(name="sir", states=["x"], params={"k": 1.0}, y0=[1], rhs=rhs)]
"""


def test_a_users_own_sir_keeps_working(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_SIR, "utf-8")
    registry = load_registry([tmp_path / "mine.py"])
    path = written(tmp_path, CASE.replace("2\n", "1\n", 1) + 'model = "sir"\nparams = { k = 2 }')
    (case,) = prepare_cases([path], (), registry, None)
    assert list(case.variants[0].posed.problem.model.states) == ["x"]
    assert len(prepare_cases((), (), registry, None)) == len(installed().cases)
    assert registry.faults == []


def test_new_writes_a_file_alone_and_a_model_named_sir(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert fracbench_command("new case paper.toml", capsys)[0] == 0
    assert read_case(tmp_path / "paper.toml").typed.system.infected == ("E", "I")
    status, _, error = fracbench_command("new case paper.toml", capsys)
    assert status == 2 and "exists already" in error
    assert fracbench_command("new model sir", capsys)[0] == 0
