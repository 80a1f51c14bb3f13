import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fracbench.core.errors import InputError
from fracbench.core.registry import installed
from fracbench.harness.case_file import read_case
from fracbench.harness.prepare_cases import prepare_cases

GOOD = """format = 1
model = "seir"
t_span = [0, 10]
dt = 0.1
order = 0.9
params = { beta = 0.5, gamma = "1/8" }
"""


def prepare(tmp_path, text):
    path = tmp_path / "mine.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return prepare_cases([path], [], installed(), None)[0]


def test_variants_inherit_and_tables_merge(tmp_path):
    case = prepare(tmp_path, GOOD + '[[variant]]\nname = "a"\norder = 1\nparams = { beta = 2 }')
    problem = case.variants[0].posed.problem
    assert (problem.params["beta"], problem.params["gamma"], problem.order[0]) == (2, 0.125, 1)


def test_rates_given_already_raised_reach_the_equations_as_given(tmp_path):
    problem = prepare(tmp_path, GOOD + 'raised = ["beta"]').variants[0].posed.problem
    assert problem.params["beta"] ** 0.9 == pytest.approx(0.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    text = (GOOD + 'title = "Región"').replace("\n", "\r\n")
    assert prepare(tmp_path, text.encode(encoding)).spec.title == "Región"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format"),
        ("format = 1", "format = 4", "newer"),
        ('model = "seir"', "", "model: missing"),
        ('"seir"', '"sier"', "model: .*Did you mean 'seir'"),
        ("order", "ordre", "ordre: .*Did you mean 'order'"),
        ("0.9", "-1", "order must be above 0"),
        ("0.9", "nan", "order"),
        ("0.9", "true", "order.*not a number"),
        ("0.9", "1.5", "dy0"),
        ("0.1", "0", "dt: .*greater than 0"),
        ("0.1", "1e-13", "limit"),
        ("[0, 10]", "[10, 0]", "t_span"),
        ("[0, 10]", "[0, 10", "not valid TOML"),
        ("beta", "betta", "params: .*Did you mean 'beta'"),
        ('"1/8"', '"1/0"', r"params.gamma\[1\]"),
        ('"1/8"', "\"__import__('os').getpid()\"", "not a number"),
        ("dt", "y0 = [1, 2]\ndt", "y0 has 2"),
        ("dt", 'show = ["X"]\ndt', "show: unknown"),
        ("dt", 'measure = ["speed"]\ndt', r"measure\[1\]"),
        ("dt", 'claims = [{ what = "peak", printed = "3" }]\ndt', "needs `of`"),
        ("dt", 'claims = [{ what = "peak", of = "I", printed = 3 }]\ndt', "printed"),
        ("dt", 'claims = [{ what = "mse", printed = "3" }]\ndt', "data"),
        ("dt", 'claims = [{ what = "value", of = "I", at = 11, printed = "3" }]\ndt', "t_span"),
        ("dt", 'variant = [{ name = "a" }, { name = "a" }]\ndt', "'a' is repeated"),
        ("dt", 'variant = [{ name = "a" }, { name = "b", dt = -1 }]\ndt', "variant 'b': dt"),
        ("dt", "#" * 2_000_001 + "\ndt", "larger than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named_with_its_file_and_field(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        prepare(tmp_path, GOOD.replace(old, new, 1))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: cannot be read"):
        read_case(tmp_path / "absent.toml")


KEYS = "model title tags t_span dt order y0 dy0 params raised rounded breakpoints memory floor "
KEYS += "measure show certify claims data fit variant"
VALUES = ["0", "-1", "1e308", "inf", '""', '"x"', "[]", "[[]]", "[1, 2]", '["beta"]', "{}", "[{}]"]
VALUES += ["{ beta = [] }", "true", "2020-01-01", "9" * 400]


@settings(
    derandomize=True, deadline=None, max_examples=300, database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)  # fmt: skip
@given(st.dictionaries(st.sampled_from(KEYS.split()), st.sampled_from(VALUES), max_size=2))
def test_any_value_is_either_accepted_or_refused_clearly(tmp_path, changes):
    kept = [line for line in GOOD.splitlines() if line.split(" = ")[0] not in changes]
    text = "\n".join([*kept, *(f"{key} = {value}" for key, value in changes.items())])
    try:
        assert prepare(tmp_path, text).variants
    except InputError as error:
        assert "mine.toml" in str(error)
