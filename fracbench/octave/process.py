"""One Octave process, in a temporary folder of its own.

Requests and answers are files in that folder, so nothing of the user's is on a command line or
in a statement. The process stays in its parent's group, and so ends when a worker is killed.
"""

import atexit
import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Timer
from typing import Any

import numpy as np
import psutil

from fracbench.core.errors import InputError
from fracbench.core.model import Array

NO_OCTAVE = (
    "MATLAB solvers are run by GNU Octave, and neither octave-cli nor octave is on the PATH. "
    "Install it with `sudo apt install octave libopenblas0-pthread` (Debian, Ubuntu), "
    "`brew install octave` (macOS), or `winget install GNU.Octave` (Windows; add its folder "
    "mingw64\\bin to the PATH)."
)
_PREFIX = "fracbench-octave-"
_MARK = b"@fracbench "
_LONGEST_LINE = 1 << 26
_START = "warning('off', 'all'); addpath([pwd() '/server']); fracbench_serve();"
# These would end Octave or wait for a key. In their place, an error gives the line.
_REFUSED = ("exit", "quit", "input", "keyboard", "kbhit")
_REFUSAL = """function varargout = {0}(varargin)
  error('Octave:fracbench', 'it calls {0}, but a solver must return its result unattended');
end
"""

CallBack = Callable[[str, Array], Array]  # "f" or "J", and the times followed by the states


class OctaveEnded(Exception):
    """It crashed, or was made to exit."""


class OutOfTime(Exception):
    """A request was stopped at its limit."""


class RaisedInOctave(Exception):
    def __init__(self, text: str) -> None:
        super().__init__(text := text.replace("\x1f", "\n"))
        self.identifier, self.file, self.line, self.message = text.split("\t", 3)


class Octave:
    def __init__(self) -> None:
        program = shutil.which("octave-cli") or shutil.which("octave")
        if program is None:
            raise InputError(NO_OCTAVE)
        remove_leftovers()
        self.owner = os.getpid()
        self.folder = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{self.owner}-"))
        (server := self.folder / "server").mkdir()
        for file in (Path(__file__).parent / "server").glob("*.m"):
            shutil.copyfile(file, server / file.name)
        for name in _REFUSED:
            (server / f"{name}.m").write_text(_REFUSAL.format(name), "ascii")
        self._process: Any = subprocess.Popen(
            [program, "--norc", "--quiet", "--no-history", "--no-window-system", "--eval", _START],
            cwd=self.folder,
            env={name: value for name, value in os.environ.items() if name != "OCTAVE_PATH"},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        atexit.register(self.close)

    @property
    def usable(self) -> bool:
        return self.owner == os.getpid() and self._process.poll() is None

    def define(self, source: str) -> str:
        """Returns the name to call the function by. In a file, it outlives a `clear all`."""
        name = f"fracbench_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
        if not (path := self.folder / "server" / f"{name}.m").exists():
            path.write_text(source, "ascii")
        return name

    def ask(
        self,
        request: Mapping[str, Any],
        call_back: CallBack | None = None,
        limit: float | None = None,
    ) -> Array:
        """After any exception but RaisedInOctave, the process is closed."""
        from scipy.io import savemat  # slow to import

        savemat(self.folder / "request.mat", request)
        timer = Timer(limit or 0, self._kill)
        try:
            if limit:
                timer.start()
            word, text = self._converse(call_back)
            if not word and timer.finished.wait(0.1 * bool(limit)):
                raise OutOfTime
            if not word:
                raise OctaveEnded(self._cause_of_death(text))
        except BaseException:  # also Ctrl-C, or an f that raises while Octave waits for it
            self.close()
            raise
        finally:
            timer.cancel()
        if word == "error":
            raise RaisedInOctave(text)
        return np.fromfile(self.folder / "answer.bin")

    def close(self) -> None:
        atexit.unregister(self.close)
        if self.owner != os.getpid():
            return
        self._kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stderr):
            with suppress(OSError):
                pipe.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _converse(self, call_back: CallBack | None) -> tuple[str, str]:
        """The closing word and its text; or, if Octave ends, no word and its last output."""
        self._send(b"?")
        last = b""
        while line := self._process.stderr.readline(_LONGEST_LINE):
            if not line.startswith(_MARK):
                last = line if line.strip() and b"ignoring const" not in line else last
                continue
            word, _, text = line[len(_MARK) :].decode(errors="replace").partition(" ")
            if word in ("done", "error"):
                return word, text.rstrip("\r\n")
            assert call_back is not None
            values = call_back(word, np.array(text.split(), dtype=float)).tolist()
            self._send("".join(map("{:25.16e}".format, values)).encode())
        return "", last.decode(errors="replace").strip()[:200]

    def _send(self, data: bytes) -> None:
        with suppress(OSError):  # it has ended, which shows when its answer is read
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def _kill(self) -> None:
        if self._process.poll() is None:
            with suppress(psutil.Error):
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    child.kill()
            self._process.kill()

    def _cause_of_death(self, last_output: str) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        status = self._process.returncode or 0
        cause = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return f"Octave {cause}" + f"; its last output: {last_output}" * bool(last_output)


def version_of(octave: Octave) -> tuple[str, str]:
    """Octave's version, and its BLAS."""
    text = octave.ask({"kind": "version"}).astype(np.uint8).tobytes().decode(errors="replace")
    version, _, blas = text.partition("\n")
    return version, " ".join(blas.split())


@cache
def installed_version() -> tuple[str, str]:
    """Raises InputError, which says how to install Octave, if there is none."""
    octave = Octave()
    atexit.register(remove_leftovers)
    try:
        return version_of(octave)
    except (OctaveEnded, RaisedInOctave) as error:
        raise InputError(f"Octave does not start: {error}") from None
    finally:
        octave.close()


def remove_leftovers() -> None:
    """A worker is killed, and so cannot remove its folder."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*-*"):
        owner = folder.name.removeprefix(_PREFIX).partition("-")[0]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            shutil.rmtree(folder, ignore_errors=True)
