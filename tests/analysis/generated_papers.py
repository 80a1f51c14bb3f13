"""Seeded compartment models, with claims that are right and claims that are 10% off.

The right values are exact, and owe nothing to fracbench. A force of infection is drawn, the linear
balance of the states is solved for it in rational numbers, and the contact rate is then set so that
this is an equilibrium. `python -m tests.analysis.generated_papers COUNT` prints the tally.
"""

import random
import sys
from collections import Counter
from dataclasses import dataclass, field

import mpmath
import sympy
from sympy import Rational

from fracbench.core.records import Row
from fracbench.core.registry import installed
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.measure.claims import judge
from fracbench.measure.judging.subject import Subject

FORCE = sympy.Symbol("force")


@dataclass
class Draft:
    random: random.Random
    slopes: dict = field(default_factory=dict)
    values: dict = field(default_factory=dict)

    def state(self, name):
        self.slopes[symbol := sympy.Symbol(name)] = sympy.S.Zero
        return symbol

    def param(self, name, value):
        self.values[symbol := sympy.Symbol(name)] = Rational(value)
        return symbol

    def draw(self, low, high):
        return Rational(f"{low * (high / low) ** self.random.random():.2g}")

    def rate(self, name, low, high):
        return self.param(name, self.draw(low, high))

    def has(self, chance):
        return self.random.random() < chance

    def move(self, source, target, flow):
        self.slopes[source] -= flow
        if target is not None:
            self.slopes[target] += flow


def solved(equations, unknowns):
    matrix, right = sympy.linear_eq_to_matrix(equations, unknowns)
    (solution,) = sympy.linsolve((matrix, right), unknowns)
    return dict(zip(unknowns, solution, strict=True))


def paper(seed):
    """A [model] table, an order, and each claim with its right value."""
    d = Draft(random.Random(seed))
    size = 10 ** d.random.randrange(10)
    N, births = d.param("N", size), d.has(0.75)
    S, R = d.state("S"), d.state("R")
    stages = [d.state(f"E{k}") for k in range(d.random.randrange(3))] + [I := d.state("I")]
    infected = list(stages)
    d.move(S, stages[0], FORCE * S)
    for k, (stage, following) in enumerate(zip(stages, [*stages[1:], R], strict=True)):
        d.move(stage, following, d.rate(f"k{k}", 0.05, 0.5) * stage)
    waning = d.has(0.5)
    if waning:
        d.move(R, S, d.rate("w", 0.002, 0.05) * R)
    if (births or waning) and d.has(0.3):
        d.move(R, I, d.rate("relapse", 0.001, 0.02) * R)
        infected.append(R)
    if d.has(0.35):
        V = d.state("V")
        d.move(S, V, d.rate("v", 0.001, 0.02) * S)
        if births or waning:
            d.move(V, S, d.rate("u", 0.002, 0.05) * V)
            d.move(V, stages[0], d.rate("leak", 0.05, 0.5) * FORCE * V * int(d.has(0.5)))
    people = list(d.slopes)
    if births:
        mu = d.rate("mu", 4e-5, 0.02)
        for state in people:
            d.move(state, None, mu * state)
        d.slopes[S] += mu * N
        d.move(I, None, d.rate("death", 0.001, 0.05) * I * int(d.has(0.5)))

    def at_rest(force, extra=0):
        slopes = {y: d.slopes[y] + extra * I * (int(y == R) - int(y == I)) for y in people}
        rows = [slope.subs(FORCE, force).subs(d.values) for slope in slopes.values()]
        return solved(rows + [sum(people) - size] * (not births), people)

    lasting = births or waning
    free = at_rest(0) if lasting else dict.fromkeys(people, 0) | {S: size}
    # A negative force gives the infeasible equilibrium that papers print where R0 < 1.
    force = d.draw(1e-4, 0.1) if d.has(0.8) else -d.draw(1e-6, 2e-5)
    treatment = d.draw(0.05, 0.3) if lasting and force > 0 and d.has(0.3) else 0
    rest = at_rest(force, treatment) if lasting else {y: Rational(size, 9) for y in people}
    if treatment:
        load = d.draw(0.3, 30)
        r, a = d.param("r", treatment * (1 + load)), d.param("a", load / rest[I])
        d.move(I, R, r * I / (1 + a * I))

    route = d.random.choice(["direct", "direct", "reservoir", "vector", "share of vectors"])
    total = sum(people) if d.has(0.3) else N
    y0 = dict.fromkeys(people, 0) | {S: Rational(9, 10) * size, I: Rational(size, 10)}
    contact = I / total
    if route == "reservoir":
        W, shed, decay = d.state("W"), d.rate("shed", 0.01, 100), d.rate("decay", 0.03, 1)
        d.slopes[W] = shed * I - decay * W
        contact += d.param("eta", d.draw(0.1, 3) * (decay / shed).subs(d.values)) * W / N
        free[W], rest[W], y0[W] = 0, (shed * I / decay).subs(rest).subs(d.values), size / 2
        infected.append(W)
    elif route != "direct":
        bites, m = d.rate("bites", 0.05, 0.5) * I / total, d.rate("m", 0.03, 0.3)
        share = (bites / (bites + m)).subs(rest).subs(d.values)
        Y, vectors = d.state("Y"), 1
        if route == "vector":
            X, vectors = d.state("X"), d.param("M", size * d.draw(0.5, 10))
            d.slopes[X], d.slopes[Y] = m * vectors - bites * X - m * X, bites * X - m * Y
            free[X], rest[X], y0[X] = d.values[vectors], d.values[vectors] * (1 - share), size
        else:
            d.slopes[Y] = bites * (1 - Y) - m * Y
        free[Y], rest[Y], y0[Y] = 0, share * d.values.get(vectors, 1), 0
        contact = Y / vectors
        infected.append(Y)
    if d.has(0.25):
        contact /= 1 + d.param("c", d.draw(0.5, 20) / size) * I
    beta = d.param("beta", force / contact.subs(rest).subs(d.values) if lasting else d.draw(0.1, 2))
    if d.values[beta] <= 0 or rest[S] < 0:
        return paper(seed + 10**6)

    slopes = {y: slope.subs(FORCE, beta * contact) for y, slope in d.slopes.items()}
    states = list(slopes)
    jacobian = sympy.Matrix([slopes[y].subs(d.values) for y in states]).jacobian(states)
    # R0 from host to host is the factor by which the contact rate exceeds its threshold.
    block = sympy.Matrix([slopes[y] for y in infected]).jacobian(infected).subs(free)
    with_beta, without = (block.subs(d.values | {beta: b}).det() for b in (d.values[beta], 0))
    r0 = 1 - with_beta / without
    order = d.random.choice([1, 0.9, 0.7])

    claims = [({"what": "indicator", "of": "R0"}, r0)]
    if "vector" in route:
        claims.append(({"what": "indicator", "of": "R0"}, sympy.sqrt(r0)))
    points = {"disease-free": free, "endemic": rest} if lasting else {}
    for name, point in points.items():
        shown = d.random.sample(states, d.random.choice([1, 2, len(states)]))
        shown = [y for y in shown if point[y]] or [S]
        where = {"equilibrium": name}
        claims += [({"what": "equilibrium", "of": y.name} | where, point[y]) for y in shown]
        if name == "disease-free" or I in shown:  # else the values may not single out a root
            claims.append(({"what": "stability"} | where, is_stable(jacobian.subs(point), order)))

    if d.has(0.3):
        slopes[C := sympy.Symbol("C")], y0[C] = beta * contact * S, 0
    sequence = d.random.sample(list(slopes), len(slopes))
    model = {
        "equations": {y.name: str(slopes[y]) for y in sequence},
        "params": {symbol.name: float(value) for symbol, value in d.values.items()},
        "y0": [float(y0[y]) for y in sequence],
        "infected": [y.name for y in infected],
    }
    return model, order, claims


