"""Reading a table of named columns from delimited text or a workbook.

A `TableKind` says which column names to expect. `header_of` uses them to find the header row, the delimiter and the
sheet, and `Table.read` reads the rows below. `Table.of_numbers` reads a table that has no header.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.tables.numerals import decimal_marks, is_number, is_spreadsheet_error, parse_number
from wavesim.io.tables.rows import Row, count_rows, listed, split_rows, without_comments, without_margin
from wavesim.io.tables.workbook import Sheet, UnusableCell, is_workbook, sheets_of
from wavesim.io.text import read_text
from wavesim.units import is_unit

_DELIMITERS = ("\t", ";", ",", "|", " ")
_LINES_ABOVE_HEADER = 200
_Found = TypeVar("_Found")


class Heading(NamedTuple):
    """A column's heading: its `text`, its `unit`, and its `name` in lower case with underscores between the words."""

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, text: str, knows: Callable[[str], bool]) -> "Heading":
        """Split a column heading such as "Vp (km/s)", "Vp, km/s" or "vp_km/s" into a lower-case name and a unit.

        `knows` is a function that says whether a name is that of an expected column. A unit that is not in brackets is
        split off only after such a name. If no unit is found, it is "".
        """
        text = " ".join(text.lstrip("#%").split())
        if found := re.fullmatch(r"(.+?) ?[(\[](.*)[)\]]", text[:200]):
            return cls(text, normalised_name(found[1]), found[2].strip())
        for gap in reversed(list(re.finditer(r"[ ,._/]+|$", text[:200]))):
            name, unit = normalised_name(text[: gap.start()]), re.sub(r"^in[ _]", "", text[gap.end() :])
            unit = unit.replace("_per_", "/").replace("_", "/")
            # In RHO_OLD or VP/VS the rest is part of the name.
            if knows(name) and (not unit or is_unit(unit) or ("/" in unit and gap[0] != "/")):
                return cls(text, name, unit)
        return cls(text, normalised_name(text), "")


def normalised_name(text: str) -> str:
    """Return a column name in lower case, with underscores in place of spaces and hyphens."""
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


@dataclass(frozen=True)
class TableKind:
    """The columns expected in one kind of table, such as layers or a well log, by which its header is found."""

    knows: Callable[[str], bool]  # whether a column of this name belongs in such a table
    suffices: Callable[[set[str]], bool]  # whether these columns make a whole table, and not some other list
    wanted: str  # the required columns, in words for a message
    sheet_option: str  # the command-line option that chooses the sheet
    labels: tuple[str, ...] = ()  # the columns that hold text and not numbers
    most_rows: int | None = None
    may_be_comments: bool = False  # whether a table with a # before every row is read, as one cut from a LAS header


class Header(NamedTuple):
    """The header row found in a table file: its index among the `rows`, and the known column `names` in it.

    `delimiter` is empty for a workbook, and `sheet` is None for text. `count_rows` gives a quick, rough count of the
    data rows, and may stop at the number that it is given.
    """

    names: set[str]
    index_of_row: int
    rows: Callable[[], Iterator[Row]]
    delimiter: str
    sheet: Sheet | None
    count_rows: Callable[[int], int]


@contextmanager
def header_of(path: Path, kind: TableKind, sheet: str | None, warn: bool = True) -> Iterator[Header | None]:
    """Find the header row of a table in a text file or Excel workbook, and yield it, or None, to a `with` block.

    `kind` says which column names to expect. The header is the row near the top with the most of them, and at least
    two. `sheet` picks a workbook's sheet; without it, such a table on several sheets may raise an InputError. If `warn`
    is true, text that has to be read as Windows-1252 gives a warning.
    """
    if not is_workbook(path):
        _refuse_sheet(sheet)
        yield _header_in_text(read_text(path, warn), kind)
        return
    with sheets_of(path, sheet) as sheets:
        found = {}
        for each in sheets:
            if best := _best_header(list(islice(each.rows(), _LINES_ABOVE_HEADER)), kind):
                found[each] = Header(*best, each.rows, "", each, each.count_rows)
        whole = {each: header for each, header in found.items() if kind.suffices(header.names)}
        yield _only_sheet(whole or found, kind.sheet_option)


def _refuse_sheet(sheet: str | None) -> None:
    """Raise an InputError that says a file is not a workbook and so has no sheets, unless `sheet` is None."""
    if sheet is not None:
        raise InputError("is not a workbook, so it has no sheets; remove sheet")


