"""Splitting a LAS (Log ASCII Standard) file into sections and curves. lasio reads the headers, but not the rows."""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.logs.mnemonics import Curve
from wavesim.units import known_factor

_HEIGHTS = {
    "kelly bushing": "EKB KB RKB KBE EDF DF RT EREF",
    "ground level": "EGL GL GLE",
    "water depth": "WD WDEP WATD WDMS",
}


def is_las(text: str) -> bool:
    """Whether text looks like a LAS file: a line near its start opens a ~V, ~W or ~C section."""
    return bool(re.search(r"^[ \t]*~[VWC]", text[:100_000], re.MULTILINE | re.IGNORECASE))


def data_sections(text: str) -> list["DataSection"]:
    """Split the text of a LAS file into its data sections, each paired with the definitions of its curves.

    LAS 1.2 and 2.0 have one pair, ~Curve and ~ASCII. LAS 3 may have many, such as ~Sonic_Definition and ~Sonic_Data.
    """
    heads: dict[str, list[str]] = {"v": [], "w": [], "p": []}
    definitions: dict[str, str] = {}
    data = []
    for section in re.split(r"(?m)^[ \t]*~", text)[1:]:
        title, _, body = section.partition("\n")
        label, _, associated = (re.sub(r"\s+(?=\[)", "", part).strip() for part in title.lower().partition("|"))
        name = next(iter(label.split()), "")
        if re.search(r"_definition(\[\d+\])?$", name):
            definitions[name] = body
        elif "_data" in name and not name.startswith(("ascii", "curve", "well")):
            paired = name.replace("_data", "_definition")
            keys = [*associated.split()[:1], paired, paired.partition("[")[0]]
            data.append((title.split()[0], keys, dict(definitions), body))
        elif "_parameter" in name:
            continue
        elif name.startswith("a"):
            data.append(("Log_Data", [*associated.split()[:1], "log_definition"], dict(definitions), body))
        elif name.startswith("cu") or (name.startswith("c") and "log_definition" not in definitions):
            definitions["log_definition"] = body
        elif name[:1] in heads:
            heads[name[0]].append(body)
    if not data:
        raise InputError("has no data section (~A); give a whole LAS file")
    if len(data) > 1 and max(len(heads["v"]), len(heads["w"])) > 1:
        raise InputError("holds several LAS files, one after another; give one")
    head = f"~Version\n{''.join(heads['v'])}~Well\n{''.join(heads['w'])}~Parameter\n{''.join(heads['p'])}"
    sections = []
    for name, keys, above, body in data:
        keys += ["log_definition"] if name.lower().startswith("log") else []
        definition = next((above.get(key, definitions[key]) for key in keys if key in definitions), "")
        sections.append(DataSection(name, f"{head}~Curve\n{definition}", body))
    return sections


