"""Delimited text as rows of cells, and which rows are comments."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from wavesim.errors import InputError
from wavesim.io.tables.numerals import is_missing, is_number, is_spreadsheet_error

_NUMBERS_OF_A_FULL_ROW = 3  # as vp, vs and density are, in a row that leaves off its empty last cells


class Row(NamedTuple):
    """The `cells` of one row, and the number from 1 of its `line` in a text or of its row in a sheet."""

    line: int
    cells: list[str]


def split_rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty, with their cells trimmed."""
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
    """Count, up to `enough`, the lines with a digit that are no comments, without splitting them."""
    return sum(1 for _ in islice(re.finditer(r"\n(#|[^\n#\d]{0,200})\d", text), enough))


def _singly_spaced(line: str) -> str:
    """A unit in brackets stays with its name, and a comment's sign with its first word."""
    return re.sub(r" (?=[(\[])|(?<=^#) ", "", re.sub(r"[ \t]+", " ", line).lstrip(" "))


def without_margin(rows: list[Row]) -> list[Row]:
    """The rows without the empty columns on their left, as a table need not start in a sheet's first column."""
    if not rows or rows[0].cells[0]:
        return rows
    margin = min(next(index for index, cell in enumerate(cells) if cell) for _, cells in rows)
    return [Row(line, cells[margin:]) for line, cells in rows]


def without_comments(rows: list[Row], width: int, first_is_number: bool) -> tuple[list[Row], list[int], list[int]]:
    """The rows of values; the lines of those that start with #; and the lines of values that a # struck out.

    A full row of values is no comment, since "#2" is a common name. But where the first column holds numbers, a #
    before one can only mean that the row is to be left out.
    """
    marked = [row for row in rows if row.cells[0].startswith("#") and not is_spreadsheet_error(row.cells[0])]
    if not marked:
        return rows, [], []
    lines = {line for line, _ in marked}
    plain = [row for row in rows[:2000] if row.line not in lines] or marked[:2000]
    numeric = {column for _, cells in plain for column, cell in enumerate(cells) if is_number(cell)}
    full = [line for line, cells in marked if _is_full(cells, width, numeric)]
    comments = lines if first_is_number else lines.difference(full)
    kept = [row for row in rows if row.line not in comments]
    return (kept, [], full) if first_is_number else (kept, full, [])


def _is_full(cells: list[str], width: int, numeric: set[int]) -> bool:
    values = {column: cell for column, cell in enumerate(cells) if column and not is_missing(cell)}
    numbers = sum(map(is_number, values.values()))
    if numbers >= _NUMBERS_OF_A_FULL_ROW and len(values) - numbers <= width - len(numeric):
        return True
    if not values or any(column >= width or (column in numeric) != is_number(cell) for column, cell in values.items()):
        return False
    return len(cells) >= width or bool(re.match(r"#\S", cells[0]))


def listed(lines: list[int], word: str = "line") -> str:
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"{word}{'s' if len(lines) > 1 else ''} {', '.join(map(str, lines[:5]))}{more}"
