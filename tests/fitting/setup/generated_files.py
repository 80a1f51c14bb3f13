"""Seeded files of observations, each written from a known epidemic in some user's layout.

The oracle is the truth that went in. Nothing here comes from the reader: the calendars are
`datetime`'s, or counted out from their definitions.
"""

import csv
import io
import random
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import accumulate, cycle, pairwise, takewhile

import numpy as np

POPULATION = 400_000
DAYS = 154
GROUPS = {
    "region": [["North", "South", "East"], ["Pará", "Para", "Piauí"], ["A-1", "A-11", "A1-1"]],
    "age_group": [["<65", "65+"], ["1-4", "14", "15+"], ["≤17", "≥17"], ["0-59", "60+", "60"]],
    "blood_group": [["A+", "A-", "A"]],
}


@dataclass
class File:
    layout: list[str]  # the choices that made it
    periods: list[tuple[date, date]] = field(default_factory=list)  # the first and last days
    counts: list[int] = field(default_factory=list)
    dated: bool = True  # or else the file only numbers its times
    text: str = ""
    model: str = "sir"
    given: dict = field(default_factory=dict)  # the options that its user starts with
    known: dict = field(default_factory=dict)  # option -> the answers that the user can give
    named: list[str] = field(default_factory=list)  # what a message must name


def generate(seed):
    rng = random.Random(seed)
    first = date(2013, 1, 1) + timedelta(rng.randrange(4900))
    times = rng.choice(TIMES)
    file = File([times.__name__], model=rng.choice(["sir", "seir"]))
    header, cells = times(file, first, rng)
    days = [(end - file.periods[0][0]).days + 1 for _, end in file.periods]
    as_list = times is daily and rng.random() < 0.5
    daily_counts = _epidemic(rng, days[-1], 0.003 if as_list else 1)
    file.counts = [int(sum(daily_counts[a:b])) for a, b in pairwise([0, *days])]
    rows = (_line_list if as_list else _table)(file, header, cells, rng)
    file.text = _written(file, rows, rng)
    return file


def _epidemic(rng, days, share):
    beta, ill, susceptible, means = rng.uniform(0.25, 0.33), 300.0, 1.0, []
    for _ in range(days):
        new = beta * susceptible * ill
        susceptible, ill = susceptible - new / POPULATION, ill + new - 0.17 * ill
        means.append(share * new)
    counts = np.random.default_rng(rng.randrange(2**32)).poisson(means)
    counts[[0, -1]] += 1  # so that a line list shows both ends
    return counts


def _periods(first, lengths):
    edges = takewhile(lambda day: day <= DAYS, accumulate(cycle(lengths), initial=0))
    return [(first + timedelta(a), first + timedelta(b - 1)) for a, b in pairwise(edges)]


