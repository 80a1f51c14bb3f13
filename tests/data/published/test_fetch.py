"""`fracbench data fetch`, against a server on loopback only."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from typer.testing import CliRunner

from fracbench.cli.data import app
from fracbench.core.errors import InputError
from fracbench.data.published.fetch import fetch_sources, upstream_urls
from fracbench.data.published.sources import SOURCES, download_dir, load_series

BRAZIL = "cases-brazil-states.csv"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def mirror(data_dir):
    """Serves `files`, and hangs up halfway through those named in `cut_off`."""
    files = {path.name: path.read_bytes() for path in data_dir.glob("raw/*.*")}
    cut_off = set()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = unquote(self.path[1:])
            if name not in files:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(files[name])))
            self.end_headers()
            self.wfile.write(files[name][: len(files[name]) // 2 if name in cut_off else None])

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        yield SimpleNamespace(url=url, files=files, cut_off=cut_off)
        server.shutdown()


def fetch(url, *names):
    return CliRunner().invoke(app, ["--mirror", url, *names])


def downloaded():
    return {path.name for path in download_dir().iterdir()}


def test_extracts_equal_the_tidy_files(mirror, data_dir, monkeypatch):
    result = fetch(mirror.url)
    assert result.exit_code == 0
    assert downloaded() == {source.file_name for source in SOURCES.values()}
    for source in SOURCES.values():
        tidy = (data_dir / source.file_name).read_bytes()
        if source is SOURCES["france"]:
            tidy = tidy.partition(b"2020-05-07")[0]
        assert (download_dir() / source.file_name).read_bytes() == tidy
        assert source.credit in result.output and source.licence in result.output
    monkeypatch.delenv("FRACBENCH_DATA")
    assert load_series("china", None, "Hubei").equals(load_series("china", data_dir, "Hubei"))


def test_rows_outside_the_extract_do_not_matter(mirror):
    mirror.files[BRAZIL] += b"31,2020-08-01,Brazil,TOTAL,TOTAL,1,2,3,4" + b"," * 17 + b"\n"
    assert fetch(mirror.url, "brazil").exit_code == 0


def test_a_sound_copy_is_kept_and_a_damaged_one_replaced(mirror):
    fetch(mirror.url, "brazil", "italy")
    sound = (download_dir() / "italy.csv").read_bytes()
    (download_dir() / "italy.csv").write_bytes(sound[:100])
    del mirror.files[BRAZIL]
    assert fetch(mirror.url, "brazil", "italy").exit_code == 0
    assert (download_dir() / "italy.csv").read_bytes() == sound


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda m: m.files.pop(BRAZIL), "404"),
        (lambda m: m.cut_off.add(BRAZIL), "broke off"),
        (lambda m: m.files.update({BRAZIL: m.files[BRAZIL][:30_000]}), "digest"),
        (lambda m: m.files.update({BRAZIL: m.files[BRAZIL].replace(b",6931,", b",1,")}), "digest"),
        (lambda m: m.files.update({BRAZIL: b"<html>Please log in</html>"}), "not the expected"),
        (lambda m: m.files.update({BRAZIL: b""}), "not the expected"),
    ],
    ids=["absent", "hung up", "truncated", "altered", "web page", "empty"],
)
def test_a_broken_download_leaves_nothing_and_spares_the_others(mirror, fault, cause):
    fault(mirror)
    result = fetch(mirror.url, "brazil", "italy")
    assert result.exit_code == 2
    assert "brazil: not fetched" in result.output and cause in result.output
    assert downloaded() == {"italy.csv"}


@pytest.mark.parametrize("lines", [0, 1, 2])
def test_every_extraction_refuses_a_stump(mirror, lines):
    for name, content in mirror.files.items():
        mirror.files[name] = b"".join(content.splitlines(keepends=True)[:lines])
    assert fetch(mirror.url).output.count("not fetched") == len(SOURCES)
    assert downloaded() == set()


def test_offline():
    with socket.socket() as closed_afterwards:
        closed_afterwards.bind(("127.0.0.1", 0))
        port = closed_afterwards.getsockname()[1]
    result = fetch(f"http://127.0.0.1:{port}")
    assert result.exit_code == 2
    assert result.output.count("offline") == len(SOURCES)
    assert downloaded() == set()


def test_a_cache_that_cannot_be_written(mirror):
    download_dir().write_text("a file where the folder belongs", "utf-8")
    result = fetch(mirror.url, "brazil")
    assert result.exit_code == 2 and "cannot write" in result.output


@pytest.mark.parametrize(("names", "cause"), [(["brasil"], "Did you mean"), ([], "--mirror")])
def test_bad_usage(names, cause):
    with pytest.raises(InputError, match=cause):
        list(fetch_sources(names, "a folder"))


def test_upstream_addresses_are_pinned_and_quoted():
    (url,) = upstream_urls(SOURCES["rmba"], None)
    assert url.endswith(f"/{SOURCES['rmba'].commit}/Covid19arData%20-%20historico.csv")
