"""Setting a fit up as a user does, who reads each message and takes the option that applies."""

import re
import shlex

from fracbench.api.fit import prepare_fit
from fracbench.core.registry import load_registry
from fracbench.fitting.options import FitOptions

REGISTRY = load_registry(())
_OPTION = re.compile(r"--([a-z-]+) ((?:'[^']*'|[^\s,;')])+)")


def set_up(path, model="sir", population=1e5, column="", save=None, **reading):
    name, _, text = column.rpartition("=")
    options = FitOptions({name: text} if text else {}, population, free={}, values={})
    if "scale" in reading:
        reading["scale"] = float(reading["scale"])
    return prepare_fit(model, path, REGISTRY, reading, options, save).variants[0]


def options_in(message):
    """Each `--option value` of a message, as a shell would pass it."""
    found = _OPTION.findall(message)
    return [(name.replace("-", "_"), shlex.split(value.rstrip("."))[0]) for name, value in found]