def _dates(file, days, rng):
    spelling = rng.choice(["%Y-%m-%d", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d%b%Y", "%Y%m%d"])
    file.known["date_order"] = ["mdy" if spelling[1] == "m" else "dmy"]
    return [[day.strftime(spelling)] for day in days]


def daily(file, first, rng):
    file.periods = _periods(first, [1])
    return [rng.choice(["date", "onset_date", "fecha"])], _dates(file, _ends(file), rng)


def serial_days(file, first, rng):
    file.periods = _periods(first, [1])
    zeros = {"excel": date(1899, 12, 30), "stata": date(1960, 1, 1), "r": date(1970, 1, 1)}
    epoch = rng.choice(list(zeros))
    cells = [[(day - zeros[epoch]).days] for day in _ends(file)]
    file.layout.append(epoch)
    file.known["epoch"], file.dated = [epoch], cells[-1][0] >= 20_000
    return ["date"], cells


def numbered(file, first, rng):
    name, length, unit = rng.choice(
        [
            ("day", 1, "days"),
            ("week", 7, "weeks"),
            ("time", 7, "weeks"),
            ("step", 7, "weeks"),
            ("biweek", 14, "2 weeks"),
            ("two_week_period", 14, "2 weeks"),
        ]
    )
    file.periods, file.dated = _periods(first, [length]), False
    file.layout.append(name)
    file.known |= {"date_column": [name], "time_unit": [unit]}
    return [name], [[k + 1] for k in range(len(file.periods))]


def calendar_weeks(file, first, rng):
    calendar = rng.choice(["iso", "cdc", "stata"])
    weeks = {}
    for day in (first + timedelta(k) for k in range(rng.choice([84, DAYS + 14]))):
        weeks.setdefault(_week(day, calendar), []).append(day)
    weeks = dict(list(weeks.items())[1:-1])
    file.periods = [(days[0], days[-1]) for days in weeks.values()]
    own = {"iso": ["iso_year", "iso_week"], "cdc": ["MMWR year", "MMWR week"]}.get(calendar)
    header, spelling = rng.choice(
        [
            (own or ["year", "week"], "{},{}"),
            (["year", "week"], "{},{}"),
            (["SE"], "{}{:02}"),
            (["week"], "{}w{}" if calendar == "stata" else "{}-W{:02}"),
        ]
    )
    file.layout += [calendar, header[-1]]
    file.known |= {"weeks": [calendar], "date_column": [header[-1]], "time_unit": ["weeks"]}
    return header, [spelling.format(*week).split(",") for week in weeks]


def _week(day, calendar):
    if calendar == "iso":
        return day.isocalendar()[:2]
    if calendar == "stata":
        return day.year, min((day.timetuple().tm_yday + 6) // 7, 52)
    wednesday = day + timedelta(3 - day.isoweekday() % 7)  # whose year has four days of the week
    return wednesday.year, (wednesday.timetuple().tm_yday + 6) // 7


def dated_periods(file, first, rng):
    lengths = rng.choice([[7], [14], [3, 4], [2, 2, 3], [1] * 35 + [7] * 17, [7] * 6 + [1] * 112])
    file.periods = _periods(first, lengths)
    name = rng.choice(["period_start", "week_beginning", "from", "period_end", "date"])
    mark = "end" if name in ("period_end", "date") else "start"
    file.layout += [name, "/".join(map(str, dict.fromkeys(lengths)))]
    file.known |= {"date_marks": [mark], "gaps": ["carried"], "date_column": [name]}
    return [name], _dates(file, [period[mark == "end"] for period in file.periods], rng)


def months(file, first, rng):
    starts = [
        date(first.year + k // 12, k % 12 + 1, 1) for k in range(first.month, first.month + 9)
    ]
    file.periods = [(a, b - timedelta(1)) for a, b in pairwise(starts)]
    name, spelling = rng.choice([("month", "%Y-%m"), ("date", "%Y-%m-%d"), ("period", "%Y%m")])
    file.layout.append(name)
    file.known |= {"date_marks": ["start"], "date_column": [name], "time_unit": ["months"]}
    return [name], [[day.strftime(spelling)] for day in starts[:-1]]


TIMES = [daily] * 3 + [calendar_weeks, dated_periods] * 2 + [serial_days, numbered, months]


def _ends(file):
    return [end for _, end in file.periods]


def _measures(file, header, rng):
    """The names of the columns, and a function from counts to their cells."""
    style = rng.choice(["new", "bare", "total", "both", "rate", "EpiEstim"])
    if style == "EpiEstim" and header == ["date"]:
        header[0] = "dates"
    heads, rate = rng.choice(
        [(1e5, "per_100k"), (1e6, "per million"), (100, "(%)"), (1e3, "/1000")]
    )
    names, cells = {
        "new": (["new_cases"], lambda n: [n]),
        "bare": (["cases"], lambda n: [n]),
        "total": (["total_cases"], lambda n: [accumulate(n)]),
        "both": (["new_cases", "total"], lambda n: [n, accumulate(n)]),
        "rate": ([f"new cases {rate}"], lambda n: [[f"{k * heads / POPULATION:.7f}" for k in n]]),
        "EpiEstim": (["I"], lambda n: [n]),
    }[style]
    file.layout.append(style)
    file.known["counts"] = ["cumulative" if style == "total" else "daily"]
    file.known["column"] = [f"cases={names[0]}"]
    if style == "rate":
        file.given["column"] = names[0]
        file.known["scale"] = [f"{POPULATION / heads:g}"]
    return names, lambda counts: zip(*cells(counts), strict=True)


def _table(file, header, times, rng):
    names, cells = _measures(file, header, rng)
    columns = rng.sample(list(GROUPS), rng.choice([0, 0, 1, 1, 2]))
    groups = [[]]
    for column in columns:
        labels = rng.choice(GROUPS[column])
        groups = [[*group, label] for group in groups for label in labels]
    own, rows = rng.choice(groups), []
    for group in groups:
        counts = file.counts if group == own else [rng.randrange(n + 9) for n in file.counts]
        rows += [[*time, *group, *row] for time, row in zip(times, cells(counts), strict=True)]
    if columns:
        file.given["region"] = "/".join(own)
        file.layout.append(file.given["region"])
        if rng.random() < 0.3:
            other = next(group for group in groups if group != own)
            rows.append([*["unknown"] * len(header), *other, *[3] * len(names)])
            file.layout.append("another group's bad row")
    elif rng.random() < 0.3:
        rows.append(["Total", *[""] * (len(header) - 1), *[sum(file.counts)] * len(names)])
        file.layout.append("a row of totals")
        file.named.append(f"line {len(rows) + 1}")
    return [[*header, *columns, *names], *rows]


def _line_list(file, header, times, rng):
    labels = rng.choice(GROUPS["age_group"])
    own, measured = rng.choice(labels), rng.random() < 0.5
    rows = [[*time, own] for time, n in zip(times, file.counts, strict=True) for _ in range(n)]
    rows += [[*rng.choice(times), label] for label in labels * 20 if label != own]
    rng.shuffle(rows)
    file.layout += ["line list", own]
    file.given["region"] = own
    file.known |= {"counts": ["rows"], "start": [file.periods[0][0].isoformat()]}
    strays = [[""]] * rng.choice([0, 0, 2])
    if "-" in times[0][0]:
        years = rng.sample(range(1940, 2005, 3), rng.choice([0, 1, 4, 7]))
        strays += [[f"{year}-05-{rng.randint(10, 28)}"] for year in years]
    for stray in strays:
        rows.append([*stray, own])
        file.named.append(str(len(rows) + 1))
    file.layout.append(f"{len(strays)} strays")
    rows = [[k, *row, *[rng.randint(360, 400) / 10] * measured] for k, row in enumerate(rows, 1)]
    return [["id", *header, "age_group", *["temp"] * measured], *rows]


def _written(file, rows, rng):
    dialect = rng.choice(["csv", "csv", "Excel", "tabs", "write.csv", "write.table"])
    file.layout.append(dialect)
    text = io.StringIO()
    if dialect.startswith("write"):  # R quotes text, and names the rows
        numbered = [
            [str(k), *(cell if cell != "" else "NA" for cell in row)] for k, row in enumerate(rows)
        ]
        numbered[0] = rows[0] if dialect == "write.table" else ["", *rows[0]]
        separator = " " if dialect == "write.table" else ","
        csv.writer(text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC).writerows(numbered)
        return text.getvalue().replace('"NA"', "NA")
    csv.writer(text, delimiter={"csv": ",", "Excel": ";", "tabs": "\t"}[dialect]).writerows(rows)
    return text.getvalue().replace(".", ",") if dialect == "Excel" else text.getvalue()
