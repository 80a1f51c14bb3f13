import pytest

from fracbench.cli import check as command
from fracbench.conformance import session


@pytest.fixture
def no_worker(monkeypatch):
    """`check` stays in this process, as it does for an object that cannot be pickled."""
    monkeypatch.setattr(session, "Worker", lambda memory_limit: None)


@pytest.fixture
def shown(monkeypatch):
    """The findings that the command prints, by the name of the check."""
    found, show = {}, command._show

    def record(finding):
        found[finding.check] = finding
        show(finding)

    monkeypatch.setattr(command, "_show", record)
    return found
