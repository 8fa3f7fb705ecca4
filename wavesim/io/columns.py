"""Tables of numbers as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.numerals import decimal_marks, is_number, parse_number
from wavesim.io.text import read_text
from wavesim.units import is_unit

_DELIMITERS = ("\t", ";", ",", "|", " ")
_LINES_ABOVE_HEADER = 200

_Row = tuple[int, list[str]]  # with its line's number


class Heading(NamedTuple):
    """`name` is in lower case, with underscores between its words."""

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, text: str, knows: Callable[[str], bool]) -> "Heading":
        """From such forms as "Vp (km/s)", "Vp, km/s" and "vp_km/s"."""
        text = " ".join(text.lstrip("#%").split())
        if found := re.fullmatch(r"(.+?) ?[(\[](.*)[)\]]", text[:200]):
            return cls(text, plain_name(found[1]), found[2].strip())
        for gap in reversed(list(re.finditer(r"[ ,._/]+|$", text[:200]))):
            name, unit = plain_name(text[: gap.start()]), re.sub(r"^in[ _]", "", text[gap.end() :])
            unit = unit.replace("_per_", "/").replace("_", "/")
            # In RHO_OLD or VP/VS the rest is part of the name.
            if knows(name) and (not unit or is_unit(unit) or ("/" in unit and gap[0] != "/")):
                return cls(text, name, unit)
        return cls(text, plain_name(text), "")


def plain_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of text under `headings`, each with as many cells."""

    headings: list[Heading]
    rows: list[_Row]
    delimiter: str

    @classmethod
    def read(cls, path: Path, knows: Callable[[str], bool], wanted: str) -> "Table":
        """The header is the first row with two names that it `knows`. `wanted` says which, if there is none."""
        text = read_text(path)
        start = "\n".join(text.split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER])
        best: tuple[int, int, str] | None = None
        for delimiter in _DELIMITERS:
            for index, (_, cells) in enumerate(_rows(start, delimiter, strict=False)):
                known = {name for cell in cells[:2000] if knows(name := Heading.of(cell, knows).name)}
                # Words in a title are not a header, so spaces separate columns only if nothing else does.
                if len(known) >= 2 and (best is None or (delimiter != " " and len(known) > best[0])):
                    best = len(known), index, delimiter
        if best is None:
            raise InputError(
                f"{'has' if text.strip() else 'is empty, with'} no header row that names its columns; it needs {wanted}"
            )
        (_, header), *rows = islice(_rows(text, best[2]), best[1], None)
        headings = [Heading.of(cell, knows) for cell in header]
        rows = [row for row in rows if not _is_comment(row[1]) and row[1] != header]
        units = [cell.strip("()[]-") for cell in rows[0][1]] if rows else []
        if rows and (any(map(is_unit, units)) or not any(units)) and not any(map(is_number, units)):
            rows.pop(0)
            pairs = zip(headings, units + [""] * len(headings), strict=False)
            headings = [each._replace(unit=each.unit or unit) for each, unit in pairs]
        return cls(headings, _squared(rows, len(headings), best[2]), best[2])

    @classmethod
    def of_numbers(cls, path: Path) -> "Table":
        """A table that needs no header: it starts at the first row of numbers."""
        text = read_text(path)
        start = "\n".join(text.split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER])
        for delimiter in (*_DELIMITERS[:2], " ", ",", "|"):
            rows = list(_rows(start, delimiter, strict=False))
            numeric = [index for index, (_, cells) in enumerate(rows) if all(map(is_number, filter(None, cells)))]
            counts = {len(list(filter(None, rows[index][1]))) for index in numeric}
            if (
                counts
                and min(counts) > 1
                and not (delimiter == " " and any(c.endswith(",") for c in rows[numeric[0]][1]))
            ):
                break
        else:
            delimiter, rows = ";", list(_rows(start, ";", strict=False))
            numeric = [index for index, (_, cells) in enumerate(rows) if is_number(cells[0])]
        if not numeric:
            raise InputError("holds no row of numbers alone; give one or two columns of them")
        first, width = numeric[0], max(place for place, cell in enumerate(rows[numeric[0]][1], start=1) if cell)
        # A row with a number in it, just above, is damaged data and not a header.
        while (
            first
            and len(cells := rows[first - 1][1]) == width
            and any(map(is_number, cells))
            and cells[0][:1] not in ("#", "%")
        ):
            first -= 1
        body = [row for row in islice(_rows(text, delimiter), first, None) if not row[1][0].startswith(("#", "%"))]
        above = " ".join(" ".join(cells) for _, cells in rows[max(first - 2, 0) : first])
        return cls([Heading(above, "", "")] * width, _squared(body, width, delimiter), delimiter)

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def numbers(self, column: int) -> FloatArray:
        """NaN where a cell is empty."""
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
                values[index] = parse_number(cell, self._decimal_marks)
            except ValueError as error:
                name = self.headings[column].name or f"column {column + 1}"
                raise InputError(f"{cell[:40]!r} {error}", f"line {self.rows[index][0]}, {name}") from None
        return values

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(cell for _, cells in self.rows[:2000] for cell in cells)


def _is_comment(cells: list[str]) -> bool:
    """A name may start with the sign too, as in "#2 sand"."""
    return bool(re.match(r"#(\s|#|$|[-+]?[\d.,]+$)", cells[0])) or (
        cells[0].startswith("#") and not any(map(is_number, cells))
    )


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[_Row]:
    """The rows that are not empty, with their cells trimmed."""
    if delimiter == " ":
        text = re.sub(r" ([(\[])", r"\1", re.sub(r"[ \t]+", " ", text).replace("\n ", "\n").lstrip(" ")).replace(
            "\n# ", "\n#"
        )
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed) and not trimmed[0].startswith("```"):
                yield reader.line_num, trimmed
    except csv.Error as error:
        if strict:
            raise InputError(f"{error}; check the quotes", f"line {reader.line_num}") from None


def _squared(rows: Iterable[_Row], width: int, delimiter: str) -> list[_Row]:
    squared = []
    for line, cells in rows:
        if len(cells) != width:
            if any(cells[width:]) or (delimiter == " " and len(cells) < width):
                mend = (
                    "with decimal commas, separate the columns by semicolons"
                    if delimiter == ","
                    else "give one for each"
                )
                raise InputError(
                    f"has {len(list(filter(None, cells)))} values for {width} columns; {mend}", f"line {line}"
                )
            cells = (cells + [""] * width)[:width]
        squared.append((line, cells))
    if not squared:
        raise InputError("has no rows under its header; add some")
    return squared
