"""Parsing numbers as people and spreadsheets write them: decimal commas, thousands separators and missing values."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "\u2013", "\u2014"}
_TO_ASCII = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_NUMBER = re.compile(r"[-+]?([\d.,' ]*\d[.,]?([eEdD][-+]?\d+)?|inf(inity)?|\u221e)", re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # The mark could be decimal or separate thousands.
_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]{3,}!)")


class NumericCell(str):
    """The text of a cell that a workbook stores as a number, so its point is always a decimal mark."""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the set of decimal marks, out of "." and ",", that the numbers written in `cells` use unambiguously.

    "1,5" counts, but "1,500" does not. Cells that a workbook stores as numbers are ignored.
    """
    cells = (cell for cell in cells if not isinstance(cell, NumericCell) and is_number(cell))
    marks = (re.findall("[.,]", cell) for cell in cells if not _AMBIGUOUS.fullmatch(cell.strip()))
    return {each[-1] for each in marks if each and each.count(each[-1]) == 1}


def parse_number(cell: str, known: set[str]) -> float:
    """Convert a table cell's text to a number, or to NaN if the value is missing.

    `known` is the set of decimal marks ("." or ",") that the rest of the table uses, which decides what "1,500" means.
    A bad or ambiguous cell raises a ValueError with a message such as "is not a number; ...".
    """
    if isinstance(cell, NumericCell):
        return float(cell)
    if is_missing(cell):
        return np.nan
    cell = _normalised(cell)
    if is_spreadsheet_error(cell):
        raise ValueError("is a spreadsheet's error; correct the formula there, or type the value")
    if not is_number(cell):
        raise ValueError("is not a number; put units in the header, and leave a missing value empty")
    marks = re.findall("[.,]", cell)
    decimal = marks[-1] if marks and marks.count(marks[-1]) == 1 else ""
    if _AMBIGUOUS.fullmatch(cell):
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


def _normalised(cell: str) -> str:
    """Replace typographic minus signs, spaces and digits in a cell by ASCII, and drop leading apostrophes."""
    return unicodedata.normalize("NFKC", cell).translate(_TO_ASCII).lstrip("'")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or holds a marker for a missing value, such as "-", "n/a" or "NaN"."""
    return _normalised(cell).lower() in _MISSING


def is_spreadsheet_error(cell: str) -> bool:
    """Whether a cell holds a spreadsheet's error code, such as #DIV/0! or #N/A."""
    return bool(_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark and any thousands separators."""
    return len(cell) < 60 and bool(_NUMBER.fullmatch(_normalised(cell)))
