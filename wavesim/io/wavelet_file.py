"""A source wavelet from a text, SEG-Y or SU file."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.columns import Table
from wavesim.io.segy import start_times
from wavesim.io.text import existing_file, is_text
from wavesim.io.traces import SUFFIXES, TraceFile
from wavesim.schema import AnyCase, Number, Positive, Spec
from wavesim.survey.wavelets import SampledWavelet
from wavesim.units import factor_of

_LONGEST_INTERVAL = 0.1  # s; times without a unit that are further apart may be milliseconds
_MOST_SAMPLES = 100_000


class _WaveletFile(Spec):
    kind: Annotated[Literal["file", "sampled"], AnyCase] = "file"
    file: str
    trace: Annotated[int, Field(ge=1)] | None = None
    interval: Positive | None = None
    units: str | None = None
    start: Number | None = None
    delay: Number = 0.0


def read_wavelet(table: dict[str, Any], folder: Path) -> SampledWavelet:
    """A file's own times are kept if they start before zero. Otherwise the largest sample lies at `delay`."""
    given = _WaveletFile(**table)
    path = existing_file(folder, given.file, "file")
    try:
        as_text = path.suffix.lower() in (".txt", ".csv") or (path.suffix.lower() not in SUFFIXES and is_text(path))
        samples, interval, start = (_from_text if as_text else _from_traces)(path, given)
        if not np.isfinite(samples).all():
            raise InputError(f"sample {np.isfinite(samples).argmin() + 1} is missing or not finite; mend it")
        if not 1 < len(samples) <= _MOST_SAMPLES:
            raise InputError(f"has {len(samples):,} samples; give from 2 to {_MOST_SAMPLES:,}")
        first = start if given.start is None and start < 0 else given.start
        return SampledWavelet(samples=samples, interval=interval, start=first, delay=given.delay)
    except InputError as error:
        raise error.in_file(path) from None


def _from_traces(path: Path, given: _WaveletFile) -> tuple[FloatArray, float, float]:
    file = TraceFile.open(path)
    count, index = file.shape[0], (given.trace or 1) - 1
    if index >= count or (given.trace is None and count > 1):
        raise InputError(f"has {count:,} traces; choose one with trace = 1 to {count}")
    one = replace(file, records=file.records[index : index + 1])
    return one.samples()[0], given.interval or one.interval(), float(start_times(one)[0])


def _from_text(path: Path, given: _WaveletFile) -> tuple[FloatArray, float, float]:
    table = Table.of_numbers(path)
    if len(table.headings) == 2 and given.interval is not None and _is_one_column(table):
        table = Table(table.headings[:1], [(line, [",".join(cells)]) for line, cells in table.rows], ";")
    if len(table.headings) > 2:
        raise InputError(f"has {len(table.headings)} columns; give amplitudes alone, or times and amplitudes")
    if len(table.headings) == 1:
        if given.interval is None:
            raise InputError("has no column of times; give the wavelet an interval, in s")
        return table.numbers(0), given.interval, 0.0

    header = table.headings[0].text.lower()
    order = (1, 0) if re.search(r"\bamp.*\btime", header) else (0, 1)
    time, samples = (table.numbers(column) for column in order)
    stated = re.search(r"(?<![a-z/])(ms|msec|milliseconds|[u\u00b5\u03bc]s|s|sec|seconds)(?![a-z/])", header)
    unit = given.units or (stated[1] if stated else "")
    with np.errstate(invalid="ignore", over="ignore"):
        time = time * factor_of(unit or "s", "time")
        interval = float(time[-1] - time[0]) / max(len(time) - 1, 1)
        uneven = ~(np.abs(time - time[0] - interval * np.arange(len(time))) <= 0.02 * interval)
    if uneven.any() or not 0 < interval < np.inf:
        raise InputError(
            "the times do not rise in equal steps; resample the wavelet", f"line {table.rows[uneven.argmax()][0]}"
        )
    if given.interval is not None and abs(given.interval / interval - 1) > 0.01:
        raise InputError(f"its times are {interval:g} s apart, not {given.interval:g}; remove interval or set units")
    if not unit and interval >= _LONGEST_INTERVAL:
        raise InputError(f'its times are {interval:g} apart, which may be ms; set units = "ms" or "s"')
    return samples, interval, float(time[0])


def _is_one_column(table: Table) -> bool:
    """Decimal commas make one column look like two of whole numbers, of which the first does not rise."""
    digits = all(re.fullmatch(r"[-+]?\d+", a) and re.fullmatch(r"\d+([eE][-+]?\d+)?", b) for _, (a, b) in table.rows)
    return table.delimiter == "," and digits and not np.all(np.diff(table.numbers(0)) > 0)
