"""Which column of a paper's table is the time, and which variant a heading names."""

import pytest

from fracbench.core.errors import InputError
from fracbench.harness.case_file import parse_case

CASE = {"format": 3, "model": "seir", "order": 0.9, "t_span": [0, 10], "dt": 0.1}


def read(folder, table, keys, **changes):
    (folder / "table.csv").write_text(table, "utf-8")
    claims = [{"what": "table", "file": "table.csv", **keys}]
    case = parse_case("paper", CASE | {"claims": claims} | changes, folder)
    return [[(c.of, c.at, c.printed) for c in variant.claims] for variant in case.variants]


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        ("T,V\n5,7\n", {"equilibrium": "endemic"}, [("T", None, "5"), ("V", None, "7")]),
        ("order,x,y\n0.9,5,7\n", {"equilibrium": "E1"}, [("x", None, "5"), ("y", None, "7")]),
        ("x,y\n5,7\n", {"at": 2}, [("x", 2, "5"), ("y", 2, "7")]),
        ("T,day\n5,7\n", {}, [("T", 7, "5")]),
        ("x,t\n5,7\n", {}, [("x", 7, "5")]),
        ("t,x,T\n5,7,8\n", {}, [("x", 5, "7"), ("T", 5, "8")]),
        ("x,I\n5,7\n", {}, [("I", 5, "7")]),
    ],
)
def test_a_state_called_x_or_t_is_not_taken_for_the_time(tmp_path, table, keys, expected):
    assert read(tmp_path, table, keys) == [expected]


def test_a_heading_that_names_the_order_is_no_swept_parameter(tmp_path):
    found = read(tmp_path, "t,order = 0.9\n1,5\n", {"of": "I"}, sweep={"beta": [0.5, 0.9]})
    assert found == [[("I", 1, "5")]] * 2


def test_the_place_of_a_claim_is_no_key_of_the_file(tmp_path):
    with pytest.raises(InputError, match=r"claims\[1\].place: unknown key"):
        read(tmp_path, "t,I\n1,5\n", {"place": "Table 2"})
