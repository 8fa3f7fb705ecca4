"""The errors and the warning that wavesim raises, and helpers for their wording."""

import difflib
from collections.abc import Iterable, Sequence
from itertools import groupby


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError` whose message reads "file: key: problem".

    Parameters
    ----------
    problem : str
        What is wrong, and how to mend it.
    key : str, optional
        The dotted key or the argument at fault, such as "layers.shale.vp". Empty by default: no one key is at fault.
    file : str, optional
        The file that holds it. Empty by default: the input came from no file.

    Attributes
    ----------
    problem, key, file : str
        As given, so that a program need not take the message apart.
    """

    def __init__(self, problem: str, key: str = "", file: str = "") -> None:
        super().__init__(problem, key, file)
        self.problem, self.key, self.file = problem, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)

    def under(self, parent: str) -> "InputError":
        """The same error, seen from the table that holds its key.

        Parameters
        ----------
        parent : str
            The key of that table.

        Returns
        -------
        InputError
            A new error whose key is "parent.key", or `parent` alone if this one has no key.
        """
        return InputError(self.problem, ".".join(part for part in (parent, self.key) if part), self.file)

    def in_file(self, file: object) -> "InputError":
        """The same error, attributed to a file unless it names one already.

        Parameters
        ----------
        file : str or path
            The file that was being read.

        Returns
        -------
        InputError
            A new error with the same problem and key.
        """
        return InputError(self.problem, self.key, self.file or str(file))


class SimulationError(RuntimeError):
    """A run that started and could not give a valid result. It is a `RuntimeError`.

    Parameters
    ----------
    message : str
        What went wrong.
    """


class AccuracyWarning(UserWarning):
    """The run goes ahead, but its result may be less accurate than usual. It is a `UserWarning`.

    It is also issued for input that can be used but is probably a mistake, such as speeds that look like ft/s.
    `warnings.simplefilter("error", wavesim.AccuracyWarning)` makes every one an error.

    Parameters
    ----------
    message : str
        The cause and, where there is one, the mend.
    """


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


def percent(share: float) -> str:
    """A misfit to two digits, as in "0.35 %" or "1,200 %"."""
    return f"{float(f'{100 * share:.2g}'):,g} %"
