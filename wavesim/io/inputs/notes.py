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
    """Return the earth model with `notes` (remarks for the user on how it was read) added to those that it has.

    A note that it has already is skipped. The model is not validated again.
    """
    added = [note for note in notes if note not in model.notes]
    return model.model_copy(update={"notes": (*model.notes, *added)}) if added else model


def unreported_notes(model: Model) -> list[str]:
    """Return the remarks on how an earth model was read (its `notes`) that the command line has yet to print.

    They are those that were not already issued as warnings.
    """
    return [note for note in model.notes if not isinstance(note, Warned)]
