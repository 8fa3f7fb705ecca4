"""run.json, the record in a run folder of what was asked for and how it was computed."""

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
# A folder states the oldest format version that can describe it, which depends on the suffix of its gathers.
FORMAT_VERSIONS = {".sgy": FORMAT_VERSION, ".npz": 2}
RECORD = "run.json"
VERIFICATION = "verification"  # a key of run.json


def resolved(given: Spec) -> dict[str, Any]:
    """Convert a simulation's input (a `Run`, or a part such as its `Model`) to a dict that can be saved as JSON.

    The keys are those of a TOML run file, with the model included. A grid's arrays appear only as checksums, and values
    of None are left out.
    """
    return given.model_dump(mode="json", exclude_none=True)


def differing_keys(stored: Any, current: dict[str, Any]) -> list[str]:
    """Return the dotted keys, such as "source.x", at which a saved simulation's input differs from the current input.

    The earth model's `notes` are only remarks for the user, so they are not compared.
    """

    def walk(one: Any, other: Any, path: str) -> Iterator[str]:
        """Yield the dotted keys, each prefixed by `path`, at which the nested dicts `one` and `other` differ.

        The key "model.notes" is ignored.
        """
        if isinstance(one, dict) and isinstance(other, dict):
            for key in one | other:
                yield from walk(one.get(key), other.get(key), f"{path}.{key}".lstrip("."))
        elif one != other and path != "model.notes":
            yield path

    return list(walk(stored if isinstance(stored, dict) else {}, current, ""))


def version_of(record: Mapping[str, Any]) -> Any:
    """Return the version of wavesim that wrote a run.json, or None if it is not recorded."""
    return record["versions"].get("wavesim") if isinstance(record.get("versions"), dict) else None


def is_gridded(record: Mapping[str, Any]) -> bool:
    """Whether the earth model in a run.json is a grid, whose arrays are recorded there only as checksums (digests)."""
    return isinstance(model := record["input"].get("model"), dict) and "grid" in model


def gather_files(run: Run, suffix: str) -> dict[str, str]:
    """Return a dict from each component that a run records to its file name with this `suffix`, such as "vz.sgy"."""
    return {component: f"{component}{suffix}" for component in run.receivers.components}


def suffix_of(record: Mapping[str, Any]) -> str | None:
    """Return the suffix of the gather files that a run.json describes, or None if its format version is unknown."""
    return next((suffix for suffix, known in FORMAT_VERSIONS.items() if record.get("format_version") == known), None)


def write_record(folder: Path, run: Run, suffix: str, plan: Plan, timings: Mapping[str, float], **more: Any) -> None:
    """Write run.json, the record of a simulation, into `folder`.

    It holds the input, the solver's settings (`plan`), the names of the gather files (which end in `suffix`), the
    `timings` [s], the package versions and any `more` keys.
    """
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
    """Write a record to a file as indented UTF-8 JSON."""
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object from a file, or return an empty dict if the file is missing or damaged."""
    try:
        record = json.loads(read_text(path))
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _versions() -> dict[str, str]:
    """Return the versions of wavesim, Python and the numerical packages, for run.json."""
    versions = {"wavesim": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "pyfftw", "segyio"):
        try:
            versions[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
