"""The toolkit for solver authors. The names here are public; its modules are not."""

from fracbench.equations.mpmath_form import precise_form
from fracbench.numerics.batch.explicit_rules import explicit_rule
from fracbench.numerics.capabilities import supports
from fracbench.numerics.collocation.driver import collocate
from fracbench.numerics.fixed_step.convolution import History
from fracbench.numerics.fixed_step.integration import integrate
from fracbench.numerics.fixed_step.rule import Rule, grunwald_weights, power_remainder
from fracbench.numerics.grid import uniform_grid
from fracbench.numerics.special import mittag_leffler

__all__ = [
    "History",
    "Rule",
    "collocate",
    "explicit_rule",
    "grunwald_weights",
    "integrate",
    "mittag_leffler",
    "power_remainder",
    "precise_form",
    "supports",
    "uniform_grid",
]
