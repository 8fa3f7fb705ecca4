"""Reprs that stay short, however much an object holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

_MOST_ITEMS, _MOST_LETTERS = 4, 70


class Abridged(str):
    """Text that stands in a repr as it is."""

    __repr__ = str.__str__


def abridged(value: Any) -> Any:
    """The value, or if it is long something whose repr gives its size and its ends."""
    if isinstance(value, np.ndarray) and value.size > _MOST_ITEMS:
        return Abridged(f"<{' x '.join(map(str, value.shape))} {value.dtype}>")
    if isinstance(value, np.ndarray | np.generic):
        return Abridged(np.array2string(np.asarray(value), precision=5, separator=", ").replace("\n", ""))
    if isinstance(value, float):
        return float(f"{value:.9g}")
    if isinstance(value, str):
        return value if len(value) <= _MOST_LETTERS else value[: _MOST_LETTERS - 3] + "..."
    if isinstance(value, Mapping):
        return Abridged(f"{{{listed([repr(key) for key in value])}}}") if len(repr(value)) > _MOST_LETTERS else value
    if type(value) not in (tuple, list):
        return value
    if len(value) <= _MOST_ITEMS:
        return type(value)(map(abridged, value))
    return Abridged(f"<{len(value):,} from {abridged(value[0])!r} to {abridged(value[-1])!r}>")


def listed(words: Sequence[str]) -> str:
    return ", ".join(words if len(words) <= _MOST_ITEMS + 2 else [*words[:2], "...", words[-1]])


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def brief_repr(thing: Any, names: Iterable[str] = ()) -> str:
    """Its class, with these attributes or else the shown fields of a dataclass or named tuple."""
    names = names or getattr(thing, "_fields", None) or [each.name for each in fields(thing) if each.repr]
    values = ((name, getattr(thing, name)) for name in names)
    return f"{type(thing).__name__}({', '.join(f'{k}={abridged(v)!r}' for k, v in values if v is not None)})"
