"""Adaptive collocation: implicit, of high order, for orders up to 2. The everyday reference.

f is a polynomial on each panel, and y = y0 + I^ν f holds at the panel's Radau nodes. The mesh
grades itself towards the start and each breakpoint, and the degree rises with the digits asked.
"""

from fracbench import Solver
from fracbench.numerics import collocate

COLLOCATION = Solver(
    name="collocation",
    summary="adaptive Radau collocation with an error estimate; the reference",
    solve=collocate,
    control="rtol",
    max_order=2,
    mixed_orders=True,
)
