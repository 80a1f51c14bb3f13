"""Which kind of file an argument names, where it may also be the name of a plugin."""

from pathlib import Path


def is_toml_file(name: object) -> bool:
    return _ends_in(name, ".toml")


def is_m_file(name: object) -> bool:
    return _ends_in(name, ".m")


def _ends_in(name: object, suffix: str) -> bool:
    return isinstance(name, str | Path) and str(name).lower().endswith(suffix)
