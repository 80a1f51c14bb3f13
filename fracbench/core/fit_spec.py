"""The `data` and `fit` tables of a case file."""

from datetime import date

from pydantic import Field

from fracbench.core.schema import Name, Positive, Table


class DataSpec(Table):
    source: Name
    region: Name | None = None
    start: date  # the date at the start of the span
    end: date
    observe: dict[str, str] = Field(min_length=1)  # state or output -> column
    scale: Positive = 1.0


class FitSpec(Table):
    pass
