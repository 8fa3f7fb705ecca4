"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "\u2013", "\u2014"}
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_NUMBER = re.compile(r"[-+]?([\d.,' ]*\d[.,]?([eEdD][-+]?\d+)?|inf(inity)?|\u221e)", re.IGNORECASE)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or a separator of thousands
_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]{3,}!)")


class Stored(str):
    """A number that a workbook holds as such, so its point is a decimal mark whatever the text around it has."""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks, of "." and ",", that some number among the cells shows unambiguously."""
    cells = (cell for cell in cells if not isinstance(cell, Stored) and is_number(cell))
    marks = (re.findall("[.,]", cell) for cell in cells if not _EITHER.fullmatch(cell.strip()))
    return {each[-1] for each in marks if each and each.count(each[-1]) == 1}


def parse_number(cell: str, known: set[str]) -> float:
    """A cell's value, or NaN if it is missing. `known` are the file's `decimal_marks`. Raises a worded ValueError."""
    if isinstance(cell, Stored):
        return float(cell)
    if is_missing(cell):
        return np.nan
    cell = _plain_number(cell)
    if is_spreadsheet_error(cell):
        raise ValueError("is a spreadsheet's error; mend the formula there, or type the value")
    if not is_number(cell):
        raise ValueError("is not a number; put units in the header, and leave a missing value empty")
    marks = re.findall("[.,]", cell)
    decimal = marks[-1] if marks and marks.count(marks[-1]) == 1 else ""
    if _EITHER.fullmatch(cell):
        if len(known) != 1 and (decimal == "," or len(known) == 2):
            raise ValueError("may have a decimal mark or a separator of thousands; write it with no separator")
        decimal = decimal if decimal in known or not known else ""
    whole, _, rest = cell.partition(decimal) if decimal else (cell, "", "")
    if re.search("[., ']", whole):
        if not re.fullmatch(r"[-+]?\d{1,3}([., ']\d{3})+", whole):
            raise ValueError("is not a number; write it with one decimal mark and no separators")
        whole = re.sub("[., ']", "", whole)
    try:
        return float((f"{whole}.{rest}" if decimal else whole).lower().replace("d", "e").replace("\u221e", "inf"))
    except ValueError:
        raise ValueError("is not a number; write it with one decimal mark and no separators") from None


def _plain_number(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_PLAIN).lstrip("'")


def is_missing(cell: str) -> bool:
    return _plain_number(cell).lower() in _MISSING


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    return len(cell) < 60 and bool(_NUMBER.fullmatch(_plain_number(cell)))