def _only_sheet(found: dict[Sheet, _Found], option: str) -> _Found | None:
    """Return the value of the only workbook sheet in the dict `found`, or None if the dict is empty.

    Hidden sheets are ignored if any is visible. If several remain, raise an InputError that tells the user to choose
    one with the command-line `option`.
    """
    sheets = [each for each in found if not each.is_hidden] or list(found)
    if len(sheets) > 1:
        names, first = ", ".join(repr(each.name) for each in sheets[:40]), sheets[0].name
        advice = f'choose one with sheet = "{first}", or on the command line with {option}NAME'
        raise InputError(f"has such a table on each of the sheets {names}; {advice}")
    return found[sheets[0]] if sheets else None


def _first_lines(text: str) -> str:
    """Return the first 200 lines of a text, within which a table must start."""
    return "\n".join(text.split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER])


def _header_in_text(text: str, kind: TableKind) -> Header | None:
    """Find the header row and delimiter of a text table: the pair that gives the most column names known to `kind`.

    Spaces are tried as the delimiter only if no other works. Return None if no row near the top has two known names.
    """
    start, header = _first_lines(text), None
    for delimiter in _DELIMITERS:
        # Words in a title are not a header, so spaces separate columns only if nothing else does.
        if header is None or delimiter != " ":
            best = _best_header(list(split_rows(start, delimiter, strict=False)), kind, delimiter != " ")
            if best and (header is None or len(best.names) > len(header.names)):
                header = Header(*best, partial(split_rows, text, delimiter), delimiter, None, partial(count_rows, text))
    return header


class _Candidate(NamedTuple):
    """A row that may be a table's header: its index, and the known column `names` in it."""

    names: set[str]
    index_of_row: int


def _best_header(rows: list[Row], kind: TableKind, below_numbers: bool = True) -> _Candidate | None:
    """Return the index and known column names of the likeliest header among a table's `rows`, or None if there is none.

    It is the row with the most names that `kind` expects, and at least two. A title may name columns too, so a tie goes
    to the later row, unless it starts with # or numbers lie between. If `below_numbers` is false, the search stops at
    the first numbers under a candidate.
    """
    best, has_numbers = None, False
    for index, (_, cells) in enumerate(rows):
        known = {name for cell in cells[:2000] if kind.knows(name := Heading.of(cell, kind.knows).name)}
        if best is None:
            best = _Candidate(known, index) if len(known) >= 2 else None
        elif len(known) > len(best.names) or (
            len(known) == len(best.names) and not has_numbers and cells[0][:1] != "#"
        ):
            best, has_numbers = _Candidate(known, index), False
        else:
            has_numbers = has_numbers or any(map(is_number, cells))
            if has_numbers and not below_numbers:
                break
    return best


