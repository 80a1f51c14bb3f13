"""A case: a model, variants of a problem on it, what to measure, and what a paper printed."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainValidator,
    StrictFloat,
    StrictStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fracbench.core.printed import read_eigenvalues, read_printed
from fracbench.core.problem import CAPUTO, plain_derivative
from fracbench.core.schema import Name, Number, Numbers, Orders, PerState, Positive, Table, number

FORMAT = 3
# The keys of a variant, each with the format that brought it
KEYS_SINCE = {
    "sweep": 3,
    "past": 3,
    "jump": 3,
    "data.weeks": 3,
    "data.epoch": 3,
    "data.date_marks": 3,
    "fit.vary": 3,
    "fit.study.coverage": 3,
    "fit.study.departures": 3,
    "fit.study.rejections": 3,
}
BRIEF = "brief"  # the tag of a case that gets the quick profile, and fewer steps, in every run
FROM_FILES = ("table", "points")
_TAKE_WITHIN = (*FROM_FILES, "value", "peak", "indicator", "equilibrium")
UNPRINTED = "-"  # in a sweep or a table, where the paper gives no value
_FIRST_EQUILIBRIA = (None, "disease-free", "endemic", "endemic 2", "endemic 3")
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
    "critical_delay": ["equilibrium"],
    "eigenvalue": ["equilibrium"],
    "eigenvalues": ["equilibrium"],
    "conserved": ["of"],
    "table": ["file"],
    "points": ["file"],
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
        "nonnegative", "eigenvalues", "table", "points", "critical_delay",
    ]  # fmt: skip
    printed: str = ""  # as text, since its last digit gives the rounding
    formula: str | None = Field(None, min_length=1)  # for R0, or for a state at an equilibrium
    file: str | None = None  # a CSV file, beside the case
    within: Positive | None = None  # the reading error of a point in a figure
    of: Name | None = None  # a state, an output or an indicator
    at: Number | None = None
    over: Name | None = None  # the variant that an increase is measured from
    solvers: tuple[Name, Name] | None = None  # for an MSRE: one solver against another
    replay: Name | None = None  # for an RMSE: the paper's own scheme, in place of the reference
    horizons: tuple[Positive, ...] = ()  # other ends of the span, where the paper gives none
    equilibrium: Name | None = None
    note: str = ""
    place: str = Field("", repr=False)  # where errors say that it stands, once tables are read

    @field_validator("printed", mode="before")
    @classmethod
    def _is_text(cls, printed: Any, info: ValidationInfo) -> Any:
        if not isinstance(printed, list | tuple):
            return printed
        if info.data.get("what") == "eigenvalues" and all(isinstance(x, str) for x in printed):
            return ", ".join(printed)
        raise ValueError(
            "a list holds eigenvalues in quotes, or a value for each point of a `sweep`"
        )

    @field_validator("printed")
    @classmethod
    def _is_a_number(cls, printed: str, info: ValidationInfo) -> str:
        what = info.data.get("what", "")
        if printed == UNPRINTED:
            return printed
        if words := ANSWERS.get(what):
            if printed not in words:
                raise ValueError(f'must be "{words[1]}" or "{words[0]}", not {printed!r}')
        else:
            (read_eigenvalues if what == "eigenvalues" else read_printed)(printed)
        return printed

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for name in _NEEDED.get(self.what, []):
            if getattr(self, name) is None:
                raise ValueError(f"a claim of this kind needs `{name}`")
        takes_formula = self.what == "equilibrium" or (self.what, self.of) == ("indicator", "R0")
        if self.formula and not takes_formula:
            raise ValueError("a `formula` is for R0, or for a state at an equilibrium")
        if self.what in FROM_FILES and self.printed:
            raise ValueError("a claim of this kind takes its numbers from `file`, not `printed`")
        if self.what not in FROM_FILES and self.file is not None:
            raise ValueError('a `file` needs what = "table" or what = "points"')
        if not (self.printed or self.formula or self.what in FROM_FILES):
            raise ValueError("`printed` is missing")
        if self.within and self.what not in _TAKE_WITHIN:
            raise ValueError("a claim of this kind takes no `within`")
        return self

    @property
    def is_inequality(self) -> bool:
        return self.printed.lstrip().startswith(("<", ">", "≤", "≥"))

    @property
    def since(self) -> int:
        """The first format that could hold it."""
        new = self.formula or self.within or self.is_inequality or self.printed == UNPRINTED
        new = new or self.what in (*FROM_FILES, "eigenvalues", "critical_delay")
        return 3 if new or self.equilibrium not in _FIRST_EQUILIBRIA else 1


def _derivative(given: Any) -> Any:
    if not isinstance(given, str | Mapping):
        raise ValueError(f"{given!r} is not a name or a table")
    if isinstance(given, str) or not isinstance(given.get("name"), str):
        return given  # posing the problem says what is wrong
    quotients = {key: number(x) for key, x in given.items() if isinstance(x, str) and "/" in x}
    return plain_derivative({**given, **quotients})


def _past(value: Any) -> Any:
    """Numbers or text, by name or in the order of the states."""
    if value is None:
        return None
    if not isinstance(value, dict | list | tuple):
        value = [value]
    for entry in value.values() if isinstance(value, dict) else value:
        if type(entry) is not str and not (type(entry) in (int, float) and abs(entry) < 1e308):
            raise ValueError(f"{entry!r:.80} is neither a finite number nor a formula in quotes")
    return value


class Variant(Table):
    name: Name
    format: int = FORMAT  # of its file
    order: Orders
    t_span: tuple[Number, Number]
    dt: Positive
    y0: PerState | None = None  # by default the model's
    population: Positive | None = None  # the first state makes the others up to it
    dy0: PerState | None = None
    params: dict[str, Numbers] = Field(default_factory=dict)
    past: Annotated[Any, PlainValidator(_past)] = None  # for delays; by default y0
    raised: tuple[str, ...] = ()  # parameters that are given already raised to the order
    rounded: dict[str, Positive] = Field(default_factory=dict, max_length=10)  # half a last digit
    breakpoints: Numbers = ()
    jump: dict[str, StrictStr | StrictFloat] = Field(default_factory=dict)  # each state's change
    memory: Literal["continuous", "restart"] = "continuous"
    derivative: Annotated[Any, PlainValidator(_derivative)] = CAPUTO
    regularity: Regularity = "typical"  # which declared order applies; none if rough
    floor: Positive | None = None  # MSRE leaves out smaller values; by default 1e-6 of the peak
    measure: tuple[Name, ...] = ("accuracy", "order", "precision")
    show: tuple[Name, ...] | None = None  # the series to plot; by default the first four states
    certify: Numbers = ()  # times at which to store 20-digit values
    claims: tuple[Claim, ...] = ()
    sweep: dict[str, Number] = Field(default_factory=dict)  # its own values, in a sweep

    @property
    def listed_orders(self) -> tuple[float, ...]:
        """Of all states and, if the order switches, at all times."""
        return sum(self.order.values(), ()) if isinstance(self.order, dict) else self.order


def sweep_label(point: Mapping[str, float]) -> str:
    return ", ".join(f"{key} = {value:.12g}" for key, value in point.items())


def sweep_family(name: str, point: Mapping[str, float]) -> str:
    """The name of the variant that was swept."""
    return name.removesuffix(sweep_label(point)).removesuffix(", ")


class Case(Table):
    name: Name
    model: Name
    typed: Any = Field(None, exclude=True)  # the Model of a [model] table, which `model` then names
    title: str = ""
    description: str = ""
    source: str = ""  # the paper
    tags: tuple[Name, ...] = ()
    variants: tuple[Any, ...] = Field(min_length=1)  # Variants, with the tables that fitting/ adds
