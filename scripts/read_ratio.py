"""Times the reading of a large file of many countries for a fit, beside `pandas.read_csv`.

    python scripts/read_ratio.py [--megabytes 100]

The time is that of everything before the fit starts: the file is parsed, its columns are bound, and
the case is drafted and prepared. Memory is the growth of a fresh process's peak. Needs Unix.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fracbench.api.fit import prepare_fit
from fracbench.core.registry import load_registry
from fracbench.fitting.options import FitOptions

DAYS = 1200
FURTHER_COLUMNS = {"4 columns": 0, "44 columns": 40}
READINGS = {"one country": {"region": "Country 7"}, "their sum": {"repeated": "sum"}}


def write_file(path: Path, megabytes: float, further: int) -> None:
    rng = np.random.default_rng(0)
    dates = pd.date_range("2020-01-01", periods=DAYS).strftime("%Y-%m-%d")
    with path.open("w", encoding="utf-8") as file:
        country = 0
        while file.tell() < megabytes * 1e6:
            wave = np.exp(-(((np.arange(DAYS) - rng.uniform(300, 900)) / 200) ** 2))
            cases = rng.poisson(10 ** rng.uniform(2, 4) * wave)
            columns = {"location": f"Country {country}", "date": dates}
            columns |= {"total_cases": cases.cumsum(), "total_deaths": (cases // 50).cumsum()}
            for k in range(further):
                rates = (cases * rng.uniform(0.01, 1)).round(3)
                columns[f"rate_{k}"] = np.where(rng.random(DAYS) < 0.4, np.nan, rates)
            pd.DataFrame(columns).to_csv(file, header=not country, index=False)
            country += 1


def measure(path: Path, reading: dict[str, Any] | None) -> tuple[float, float]:
    """CPU seconds and megabytes. Without `reading`, those of pandas."""
    registry = load_registry(())
    options = FitOptions(columns={}, free={}, values={}, population=1e12)
    before, start = _peak_megabytes(), time.process_time()
    if reading is None:
        pd.read_csv(path)
    else:
        prepare_fit("seir", path, registry, reading, options, None)
    return time.process_time() - start, _peak_megabytes() - before


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=100)
    megabytes = parser.parse_args().megabytes
    print("| File | Reading | fracbench | pandas | Ratio | Memory | pandas |\n" + "|---" * 7 + "|")
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        for shape, further in FURTHER_COLUMNS.items():
            write_file(path := Path(folder, "countries.csv"), megabytes, further)
            theirs, their_memory = fresh.submit(measure, path, None).result()
            for name, reading in READINGS.items():
                ours, memory = fresh.submit(measure, path, reading).result()
                print(
                    f"| {megabytes:g} MB, {shape} | {name} | {ours:.2f} s | {theirs:.2f} s |"
                    f" {ours / theirs:.1f} | {memory:.0f} MB | {their_memory:.0f} MB |"
                )


if __name__ == "__main__":
    main()
