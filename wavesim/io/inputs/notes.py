"""Warnings that arise while a model is read, kept among its notes so that run.json has them too."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from wavesim.earth.model import Model
from wavesim.errors import AccuracyWarning


class Warned(str):
    """A note that has been given as a warning already."""


def warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=2)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """When the block ends, its accuracy warnings are in the list. They are still issued, unless it fails."""
    kept: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            yield kept
    finally:
        for each in caught:
            if each.category is not AccuracyWarning:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    kept += dict.fromkeys(Warned(each.message) for each in caught if each.category is AccuracyWarning)
    for message in kept:
        warn(message)


def with_notes(model: Model, notes: Iterable[str]) -> Model:
    """The model with further notes. They change nothing that would need checking again."""
    added = [note for note in notes if note not in model.notes]
    return model.model_copy(update={"notes": (*model.notes, *added)}) if added else model


def unsaid_notes(model: Model) -> list[str]:
    """The model's notes that were not issued as warnings, which a command has yet to print."""
    return [note for note in model.notes if not isinstance(note, Warned)]
