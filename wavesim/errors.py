"""The errors and the warning that wavesim raises, and helpers for their wording."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError` whose message reads "file: key: problem".

    Parameters
    ----------
    problem : str
        What is wrong, and how to fix it.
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
        """Return this error with `parent` prefixed to the name of the faulty input, so that "vp" becomes "parent.vp".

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
        """Return this error attributed to `file`, unless the error names a file already.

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
    """A `RuntimeError` for a run that started and could not give a valid result.

    Parameters
    ----------
    message : str
        What went wrong.
    """


class AccuracyWarning(UserWarning):
    """A `UserWarning` that the run goes ahead, but that its result may be less accurate than usual.

    It is also issued for input that can be used but is probably a mistake, such as speeds that look like ft/s.
    `warnings.simplefilter("error", wavesim.AccuracyWarning)` makes every one an error.

    Parameters
    ----------
    message : str
        The cause and, where there is one, the remedy.
    """


@contextmanager
def errors_under(key: str) -> Iterator[None]:
    """Prefix `key` to the dotted key of any `InputError` raised in the `with` block, so "vp" becomes "key.vp"."""
    try:
        yield
    except InputError as error:
        raise error.under(key) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return advice for a misspelt `word`: "did you mean ...?", or all the `known` words if none is close."""
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"use one of {', '.join(known)}"


def refuse_misspelt_column(name: str, known: Iterable[str], key: str, likeness: float) -> None:
    """Raise an InputError if `name`, the heading of a table column that was not recognised, resembles a `known` one.

    It catches misspellings, which would otherwise be ignored in silence. `likeness` is the least similarity, from
    0 to 1, that counts as a misspelling, and `key` names the faulty input in the error.
    """
    if nearest := difflib.get_close_matches(name[:50], list(known), n=1, cutoff=likeness):
        raise InputError(f"unknown column; did you mean {nearest[0]}? If not, rename or remove it", key)


def as_ranges(numbers: Sequence[int], most: int = 12) -> str:
    """Format increasing integers as ranges, such as "1-4, 7", cut short with "..." after `most` ranges."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    ranges = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join([*ranges[:most], "..."] if len(ranges) > most else ranges)


def percent(fraction: float) -> str:
    """Format a fraction, such as a misfit, as a percentage with two significant digits: "0.35 %" or "1,200 %"."""
    return f"{float(f'{100 * fraction:.2g}'):,g} %"
