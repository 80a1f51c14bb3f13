"""What a rival declares: a classical model that might explain the data as well as memory does."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.rivals.classical import ModelComparison
from fracbench.fitting.setup.fit_setup import FitSetup


@dataclass(frozen=True)
class RivalFit:
    fit: Fit
    estimate: Estimate
    figures: Mapping[str, float]  # some of those that the rival declares


@dataclass(frozen=True)
class Description:
    label: str  # for a table: "classical, <label>"
    clause: str  # for a sentence: "A classical model in which <clause>, does as well as ..."
    caveat: str = ""  # ends that sentence


@dataclass(frozen=True)
class Rival:
    """It is fitted once for each rate, and the best of those fits stands for it."""

    name: str  # begins the metric of each of its records, as in "change_rmse"
    figures: tuple[str, ...]  # its own, besides the misfit; a failure is booked under the first
    rates: Callable[[FitSetup], Sequence[str]]
    # (the fits of the pair, a rate, the cost that would do as well as the fractional fit)
    fit: Callable[[ModelComparison, str, float], RivalFit]
    # (the rate, the recorded figures, how the report writes a number)
    describe: Callable[[str, Mapping[str, float], Callable[[float], str]], Description]
    # Whether "fractional" must beat it. Such rivals run in the order of their files' names, each
    # only while the verdict could still be "fractional". Their figures are the values they add.
    overrules: bool = False

    def metric(self, figure: str) -> str:
        return f"{self.name}_{figure}"

    @property
    def metrics(self) -> list[str]:
        return [self.metric(figure) for figure in (*self.figures, "rmse", "log_likelihood")]
