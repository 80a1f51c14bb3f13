"""Every module of rivals/ that defines RIVAL is one. None is listed by hand."""

from importlib import import_module
from pkgutil import iter_modules

from fracbench.fitting import rivals
from fracbench.fitting.rivals.rival import Rival

_MODULES = [import_module(m.name) for m in iter_modules(rivals.__path__, f"{rivals.__name__}.")]
RIVALS: list[Rival] = [module.RIVAL for module in _MODULES if hasattr(module, "RIVAL")]
