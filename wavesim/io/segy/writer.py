"""Writing gathers as SEG-Y through segyio, one ensemble (a shot or a bin) at a time."""

import errno
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np
import segyio

from wavesim.arrays import Array, FloatArray
from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.segy.headers import (
    CARD,
    CARDS,
    TRACE_HEADER,
    binary_header,
    stored_coordinates,
    text_header,
    trace_headers,
)
from wavesim.io.segy.layout import DoesNotFit, SegyLayout, SegyLine
from wavesim.io.segy.npz_traces import write_npz
from wavesim.survey.gathers.bins import natural_bins
from wavesim.survey.gathers.gather import Gather

_BINARY_HEADER = 400  # bytes


@dataclass(frozen=True)
class FileHeaders:
    """A SEG-Y file's text header and any extended ones, and its binary header's fields keyed by first byte.

    A text given as bytes comes from another file, and is written unchanged.
    """

    texts: Sequence[str | bytes]
    binary: Mapping[int, int]


def write_segy(gather: Gather, path: str | PathLike[str]) -> None:
    """Write a gather as SEG-Y, atomically. If SEG-Y cannot hold it, raise an InputError that suggests .npz."""
    try:
        with staged_file(Path(path)) as draft:
            write_gather(gather, draft)
    except DoesNotFit as error:
        raise InputError(f"{error.problem}; save the gather with to_npz, which holds any record", error.key) from None


def save_npz(gather: Gather, path: str | PathLike[str]) -> None:
    """Write a gather as a .npz file, atomically."""
    with staged_file(Path(path)) as draft:
        write_npz([gather], len(gather.data), draft)


def write_gather(gather: Gather, path: Path) -> None:
    """Write a gather as SEG-Y straight to `path`, with no temporary file (so not atomically).

    The SEG-Y ensembles are the groups of consecutive traces from one shot, or from one CDP if that gives fewer groups.
    """
    moved = (np.diff(gather.source_x) != 0) | (np.diff(gather.source_z) != 0)
    record = gather.record if gather.record is not None else 1 + np.append(0, np.cumsum(moved))
    ends, order = np.flatnonzero(np.diff(record)) + 1, "shot"
    if gather.cdp is not None and np.count_nonzero(np.diff(gather.cdp)) < len(ends):
        ends, order = np.flatnonzero(np.diff(gather.cdp)) + 1, "cmp"
    ensembles, gather = np.split(np.arange(len(record)), ends), replace(gather, record=record)
    spread = gather.receiver_x[record == record[0]]
    bins = natural_bins(gather.source_x, spread, gather.midpoint.min(), gather.offset)
    largest = max(map(len, ensembles))
    layout = SegyLayout.of(gather.data.shape, largest, gather.start, gather.interval, *stored_coordinates(gather))
    write_ensembles(map(gather.select, ensembles), SegyLine(layout, bins, len(record), largest, order), path)


def write_ensembles(
    ensembles: Iterable[Gather], line: SegyLine, path: Path, earlier: FileHeaders | None = None
) -> None:
    """Write a series of gathers as one SEG-Y file directly to `path`, building the trace headers from their geometry.

    `line` holds the whole file's scalars, CMP bins and trace counts. `earlier` may hold the file headers of the input
    that the traces came from. Its text headers are then reused, and so are the binary fields that wavesim does not set.
    """
    remaining = iter(ensembles)
    first = next(remaining)
    earlier = earlier or FileHeaders([text_header(first, line)], {})
    headers = FileHeaders(earlier.texts, {**earlier.binary, **binary_header(first, line)})

    def blocks() -> Iterator[tuple[Array, FloatArray]]:
        """Yield the SEG-Y trace headers, as bytes, and the samples of each gather to be written, in turn."""
        written = 0
        for gather in chain([first], remaining):
            _require_single_precision(gather, is_whole_file=len(gather.data) == line.traces)
            yield trace_headers(gather, line, written), gather.data
            written += len(gather.data)

    write_traces(blocks(), headers, (line.traces, first.data.shape[1]), path)


def write_traces(
    blocks: Iterable[tuple[Array, FloatArray]], headers: FileHeaders, shape: tuple[int, int], path: Path
) -> None:
    """Write ready-made headers and samples as a SEG-Y file of big-endian IEEE floats.

    Each block is a pair: trace headers as (traces, 240) bytes, and their samples. `shape` is the whole file's (traces,
    samples).
    """
    spec = segyio.spec()
    spec.tracecount, spec.samples, spec.ext_headers = shape[0], np.arange(shape[1]), len(headers.texts) - 1
    spec.format = segyio.SegySampleFormat.IEEE_FLOAT_4_BYTE
    with segyio.create(path, spec) as file:
        for index, text in enumerate(headers.texts):
            file.text[index] = text if isinstance(text, str) else ""
        file.bin.update(headers.binary)
        # Each header goes in as one buffer: assigning its fields one by one more than doubles the time.
        header, traces, written = file.header[0], file.trace, 0
        for packed, data in blocks:
            with np.errstate(under="ignore"):
                samples = np.array(data, np.float32, order="C")  # segyio swaps the bytes in place
            for number, (header.buf, trace) in enumerate(zip(packed, samples, strict=True), written):
                header.traceno = number
                header.flush()
                traces[number] = trace
            written += len(samples)
    _copy_texts(headers.texts, path)
    # segyio's writes are buffered, and it does not report every one that fails.
    if path.stat().st_size != file_size(shape, len(headers.texts)):
        raise OSError(errno.ENOSPC, "the file came out short")


def file_size(shape: tuple[int, int], text_headers: int = 1) -> int:
    """Return the size [bytes] of a SEG-Y file of 32-bit samples whose `shape` is (traces, samples)."""
    traces, samples = shape
    return CARD * CARDS * text_headers + _BINARY_HEADER + traces * (TRACE_HEADER + 4 * samples)


def _copy_texts(texts: Sequence[str | bytes], path: Path) -> None:
    """Overwrite the text headers of the finished SEG-Y file at `path` with those items of `texts` that are bytes.

    `texts` holds the main text header and then any extended ones; items of type str are skipped. This bypasses segyio,
    whose recoding into EBCDIC would alter the brackets and accents in a header copied from another file.
    """
    with path.open("r+b") as file:
        for index, text in enumerate(texts):
            if isinstance(text, bytes):
                file.seek(index * len(text) + (_BINARY_HEADER if index else 0))
                file.write(text)


def _require_single_precision(gather: Gather, is_whole_file: bool) -> None:
    """Raise an InputError if a gather's largest finite amplitude is out of the range of SEG-Y's 32-bit floats.

    A peak that is too large always counts. A tiny nonzero peak counts only if `is_whole_file` is true, meaning that the
    gather is the file's only one, since one shot of a survey may record almost nothing.
    """
    peak = float(np.abs(gather.data).max())
    if not np.isfinite(peak):  # A field record may have a broken trace.
        peak = float(np.abs(gather.data[np.isfinite(gather.data)]).max(initial=0))
    if peak >= 3e38 or (0 < peak <= 1e-36 and is_whole_file):
        raise InputError(f"a peak of {peak:g} does not fit SEG-Y's 32-bit floats; change it", "source.amplitude")
