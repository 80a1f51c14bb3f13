import subprocess
import sys

import pytest

from tests.command import fracbench, fracbench_command

FILES = {
    "typo.toml": 'format = 1\nmodel = "linear"\nordr = 0.5\nt_span = [0, 1]\ndt = 0.1\n',
    "huge.toml": 'format = 1\nmodel = "linear"\norder = 0.5\nt_span = [0, 1]\ndt = 1e-12\n',
    "code.toml": (
        'format = 1\nmodel = "linear"\nt_span = [0, 1]\ndt = 0.1\n'
        "order = \"__import__('os').mkdir('ran')\"\n"
    ),
    "taken/README.md": "My own notes\n",
}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run chowel", ["case 'chowel'", "Did you mean 'chowell'?"]),
        ("run chowell --solver amb", ["solver 'amb'", "Did you mean 'abm'?"]),
        ("run --tag stif", ["Did you mean 'stiff'?"]),
        ("run kink --profile ful", ["Did you mean 'full'?"]),
        ("run kink --jobs 0", ["jobs"]),
        ("run kink --time-limit -1", ["time"]),
        ("run kink --data nowhere", ["nowhere", "no such folder"]),
        ("run kink --plugin nowhere.py", ["nowhere.py"]),
        ("run kink --out taken", ["README.md"]),
        ("run nowhere.toml", ["nowhere.toml"]),
        ("run typo.toml", ["typo.toml", "ordr", "Did you mean 'order'?"]),
        ("run huge.toml", ["huge.toml", "dt", "limit"]),
        ("run code.toml", ["code.toml", "order", "not a number"]),
        ("report taken", ["run.json"]),
        ("compare nowhere taken", ["nowhere"]),
        ("certify kink", ["no variant lists times"]),
    ],
)
def test_bad_input_gets_one_message_and_status_2(tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, "utf-8")
    status, _, errors = fracbench_command(arguments, capsys)
    assert status == 2
    (message,) = errors.splitlines()
    assert [word for word in words if word not in message] == []
    assert not (tmp_path / "ran").exists()
    assert {name: (tmp_path / name).read_text("utf-8") for name in FILES} == FILES


def test_help_and_import_load_nothing_heavy():
    script = (
        "import sys, fracbench, fracbench.cli.main as cli\n"
        "cli.app(['--help'], standalone_mode=False)\n"
        "print(sorted({'numba', 'matplotlib', 'pandas', 'scipy'} & set(sys.modules)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], encoding="utf-8")
    assert "Usage" in printed
    assert printed.splitlines()[-1] == "[]"


def test_list_names_everything_with_its_origin(tmp_path):
    rows = [line.split() for line in fracbench("list", cwd=tmp_path).stdout.splitlines()]
    built_in = {row[0] for row in rows if row[-1:] == ["fracbench"]}
    assert built_in >= {"gmmp", "abm", "pycaputo-pece", "seir", "saird", "chowell", "stability"}
