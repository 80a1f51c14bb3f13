"""What the tables of a case file have in common."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def number(value: Any) -> Any:
    """Lets a rate be written as the quotient that its paper gives, such as "1/3"."""
    try:
        if isinstance(value, str):
            numerator, slash, denominator = value.partition("/")
            return float(numerator) / (float(denominator) if slash else 1.0)
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
    except (ValueError, ArithmeticError):
        pass
    raise ValueError(f'{value!r} is not a number, or a quotient such as "1/3"')


Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[Number, Field(gt=0)]
# One number, or a list of them
Numbers = Annotated[
    tuple[Number, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
]
Name = Annotated[str, Field(min_length=1, max_length=200)]
