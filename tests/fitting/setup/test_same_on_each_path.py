"""A fit and a case file warn alike of one reading, and their advice gives the right values."""

import re

import pytest

from fracbench.core.errors import InputError
from fracbench.data.read import DataFile
from fracbench.fitting.setup.observations import load_observed
from fracbench.harness.case_file import parse_case
from fracbench.variants.posed import pose_variant
from tests.data.forms import WAVE, days, table
from tests.fitting.setup.advice import REGISTRY, options_in, set_up
from tests.fitting.setup.agency_files import FILES, POPULATION
from tests.fitting.setup.test_true_advice import saved

# What the command chose for the user, which a case file states itself
CHOSEN = re.compile(r"The fit starts|To suit the|No column was|is taken for \w+(\. To|, and diff)")
LONG = table("date,metric,value", days() * 2, ["cases"] * 16 + ["deaths"] * 16, WAVE + WAVE[::-1])


def said(variant):
    return " ".join(variant.observed.warnings)


def only_in_the_fit(path, model, population, **given):
    fitted = set_up(path, model, population, **given)
    case = {"model": model, "order": 1, "t_span": [0, 4000], "dt": 1, "population": population}
    data = fitted.spec.data.model_dump(exclude_unset=True)
    spec = parse_case("preview", {"format": 3, "title": "A", **case, "data": data}).variants[0]
    posed = pose_variant(spec, REGISTRY.models[model], REGISTRY.solver("abm"))
    preview = load_observed(spec.data, posed, None, DataFile(path), 3)[1]
    assert set(preview.warnings) <= set(fitted.observed.warnings)
    return [x for x in fitted.observed.warnings if x not in preview.warnings], preview


@pytest.mark.parametrize("name", list(FILES)[::3])
def test_both_paths_warn_alike_of_an_agencys_file(tmp_path, name):
    file, given = FILES[name], dict(FILES[name].given)
    path = saved(tmp_path, file.text.replace(*file.known.get("edit", ("", ""))))
    given |= {key: value for key, value in file.known.items() if key != "edit"}
    model = "seir" if file.series == "deaths" else "sir"
    extra, _ = only_in_the_fit(path, model, POPULATION, **given)
    assert all(map(CHOSEN.search, extra)), extra


@pytest.mark.parametrize(
    ("content", "given", "warning"),
    [
        (table("date,cases", days(), WAVE), {"column": "deaths=cases"}, "not named like deaths"),
        (table("date,cases", days(), WAVE), {"column": "I=cases"}, "named like events"),
        (LONG, {"column": "deaths=value", "region": "cases"}, "those of 'cases' alone"),
    ],
)
def test_a_preview_warns_of_another_series(tmp_path, content, given, warning):
    extra, preview = only_in_the_fit(saved(tmp_path, content), "seir", 1e5, **given)
    assert warning in preview.warnings[0] and all(map(CHOSEN.search, extra))


def test_the_chosen_label_names_the_series(tmp_path):
    found = set_up(saved(tmp_path, LONG), "seir", region="deaths").observed
    assert found.readings[0].startswith("deaths: 'value'") and "metric=deaths" in found.readings[0]
    assert found.by_interval().values.tolist() == WAVE[::-1][1:]


@pytest.mark.parametrize("head", ["deaths", "new_deaths", "value", "deaths_7_days"])
def test_weekly_sums_against_a_rate_per_day(tmp_path, head):
    path = saved(tmp_path, table(f"week_ending,{head}", days(112)[::7], [7 * n for n in WAVE]))
    with pytest.raises(InputError, match="rate per day") as asked:
        set_up(path, "seir", column=f"deaths_per_day={head}")
    scale = dict(options_in(str(asked.value)))["scale"]
    found = set_up(path, "seir", column=f"deaths_per_day={head}", scale=scale)
    assert found.observed.values == pytest.approx(WAVE, rel=1e-6)
    assert "rate per day" not in said(found)


def test_the_fatal_cases_are_not_all_cases(tmp_path):
    rows = [f"{day},{x},50\n" for day in days() for x in ("Death", "Recover", "Recover")]
    path = saved(tmp_path, "onset,outcome,age\n" + "".join(rows))
    assert "out of --region" in said(set_up(path, "seir", region="outcome=Death"))
    kept = set_up(path, "seir", column="cases=cases", region="outcome=Death")
    assert "those of 'deaths' alone" in said(kept)
    assert set(set_up(path, "seir", column="cases=cases").observed.by_interval().values) == {3}


@pytest.mark.parametrize("head", ["Inzidenz", "cases_per_100k"])
def test_a_rate_over_the_last_seven_days(tmp_path, head):
    path = saved(tmp_path, table(f"date,{head}", days(), [7 * n for n in WAVE]))
    try:
        message = said(set_up(path, "seir", 1e6, f"cases={head}"))
    except InputError as error:
        message = str(error)
    scale = re.search(r"--scale (\S+) in place of 10 for 7", message)[1]
    found = set_up(path, "seir", 1e6, f"cases={head}", scale=scale).observed.by_interval()
    assert found.values == pytest.approx([10 * n for n in WAVE[1:]], rel=1e-6)


def test_half_months_with_projected_rows_and_a_label(tmp_path):
    dates = [f"2020-{month:02}-{day}" for month in range(1, 9) for day in ("01", "15")]
    kinds = ["observed"] * 14 + ["projected"] * 2
    found = set_up(saved(tmp_path, table("date,cases,type", dates, WAVE, kinds)))
    assert "per half month" in found.observed.readings[0] and "--end 2020-07-15" in said(found)
    for label, doubted in (("backlog", True), ("by date of onset", False)):
        path = saved(tmp_path, table("date,variable,count", days(), [label] * 16, WAVE))
        assert ("'count' is labelled" in said(set_up(path, column="cases=count"))) == doubted
