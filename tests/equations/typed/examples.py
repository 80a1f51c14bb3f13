"""Typed models with properties that are known by hand."""

from fracbench import Model
from fracbench.analysis.derived import Derived
from fracbench.core.problem import make_problem
from fracbench_models.seir import SEIR

TYPED_SEIR = Model.from_equations(
    {
        "S": "mu*N - mu*S - beta*S*I/N",
        "E": "beta*S*I/N - (mu + epsilon)*E",
        "I": "epsilon*E - (gamma + mu + alpha)*I",
        "R": "gamma*I - mu*R",
    },
    terms={"N": "S + E + I + R"},
    outputs={"deaths_per_day": "alpha*I"},
    params=SEIR.params,
    y0=SEIR.y0,
    raised=list(SEIR.params),
    infected=["E", "I"],
)

# Hosts and mosquitoes; the mosquitoes start far from their number at rest, L/m.
DENGUE = Model.from_equations(
    {
        "Sh": "mu*Nh - a*b*Sh*Iv/Nh - mu*Sh",
        "Ih": "a*b*Sh*Iv/Nh - (g + mu)*Ih",
        "Rh": "g*Ih - mu*Rh",
        "Sv": "L - a*c*Sv*Ih/Nh - m*Sv",
        "Iv": "a*c*Sv*Ih/Nh - m*Iv",
    },
    params={"mu": 4e-5, "Nh": 1e4, "a": 0.5, "b": 0.75, "c": 0.9, "g": 0.14, "L": 5000, "m": 0.25},
    y0=(9999, 1, 0, 100, 0),
    infected=["Ih", "Iv"],
)

SIR = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}
SIRS = {"S": "-b*S*I + w*R", "I": "b*S*I - g*I", "R": "g*I - w*R"}


def epidemic(equations, **changes):
    """In shares of the population, with b = 0.5 and g = 0.2."""
    params = {"b": 0.5, "g": 0.2, "w": 0.01} | changes.pop("params", {})
    options = {"y0": {"S": 0.99, "I": 0.01}, "infected": ["I"]} | changes
    return Model.from_equations(equations, params=params, **options)


def derived(model, order=1.0, y0=None, **params):
    problem = make_problem(model, (0, 100), y0 or model.y0, order, dy0=0, params=params)
    return Derived(model.system, problem, problem.segments[0])