def is_stable(jacobian, order):
    """Matignon's criterion on the exact characteristic polynomial, less a conserved total's 0."""
    coefficients = jacobian.charpoly().sqf_part().all_coeffs()
    exact = coefficients if coefficients[-1] else coefficients[:-1]
    with mpmath.workdps(30):
        roots = mpmath.polyroots([mpmath.mpf(c.p) / c.q for c in exact], 500, extraprec=200)
    return all(abs(mpmath.arg(root)) > order * mpmath.pi / 2 for root in roots)


def printed(value, factor=1):
    if isinstance(value, bool):
        return "stable" if value == (factor == 1) else "unstable"
    return f"{float(value) * factor:.4e}"


def verdicts(seed):
    """(whether the claim is right, its kind, its status), with one wrong claim at a time."""
    model, order, claims = paper(seed)
    right = [claim | {"printed": printed(value)} for claim, value in claims]
    numbers = [float(value) for claim, value in claims if claim["what"] == "indicator"]
    variants, wrong = [{"name": "right", "claims": right}], []
    for k, (claim, value) in enumerate(claims):
        factor = 1.1 if (seed + k) % 2 else 0.9
        if claim["what"] == "indicator" and any(
            abs(value * factor / x - 1) < 0.01 for x in numbers
        ):
            continue  # 10% off under one convention, and right under the other
        own = [*right[:k], claim | {"printed": printed(value, factor)}, *right[k + 1 :]]
        variants.append({"name": f"wrong {k}", "claims": own})
        wrong.append(k)
    case = {"model": model, "order": order, "t_span": [0, 1], "dt": 0.5, "variant": variants}
    (prepared,) = prepare_cases([case], [], installed(), None)
    for k, variant in zip([None, *wrong], prepared.variants, strict=True):
        records = list(judge(Row(""), Subject(variant.posed, None), variant.spec.claims, {}, {}))
        for index in range(len(claims)) if k is None else [k]:
            yield k is None, claims[index][0]["what"], str(records[index].status)


if __name__ == "__main__":
    tally = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        tally.update(own := list(verdicts(seed)))
        if faults := {v for v in own if v[0] != (v[2] == "reproduced") or v[2] == "skipped"}:
            print("seed", seed, *faults, flush=True)
    for (right, kind, status), count in sorted(tally.items()):
        print("right" if right else "wrong", kind, status, count, sep="\t")