@dataclass(frozen=True, eq=False)
class Table:
    """A table read from a file: column `headings`, and `rows` of text with one cell for each heading.

    `notes` tell the user how it was read, and `commented_out` are the line numbers of data rows that were commented out
    with #.
    """

    headings: list[Heading]
    rows: list[Row]
    delimiter: str
    sheet: str | None = None
    notes: tuple[str, ...] = ()
    commented_out: tuple[int, ...] = ()

    @classmethod
    def read(cls, path: Path, kind: TableKind, sheet: str | None = None) -> "Table":
        """Read a table with named columns from a text file or a workbook's `sheet`.

        `kind` says which column names to expect, and the header row is found by them. Raise an InputError if there is
        no header, or if there are more rows than `kind` allows.
        """
        with header_of(path, kind, sheet) as header:
            if header is None:
                is_empty = not is_workbook(path) and not read_text(path, warn=False).strip()
                problem = f"{'is empty, with' if is_empty else 'has'} no header row that names its columns"
                raise InputError(f"{problem}; it needs {kind.wanted}")
            most = kind.most_rows or 0
            is_far_too_long = most and header.count_rows(most + most // 10) >= most + most // 10
            rows = [] if is_far_too_long else list(islice(header.rows(), header.index_of_row, None))
        if kind.may_be_comments and all(cells[0].startswith("#") for _, cells in rows):
            rows = [Row(line, [cells[0].lstrip("# "), *cells[1:]]) for line, cells in rows]
            rows = [row for row in rows if any(row.cells)]
        table = cls._under_header(without_margin(rows), header, kind) if rows else None
        if table is None or (most and len(table.rows) > most):
            raise InputError(f"has too many rows: they are over the limit of {most:,} layers; use thicker ones")
        return table

    @classmethod
    def _under_header(cls, rows: list[Row], header: Header, kind: TableKind) -> "Table":
        """Build a table from a file's `rows` of text, of which the first holds the column headings.

        Comments and repeats of the header are dropped, and a row of units under the header goes into the headings.
        `header` gives the delimiter and the sheet, and `kind` the column names to expect.
        """
        names, width = rows[0].cells, len(rows[0].cells)
        if header.sheet:  # A sheet's columns cannot have shifted, so an unnamed one is merely ignored.
            names = names + [""] * (max(len(cells) for _, cells in rows) - width)
        headings = [Heading.of(cell, kind.knows) for cell in names]
        rows = [row for row in rows[1:] if row.cells != rows[0].cells]
        first_is_number = kind.knows(headings[0].name) and headings[0].name not in kind.labels
        values, marked, struck = without_comments(rows, width, first_is_number)
        for row in (*rows[:1], *values[:1]):
            if units := _as_units(row.cells, names, is_comment=row not in values[:1]):
                headings = [each._replace(unit=each.unit or unit) for each, unit in zip(headings, units, strict=False)]
                values, marked = [each for each in values if each is not row], [n for n in marked if n != row.line]
                break
        notes, word = (header.sheet.notes, "row") if header.sheet else ([], "line")
        if marked:
            notes.append(
                f"a # starts {listed(marked, word)}, but a full row of values is read as data, not as a comment"
            )
        body, sheet = _padded_rows(values, len(names), header.delimiter), header.sheet.name if header.sheet else None
        return cls(headings, body, header.delimiter, sheet, tuple(notes), tuple(struck))

    @classmethod
    def of_numbers(cls, text: str) -> "Table":
        """Parse text as a table that needs no header: guess the delimiter, and start at the first row of numbers."""
        start = _first_lines(text)
        for delimiter in (*_DELIMITERS[:2], " ", ",", "|"):
            rows = list(split_rows(start, delimiter, strict=False))
            numeric = _rows_of_numbers(rows)
            filled = [len(list(filter(None, rows[index].cells))) for index in numeric]
            if (
                filled
                and np.median(filled) > 1
                and min(len(rows[index].cells) for index in numeric) > 1
                and not (delimiter == " " and any(c.endswith(",") for c in rows[numeric[0]].cells))
            ):
                break
        else:
            delimiter, rows = ";", list(split_rows(start, ";", strict=False))
            numeric = [index for index, (_, cells) in enumerate(rows) if is_number(cells[0])]
        if not numeric:
            raise InputError("holds no row of numbers alone; give one or two columns of them")
        return cls._from_row(numeric[0], list(split_rows(text, delimiter)), delimiter, None)

    @classmethod
    def of_numbers_in(cls, path: Path, sheet: str | None, sheet_option: str) -> "Table":
        """Read a table of numbers that needs no header from a text file or a workbook's `sheet`.

        `sheet_option` is the command-line option to suggest if several sheets hold numbers.
        """
        if not is_workbook(path):
            _refuse_sheet(sheet)
            return cls.of_numbers(read_text(path))
        with sheets_of(path, sheet) as sheets:
            numeric = {each: _rows_of_numbers(list(islice(each.rows(), _LINES_ABOVE_HEADER))) for each in sheets}
            chosen = _only_sheet({each: each for each in sheets if len(numeric[each]) > 1}, sheet_option)
            if chosen is None:
                raise InputError("holds no rows of numbers alone; give one or two columns of them")
            rows = list(chosen.rows())
            # A lone number above longer rows belongs to the title.
            width = len(rows[numeric[chosen][-1]].cells)
            return cls._from_row(next(i for i in numeric[chosen] if len(rows[i].cells) == width), rows, "", chosen)

    @classmethod
    def _from_row(cls, first: int, rows: list[Row], delimiter: str, sheet: Sheet | None) -> "Table":
        """Build a table with unnamed columns from a file's `rows` of text, in which the numbers start at index `first`.

        The data start earlier if the preceding rows are partly numbers, since those are damaged data. Rows that begin
        with # or % are dropped as comments. The text of the two rows above the data, which may state a unit, becomes
        every column's heading.
        """

        def is_comment(cells: list[str]) -> bool:
            return next(filter(None, cells)).startswith(("#", "%")) and not is_spreadsheet_error(cells[0])

        # The second row shows a column whose first cell is empty.
        starts = [cells for _, cells in rows[first : first + 2] if len(cells) == len(rows[first].cells)]
        starts = [starts[0], *(cells for cells in starts[1:] if all(map(is_number, cells)))]
        width = max(place for cells in starts for place, cell in enumerate(cells, start=1) if cell)
        # A row with a number in it, just above, is damaged data and not a header.
        widths = (width, width - 1) if sheet else (width,)  # A sheet's rows end at their last filled cell.
        while first and len(cells := rows[first - 1].cells) in widths and any(map(is_number, cells)):
            if is_comment(cells) and not is_number(cells[0][1:].strip()):
                break
            first -= 1
        body = [row for row in rows[first:] if not is_comment(row.cells)]
        struck = [
            line
            for line, cells in rows[first:]
            if is_comment(cells) and all(is_number(cell.lstrip("#% ")) for cell in cells if cell)
        ]
        trimmed = without_margin(body)
        width -= len(body[0].cells) - len(trimmed[0].cells)
        above = " ".join(" ".join(cells) for _, cells in rows[max(first - 2, 0) : first])
        name, notes = (sheet.name, tuple(sheet.notes)) if sheet else (None, ())
        headings = [Heading(above, "", "")] * width
        return cls(headings, _padded_rows(trimmed, width, delimiter), delimiter, name, notes, tuple(struck))

    @property
    def left_out(self) -> list[str]:
        """A list of one message that tells the user which table rows were commented out with #; [] if none was."""
        lines = listed(list(self.commented_out), "line" if self.sheet is None else "row")
        return (
            [f"the values in {lines} follow a # and were left out; remove the # to use them"]
            if self.commented_out
            else []
        )

    def place(self, index: int) -> str:
        """Return where the data row at `index` lies in the file, such as "line 7", for use in a message."""
        line = self.rows[index].line
        return f"line {line}" if self.sheet is None else f"sheet {self.sheet!r}, row {line}"

    def cells(self, column: int) -> list[str]:
        """Return the text of every cell in the column with this index."""
        return [cells[column] for _, cells in self.rows]

    def numbers(self, column: int) -> FloatArray:
        """Return the table's column with this index as floats, with NaN for missing values.

        A cell that is not a number raises an InputError that names its row and column.
        """
        cells = self.cells(column)
        joined = "".join(cells)
        if "," not in joined and "_" not in joined and ("." not in joined or self._decimal_marks != {","}):
            try:
                return np.array([cell or "nan" for cell in cells], float)
            except ValueError:
                pass
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                if isinstance(cell, UnusableCell):
                    raise ValueError(cell.problem)
                values[index] = parse_number(cell, self._decimal_marks)
            except ValueError as error:
                name = self.headings[column].name or f"column {column + 1}"
                raise InputError(f"{cell[:40]!r} {error}", f"{self.place(index)}, {name}") from None
        return values

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks, out of "." and ",", that the table's first 2,000 rows use unambiguously."""
        return decimal_marks(cell for _, cells in self.rows[:2000] for cell in cells)


def _rows_of_numbers(rows: list[Row]) -> list[int]:
    """Return the indices of the rows whose non-empty cells are all numbers or uncalculated formulas."""

    def is_numeric(cell: str) -> bool:
        return is_number(cell) or (isinstance(cell, UnusableCell) and cell.startswith("="))

    return [index for index, (_, cells) in enumerate(rows) if all(map(is_numeric, filter(None, cells)))]


def _as_units(cells: list[str], names: list[str], is_comment: bool) -> list[str]:
    """Return the unit of each column if `cells` looks like a row of units under the headings `names`, or else [].

    A cell that repeats its heading, as a merged cell does, gives the unit "". If `is_comment` is true, the row is a
    comment, and counts only if it has a cell for every column and at least two known units.
    """
    padded = zip([*cells, *[""] * len(names)], names, strict=False)
    units = ["" if cell == name else cell.lstrip("# ").strip("()[]-") for cell, name in padded]
    if any(map(is_number, units)) or any(isinstance(cell, UnusableCell) for cell in cells):
        return []
    if is_comment:
        return units if len(cells) == len(names) and sum(map(is_unit, units)) >= 2 else []
    return units if any(map(is_unit, units)) or not any(units) else []


def _padded_rows(rows: Iterable[Row], width: int, delimiter: str) -> list[Row]:
    """Pad or trim each row to `width` cells; raise an InputError if a value would be lost or there are no rows.

    If the `delimiter` is a space, a short row is refused too, as there is no telling which value it lacks.
    """
    advice = "with decimal commas, separate the columns by semicolons" if delimiter == "," else "give one for each"
    padded = []
    for line, cells in rows:
        if len(cells) != width:
            if any(cells[width:]) or (delimiter == " " and len(cells) < width):
                problem = f"has {len(list(filter(None, cells)))} values for {width} columns"
                raise InputError(f"{problem}; {advice}", f"{'line' if delimiter else 'row'} {line}")
            cells = (cells + [""] * width)[:width]
        padded.append(Row(line, cells))
    if not padded:
        raise InputError("has no rows under its header; add some")
    return padded
