"""What `Model.from_equations` calls. It is of a higher layer, so the package's top supplies it."""

from collections.abc import Callable
from typing import Any

from_equations: Callable[..., Any]
