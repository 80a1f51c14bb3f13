"""Sizes past which fracbench refuses at once. All lie well above real use."""

import sys
from typing import Any

MAX_STEPS = 1_000_000_000
MAX_STATES = 10_000
MAX_STORED_VALUES = 250_000_000  # states × times held in memory: 2 GB
MAX_LISTED = 1_000_000  # numbers in any other argument, such as breakpoints
MAX_MEMBERS = 10_000_000  # of a batch
MAX_VARIANTS = 10_000  # of a case; at ten tasks each, they reach the next limit
MAX_TASKS = 100_000
MAX_CASE_FILE_BYTES = 2_000_000
MAX_DATA_FILE_BYTES = 200_000_000
SMALLEST_RTOL = 1e-13  # in double precision


def count_of(value: Any) -> int:
    """How many numbers it holds, found without making an array of them. Rows count as the first."""
    count = 1
    for _ in range(4):  # a list may hold itself
        if isinstance(value, list | tuple) and value:
            count, value = count * len(value), value[0]
    if isinstance(size := getattr(value, "size", None), int):
        return count * size
    try:
        return count if isinstance(value, float | int | str) else count * len(value)
    except OverflowError:  # a range can be longer than `len` can say
        return sys.maxsize
    except TypeError:
        return count
