import numpy as np
import pytest
from scipy import sparse

from fracbench.numerics.linalg.kept_jacobian import KeptJacobian
from fracbench.numerics.linalg.shifted_lu import shifted_factoriser
from fracbench.numerics.linalg.sparsity import column_groups

N = 150
RANDOM = np.random.default_rng(0)


def diagonals(*offsets):
    return sum(np.diag(RANDOM.normal(size=N - abs(k)), k) for k in offsets)


def with_a_hub():
    J = diagonals(0, 1)
    J[7], J[:, 7] = RANDOM.normal(size=(2, N))
    return J


MATRICES = {
    "zero": np.zeros((N, N)),
    "diagonal": diagonals(0),
    "tridiagonal": diagonals(-1, 0, 1),
    "ring": diagonals(1 - N, -1, 0, 1, N - 1),
    "hub": with_a_hub(),
    "dense": RANDOM.normal(size=(N, N)),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("weights", [np.full(N, 0.3 + 2j), np.full(N, 0.7), np.arange(N) / 9 + 1j])
def test_shifted_systems_are_solved(name, weights):
    J, b = MATRICES[name], np.cos(np.arange(N)) * weights
    factorise = shifted_factoriser(J if name == "dense" else sparse.csc_array(J))
    for _ in range(3):  # a dense matrix that is used again is reduced to Hessenberg form
        x = factorise(weights[None] + 0j, np.ones(N))(b[None] + 0j)[0]
        assert x - weights * (J @ x) == pytest.approx(b, abs=1e-8)


@pytest.mark.parametrize(("name", "most"), [("diagonal", 1), ("tridiagonal", 3), ("ring", 5)])
def test_columns_of_a_group_share_no_row(name, most):
    pattern = MATRICES[name] != 0
    groups = column_groups(sparse.csc_array(pattern))
    assert groups.max() < most
    assert all(pattern[:, groups == group].sum(axis=1).max() == 1 for group in set(groups))


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("pattern", [None, sparse.eye_array(N)], ids=["found", "wrong"])
def test_differences_give_the_jacobian(name, pattern):
    J, y = MATRICES[name], 2 + np.cos(np.arange(N))
    kept = KeptJacobian(lambda t, y: J @ y**2, pattern=pattern)
    kept.update(0, y)
    assert np.abs(kept.matrix - 2 * J * y).max() < 1e-5


def test_a_jacobian_is_kept_until_an_entry_appears():
    J, y, weight = MATRICES["tridiagonal"], np.ones(N), np.ones(N)

    def f(t, y):
        return J @ y + (t > 1) * 50 * y[90] * (np.arange(N) == 3)

    kept = KeptJacobian(f)
    kept.update(0, y)
    calls = kept.calls
    kept.update(0.5, y)
    assert kept.calls - calls <= 5
    assert kept.serves(0.9, 2 * y, weight)
    assert not kept.serves(2, y, weight)
    kept.update(2, y)
    assert kept.matrix[3, 90] == pytest.approx(50)
