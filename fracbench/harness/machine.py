"""What a run says about the machine and the software behind it. Nothing here names a user."""

import hashlib
import os
import platform
import re
import subprocess
import sys
from functools import cache
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any

import psutil

NUMERIC_LIBRARIES = (
    *("numpy", "scipy", "numba", "llvmlite", "mpmath", "gmpy2", "pymittagleffler", "pandas"),
)
_ALSO_REPORTED = ("pycaputo", "fodeint", "matplotlib")


def environment() -> dict[str, Any]:
    """The description of this machine for run.json."""
    plugins = sorted({p.dist.name for p in metadata.entry_points(group="fracbench") if p.dist})
    names = ("fracbench", *plugins, *NUMERIC_LIBRARIES, *_ALSO_REPORTED)
    return {
        "packages": {name: version for name in names if (version := installed_version(name))},
        "python": platform.python_version(),
        "os": f"{platform.system()} {platform.machine()}",
        "cpu": cpu_model(),
        "cores": os.cpu_count() or 1,
        "machine": machine_id(),
    }


def installed_version(distribution: str) -> str:
    """Empty if it is not installed."""
    try:
        return metadata.version(distribution) or ""
    except metadata.PackageNotFoundError:
        return ""


@cache
def machine_id() -> str:
    """The CPU model, and a digest that tells two hosts with that CPU apart."""
    host = _hardware_id() or f"{platform.node()} {_text_of('/etc/machine-id')}"
    return f"{cpu_model()} ({hashlib.sha256(host.encode()).hexdigest()[:6]})"


def _hardware_id() -> str:
    """A Mac takes its host name from whichever network it joins."""
    if sys.platform != "darwin":
        return ""
    listing = _output_of("/usr/sbin/ioreg", "-rd1", "-c", "IOPlatformExpertDevice")
    found = re.search(r'"IOPlatformUUID" = "(.+)"', listing)
    return found[1] if found else f"{psutil.cpu_count()} {psutil.virtual_memory().total}"


@cache
def cpu_model() -> str:
    name = ""
    if found := re.search(r"^model name\s*:(.+)", _text_of("/proc/cpuinfo"), re.MULTILINE):
        name = found[1]
    elif sys.platform == "darwin":
        name = _output_of("/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string")
    name = name.strip() or platform.processor() or platform.machine() or "unknown"
    return " ".join(re.sub(r"\((R|TM)\)|\b(CPU|Processor)\b", "", name).split())


def usable_cores() -> int:
    """A batch job may be bound to a few of its node's cores."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def total_memory() -> int:
    """Bytes of memory, or the allowance of a container or a SLURM job if that is less."""
    return min([psutil.virtual_memory().total, *_cgroup_limits(), *_slurm_limits()])


def _cgroup_limits() -> list[int]:
    """A job's limit stands on its own group or on one above it, not on the root."""
    files = []
    for line in ["::/", ":memory:/", *_text_of("/proc/self/cgroup").splitlines()]:
        _, controllers, group = line.split(":", 2)
        for folder in (PurePosixPath(group), *PurePosixPath(group).parents):
            if not controllers:
                files.append(f"/sys/fs/cgroup{folder}/memory.max")
            elif "memory" in controllers.split(","):
                files.append(f"/sys/fs/cgroup/memory{folder}/memory.limit_in_bytes")
    return [int(text) for text in map(_text_of, files) if text.isdigit()]


def _slurm_limits() -> list[int]:
    """For sites that enforce them without cgroups. SLURM counts in MiB, and 0 is no limit."""
    node, each, cores = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return [mebibytes << 20 for mebibytes in (node, each * (cores or usable_cores())) if mebibytes]


def _output_of(*command: str) -> str:
    try:
        return subprocess.check_output(command, encoding="utf-8", errors="replace")
    except (OSError, subprocess.CalledProcessError):
        return ""


def _text_of(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace", encoding="utf-8").strip()
    except OSError:
        return ""
