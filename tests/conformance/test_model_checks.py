from dataclasses import replace

import numpy as np
import pytest
from scipy.special import jv

from fracbench.conformance.findings import run_checks
from fracbench.conformance.model.checks import CHECKS
from fracbench.conformance.model.sample_points import ModelSample
from fracbench.core.records import Status
from fracbench.core.registry import installed
from tests.conformance.direct import findings, passes
from tests.conformance.wrong_models import DECAY, SOUND, WRONG, halves_by_an_integer_power

# The two largest take a minute between them; `test_collocation_large.py` holds their closed forms.
MODELS = {k: v for k, v in installed().models.items() if k not in ("dense", "square")} | SOUND


@pytest.mark.parametrize("name", MODELS)
def test_every_sound_model_passes_all_that_it_declares(name):
    model = MODELS[name]
    optional = {
        "invariants": model.invariants,
        "non-negative": model.nonnegative,
        "jacobian": model.jacobian,
        "closed form": model.exact,
    }
    found = findings(model)
    skipped = {check.name for check in CHECKS if found[check.name].status is Status.SKIPPED}
    optional["mpmath form"] = not model.delays
    assert skipped == {check for check, declared in optional.items() if not declared}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_model_is_caught_by_the_check_for_its_mistake(name):
    model, check = WRONG[name]
    (finding,) = run_checks([c for c in CHECKS if c.name == check], ModelSample(model))
    assert finding.status is Status.FAIL
    assert finding.usual_cause
    assert "Error" not in finding.detail or name == "reads a parameter too many"


def test_every_check_catches_some_model():
    assert {check for _, check in WRONG.values()} == {check.name for check in CHECKS}


def test_a_wrong_jacobian_is_shown_by_its_entry():
    with pytest.raises(AssertionError, match=r"J\[2, 2\] is 0, but the slope of R .* waning = "):
        passes(WRONG["jacobian wrong unless a rate is 0"][0])


def test_a_model_that_is_only_slow_passes_and_is_told_so():
    def rhs(t, y, p, dy):
        dy[0] = -jv(0, float(t)) * y[0]

    found = findings(replace(DECAY, rhs=rhs, exact=None))
    for check, cause in ("compiled form", "plain Python"), ("mpmath form", "double precision"):
        assert found[check].status is Status.SKIPPED
        assert cause in found[check].detail


def test_a_negative_integer_power_means_the_same_once_compiled():
    found = findings(replace(DECAY, rhs=halves_by_an_integer_power, exact=None))
    assert found["compiled form"].status is Status.PASS


def test_states_outside_the_domain_are_not_held_against_a_model():
    def rhs(t, y, p, dy):
        dy[0] = np.sqrt(1 - y[0] * y[0]) * (t < 1) + np.log(20 - t)

    found = findings(replace(DECAY, rhs=rhs, exact=None, y0=[0.9]))
    assert found["compiled form"].status is Status.PASS
