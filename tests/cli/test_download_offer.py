"""The offer of Brazil's series, on a pseudo-terminal and against a server on loopback."""

import os
import sys
from contextlib import ExitStack

import pytest

import fracbench
from fracbench.api import run as api
from fracbench.data.published import fetch
from fracbench.data.published.sources import download_dir
from tests.command import fracbench_command
from tests.data.published.test_fetch import BRAZIL, mirror, no_proxy  # noqa: F401

pty = pytest.importorskip("pty")
QUESTION = "(2.2 MB)? [y/N]"
LATER = "`fracbench data fetch brazil`"


class Started(Exception):
    """In place of the measurements. It carries whether they would have had the observations."""


@pytest.fixture
def requested(mirror, monkeypatch):  # noqa: F811
    """A newcomer's environment, with loopback for upstream. Lists the addresses asked for."""
    urls, upstream_urls = [], fetch.upstream_urls

    def on_loopback(source, _):
        urls.extend(upstream_urls(source, mirror.url))
        return upstream_urls(source, mirror.url)

    def measure(cases, *arguments):
        raise Started(cases[0].variants[0].observed is not None)

    monkeypatch.setattr(fetch, "upstream_urls", on_loopback)
    monkeypatch.setattr(api, "measure", measure)
    for name in "FRACBENCH_DATA", "CI", "TF_BUILD", "JENKINS_URL", "TEAMCITY_VERSION":
        monkeypatch.delenv(name, raising=False)
    return urls


@pytest.fixture
def session(requested, capsys):
    def run(typed, call="run brazil", terminal=("stdin", "stdout")):
        """Whether the run started with the data, and what the terminal showed before it."""
        screen, device = pty.openpty()
        os.write(screen, typed.encode())
        with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
            for name in terminal:
                stream = os.fdopen(
                    os.dup(device), "r" if name == "stdin" else "w", encoding="utf-8"
                )
                patch.setattr(sys, name, stack.enter_context(stream))
            with pytest.raises(Started) as started:
                call() if callable(call) else fracbench_command(call, capsys)
        os.write(device, b"\0")
        shown = b""
        while b"\0" not in shown:
            shown += os.read(screen, 4096)
        os.close(screen)
        os.close(device)
        return started.value.args[0], shown.decode() + "".join(capsys.readouterr())

    return run


def test_a_yes_gives_this_very_run_the_data(session, requested):
    with_data, shown = session("perhaps\nY\n")
    assert with_data
    assert shown.count(QUESTION) == 2
    assert "Credit: W. Cota" in shown
    assert session("") == (True, "\0")
    assert len(requested) == 1


@pytest.mark.parametrize("typed", ["n\n", "\n"])
def test_a_no_is_remembered(session, requested, typed):
    with_data, shown = session(typed)
    assert not with_data
    assert QUESTION in shown
    assert LATER in shown
    assert QUESTION not in session("y\n")[1]
    assert not requested


def test_the_end_of_input_is_no_answer(session, requested):
    assert LATER in session("\x04")[1]
    assert not requested
    assert QUESTION in session("n\n")[1]


def test_a_failed_download_does_not_stop_the_run(session, mirror):  # noqa: F811
    del mirror.files[BRAZIL]
    with_data, shown = session("y\n")
    assert not with_data
    assert "404" in shown
    assert LATER in shown


def test_nobody_else_is_asked(session, requested, monkeypatch, tmp_path):
    shown = [
        session("y\n", terminal=["stdin"]),
        session("y\n", terminal=["stdout"]),
        session("y\n", "run chowell"),
        session("y\n", f"run brazil --data {tmp_path}"),
        session("y\n", lambda: fracbench.run("brazil")),
    ]
    for name, value in ("CI", "true"), ("FRACBENCH_DATA", str(tmp_path)):
        with monkeypatch.context() as patch:
            patch.setenv(name, value)
            shown.append(session("y\n"))
    assert [text for _, text in shown if "[y/N]" in text] == []
    assert not requested
    assert not download_dir().exists()
