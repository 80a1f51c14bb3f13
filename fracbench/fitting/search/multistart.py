"""The search for the best fit: seeded starts, and restarts from what a related fit found."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fracbench.core.model import Array
from fracbench.core.records import INTERIM, Curve, Result, Row
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search.levenberg_marquardt import Minima, minimise
from fracbench.fitting.search.optimisers import OPTIMISERS
from fracbench.fitting.setup.fit_setup import CLASSICAL, FRACTIONAL, FitSetup

_DRAWS = 24  # for each seeded start, which is the best of them
_PROFILE, _START = "profile", "start"


@dataclass(frozen=True)
class Findings:
    winners: Mapping[str, Estimate]  # by rival
    profile: Sequence[Estimate] = ()  # the best at each of the setup's orders
    starts: Sequence[Estimate] = ()  # where each start of each rival ended

    @property
    def gain(self) -> float:
        """For a likelihood, the likelihood-ratio statistic."""
        return self.winners[CLASSICAL].cost - self.winners[FRACTIONAL].cost

    @property
    def better(self) -> str:
        return min(self.winners, key=lambda kind: self.winners[kind].cost)

    @property
    def everything(self) -> list[Estimate]:
        return [*self.winners.values(), *self.profile, *self.starts]

    def packed(self, row: Row) -> Iterator[Curve]:
        """For the tasks that follow, which get them back from `unpacked`."""
        yield from (_packed(row, kind, estimate) for kind, estimate in self.winners.items())
        yield from (_packed(row, _PROFILE, estimate) for estimate in self.profile)
        yield from (_packed(row, _START, estimate) for estimate in self.starts)


def unpacked(setup: FitSetup, results: Sequence[Result], *needed: str) -> Findings | None:
    """None if a rival that is needed has no fit; by default both are."""
    winners = {
        kind: estimate
        for kind in setup.rivals
        for estimate in _estimates(setup, results, kind)
        if math.isfinite(estimate.cost)
    }
    if not winners.keys() >= set(needed or setup.rivals):
        return None
    return Findings(winners, *(_estimates(setup, results, x) for x in (_PROFILE, _START)))


def _packed(row: Row, label: str, estimate: Estimate) -> Curve:
    return row.curve(INTERIM, label, [estimate.cost], estimate.values.values())


def _estimates(setup: FitSetup, results: Sequence[Result], label: str) -> list[Estimate]:
    return [
        Estimate(dict(zip(setup.own.values, curve.y, strict=True)), curve.x[0])
        for curve in results
        if isinstance(curve, Curve) and (curve.kind, curve.subject) == (INTERIM, label)
    ]


def first_points(objective: Objective, seed: int, numbers: Sequence[int]) -> Array:
    """Start 0 is the given one, unless the solver blows up there."""
    names, given = objective.box.names, objective.box.point(objective.fit.values)
    usable = 0 in numbers and not np.isnan(objective.means(given[None])[0, 0])
    seeded = [number for number in numbers if number or not usable]
    # Drawn by name, so that rivals get the same draws of the values that they share.
    draws = [
        [np.random.default_rng([seed, number, *name.encode()]).random(_DRAWS) for name in names]
        for number in seeded
    ]
    points = np.reshape(draws, (len(seeded), len(names), _DRAWS)).mT
    chosen = {}
    if seeded:
        means = objective.means(points.reshape(len(seeded) * _DRAWS, len(names)))
        lowest = objective.costs(means).reshape(-1, _DRAWS).argmin(axis=1)
        chosen = dict(zip(seeded, points[np.arange(len(seeded)), lowest], strict=True))
    return np.array([chosen.get(number, given) for number in numbers])


def _found(objective: Objective, minima: Minima) -> list[Estimate]:
    return list(map(objective.estimate, minima.points, minima.costs))


def descend(
    objective: Objective, points: Array, optimiser: str, warm: bool = False
) -> list[Estimate]:
    return _found(objective, OPTIMISERS[optimiser](objective, points, warm=warm))


def refit(fit: Fit, start: Estimate, optimiser: str) -> Estimate:
    return descend(Objective(fit), fit.box.point(start.values)[None], optimiser, warm=True)[0]


def best(estimates: Iterable[Estimate]) -> Estimate:
    return min(estimates, key=lambda estimate: estimate.cost)


def from_starts(fit: Fit, seed: int, numbers: Sequence[int], optimiser: str) -> list[Estimate]:
    objective = Objective(fit)
    return descend(objective, first_points(objective, seed, numbers), optimiser)


def run_starts(row: Row, setup: FitSetup, numbers: Sequence[int]) -> Iterator[Result]:
    """Some starts of each rival. Those that include the first also fit without the final days."""
    spec, shortened = setup.spec, setup.shortened if 0 in numbers else {}
    for days, fits in (("all", setup.rivals), ("early", shortened)):
        for kind, fit in fits.items():
            for found in from_starts(fit, spec.seed, numbers, spec.optimiser):
                yield _packed(row, f"{days} {kind}", found)


def found_by_starts(
    setup: FitSetup, results: Sequence[Result], days: str
) -> dict[str, list[Estimate]]:
    return {kind: _estimates(setup, results, f"{days} {kind}") for kind in setup.rivals}


def on_equal_terms(
    fits: Mapping[str, Fit], found: Mapping[str, list[Estimate]], optimiser: str
) -> dict[str, Estimate]:
    """Each rival also starts from the other's best, so that neither wins by a luckier start."""
    winners = {kind: best(found[kind]) for kind in fits}
    for kind, other in ((CLASSICAL, FRACTIONAL), (FRACTIONAL, CLASSICAL)):
        winners[kind] = best([winners[kind], refit(fits[kind], winners[other], optimiser)])
    return winners


