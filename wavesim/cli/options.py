"""Reading the values of options."""

import math
import os
import tomllib
from pathlib import Path
from typing import Any

from wavesim.errors import InputError
from wavesim.schema import inclusive_range


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """Overrides from KEY=VALUE pairs. A value is TOML, or else a bare word; an empty one removes the key."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        # The key may hold an equals sign, inside a layer's name; the last part of a key never does.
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
    """Numbers and START:STOP:STEP ranges, with the stop included, separated by commas."""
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
    """The file, if the value of an option names one. It may be too long for a name, on which `Path` raises."""
    return Path(text) if text and os.path.isfile(text) else None  # noqa: PTH113


def parse_bounds(text: str, option: str) -> list[float]:
    """LEAST:MOST, or one number."""
    try:
        return [float(part) for part in text.split(":")]
    except ValueError:
        raise InputError(f"{text!r} is not a range LEAST:MOST or a number", option) from None
