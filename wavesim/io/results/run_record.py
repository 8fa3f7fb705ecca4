"""run.json: what was asked for, and how it was computed."""

import dataclasses
import importlib.metadata
import json
import platform
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from wavesim._version import __version__
from wavesim.io.text import read_text
from wavesim.problem.run import Run
from wavesim.schema import Spec
from wavesim.solvers.base import Plan

FORMAT_VERSION = 1
# By the suffix of its gathers, a folder states the oldest format that can describe it.
FORMAT_VERSIONS = {".sgy": FORMAT_VERSION, ".npz": 2}
RECORD = "run.json"
VERIFICATION = "verification"  # a key there


def resolved(given: Spec) -> dict[str, Any]:
    """A run with its model in place, or a part of one, in the keys of a run file."""
    return given.model_dump(mode="json", exclude_none=True)


def differing_keys(stored: Any, current: dict[str, Any]) -> list[str]:
    """The dotted keys in which two resolved inputs differ. A model's notes change no result, so they do not count."""

    def walk(one: Any, other: Any, path: str) -> Iterator[str]:
        if isinstance(one, dict) and isinstance(other, dict):
            for key in one | other:
                yield from walk(one.get(key), other.get(key), f"{path}.{key}".lstrip("."))
        elif one != other and path != "model.notes":
            yield path

    return list(walk(stored if isinstance(stored, dict) else {}, current, ""))


def version_of(record: Mapping[str, Any]) -> Any:
    """The version of wavesim that wrote a run.json, or None."""
    return record["versions"].get("wavesim") if isinstance(record.get("versions"), dict) else None


def is_gridded(record: Mapping[str, Any]) -> bool:
    """Whether its model is a grid, whose arrays it holds only as digests."""
    return isinstance(model := record["input"].get("model"), dict) and "grid" in model


def gather_files(run: Run, suffix: str) -> dict[str, str]:
    """The name of each component's file."""
    return {component: f"{component}{suffix}" for component in run.receivers.components}


def suffix_of(record: Mapping[str, Any]) -> str | None:
    """The suffix of a folder's gathers, if its record has a known format."""
    return next((suffix for suffix, known in FORMAT_VERSIONS.items() if record.get("format_version") == known), None)


def write_record(folder: Path, run: Run, suffix: str, plan: Plan, timings: Mapping[str, float], **more: Any) -> None:
    record = {
        "format_version": FORMAT_VERSIONS[suffix],
        "input": resolved(run),
        "plan": dataclasses.asdict(plan),
        "files": gather_files(run, suffix),
        "timings": dict(timings),
        "versions": _versions(),
        **more,
    }
    write_json(folder / RECORD, record)


def write_json(path: Path, record: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """A JSON file's table, which is empty if the file is missing or damaged."""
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
