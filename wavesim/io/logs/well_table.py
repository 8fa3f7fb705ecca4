"""Reading a table of stations along a well, such as checkshots or a deviation survey, from LAS, text or a workbook."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError, suggestion
from wavesim.io.logs.las import data_sections, is_las
from wavesim.io.logs.mnemonics import Curve, without_datum
from wavesim.io.tables.columns import Table, TableKind, header_of, normalised_name
from wavesim.io.tables.rows import Row
from wavesim.io.tables.workbook import SheetName, is_workbook
from wavesim.io.text import read_text
from wavesim.schema import Spec
from wavesim.units import factor_of

_NULLS = (-999.25, -9999.0, -9999.25, -99999.0, -999.99, -9999.99)


class TableFile(Spec):
    """The keys that name a table's file, and its sheet if it is a workbook."""

    file: str
    sheet: SheetName | None = None


def file_keys(given: Any) -> Any:
    """Return the keys of a table's file as a dict if it is `given` by its name alone, and anything else unchanged."""
    return {"file": str(given)} if isinstance(given, str | Path) else given


@dataclass(frozen=True, eq=False)
class WellTable:
    """The columns of a table of stations along a well, as `curves` with plain names, and `notes` on how it was read."""

    curves: list[Curve]
    notes: list[str]

    @classmethod
    def read(cls, path: Path, kind: TableKind, sheet: str | None) -> "WellTable":
        """Read the table of this `kind`. In a LAS file it is the first data section that has the needed curves."""
        if sheet is None and not is_workbook(path) and is_las(text := read_text(path, warn=False)):
            sections = [[_plain(each) for each in section.curves] for section in data_sections(text)]
            whole = [curves for curves in sections if kind.suffices({each.name for each in curves})]
            return cls((whole or sections)[0], [])
        table = _unstacked(Table.read(path, replace(kind, may_be_comments=True), sheet))
        curves = [Curve(each.name, each.unit, "", partial(table.numbers, i)) for i, each in enumerate(table.headings)]
        return cls([_plain(each) for each in curves if each.name], [*table.notes, *table.left_out])

    @staticmethod
    def names_in(path: Path, kind: TableKind, sheet: str | None) -> set[str] | None:
        """Return the known names in the header of a text file or a workbook, or None for a LAS file."""
        if sheet is None and not is_workbook(path) and is_las(read_text(path, warn=False)):
            return None
        with header_of(path, kind, sheet, warn=False) as header:
            return header.names if header else set()

    def named(self, name: str, key: str) -> Curve:
        """Return the column that the user called `name` under `key`, or raise an InputError."""
        for curve in self.curves:
            if curve.name == normalised_name(name):
                return curve
        raise InputError(f"there is no column {name!r}; {suggestion(name, [each.name for each in self.curves])}", key)

    @property
    def listing(self) -> str:
        """The names of the first 20 columns, for a message."""
        return ", ".join(curve.name.upper()[:20] for curve in self.curves[:20])

    @staticmethod
    def values(curve: Curve, kind: str, unit: str) -> FloatArray:
        """Return a column of this `kind` of quantity, such as "length", converted from `unit`, with NaN for nulls."""
        try:
            factor = factor_of(unit, kind)
        except InputError as error:
            raise error.under(curve.name.upper()) from None
        values = curve.values()
        is_null = np.isin(values, _NULLS) | ~(np.abs(values) < 1e9)
        # -999 may be a real elevation or offset, but only if others come close to it.
        is_null |= (values == -999) & (np.min(values, where=~is_null & (values != -999), initial=0) > -800)
        return np.where(is_null, np.nan, values * factor)


def _plain(curve: Curve) -> Curve:
    """Return a column with a normalised name, and with any datum moved from its unit to its description."""
    bare = without_datum(curve)
    datum = curve.unit.lower() if bare.unit != curve.unit else ""
    return bare._replace(
        name=normalised_name(curve.name),
        unit=bare.unit.strip(" -."),
        description=f"{curve.description} {datum}".strip(),
    )


def _unstacked(table: Table) -> Table:
    """Return a table whose columns are repeated side by side, as on a printed page, as one set of columns."""
    names = [each.name for each in table.headings]
    width = names.index(names[0], 1) if names[0] and names[0] in names[1:] else len(names)
    if not 1 < width < len(names) or names != (names[:width] * len(names))[: len(names)]:
        return table
    parts = (
        (line, cells[first : first + width]) for line, cells in table.rows for first in range(0, len(names), width)
    )
    rows = [Row(line, [*cells, ""][:width]) for line, cells in parts if any(cells)]
    note = "its columns are repeated side by side, and are read as one table"
    return replace(table, headings=table.headings[:width], rows=rows, notes=(*table.notes, note))
