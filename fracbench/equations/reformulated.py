"""Equations that the toolkit derives from a model's own."""

from abc import ABC, abstractmethod
from typing import Any


class Reformulated(ABC):
    """A model's rhs that brings its own compiled and precise forms."""

    delayed: Any = None  # the DelayedEquations that it wraps, if any

    @abstractmethod
    def __call__(self, t: Any, y: Any, p: Any, dy: Any) -> None: ...

    @abstractmethod
    def system(self) -> Any:
        """What `system_for` returns."""

    @abstractmethod
    def precise_form(self) -> Any:
        """What `precise_form` returns."""
