"""Parsing the values of command-line options."""

import math
import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wavesim.errors import InputError
from wavesim.io.segy.given_geometry import GivenGeometry
from wavesim.schema import inclusive_range


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """Parse the KEY=VALUE texts of --set options into a dict of overrides.

    A value is read as TOML, or else kept as text. An empty value gives None, which removes the key.
    """
    overrides: dict[str, Any] = {}
    for setting in settings:
        # An equals sign straight after a dot starts a layer's name, and so is part of the key.
        splits = [
            index for index, letter in enumerate(setting) if letter == "=" and index and setting[index - 1] != "."
        ]
        if not splits:
            raise InputError(f"{setting!r} is not KEY=VALUE; write for instance source.z=500", "--set")
        key, text = setting[: splits[0]].strip(), setting[splits[0] + 1 :].strip()
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = text or None
    return overrides


def parse_series(text: str, option: str) -> list[float]:
    """Parse comma-separated numbers and START:STOP:STEP ranges into one list of floats.

    A range includes STOP if a step lands on it. Bad text raises an InputError that names the command-line `option`.
    """
    values: list[float] = []
    for item in text.split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(f"{text!r} is not a number, a list 10,20,30 or a range START:STOP:STEP", option)
        try:
            values += numbers if len(numbers) == 1 else inclusive_range(*numbers)
        except InputError as error:
            raise error.under(option) from None
    return values


def file_named(text: str | None) -> Path | None:
    """Return an option's value as a path if it names an existing file, and otherwise None.

    Unlike `Path.is_file`, this does not raise an error if the text is too long to be a file name.
    """
    return Path(text) if text and os.path.isfile(text) else None  # noqa: PTH113


def parse_bounds(text: str, option: str) -> list[float]:
    """Parse numbers separated by colons, such as the search range "0:200" or one fixed value, into a list of floats.

    Other text raises an InputError that names the command-line `option`.
    """
    try:
        return [float(part) for part in text.split(":")]
    except ValueError:
        raise InputError(f"{text!r} is not a range LEAST:MOST or a number", option) from None


def parse_window(text: str | None) -> tuple[float | None, float | None]:
    """Parse the --window option, "START:END" in seconds, into two times. One that is left out is None."""
    try:
        start, end = (float(each) if each.strip() else None for each in (":" if text is None else text).split(":"))
    except ValueError:
        raise InputError(f"{text!r} is not two times; write START:END in s, as in 0.2:0.8", "--window") from None
    return start, end


@contextmanager
def given_geometry(offsets: str | None, source_x: str | None) -> Iterator[GivenGeometry]:
    """Yield the geometry in the options --offsets and --source-x, to a `with` block whose errors then name them."""
    texts = {"--offsets": offsets, "--source-x": source_x}
    try:
        yield GivenGeometry(*(None if text is None else parse_series(text, name) for name, text in texts.items()))
    except InputError as error:
        if error.key not in GivenGeometry._fields:
            raise
        raise InputError(error.problem, f"--{error.key.replace('_', '-')}") from None
