"""The built-in models."""

import fracbench
from fracbench_models.saird import SAIRD
from fracbench_models.seir import SEIR


@fracbench.hookimpl
def fracbench_models() -> list[fracbench.Model]:
    return [SEIR, SAIRD]
