"""pytest-benchmark over the kernels: `pytest tests/kernels`. The default test run leaves it out."""

import numpy as np
import pytest
from scipy.special import erfcx

import fracbench
from fracbench.numerics import History, grunwald_weights, mittag_leffler, power_remainder

PEAK_OF_I = 2_847_496  # Chowell at order 0.9, computed independently


def chowell(**options):
    return fracbench.solve("seir", (0, 200), [9_999_998, 1, 1, 0], order=0.9, **options)


def measure_chowell(benchmark, **options):
    chowell(**options)  # compiles
    assert benchmark(chowell, **options).y[2].max() == pytest.approx(PEAK_OF_I, rel=5e-3)


@pytest.mark.benchmark(group="history")
@pytest.mark.parametrize("history", ["modes", "fft", "direct"])
def test_history(benchmark, history):
    measure_chowell(benchmark, method="abm", dt=0.01, history=history)


@pytest.mark.benchmark(group="step")
@pytest.mark.parametrize("method", ["gmmp", "abm", "trapezoid", "bdf2"])
def test_step(benchmark, method):
    measure_chowell(benchmark, method=method, dt=0.01)


@pytest.mark.benchmark(group="collocation")
@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
def test_collocation(benchmark, rtol):
    measure_chowell(benchmark, rtol=rtol, t_eval=[70.03])


@pytest.mark.benchmark(group="toolkit")
def test_history_for_plugins(benchmark):
    def count_to(steps):
        history = History(np.ones(steps + 1))
        return [history.append(1.0) for _ in range(steps)][-1]

    assert benchmark(count_to, 4096) == pytest.approx(4096)


@pytest.mark.benchmark(group="toolkit")
def test_grunwald_weights(benchmark):
    assert benchmark(grunwald_weights, 0.5, 100_000)[2] == pytest.approx(3 / 8)


@pytest.mark.benchmark(group="toolkit")
def test_power_remainder(benchmark):
    remainders = benchmark(power_remainder, 1.5, np.arange(1.0, 100_000), 1, 2)
    assert remainders[0] == pytest.approx(2**1.5 - 2.5)


@pytest.mark.benchmark(group="toolkit")
def test_mittag_leffler(benchmark):
    x = np.linspace(0, 30, 1000)
    assert benchmark(mittag_leffler, -x, 0.5) == pytest.approx(erfcx(x))
