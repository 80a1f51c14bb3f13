"""A case: a model, variants of a problem on it, what to measure, and what a paper printed."""

from decimal import Decimal, InvalidOperation
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fracbench.core.problem import CAPUTO
from fracbench.core.schema import Name, Number, Numbers, Positive, Table

FORMAT = 2
Regularity = Literal["typical", "smooth", "rough"]
_NEEDED = {
    "indicator": ["of"],
    "value": ["of", "at"],
    "peak": ["of"],
    "peak_time": ["of"],
    "extinction": ["of"],
    "increase": ["of", "over"],
    "msre": ["of", "solvers"],
    "sensitivity": ["of"],
    "equilibrium": ["of", "equilibrium"],
    "stability": ["equilibrium"],
    "critical_order": ["equilibrium"],
    "eigenvalue": ["equilibrium"],
    "conserved": ["of"],
}
# The claims that are printed in words, which stand for 0 and 1
ANSWERS = {
    "stability": ("unstable", "stable"),
    "conserved": ("no", "yes"),
    "nonnegative": ("no", "yes"),
}


class Claim(Table):
    what: Literal[
        "indicator", "value", "peak", "peak_time", "extinction", "increase", "mse", "rmse", "msre",
        "sensitivity", "equilibrium", "stability", "critical_order", "eigenvalue", "conserved",
        "nonnegative",
    ]  # fmt: skip
    printed: str  # as text, since its last digit gives the rounding
    of: Name | None = None  # a state, an output or an indicator
    at: Number | None = None
    over: Name | None = None  # the variant that an increase is measured from
    solvers: tuple[Name, Name] | None = None  # for an MSRE: one solver against another
    replay: Name | None = None  # for an RMSE: the paper's own scheme, in place of the reference
    horizons: tuple[Positive, ...] = ()  # other ends of the span, where the paper gives none
    equilibrium: Literal["disease-free", "endemic", "endemic 2", "endemic 3"] | None = None
    note: str = ""

    @field_validator("printed")
    @classmethod
    def _is_a_number(cls, printed: str, info: ValidationInfo) -> str:
        if words := ANSWERS.get(info.data.get("what", "")):
            if printed not in words:
                raise ValueError(f'must be "{words[1]}" or "{words[0]}", not {printed!r}')
            return printed
        try:
            if Decimal(printed).is_finite() and abs(Decimal(printed).adjusted()) < 300:
                return printed
        except InvalidOperation:
            pass
        raise ValueError(f'{printed!r} is not a number such as "3.18" or "555e3"')

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for name in _NEEDED.get(self.what, []):
            if getattr(self, name) is None:
                raise ValueError(f"a claim of this kind needs `{name}`")
        return self


class Variant(Table):
    name: Name
    format: int = FORMAT  # of its file
    order: Numbers
    t_span: tuple[Number, Number]
    dt: Positive
    y0: Numbers | None = None  # by default the model's
    population: Positive | None = None  # the first state makes the others up to it
    dy0: Numbers | None = None
    params: dict[str, Numbers] = Field(default_factory=dict)
    raised: tuple[str, ...] = ()  # parameters that are given already raised to the order
    rounded: dict[str, Positive] = Field(default_factory=dict, max_length=10)  # half a last digit
    breakpoints: Numbers = ()
    memory: Literal["continuous", "restart"] = "continuous"
    derivative: str = CAPUTO
    regularity: Regularity = "typical"  # which declared order applies; none if rough
    floor: Positive | None = None  # MSRE leaves out smaller values; by default 1e-6 of the peak
    measure: tuple[Name, ...] = ("accuracy", "order", "precision")
    show: tuple[Name, ...] | None = None  # the series to plot; by default the first four states
    certify: Numbers = ()  # times at which to store 20-digit values
    claims: tuple[Claim, ...] = ()


class Case(Table):
    name: Name
    model: Name
    typed: Any = Field(None, exclude=True)  # the Model of a [model] table, which `model` then names
    title: str = ""
    description: str = ""
    source: str = ""  # the paper
    tags: tuple[Name, ...] = ()
    variants: tuple[Any, ...] = Field(min_length=1)  # Variants, with the tables that fitting/ adds
