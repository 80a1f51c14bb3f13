"""What the page says of a paper whose memory may restart, or whose order switches."""

from scipy.special import erfcx

from tests.measure.test_other_derivatives import run

# At order 1/2, y' = −y gives erfcx(√t).
RESTARTED, CONTINUOUS = erfcx(1) ** 2, erfcx(2**0.5)
PAPER = f"""
format = 3
t_span = [0, 2]
dt = 0.1
order = 0.5
breakpoints = [1]
measure = []
model = {{ equations = {{ y = "-k*y" }}, params = {{ k = 1 }}, y0 = [1] }}

[[variant]]
name = "whole"
claims = [
  {{ what = "value", of = "y", at = 2, printed = "{RESTARTED:.4f}" }},
  {{ what = "value", of = "y", at = 1.5, printed = "0.9000" }},
]

[[variant]]
name = "restarted"
memory = "restart"
claims = [{{ what = "value", of = "y", at = 2, printed = "{CONTINUOUS:.4f}" }}]

[[variant]]
name = "switched"
memory = "restart"
order = {{ 0 = 1, 1 = 0.7 }}
"""


def test_the_other_memory_is_a_cause_and_a_later_order_is_warned_of(tmp_path):
    rows = run(tmp_path, PAPER)
    assert "switched" in set(rows[rows.subject == "unit of time"].variant)
    assert set(rows[rows.metric == "claim"].status) == {"not reproduced"}
    page = (tmp_path / "out" / "other.md").read_text("utf-8")
    for memory, value in ("restart", RESTARTED), ("continuous", CONTINUOUS):
        assert f'cause: with memory = "{memory}", the equations give {value:.5g}' in page
    assert page.count("No cause was found") == 1
