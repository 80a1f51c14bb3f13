"""The description of a model: equations written once, for numba, Python and mpmath."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracbench.core import model_builder

Array = NDArray[np.float64]
Params = Mapping[str, Any]  # floats, or mpmath numbers
Equations = Callable[[Any, Any, Any, Any], None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """The system D^order y = rhs(t, y), with Caputo derivatives.

    `rhs(t, y, p, dy)` fills `dy`, using arithmetic, indexing and functions of `math`.
    `p` holds the values of `params` in their order, or what `coefficients` returns.
    """

    name: str
    states: Sequence[str]
    rhs: Equations
    summary: str = ""
    params: Mapping[str, float] = field(default_factory=dict)  # names, with default values
    y0: Sequence[float] | None = None  # a typical initial state
    # (params, orders) -> p; for work that need not be redone at every step
    coefficients: Callable[[Params, Sequence[Any]], Sequence[Any]] | None = None
    # (t, y, p, J) fills the non-zero J[i, j] = ∂rhs_i/∂y_j
    jacobian: Equations | None = None
    # A matrix, dense or scipy.sparse, that is zero wherever the Jacobian always is
    jac_sparsity: Any = None
    # (problem, t) -> y of shape (states, times), or None where the closed form does not apply
    exact: Callable[[Any, Array], Array | None] | None = None
    # (problem, t, y) -> named series derived from the states, such as deaths
    outputs: Callable[[Any, Array, Array], Mapping[str, Array]] | None = None
    # (params, orders) -> named numbers, such as R0
    indicators: Callable[[Params, Sequence[float]], Mapping[str, float]] | None = None
    indicator_units: Mapping[str, str] = field(default_factory=dict)  # of those that have one
    # (params, orders) -> named weights w for which w·rhs = 0
    invariants: Callable[[Params, Sequence[float]], Mapping[str, Sequence[float]]] | None = None
    # What `fracbench fit` frees unless told otherwise: "beta" or "E(0)" -> (lowest, highest)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # What it compares with data: state or output -> the usual name of its column
    observables: Mapping[str, str] = field(default_factory=dict)
    nonnegative: bool = False
    cumulative: Sequence[str] = ()  # states and outputs that count events, and should never fall
    unit: str = ""
    time_unit: str = ""
    # Constant delays: numbers and names of parameters, or params -> numbers. With n states,
    # y[(k + 1)·n + i] is then state i at t − delays[k], for `rhs` and `jacobian` alike.
    delays: Sequence[float | str] | Callable[[Params], Sequence[float]] = ()

    def __post_init__(self) -> None:
        if isinstance(self.states, str) or len(set(self.states)) != len(self.states):
            raise ValueError(f"model {self.name!r}: states must be a list of distinct names")
        if not callable(self.rhs):
            raise ValueError(f"model {self.name!r}: rhs must be a function (t, y, p, dy)")
        if self.y0 is not None and len(self.y0) != len(self.states):
            raise ValueError(f"model {self.name!r}: y0 must hold one value for each state")
        square = (len(self.states),) * 2
        if self.jac_sparsity is not None and np.shape(self.jac_sparsity) != square:
            raise ValueError(f"model {self.name!r}: jac_sparsity must have shape {square}")

    @staticmethod
    def from_equations(
        equations: Mapping[str, str],
        *,
        name: str = "equations",
        params: Mapping[str, float] | None = None,
        y0: Sequence[float] | Mapping[str, float] | None = None,
        terms: Mapping[str, str] | None = None,
        outputs: Mapping[str, str] | None = None,
        raised: Sequence[str] = (),
        infected: Sequence[str] = (),
        new_infections: Mapping[str, str] | None = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        observables: Mapping[str, str] | None = None,
        cumulative: Sequence[str] = (),
        summary: str = "",
        unit: str = "",
        time_unit: str = "",
    ) -> "Model":
        """A model from each state's right-hand side as text, such as {"I": "b*S*I - g*I"}.

        The Jacobian, the invariants and non-negativity are derived. The text is never run as code.

        Args:
            y0: in the order of the equations, or by name. States left out start at 0, except that
                the first makes the others up to the parameter N, if there is one.
            terms: named expressions that others may use, such as a force of infection.
            outputs: named series to show, or to compare with data.
            raised: parameters that are raised to the order of the equation they stand in.
            infected: the infected states; with them `indicators` gives R0.
            new_infections: infected state -> the part of its equation that is new infections,
                where the default split is not the one meant.

        The others are those of `Model`. Raises ValueError, with the place of the fault.
        """
        return model_builder.from_equations(**locals())
