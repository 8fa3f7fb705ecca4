"""Splitting delimited text into rows of cells, and telling comment rows from data."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from wavesim.errors import InputError
from wavesim.io.tables.numerals import is_missing, is_number, is_spreadsheet_error

_NUMBERS_OF_A_FULL_ROW = 3  # vp, vs and density, in a row that omits its empty last cells


class Row(NamedTuple):
    """The `cells` of one table row, with its `line` number in the text file or the sheet, counted from 1."""

    line: int
    cells: list[str]


def split_rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Split delimited text into rows of trimmed cells, skipping empty rows and Markdown code fences.

    Text that cannot be parsed as CSV raises an InputError if `strict` is true, and otherwise just ends the rows.
    """
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = map(_singly_spaced, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed) and not (trimmed[0].startswith("```") and not any(trimmed[1:])):
                yield Row(reader.line_num, trimmed)
    except csv.Error as error:
        if strict:
            raise InputError(f"{error}; check the quotes", f"line {reader.line_num}") from None


def count_rows(text: str, enough: int) -> int:
    """Roughly count the data rows in a text table, stopping at `enough`.

    A line after the first counts if it has a digit before any #, or starts with # and a digit.
    """
    return sum(1 for _ in islice(re.finditer(r"\n(#|[^\n#\d]{0,200})\d", text), enough))


def _singly_spaced(line: str) -> str:
    """Reduce the gaps in a line of space-separated columns to single spaces, ready for splitting.

    A unit in brackets is joined to the name before it, and a leading # to the word after it.
    """
    return re.sub(r" (?=[(\[])|(?<=^#) ", "", re.sub(r"[ \t]+", " ", line).lstrip(" "))


def without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on the left of the rows, since a table need not start in the first column."""
    if not rows or rows[0].cells[0]:
        return rows
    margin = min(next(index for index, cell in enumerate(cells) if cell) for _, cells in rows)
    return [Row(line, cells[margin:]) for line, cells in rows]


def without_comments(rows: list[Row], width: int, first_is_number: bool) -> tuple[list[Row], list[int], list[int]]:
    """Remove the comment rows, which start with #, from the `rows` of a table of `width` columns.

    A # row that is full of values is kept as data, since "#2" is a common name. But if `first_is_number` is true, the
    first column holds numbers, and such a row is removed as commented-out data.

    Return the remaining rows, the line numbers of the # rows kept, and those of the commented-out data.
    """
    marked = [row for row in rows if row.cells[0].startswith("#") and not is_spreadsheet_error(row.cells[0])]
    if not marked:
        return rows, [], []
    lines = {line for line, _ in marked}
    unmarked = [row for row in rows[:2000] if row.line not in lines] or marked[:2000]
    numeric = {column for _, cells in unmarked for column, cell in enumerate(cells) if is_number(cell)}
    full = [line for line, cells in marked if _is_full(cells, width, numeric)]
    comments = lines if first_is_number else lines.difference(full)
    kept = [row for row in rows if row.line not in comments]
    return (kept, [], full) if first_is_number else (kept, full, [])


def _is_full(cells: list[str], width: int, numeric: set[int]) -> bool:
    """Whether the `cells` of a table row that starts with # look like a row of data, and not like a remark.

    They do if they hold three or more numbers and little other text, or if their numbers and text fall in the right
    columns. The table has `width` columns, and `numeric` holds the indices of those that contain numbers.
    """
    values = {column: cell for column, cell in enumerate(cells) if column and not is_missing(cell)}
    numbers = sum(map(is_number, values.values()))
    if numbers >= _NUMBERS_OF_A_FULL_ROW and len(values) - numbers <= width - len(numeric):
        return True
    if not values or any(column >= width or (column in numeric) != is_number(cell) for column, cell in values.items()):
        return False
    return len(cells) >= width or bool(re.match(r"#\S", cells[0]))


def listed(lines: list[int], word: str = "line") -> str:
    """Format numbers for a message after the noun `word`, showing at most five: "lines 3, 4, 7, 8, 9 and 12 more"."""
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"{word}{'s' if len(lines) > 1 else ''} {', '.join(map(str, lines[:5]))}{more}"
