"""Every module of measure/ or fitting/ that defines MEASUREMENT is one. None is listed by hand."""

from importlib import import_module
from pkgutil import iter_modules

from fracbench.variants.measurement import Measurement

_MODULES = [
    import_module(module.name)
    for package in map(import_module, ("fracbench.measure", "fracbench.fitting"))
    for module in iter_modules(package.__path__, f"{package.__name__}.")
]
MEASUREMENTS: list[Measurement] = [m.MEASUREMENT for m in _MODULES if hasattr(m, "MEASUREMENT")]
NOISE = {metric: noise for each in MEASUREMENTS for metric, noise in each.noise.items()}
