"""What can go wrong, and how it is worded."""

import difflib
from collections.abc import Iterable, Sequence
from itertools import groupby


class InputError(ValueError):
    """Input that cannot be used. The message names the key, the cause and the mend."""

    def __init__(self, problem: str, key: str = "", file: str = "") -> None:
        super().__init__(problem, key, file)
        self.problem, self.key, self.file = problem, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)

    def under(self, parent: str) -> "InputError":
        """The same error, seen from the table that holds its key."""
        return InputError(self.problem, ".".join(part for part in (parent, self.key) if part), self.file)

    def in_file(self, file: object) -> "InputError":
        """The same error, attributed to `file` unless it names one already."""
        return InputError(self.problem, self.key, self.file or str(file))


class SimulationError(RuntimeError):
    """A run that started and could not give a valid result."""


class AccuracyWarning(UserWarning):
    """The run goes ahead, but its result may be less accurate than usual."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or the whole list when none is near."""
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"use one of {', '.join(known)}"


def refuse_misspelt_column(name: str, known: Iterable[str], key: str, likeness: float) -> None:
    """An unknown column is passed over, unless it resembles a known one: that would change the answer unnoticed."""
    if nearest := difflib.get_close_matches(name[:50], list(known), n=1, cutoff=likeness):
        raise InputError(f"unknown column; did you mean {nearest[0]}? If not, rename or remove it", key)


def as_ranges(numbers: Sequence[int], most: int = 12) -> str:
    """Rising numbers as "1-4, 7", cut short after the `most` ranges."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    ranges = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join([*ranges[:most], "..."] if len(ranges) > most else ranges)
