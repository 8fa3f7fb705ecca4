"""Reading measured reflection coefficients from a CSV file or a workbook, as data for an inversion."""

import re
import warnings
from os import PathLike
from pathlib import Path

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import AccuracyWarning, InputError, refuse_misspelt_column
from wavesim.inverse.source_rock.observations import COLUMNS, MISSPELLING_CUTOFF, OTHER_COLUMNS, WAVES
from wavesim.io.tables.columns import Table, TableKind
from wavesim.units import factor_of

_KINDS = {"angle": "angle", "frequency": "frequency", "slowness": "slowness"}
_SPELLINGS = {
    "re": "re real",
    "im": "im imag imaginary",
    "abs": "abs mag magnitude amp amplitude",
    "error": "err std sigma",
}
_NAMES = {name: name for name in COLUMNS} | {"freq": "frequency", "angles": "angle", "theta": "angle"}
_NAMES |= {f"|r{wave}|": f"r{wave}_abs" for wave in WAVES}
_NAMES |= {
    name: f"r{wave}_{suffix}"
    for wave in WAVES
    for suffix, spellings in _SPELLINGS.items()
    for word in spellings.split()
    for name in (f"r{wave}_{word}", f"{word}_r{wave}")
}
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", ""), 1.0) | dict.fromkeys(("0", "false", "no", "n"), 0.0)
_FLAG_COLUMNS = {"supported", *(f"r{wave}_supported" for wave in WAVES)}
_COEFFICIENT_COLUMNS = set(COLUMNS) - {*_KINDS, "supported"}
_TABLE = TableKind(
    _NAMES.__contains__,
    lambda names: any(_NAMES[name] in _COEFFICIENT_COLUMNS for name in names),
    "angle, frequency, and rpp_re and rpp_im or rpp_abs",
    "--sheet ",
)


def load_coefficients(path: str | PathLike[str], sheet: str | int | None = None) -> dict[str, FloatArray]:
    """Read measured PP and PS reflection coefficients from a table, as data for the source-rock inversion `invert`.

    The columns are `frequency` [Hz]; `angle` [degrees] or `slowness` [s/m]; `rpp_re` and `rpp_im`, or `rpp_abs`;
    optionally `rpp_error`, and `rpp_supported` and `supported`, yes/no flags of the rows to use in the fit; and the
    same for `rps`. A heading may state another unit.

    Parameters
    ----------
    path : str or path
        A CSV file or an .xlsx workbook, with a header row.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1. It is needed if several sheets hold such a table.

    Returns
    -------
    dict of str to ndarray
        The columns that the file has, under the names and in the units above. An empty cell is NaN. The `supported`
        columns hold 1 or 0, and there an empty cell is 1.

    Warns
    -----
    AccuracyWarning
        If an unknown column, or a row of values after a #, is left out.
    """
    columns: dict[str, FloatArray] = {}
    try:
        table = Table.read(Path(path), _TABLE, None if sheet is None else str(sheet))
        for message in table.left_out:
            warnings.warn(f"{path}: {message}", AccuracyWarning, stacklevel=2)
        for index, heading in enumerate(table.headings):
            name = _NAMES.get(heading.name)
            if name in columns:
                raise InputError(f"is a second column for {name}; keep one", heading.text)
            if name:
                columns[name] = _flags(table, index) if name in _FLAG_COLUMNS else _numbers(table, index, name)
            elif heading.text and not OTHER_COLUMNS.fullmatch(heading.name):
                refuse_misspelt_column(heading.name, _NAMES, heading.text, MISSPELLING_CUTOFF)
                warnings.warn(f"{path}: the column {heading.text!r} was left out", AccuracyWarning, stacklevel=2)
    except InputError as error:
        raise error.in_file(path) from None
    return columns


def _numbers(table: Table, index: int, name: str) -> FloatArray:
    """Return column `index` of a table of reflection coefficients as numbers, converted from the unit in its heading.

    `name` is the column's standard name, such as "angle" or "rpp_re". Angles are returned in degrees, frequencies in Hz
    and slownesses in s/m. An empty cell is an InputError in those three columns, and NaN in any other.
    """
    heading, values = table.headings[index], table.numbers(index)
    if name in _KINDS and len(gaps := np.flatnonzero(~np.isfinite(values))):
        raise InputError(f"has no {name}; fill it in, or remove the row", table.place(gaps[0]))
    try:
        return values * factor_of(heading.unit, _KINDS.get(name, "number")) if heading.unit else values
    except InputError as error:
        raise error.under(heading.text) from None


def _flags(table: Table, index: int) -> FloatArray:
    """Return column `index` of a table, which holds yes/no flags, as 1.0 and 0.0. An empty cell counts as yes."""
    flags = [_FLAGS.get(re.sub(r"[.,]0*(e\+?0+)?$", "", cell.lower().lstrip("'"))) for cell in table.cells(index)]
    if None in flags:
        row = flags.index(None)
        place = f"{table.place(row)}, {table.headings[index].name}"
        raise InputError(f"{table.cells(index)[row][:40]!r} is not a yes/no flag; give 1 or 0", place)
    return np.array(flags)
