"""The checks on a model, in their order, each with what usually causes its failure."""

from collections.abc import Iterator

from fracbench.conformance.findings import Check, Finding, run_checks
from fracbench.conformance.model import compiled_forms, declarations
from fracbench.conformance.model.sample_points import ModelSample
from fracbench.core.model import Model

CHECKS = (
    Check(
        "shapes",
        declarations.shapes,
        "rhs(t, y, p, dy) must assign every dy[i], zeros too; `dy = …` only rebinds the name. "
        "p holds the values of params in their order, or what coefficients returns.",
    ),
    Check(
        "unchanged inputs",
        declarations.unchanged_inputs,
        "A state is clipped or scaled in place, or a value is kept between calls. "
        "Use local variables.",
    ),
    Check(
        "names",
        declarations.names,
        "A name is misspelt, or an output treats y as (times, states) and not (states, times).",
    ),
    Check(
        "invariants",
        declarations.invariants,
        "A flow leaves one state and does not reach another, or has the wrong sign; or the "
        "invariant holds for some parameters only, and must be left out for the others.",
    ),
    Check(
        "non-negative",
        declarations.nonnegative,
        "An outflow is proportional to another state than the one that it drains.",
    ),
    Check(
        "jacobian",
        declarations.jacobian,
        "J[i, j] is ∂rhs_i/∂y_j: it is transposed, or lacks a term, such as that of a total "
        "which depends on the states.",
    ),
    Check(
        "closed form",
        declarations.closed_form,
        "exact assumes the default y0, parameters, order or start. Where its formula does not "
        "apply, it must return None.",
    ),
    Check(
        "compiled form",
        compiled_forms.compiled,
        "Integer arithmetic: in numba 2 ** -1 is 0 and 10 ** 20 overflows. Write 2.0 and 1e20.",
    ),
    Check(
        "mpmath form",
        compiled_forms.precise,
        "Nearly equal numbers are subtracted, which loses digits in double precision; "
        "use math.expm1 and math.log1p, or rearrange.",
    ),
)


def check_model(model: Model) -> Iterator[Finding]:
    return run_checks(CHECKS, ModelSample(model))
