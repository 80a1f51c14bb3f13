"""Small made-up files, for the reader's tests."""

import re
import shlex

import pandas as pd
import pytest

from fracbench.core.errors import InputError
from fracbench.data.read import read_observations
from fracbench.data.read_options import ReadOptions

WAVE = [1, 2, 5, 9, 16, 25, 34, 40, 38, 30, 22, 14, 8, 4, 2, 1]
TOTALS = pd.Series(WAVE).cumsum().tolist()


def table(header, *columns):
    """CSV text. A column may stand for several, as "2020,10" does."""
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=False))
    return "\n".join([header, *rows]) + "\n"


def days(count=16, first="2020-03-01", every="D", spelling="%Y-%m-%d"):
    return list(pd.date_range(first, periods=count, freq=every).strftime(spelling))


def read(folder, content, name="counts.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_observations(folder / name, ReadOptions(**options))


def refusal(folder, content, **options):
    with pytest.raises(InputError) as caught:
        read(folder, content, **options)
    return str(caught.value)


def following(message, advice):
    """The reader's options for `advice`, such as "--gaps zero", which the message must give."""
    assert advice in message
    flags = shlex.split(advice)
    return {
        re.sub("-", "_", flag[2:]): value
        for flag, value in zip(flags[::2], flags[1::2], strict=True)
    }
