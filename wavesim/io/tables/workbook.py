"""Reading the sheets of an Excel workbook as rows of text, through openpyxl."""

import datetime
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import IO, Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from wavesim.errors import InputError
from wavesim.io.tables.numerals import NumericCell, is_number
from wavesim.io.tables.rows import Row
from wavesim.io.text import LARGEST_TEXT, map_bytes
from wavesim.units import is_unit

SUFFIXES = (".xlsx", ".xlsm", ".xltx", ".xltm", ".xls", ".xlsb", ".ods", ".numbers")
# A name or a number from 1. The command line makes a number of a name such as 2024, so both are matched as text.
SheetName = Annotated[str, BeforeValidator(str)]

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK = "xl/workbook.xml"  # where nearly every program puts it
_OTHER_FORMATS = {
    "content.xml": "an OpenDocument file (.ods)",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "Index/Document.iwa": "a Numbers file",
}
_SAVE_AGAIN = "save it as .xlsx or CSV"
_MOST_MERGED_COLUMNS = 100


class UnusableCell(str):
    """The text of a cell, such as a date, that must be read neither as a number nor as empty. `problem` says why."""

    problem: str

    @classmethod
    def of(cls, text: str, problem: str) -> "UnusableCell":
        """Return a cell's `text`, marked with the `problem` to report if the cell is read as a number."""
        cell = cls(text)
        cell.problem = problem
        return cell


def is_workbook(path: Path) -> bool:
    """Whether a file starts like a spreadsheet workbook (a zip archive or an old .xls), whatever its suffix.

    Programs also give text files the suffix .xls, and people give workbooks the suffix .csv.
    """
    return path.is_file() and map_bytes(path)[:4].tobytes() in (_ZIP, _COMPOUND)


@contextmanager
def sheets_of(path: Path, wanted: str | None) -> Iterator[list["Sheet"]]:
    """Open a workbook and yield a list of all its sheets, or of just the one with the name or number `wanted`."""
    with ExitStack() as files:
        book = _Book(path, files)
        sheets = [Sheet(book, each.title, each.sheet_state != "visible") for each in book.values.worksheets]
        yield sheets if wanted is None else [_find_sheet(sheets, wanted)]


def _find_sheet(sheets: list["Sheet"], wanted: str) -> "Sheet":
    """Find the sheet `wanted` by exact name, by name ignoring case, or by number from 1; else raise an InputError."""
    found = (
        [each for each in sheets if each.name == wanted]
        or [each for each in sheets if each.name.strip().casefold() == wanted.strip().casefold()]
        or [each for number, each in enumerate(sheets, start=1) if str(number) == wanted]
    )
    if not found:
        raise InputError(f"has no sheet {wanted!r}; use one of {', '.join(repr(each.name) for each in sheets[:40])}")
    return found[0]


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """Turn errors from parsing a workbook in the `with` block into an InputError that calls the file damaged.

    An InputError or a MemoryError passes through unchanged.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl, and the parsers under it, raise many kinds
        raise InputError(f"is not a whole .xlsx workbook ({str(error)[:80]!r}); {_SAVE_AGAIN} again") from None


class _Book:
    """An open .xlsx workbook, checked for format and size.

    openpyxl shows either a formula or its last result, never both, so a workbook with formulas is opened twice.
    """

    def __init__(self, path: Path, files: ExitStack) -> None:
        self.path, self._files = path, files
        if map_bytes(path)[:4].tobytes() == _COMPOUND:
            raise InputError(f"is an old Excel workbook (.xls), or has a password; {_SAVE_AGAIN}, with no password")
        with _reporting_damage(), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            if other := next((kind for name, kind in _OTHER_FORMATS.items() if name in names), None):
                raise InputError(f"is {other}, which is not read; {_SAVE_AGAIN}")
            if "[Content_Types].xml" not in names:
                raise InputError("is a zip archive, not a workbook; give the file that is in it")
            if sum(each.file_size for each in archive.infolist()) > LARGEST_TEXT:
                raise InputError(f"unpacks to over the limit of {LARGEST_TEXT // 10**6} MB; save the table alone")
            settings = archive.read(_WORKBOOK) if _WORKBOOK in names else b""
        # Libraries that cannot calculate store 0 for each formula, and ask Excel to do it on opening.
        self.awaits_calculation = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
        self.values = self._open(data_only=True)

    @cached_property
    def formulas(self) -> Any:
        """A second openpyxl view of the workbook, whose cells hold their formulas in place of the results."""
        return self._open(data_only=False)

    def _open(self, data_only: bool) -> Any:
        """Load an Excel workbook read-only with openpyxl.

        Formula cells hold their stored results if `data_only` is true, and otherwise their formulas.
        """
        import openpyxl  # slow to import

        file = self._files.enter_context(self.path.open("rb"))  # Given a path, openpyxl checks the suffix.
        with _reporting_damage(), warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)


class _MergedCells(NamedTuple):
    """A range of merged cells in a sheet: its first and last column and row, counted from 1."""

    left: int
    top: int
    right: int
    bottom: int


class _Markup(NamedTuple):
    """The facts about a sheet that openpyxl leaves out when it streams the rows, taken from the sheet's XML."""

    has_formulas: bool
    has_hidden_rows: bool
    merged: list[_MergedCells]
    rows_of_values: int  # a lower bound


