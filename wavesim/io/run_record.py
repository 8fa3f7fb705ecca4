"""run.json: what was asked for, and how it was computed."""

import dataclasses
import importlib.metadata
import json
import platform
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wavesim._version import __version__
from wavesim.io.text import read_text
from wavesim.solvers.result import Plan
from wavesim.solvers.run import Run

FORMAT_VERSION = 1
RECORD = "run.json"


def resolved(run: Run) -> dict[str, Any]:
    """The run with its model in place, in the keys of a run file."""
    return run.model_dump(mode="json", exclude_none=True)


def write_record(folder: Path, run: Run, plan: Plan, timings: Mapping[str, float], **more: Any) -> None:
    record = {
        "format_version": FORMAT_VERSION,
        "input": resolved(run),
        "plan": dataclasses.asdict(plan),
        "files": {component: f"{component}.sgy" for component in run.receivers.components},
        "timings": dict(timings),
        "versions": _versions(),
        **more,
    }
    (folder / RECORD).write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        record = json.loads(read_text(path))
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _versions() -> dict[str, str]:
    versions = {"wavesim": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "pyfftw", "segyio"):
        try:
            versions[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
