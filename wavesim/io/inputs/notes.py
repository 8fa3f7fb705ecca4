"""Warnings that arise while a model is read. They are kept among its notes, so that run.json has them too."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from wavesim.earth.model import Model
from wavesim.errors import AccuracyWarning


class Warned(str):
    """A model's note that has already been issued as a warning, so that a command need not print it again."""


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` with this message."""
    warnings.warn(message, AccuracyWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect the accuracy warnings of a `with` block in the yielded list, which is filled when the block ends.

    Each distinct warning is then issued once, unless the block fails. Other kinds of warning are always passed on.
    """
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
    """Return the model with `notes` appended, except those that it has already. The model is not validated again."""
    added = [note for note in notes if note not in model.notes]
    return model.model_copy(update={"notes": (*model.notes, *added)}) if added else model


def unreported_notes(model: Model) -> list[str]:
    """Return the model's notes that were not issued as warnings, and that a command therefore has yet to print."""
    return [note for note in model.notes if not isinstance(note, Warned)]