class DataSection:
    """One data section of a LAS file, with its `curves`. `head` is the text of its headers, and `body` of its rows.

    The rows are split only when a curve is first used, so a fault in an unused section does no harm.
    """

    def __init__(self, name: str, head: str, body: str) -> None:
        import lasio  # slow to import

        self.name, self._body = name, body
        try:
            with _quietly():
                self._header = lasio.read(io.StringIO(head + "\n~A\n"), ignore_data=True, ignore_header_errors=True)
        except Exception as error:  # lasio raises many kinds
            raise InputError(f"is not a LAS file that can be read ({str(error)[:80]!r}); check its headers") from None
        self.curves = [
            Curve(
                curve.original_mnemonic.lower().strip("."),
                curve.unit or ("" if index else _item(self._header.well, "STRT", "unit")),
                curve.descr.lower(),
                partial(self._values, index),
            )
            for index, curve in enumerate(self._header.curves)
        ]

    @cached_property
    def _cells(self) -> list[str]:
        """All the values of a LAS data section, as one list of text, row after row.

        If the file seems to have been truncated in the middle of its last number, that number is replaced by "nan".
        """
        wrap, delimiter = (_item(self._header.version, name) for name in ("WRAP", "DLM"))
        cells = _split_cells(re.sub(r"(?m)^[ \t]*#.*", "", self._body), len(self.curves), wrap, delimiter)
        # A file that was cut inside its last number has a full row with a wrong value.
        count = len(self.curves)
        is_clipped = not self._body[-1].isspace() and len(cells) > 5 * count and count > 1
        if is_clipped and len(cells[-1]) < min(map(len, cells[-1 - 5 * count : -1 : count])):
            depths = _floats([cells[-count], cells[-2 * count], _item(self._header.well, "STOP")])
            if abs(depths[2] - depths[0]) > 0.95 * abs(depths[1] - depths[0]):
                cells[-1] = "nan"
        return cells

    def _values(self, index: int) -> FloatArray:
        """Return the samples in column `index`, from 0, of a LAS data section, with NaN for the header's NULL value.

        In column 0, the depths, the header's NULL is replaced only if it is negative.
        """
        null, column = _floats([_item(self._header.well, "NULL")])[0], _floats(self._cells[index :: len(self.curves)])
        return np.where((column == null) & (index > 0 or null < 0), np.nan, column)

    def heights(self) -> dict[str, float]:
        """Return the "kelly bushing", the "ground level" and the "water depth" [m], where the header gives them."""
        found: dict[str, float] = {}
        for name, mnemonics in _HEIGHTS.items():
            for section, key in product((self._header.well, self._header.params), mnemonics.split()):
                value = _floats([_item(section, key).partition(" ")[0]])[0]
                factor = known_factor(_item(section, key, "unit") or self.curves[0].unit, "length")
                if factor and 0 < abs(value) < 9999 and abs(value) != 999.25:
                    found.setdefault(name, float(value * factor))
        return found

    def declared_range(self) -> FloatArray:
        """Return a LAS header's start and stop depths, [STRT, STOP], in the unit of the depth curve.

        A depth that is missing or null is NaN, and both are NaN if they are equal.
        """
        well, scale = self._header.well, known_factor(self.curves[0].unit, "length") or 1.0
        keys = "STRT", "STOP"
        ends = _floats([_item(well, name) for name in keys])
        ends[(ends == _floats([_item(well, "NULL")])[0]) | (ends == -999.25) | (ends[0] == ends[1])] = np.nan
        return ends * [(known_factor(_item(well, name, "unit"), "length") or scale) / scale for name in keys]


def missing_ends(sections: list[DataSection]) -> list[str]:
    """Return a message for each end at which a LAS file's data fall short of the header's STRT or STOP depth.

    A shortfall of about one sample or more counts, and suggests a truncated file.
    """
    unit = sections[0].curves[0].unit
    depths, declared = sections[0].curves[0].values(), sections[0].declared_range()
    for each in sections[1:]:  # STRT and STOP cover all the sections, used or not.
        with suppress(InputError):
            depths = np.append(depths, each.curves[0].values() if each.curves[0].unit == unit else [])
    depths = np.unique(depths[np.isfinite(depths)])
    if len(depths) < 2:
        return []
    low, high, found = depths[0], depths[-1], []
    for verb, key, end in zip(("start", "stop"), ("STRT", "STOP"), declared.tolist(), strict=True):
        reached, step = (low, depths[1] - low) if end < low else (high, high - depths[-2])
        if max(low - end, end - high) > 0.95 * max(step, np.median(np.diff(depths))):
            actual, given = (f"{depth:.8g} {unit.lower()}".strip() for depth in (reached, end))
            found.append(f"the data {verb} at {actual}, but the header's {key} is {given}")
    return found


def _item(section: Any, name: str, attribute: str = "value") -> str:
    """Return the value, or another `attribute`, of the item `name` in a lasio header section; "" if it is absent."""
    return str(getattr(section[name], attribute)).strip() if name in section else ""


def _split_cells(body: str, curves: int, wrap: str, delimiter: str) -> list[str]:
    """Split the `body` of a LAS data section into one list of its values, as text, row after row.

    `curves` is the number of columns, and `wrap` and `delimiter` are the header's WRAP and DLM. A row with too few or
    too many values raises an InputError. The lasio package is not used, as it would shift the columns after a short
    row.
    """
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
    """Convert text to floats, accepting decimal commas and Fortran's D exponents.

    Anything else, such as the stars of a value that overflowed its column, becomes NaN.
    """
    try:
        return np.array(cells, float)
    except ValueError:
        number = re.compile(r"\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?\s*", re.ASCII)
        to_python = str.maketrans(",dD", ".ee")
        cleaned = [cell.translate(to_python) if len(cell) < 60 and number.fullmatch(cell) else "nan" for cell in cells]
        return np.array(cleaned, float)


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence lasio's log messages, and all Python warnings, within a `with` block."""
    logger = logging.getLogger("lasio")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
