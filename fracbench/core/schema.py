"""What the tables of a case file have in common."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, WrapValidator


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


def _no_table(value: Any) -> Any:
    if isinstance(value, dict):
        raise ValueError("give a list in the order of the states, such as [0.9, 0.1], not a table")
    return value


PerState = Annotated[Numbers, BeforeValidator(_no_table)]
_NUMBERS: TypeAdapter[Any] = TypeAdapter(Numbers, config=ConfigDict(allow_inf_nan=False))


def _orders(value: Any, _: Any) -> Any:
    """The form is chosen here, so that an error speaks of that form alone."""
    if not isinstance(value, dict):
        return _NUMBERS.validate_python(value)
    if any(isinstance(order, dict) for order in value.values()):
        raise ValueError('put a time with a decimal point in quotes, as in { 0 = 1, "7.5" = 0.8 }')
    table = {number(time): _NUMBERS.validate_python(order) for time, order in value.items()}
    if len(table) < len(value):
        raise ValueError("a time is given twice")
    return table


# Or a table from times to the orders that hold from then on
Orders = Annotated[tuple[float, ...] | dict[float, tuple[float, ...]], WrapValidator(_orders)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