@dataclass(frozen=True, eq=False)
class Sheet:
    """One worksheet of an open workbook, whose rows are read on demand."""

    _book: _Book
    name: str
    is_hidden: bool

    @property
    def notes(self) -> list[str]:
        """Notes for the user that say which sheet was read, and whether hidden rows were included."""
        notes = [f"read the {'hidden sheet' if self.is_hidden else 'sheet'} {self.name!r}"]
        if self._markup.has_hidden_rows:
            notes.append("its hidden rows were read too; delete them to leave them out")
        return notes

    def count_rows(self, enough: int) -> int:
        """Return a quick lower bound on the number of rows with values in the sheet, capped at `enough`."""
        return min(self._markup.rows_of_values, enough)

    def rows(self) -> Iterator[Row]:
        """Yield a worksheet's non-empty rows, one at a time, as their row numbers and the text of their cells.

        A merged cell's value is repeated down its rows. It is also repeated across its columns if it is a number or a
        unit.
        """
        waiting = sorted(self._markup.merged, key=lambda bounds: -bounds.top)
        spans: list[tuple[int, int, int, str]] = []
        for number, cells in self._stored_rows():
            spans = [(left, right, bottom, cell) for left, right, bottom, cell in spans if bottom >= number]
            while waiting and waiting[-1].top <= number:
                left, top, right, bottom = waiting.pop()
                if top == number and left <= len(cells) and (cell := cells[left - 1]):
                    # A number or a unit holds for each column under it. A title does not.
                    right = min(right, left + _MOST_MERGED_COLUMNS) if is_number(cell) or is_unit(cell) else left
                    spans.append((left, right, bottom, cell))
            for left, right, _, cell in spans:
                cells += [""] * (right - len(cells))
                cells[left - 1 : right] = [cell] * (right - left + 1)
            yield Row(number, cells)

    def _stored_rows(self) -> Iterator[Row]:
        """Yield the sheet's non-empty rows as text, marking formulas with no stored result as unusable.

        Merged cells are not filled in, and each row ends at its last non-empty cell.
        """
        with _reporting_damage():
            formulas = self._cells(self._book.formulas) if self._markup.has_formulas else repeat(())
            for number, (row, sources) in enumerate(zip(self._cells(self._book.values), formulas, strict=False), 1):
                cells = [_cell_text(cell) for cell in row]
                for column, source in enumerate(sources):
                    if source.data_type == "f" and self._lacks_result(row[column]):
                        fix = "open the workbook in a spreadsheet program, recalculate and save it, or type the value"
                        formula = source.value if isinstance(source.value, str) else "="
                        cells[column] = UnusableCell.of(formula, f"is a formula with no stored result; {fix}")
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield Row(number, cells)

    def _cells(self, workbook: Any) -> Iterator[Any]:
        """Yield this sheet's rows of openpyxl cells from `workbook`, with openpyxl's warnings silenced."""
        sheet = workbook[self.name]
        sheet.reset_dimensions()  # The declared size may be a million rows, or too few.
        rows = sheet.iter_rows()
        while True:
            with warnings.catch_warnings(action="ignore"):  # openpyxl warns of features that it skips.
                row = next(rows, None)
            if row is None:
                return
            yield row

    def _lacks_result(self, cell: Any) -> bool:
        """Whether an Excel formula cell has no stored result, or only the placeholder 0 of an uncalculated workbook."""
        if cell.value is None:
            return bool(cell.data_type != "str")  # Type "str" with no value is the result "".
        return self._book.awaits_calculation and cell.value == 0

    @cached_property
    def _markup(self) -> _Markup:
        """Scan the worksheet's XML for what openpyxl omits when it streams rows.

        That is the merged ranges, a lower bound on the number of rows, and whether there are formulas or hidden rows.
        """
        from openpyxl.utils import range_boundaries

        formulas = hidden = False
        merged: set[Any] = set()
        with _reporting_damage(), zipfile.ZipFile(self._book.path) as archive, _sheet_xml(archive, self.name) as source:
            tail, rows = b"", 0
            while chunk := source.read(1 << 22):
                text, tail = tail + chunk, chunk[-500:]
                rows += chunk.count(b"</v></c></row>") - chunk.count(b"<v></v></c></row>")
                formulas = formulas or any(end in text for end in (b"</f>", b":f>"))
                if b"hidden=" in text:
                    hidden = hidden or bool(re.search(rb'row [^>]*hidden="(1|true)"', text))
                ranges = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', text)
                merged.update(range_boundaries(each.decode()) for each in ranges)
        return _Markup(formulas, hidden, [_MergedCells(*bounds) for bounds in merged], rows)


def _sheet_xml(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Open the XML file of the worksheet called `name` inside an .xlsx workbook's zip `archive`, as a binary stream."""
    from xml.etree.ElementTree import fromstring

    def target(part: str, key: str, ending: str) -> str:
        """Return the path, inside an .xlsx zip archive, of a file to which the XML file `part` links.

        The links are listed in the .rels file of `part`. The one followed is the first whose attribute `key`, such as
        "Id", equals `ending` or ends with a slash and `ending`.
        """
        folder, file = posixpath.split(part)
        links = fromstring(archive.read(posixpath.join(folder, "_rels", f"{file}.rels")))
        link = next(each for each in links if f"/{each.get(key)}".endswith(f"/{ending}"))
        return posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/")

    workbook = _WORKBOOK if _WORKBOOK in archive.namelist() else target("", "Type", "officeDocument")
    sheet = next(
        each for each in fromstring(archive.read(workbook)).iterfind(".//{*}sheet") if each.get("name") == name
    )
    return archive.open(target(workbook, "Id", next(value for key, value in sheet.items() if key.endswith("}id"))))


def _cell_text(cell: Any) -> str:
    """Return an openpyxl cell's value as text: a `NumericCell` for a number, an `UnusableCell` for a date or time."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        advice = "format the cell as a number, and type the value again"
        return UnusableCell.of(str(value).removesuffix(" 00:00:00"), f"is a date or a time of day; {advice}")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return NumericCell(repr(value).removesuffix(".0"))
    return str(value).strip()
