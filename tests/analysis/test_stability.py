"""Stability against roots that were computed separately, and against closed forms."""

import numpy as np
import pytest

from fracbench import Model
from fracbench.analysis.characteristic_roots import traced
from fracbench.analysis.stability import is_stable
from fracbench.core.problem import make_problem
from fracbench.equations.typed.system import Unavailable
from tests.equations.typed.examples import derived

J = np.array([[2.0, 1], [-3, -1]])


@pytest.mark.parametrize(
    ("orders", "stable"),
    [([1.3, 0.8], False), ([0.9, 0.5], False), ([0.7, 0.6], True), ([0.6, 0.7], True)],
)
def test_unequal_orders(orders, stable):
    assert is_stable(J, np.array(orders)) is stable
    units = np.array([1e9, 1.0])
    assert is_stable(J * units[:, None] / units, np.array(orders)) is stable


def test_orders_in_tenths_against_the_eigenvalues_of_a_larger_system():
    """With s = z¹⁰ the characteristic function is a polynomial in z."""
    random = np.random.default_rng(0)
    for _ in range(30):
        (a, b), (c, d) = matrix = random.normal(size=(2, 2)) * 10 ** random.uniform(-3, 2)
        m, n = random.choice(np.arange(2, 18), 2, replace=False)
        polynomial = np.polymul([1, *[0] * (m - 1), -a], [1, *[0] * (n - 1), -d])
        roots = np.roots(np.polysub(polynomial, [b * c]))
        expected = np.abs(np.angle(roots)).min() > np.pi / 20
        assert is_stable(matrix, np.array([m, n]) / 10) == expected


def test_roots_are_counted_for_any_function():
    def count(function):
        return traced(lambda w: np.log(function(np.exp(w))), -10, 3).roots

    # y′ = −y(t − τ) loses a pair of roots at τ = π/2 and at 5π/2.
    assert [count(lambda s, tau=tau: s + np.exp(-tau * s)) for tau in (1.5, 1.6, 8)] == [0, 2, 4]
    assert count(lambda s: ((s - 1e-4) ** 2 + 2) ** 2) == 4
    with pytest.raises(Unavailable, match="too near"):
        count(lambda s: s * s + 2)


@pytest.mark.parametrize(
    ("derivative", "real", "imaginary", "stable"),
    [
        # (ν/B)·λ/(1 − aλ) at ν = 0.8, against an angle of 90° and of 72°
        ("caputo-fabrizio", 0.1, 1, True),  # 95.8°
        ("caputo-fabrizio", 0.3, 1, False),  # 85.3°
        ("caputo-fabrizio", 4.9, 0, False),  # 0°
        ("caputo-fabrizio", 6, 0, None),  # past 1/a = 5
        ("atangana-baleanu", 9.49, 0, None),  # past 1/a = 4.44
        ("atangana-baleanu", 0.5, 1, True),  # 77.7°, where Caputo's 63.4° is unstable
        ("atangana-baleanu", 0.7, 1, False),  # 70.0°
    ],
)
def test_other_derivatives(derivative, real, imaginary, stable):
    equations = {"x": "p*x - q*y", "y": "q*x + p*y"}
    model = Model.from_equations(equations, params={"p": real, "q": imaginary}, y0=(1, 0))
    found = derived(model, 0.8)
    found.problem = make_problem(model, (0, 1), model.y0, 0.8, derivative=derivative)
    if stable is None:
        with pytest.raises(Unavailable, match="no unique solution that starts nearby"):
            found.is_stable(np.zeros(2))
    else:
        assert found.is_stable(np.zeros(2)) is stable
