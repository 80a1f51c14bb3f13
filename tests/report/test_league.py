from fracbench.core.records import Record, Run, Status
from fracbench.report import league
from fracbench.report.view import View


def timing(solver, seconds, case="a", machine="here", **fields):
    fields = {"subject": "6", "unit": "s", "machine": machine} | fields
    return Record(case, "v", solver, "time_to_digits", seconds, **fields)


def view(*records):
    solvers = {record.solver: {"peer": record.solver == "peer"} for record in records}
    return View(Run(records, info={"cases": {}, "solvers": solvers, "profile": {"budget": 5}}))


def test_reaching_the_digits_counts_for_more_than_speed():
    missed = timing("quick", float("nan"), "b", status=Status.NOT_REACHED)
    records = timing("quick", 1e-3), missed, timing("sure", 0.5), timing("sure", 0.5, "b")
    assert league.advice_rows(view(*records)) == [
        ["6", "sure", "2 of 2", "1 of 2", "500 ms", "quick (1 of 2)"]
    ]


def test_times_from_another_machine_are_not_ranked():
    mixed = view(timing("x", 2.0), timing("y", 1.0), timing("z", 1e-6, machine="there"))
    assert league.advice_rows(mixed)[0][1] == "y"
    assert "not ranked: timed on there" in "".join(league.case_section(mixed, "a")[0])


def test_a_lead_is_stated_only_where_both_times_were_measured():
    missed = timing("peer", float("nan"), "b", status=Status.NOT_REACHED)
    records = timing("ours", 0.01), timing("peer", 2.0), timing("ours", 0.01, "b"), missed
    text = "".join(league.winners(view(*records)))
    assert "200× at 6 digits (ours over peer)" in text
    assert "500" not in text  # the budget over our time
    assert "measured on 1 of 2 problems, at the 6 digits" in league.over_peers(view(*records))
    assert "On 1 problem no peer was accurate enough within the budget of 5 s a solve" in text


def test_a_lead_is_taken_at_the_peers_digits_from_a_run_that_was_as_accurate():
    records = [timing("peer", 0.1, subject="3"), timing("peer", 1.0, subject="4")]
    records += [timing("ours", 0.001, subject="3"), timing("ours", 0.5)]
    # The first run is accurate by luck, since the next one is not.
    for seconds, error in (0.001, 1e-5), (0.002, 2e-4), (0.004, 9e-5), (0.008, 2e-5):
        records.append(Record("a", "v", "ours", "ladder_time_s", seconds))
        records.append(Record("a", "v", "ours", "ladder_error", error))
    assert "250× at 4 digits" in "".join(league.winners(view(*records)))


def test_the_figure_picks_out_the_winner_the_best_peer_and_the_featured():
    times = {"abm": 3, "l1": 3, "bdf2": 1, "trapezoid": 2, "rectangle": 2, "peer": 9}
    records = [timing(solver, seconds) for solver, seconds in times.items()]
    records += [Record("a", "v", solver, "ladder_error", 1e-7) for solver in times]
    assert league._prominent(view(*records), "a", ["v"]) == {"abm", "bdf2", "peer"}


def test_the_summary_of_leads_counts_losses_too():
    pairs = {"a": (1.0, 0.5), "b": (0.01, 1.234), "c": (0.001, 3.0)}
    records = [timing("ours", ours, case) for case, (ours, _) in pairs.items()]
    records += [timing("peer", theirs, case) for case, (_, theirs) in pairs.items()]
    records += [
        timing("ours", float("nan"), "d", status=Status.NOT_REACHED),
        timing("peer", 1, "d"),
    ]
    text = "".join(league.winners(view(*records)))
    headline = league.over_peers(view(*records))
    assert "3 of 4 problems" in headline
    assert "from 0.5 to 3,000, with a median of 120." in headline
    assert "On 1 problem only a peer got as far" in text


def test_a_solver_judged_by_itself_and_a_reused_time_are_marked():
    judge = Record("a", "v", "x", "ladder_end", 1e-9, subject="x")
    text = "".join(league.winners(view(timing("x", 1.0, reused=True), judge)))
    assert "1 s†‡" in text
    assert "† Judged against its own solution" in text
