"""Downloading the published series into the user's cache."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from urllib.parse import quote

import pandas as pd
import pooch

from fracbench.core.errors import InputError, describe
from fracbench.data.published.sources import SOURCES, Source, download_dir, find_source

_UPSTREAM = "https://raw.githubusercontent.com"
_TIMEOUT_S = 30


@dataclass(frozen=True)
class Download:
    name: str
    ok: bool
    message: str


def fetch_sources(names: Sequence[str] = (), mirror: str | None = None) -> Iterator[Download]:
    """Fetch the named sources, or all. One that fails does not stop the others."""
    sources = {name: find_source(name) for name in names or SOURCES}
    if mirror is not None and not mirror.lower().startswith(("http://", "https://")):
        raise InputError(f"--mirror must be an http:// or https:// address, not {mirror!r}.")
    for name, source in sources.items():
        target = download_dir() / source.file_name
        try:
            present = target.is_file() and _digest(target.read_bytes()) == source.sha256
            if not present:
                _fetch(source, target, mirror)
        except InputError as error:
            yield Download(name, False, f"{name}: not fetched: {error}")
        except OSError as error:
            yield Download(name, False, f"{name}: cannot write {target}: {error.strerror}.")
        else:
            state = "already in" if present else "saved to"
            terms = f"  Credit: {source.credit}\n  Licence: {source.licence}"
            yield Download(name, True, f"{name}: {state} {target}\n{terms}")


def upstream_urls(source: Source, mirror: str | None) -> list[str]:
    if mirror is None:
        return [f"{_UPSTREAM}/{source.repository}/{source.commit}/{quote(p)}" for p in source.paths]
    return [f"{mirror.rstrip('/')}/{quote(PurePosixPath(p).name)}" for p in source.paths]


def _fetch(source: Source, target: Path, mirror: str | None) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # Beside the target, so that the last step is an atomic rename.
    with TemporaryDirectory(dir=target.parent, prefix=".fetch-") as scratch:
        urls = upstream_urls(source, mirror)
        files = [_download(url, Path(scratch, str(i))) for i, url in enumerate(urls)]
        try:
            content = _tidy_csv(source, source.extract(*files))
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"the download is broken or not the expected file ({describe(error)})."
            ) from None
        if _digest(content) != source.sha256:
            raise InputError(
                "the series cut from the download has the wrong digest: the download is"
                " incomplete, or the data differ from the pinned version."
            )
        finished = Path(scratch, source.file_name)
        finished.write_bytes(content)
        finished.replace(target)


def _download(url: str, path: Path) -> Path:
    with path.open("w+b") as file:
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT_S)(url, file, None)
        except (OSError, ValueError) as error:  # the errors of requests derive from these
            response = getattr(error, "response", None)
            cause = (
                f"the server answered {response.status_code} {response.reason}."
                if response is not None
                else f"no connection, or it broke off ({type(error).__name__}). Are you offline?"
            )
            raise InputError(f"cannot download {url}: {cause}") from None
    return path


def _tidy_csv(source: Source, rows: pd.DataFrame) -> bytes:
    """The same bytes on every platform, since the digest is of these."""
    rows = rows[rows["date"].between(pd.Timestamp(source.start), pd.Timestamp(source.end))]
    rows = rows.sort_values("date")
    keys = ["date"]
    if source.regions:
        rows = pd.concat([rows[rows["region"] == region] for region in source.regions])
        keys.append("region")
    tidy = rows[[*keys, *source.columns]].astype(dict.fromkeys(source.columns, "Int64"))
    return tidy.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d").encode()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
