"""The curves of a well log as its file holds them: LAS through lasio, or a table."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.columns import Table
from wavesim.io.text import read_text


class Curve(NamedTuple):
    """`name` is in lower case. `values` reads them, with NaN for the file's declared null."""

    name: str
    unit: str
    description: str
    values: Callable[[], FloatArray]


def is_las(text: str) -> bool:
    return bool(re.search(r"^[ \t]*~[VWC]", text[:100_000], re.MULTILINE | re.IGNORECASE))


def read_curves(path: Path, knows: Callable[[str], bool]) -> tuple[list[Curve], bool]:
    """The curves, and whether the first is known to be the file's index."""
    if is_las(text := read_text(path, warn=False)):
        return _from_las(text), True
    table = Table.read(path, knows, "depth and a sonic curve such as DT or VP; or name yours with curves = { ... }")
    return [
        Curve(each.name, each.unit, "", partial(table.numbers, index)) for index, each in enumerate(table.headings)
    ], False


def _from_las(text: str) -> list[Curve]:
    import lasio  # slow to import

    # lasio reads LAS 3 only in part, and the log's own two sections are all that is needed.
    text = re.sub(r"(?im)^[ \t]*~Log_Definition.*", "~Curve", re.sub(r"(?im)^[ \t]*~Log_Data.*", "~ASCII", text))
    sections = re.split(r"(?m)^[ \t]*(?=~)", text)
    kept = [each for each in sections if re.match(r"~[VWCA](?!\w*_(Data|Definition|Parameter))", each, re.IGNORECASE)]
    heads, bodies = (
        [each[:2].upper() + each[2:] for each in kept if (each[1] in "Aa") == data] for data in (False, True)
    )
    if len(bodies) != 1:
        raise InputError(f"has {len(bodies)} data sections (~A); give a whole LAS file with one")
    head, body = "".join(heads), re.sub(r"(?m)^[ \t]*#.*", "", bodies[0].partition("\n")[2])
    try:
        with _quietly():
            header = lasio.read(io.StringIO(head + "~A\n"), ignore_data=True, ignore_header_errors=True)
    except Exception as error:  # lasio raises many kinds
        raise InputError(f"is not a LAS file that can be read ({str(error)[:80]!r}); check its headers") from None

    def item(section: Any, name: str, attribute: str) -> str:
        return str(getattr(section[name], attribute)).strip() if name in section else ""

    cells = _cells(
        body, len(header.curves), item(header.version, "WRAP", "value"), item(header.version, "DLM", "value")
    )
    null = _floats([item(header.well, "NULL", "value")])[0]

    def values(index: int) -> FloatArray:
        column = _floats(cells[index :: len(header.curves)])
        return np.where((column == null) & (index > 0 or null < 0), np.nan, column)

    units = [
        curve.unit or item(header.well, "STRT", "unit") * (index == 0) for index, curve in enumerate(header.curves)
    ]
    return [
        Curve(curve.original_mnemonic.lower().strip("."), unit, curve.descr.lower(), partial(values, index))
        for index, (curve, unit) in enumerate(zip(header.curves, units, strict=True))
    ]


def _cells(body: str, curves: int, wrap: str, delimiter: str) -> list[str]:
    """Row after row. lasio would shift the columns after a row that lacks a value, so the rows are counted here."""
    if delimiter.upper() in ("COMMA", "TAB") and (mark := "," if delimiter.upper() == "COMMA" else "\t") in body:
        rows = [line.split(mark) for line in re.sub(r'"[^"\n]*"', "text", body).split("\n") if line.strip()]
    else:
        # In fixed columns a minus sign can touch the number before it.
        body = re.sub(
            r"-(?<=[\d.]-)(?=\d+\.)", " -", re.sub(r'"[^"\n]*"', "text", body).replace(";", " ").replace(", ", " ")
        )
        rows = [cells for line in body.split("\n") if (cells := line.split())]
    if not (rows and curves):
        raise InputError("has no curves or no data; give a whole LAS file")
    if len(rows[0]) == 1 and rows[0][0].count(",") == curves - 1 > 1:
        rows = [cells[0].split(",") for cells in rows]
    counts = np.array([len(cells) for cells in rows])
    is_wrapped = wrap.upper().startswith("Y") or (len(counts) > 1 and counts[0] == 1 and counts[1:].max() > 1)
    ends = np.cumsum(counts)
    wrong = (ends - counts) // curves != (ends - 1) // curves if is_wrapped else counts != curves
    wrong[-1] |= bool(ends[-1] % curves)
    if wrong.any():
        row = rows[wrong.argmax()]
        problem = f"the data row that starts {row[0][:20]!r} does not fit the {curves} curves"
        raise InputError(f"{problem}; a value is missing or extra there, or the file is cut short")
    return [cell for cells in rows for cell in cells]


def _floats(cells: list[str]) -> FloatArray:
    """NaN for what is not a number, such as the stars of a value that overflowed its column."""
    try:
        return np.array(cells, float)
    except ValueError:
        number = re.compile(r"\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?\s*", re.ASCII)
        plain = str.maketrans(",dD", ".ee")
        return np.array(
            [cell.translate(plain) if len(cell) < 60 and number.fullmatch(cell) else "nan" for cell in cells], float
        )


@contextmanager
def _quietly() -> Iterator[None]:
    logger = logging.getLogger("lasio")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