def compare(setup: FitSetup, found: Mapping[str, list[Estimate]]) -> Findings:
    """From the starts to the winners, by way of the profile, which may find a deeper valley."""
    optimiser, starts = setup.spec.optimiser, [x for own in found.values() for x in own]
    winners = on_equal_terms(setup.rivals, found, optimiser)
    if setup.no_comparison or math.isinf(winners[setup.kind].cost):
        return Findings({setup.kind: winners[setup.kind]}, (), starts)
    profile = _profile(setup.own, setup.orders, list(winners.values()))
    lowest = best(profile.values())
    margin = 1e-3 * lowest.cost if setup.own.likelihood == LEAST_SQUARES else 1e-2
    for kind, fit in setup.rivals.items():
        if lowest.cost < winners[kind].cost - margin:
            winners[kind] = best([winners[kind], refit(fit, lowest, optimiser)])
    if 1.0 in profile:
        profile[1.0] = winners[CLASSICAL] = best([winners[CLASSICAL], profile[1.0]])
    fractional = Objective(setup.rivals[FRACTIONAL])
    nested = fractional.estimate(fractional.box.point(winners[CLASSICAL].values))
    winners[FRACTIONAL] = best([winners[FRACTIONAL], nested])
    return Findings(winners, list(profile.values()), starts)


def _profile(fit: Fit, orders: Sequence[float], known: list[Estimate]) -> dict[float, Estimate]:
    """All orders start together from the nearest known fit.

    Where one ends worse than a neighbour further out, it starts again from its neighbours.
    """
    classical = fit.at_order(1.0)
    ends = (orders[0], orders[-1]) if len(orders) > 1 else (orders[0] / 2, orders[0])
    objective = Objective(replace(classical, free={**classical.free, "order": ends}))

    def fitted(starts: Sequence[tuple[int, Estimate]]) -> list[Estimate]:
        points = np.array(
            [objective.box.point({**x.values, "order": orders[k]}) for k, x in starts]
        )
        held = np.broadcast_to(np.array(objective.box.names) == "order", points.shape)
        return _found(objective, minimise(objective, points, held=held, warm=True))

    usable = [estimate for estimate in known if math.isfinite(estimate.cost)] or known
    nearest = [min(usable, key=lambda x: abs(x.values["order"] - order)) for order in orders]
    found = fitted(list(enumerate(nearest)))
    costs = [estimate.cost for estimate in found]
    retries = [
        (k, found[j])
        for k, cost in enumerate(costs)
        if math.isinf(cost) or cost > max(min(costs[: k + 1]), min(costs[k:]))
        for j in (k - 1, k + 1)
        if 0 <= j < len(found)
    ]
    for (k, _), estimate in zip(retries, fitted(retries) if retries else [], strict=True):
        found[k] = best([found[k], estimate])
    return dict(zip(orders, found, strict=True))
