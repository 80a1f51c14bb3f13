"""A user's installation, made offline: the built wheel in a virtual environment of its own.

    user = new_environment(tmp_path_factory)
    print(user.run("fracbench list", cwd=tmp_path).stdout)

Third-party packages are borrowed from the running environment. The checkout, its editable
install and any other fracbench plugin stay out of sight.
"""

import os
import shlex
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from dataclasses import dataclass
from importlib.metadata import distribution, entry_points
from importlib.util import find_spec
from pathlib import Path

import pytest
from filelock import FileLock

CHECKOUT = Path(__file__).resolve().parents[1]
_TIME_LIMIT = 900
_NOT_INHERITED = ("PIP_", "PYTEST_", "PYTHON", "FRACBENCH_")


@dataclass(frozen=True)
class Environment:
    root: Path

    @property
    def site_packages(self):
        return Path(sysconfig.get_path("purelib", "venv", {"base": str(self.root)}))

    @property
    def variables(self):
        """Those of a shell with the environment activated, in which pip stays offline."""
        return _inherited_variables() | {
            "PATH": f"{self.root / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "VIRTUAL_ENV": str(self.root),
            "FRACBENCH_CACHE": str(self.root / "cache"),
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this as the value of "build isolation"
            "PIP_NO_CACHE_DIR": "1",
            "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        }

    def run(self, command, cwd, status=0):
        """Run a shell command. The test fails unless it exits with `status`; None allows any."""
        return _run(command, cwd, self.variables, status)

    def install(self, requirement):
        """Install fracbench from a wheel or a URL, with its kernels already compiled."""
        self.run(f"pip install --no-compile {shlex.quote(str(requirement))}", self.root)
        _copy_kernels(self.site_packages)


def new_environment(tmp_path_factory, *, with_fracbench=True):
    """A fresh environment with `python`, `pip` and `pytest`, and by default the built wheel."""
    if sys.platform == "win32":
        pytest.skip("these environments are driven through a POSIX shell")
    environment = Environment(tmp_path_factory.mktemp("venv"))
    venv.create(environment.root, symlinks=True, with_pip=find_spec("pip") is None)
    borrowed = _once(tmp_path_factory, "borrowed", _link_third_party_packages)
    (environment.site_packages / "borrowed.pth").write_text(f"{borrowed}\n", "utf-8")
    for tool in ("pip", "pytest"):
        script = environment.root / "bin" / tool
        script.write_text(f'#!/bin/sh\nexec "${{0%/*}}/python" -P -m {tool} "$@"\n', "utf-8")
        script.chmod(0o755)
    _once(tmp_path_factory, "compiled", _compile_kernels)
    if with_fracbench:
        environment.install(built_wheel(tmp_path_factory))
    return environment


def built_wheel(tmp_path_factory):
    """The checkout as a wheel, built once for the whole session."""
    (wheel,) = _once(tmp_path_factory, "wheel", _build_wheel).glob("*.whl")
    return wheel


def _once(tmp_path_factory, name, fill):
    """A folder that the first caller fills, and that all of pytest-xdist's workers share."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent
    folder = shared / f"installed-{name}"
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            draft = tmp_path_factory.mktemp(name)
            fill(draft)
            draft.rename(folder)
    return folder


def _build_wheel(folder):
    _run_here(["-m", "hatchling", "build", "--target", "wheel", "--directory", str(folder)])


def _compile_kernels(folder):
    """Into the cache that the other tests use too."""
    _run_here(["-m", "tests.compile_kernels"])


def _copy_kernels(site_packages):
    for package in (path.name for path in site_packages.glob("fracbench*/") if not path.suffix):
        source = Path(find_spec(package).origin).parent
        for cached in source.rglob("*.nb[ic]"):
            copy = site_packages / package / cached.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(cached, copy)
        # Older versions of numba tell a stale cache by the source's time, not its content.
        for module in source.rglob("*.py"):
            if (copy := site_packages / package / module.relative_to(source)).exists():
                shutil.copystat(module, copy)


def _link_third_party_packages(folder):
    ours = [distribution("fracbench"), *(point.dist for point in entry_points(group="fracbench"))]
    hidden = {file.parts[0] for package in ours for file in package.files or ()}
    for packages in filter(Path.is_dir, map(Path, site.getsitepackages())):
        for entry in packages.iterdir():
            if entry.name not in hidden and not (folder / entry.name).exists():
                (folder / entry.name).symlink_to(entry)


def _inherited_variables():
    return {key: value for key, value in os.environ.items() if not key.startswith(_NOT_INHERITED)}


def _run_here(arguments):
    _run(shlex.join([sys.executable, *arguments]), CHECKOUT, _inherited_variables(), status=0)


def _run(command, cwd, variables, status):
    done = subprocess.run(
        command,
        shell=True,
        cwd=cwd,
        env=variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=_TIME_LIMIT,
    )
    assert status in (None, done.returncode), (
        f"`{command}` exited with {done.returncode}, not {status}:\n{done.stdout}{done.stderr}"
    )
    return done
