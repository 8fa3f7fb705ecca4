"""Helpers for reprs and messages that stay short, however much data an object holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

_MOST_ITEMS, _MOST_LETTERS = 4, 70


class Abridged(str):
    """A string whose repr has no quotes, used as the summary of a long value inside another repr."""

    __repr__ = str.__str__


def abridged(value: Any) -> Any:
    """Return a version of `value` to show in a repr: a long array, list, mapping or string is summarised or cut.

    A float is rounded to nine significant digits. Objects of other types are returned unchanged.
    """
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
    """Join words with commas. A list of more than six is cut to "first, second, ..., last"."""
    return ", ".join(words if len(words) <= _MOST_ITEMS + 2 else [*words[:2], "...", words[-1]])


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun in the singular or plural, as in "1 layer" or "1,200 layers"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def brief_repr(thing: Any, names: Iterable[str] = ()) -> str:
    """Return a short repr, "Class(name=value, ...)", with long values abridged and None values left out.

    `names` are the attributes to show. By default they are the fields of a named tuple, or a dataclass's repr fields.
    """
    names = names or getattr(thing, "_fields", None) or [each.name for each in fields(thing) if each.repr]
    values = ((name, getattr(thing, name)) for name in names)
    return f"{type(thing).__name__}({', '.join(f'{k}={abridged(v)!r}' for k, v in values if v is not None)})"
