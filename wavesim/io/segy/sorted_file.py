"""Writing a file's traces in a new order, corrected for moveout or stacked, one bin at a time.

A file's own headers, carried over to the file that is sorted from it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from segyio import BinField, TraceField

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.io.segy.headers import CARDS, FIELD_SIZES, TRACE_HEADER, card, set_fields, stored_coordinates, text_header
from wavesim.io.segy.layout import ANGLE_FIELD, FORMAT_HEADING, ORDERS, Line, microseconds_of
from wavesim.io.segy.npz_traces import write_npz
from wavesim.io.segy.reader import StoredGather, has_false_time_scalar
from wavesim.io.segy.trace_file import TraceFile
from wavesim.io.segy.writer import FileHeaders, write_in_place, write_traces
from wavesim.processing.moveout import StackingVelocity, angle_gathers, moved_out
from wavesim.processing.sorting import Sorting, stacked
from wavesim.survey.gathers.gather import Gather, with_traces
from wavesim.survey.gathers.selection import has_place, kinds_of

# From byte 181, SU has seven fields of four bytes and then ones of two.
_SU_SIZES = {byte: size for byte, size in FIELD_SIZES.items() if byte < 181}
_SU_SIZES |= dict.fromkeys(range(181, 209, 4), 4) | dict.fromkeys(range(209, TRACE_HEADER, 2), 2)
# Job, line and reel; and then all that describes the recording, up to the vibratory polarity.
_BINARY_SIZES = dict.fromkeys(range(3201, 3213, 4), 4) | dict.fromkeys(range(3213, 3261, 2), 2)


def kept_trace_headers(file: TraceFile, rows: IntArray) -> Array:
    """Trace headers as (traces, 240) big-endian bytes. Fields that we ignore, and others would misapply, are zeroed."""
    chosen = file.select(rows)
    headers = np.array(chosen.records[:, :TRACE_HEADER])
    if file.layout.order == "<":
        sizes = FIELD_SIZES if len(file.head) else _SU_SIZES
        # From revision 2, bytes 233-240 are the header's name, as text.
        sizes = {byte: size for byte, size in sizes.items() if byte < 233 or file.revision < 2}
        for byte, size in sizes.items():
            headers[:, byte - 1 : byte - 1 + size] = chosen.records[:, byte - 1 : byte - 1 + size][:, ::-1]
    headers[has_false_time_scalar(chosen), TraceField.ScalarTraceHeader - 1 : TraceField.ScalarTraceHeader + 1] = 0
    return headers if len(file.head) else set_fields(headers, {TraceField.TraceWeightingFactor: 0})


def kept_file_headers(file: TraceFile | None, remark: str) -> FileHeaders:
    """A file's text and binary headers, with the `remark` on the first empty card after the text, if there is one."""
    if file is None or not len(file.head):
        return FileHeaders([card(1, remark) + "".join(card(number, "") for number in range(2, CARDS + 1))], {})
    cards, extended = file.cards(), file.stored_texts()[1:]
    empty = [index for index, text in enumerate(cards) if re.fullmatch(r"(C ?\d*)?[\s\0]*", text)]
    last_text = max(set(range(len(cards) - 2)) - set(empty), default=-1)  # The last two cards close the header.
    if empty:
        index = next((index for index in empty if index > last_text), empty[-1])
        cards[index] = card(index + 1, remark)
    binary = {byte: int(file.binary(byte, f"i{size}")) for byte, size in _BINARY_SIZES.items()}
    del binary[BinField.Format]
    return FileHeaders(["".join(cards).encode(file.encoding), *extended], binary)


@dataclass(frozen=True, eq=False)
class SortedFile:
    """`ensembles` are the traces to take from `stored`, bin by bin, in the `order` named in `ORDERS`.

    With `angles` [degrees], each bin becomes an angle gather.
    """

    stored: StoredGather
    sorting: Sorting
    ensembles: list[IntArray]
    order: str
    velocity: StackingVelocity | None
    angles: FloatArray | None = None

    @cached_property
    def outline(self) -> Gather:
        """The geometry of the traces to be written, with one sample each."""
        rows = np.concatenate(self.ensembles)
        gather = with_traces(self.stored.outline, rows, np.ones((len(rows), 1), np.float32))
        gather = replace(gather, cdp=self.sorting.cdp[rows])
        return self._reduced(gather)

    def _reduced(self, gather: Gather) -> Gather:
        if self.velocity is not None and self.angles is not None:
            return angle_gathers(gather, self.velocity, self.angles)
        return stacked(gather) if self.order == "stack" else gather

    def require_segy(self) -> None:
        """Raises `DoesNotFit` if SEG-Y cannot hold the result."""
        if self._kept_file is None:
            self._line()
        else:
            microseconds_of(self.outline.interval, self._kept_file.shape[1])

    def write_npz(self, path: Path) -> None:
        write_npz(self._gathers(), len(self.outline.data), path)

    def write_segy(self, path: Path) -> None:
        if (file := self._kept_file) is not None:
            shape = len(self.outline.data), file.shape[1]
            write_traces(self._blocks(file), self._kept_file_headers(file), shape, path)
        else:
            earlier = kept_file_headers(self.stored.file, self._remark) if self._is_foreign else None
            write_in_place(self._gathers(), self._line(), path, earlier)

    @property
    def _kept_file(self) -> TraceFile | None:
        """The file whose trace headers go with the traces. A stack's or an angle gather's traces are new ones."""
        return None if self.order == "stack" or self.angles is not None else self.stored.file

    @property
    def _is_foreign(self) -> bool:
        """Our own text header states the order and the number of traces, so it is written anew."""
        return self.stored.file is not None and FORMAT_HEADING not in self.stored.file.text()

    @property
    def _remark(self) -> str:
        done = "NMO-corrected and " if self.velocity else ""
        if self.angles is not None:
            return f"NMO by wavesim. {ANGLE_FIELD}"
        if self.order == "stack":
            return f"{done}stacked by wavesim. CDP 21-24, fold 33-34, x, y 181-188"
        return f"{done}sorted by wavesim into {self.order} order. CDP 21-24"

    @property
    def _largest_ensemble(self) -> int:
        if self.order == "stack" or self.angles is not None:
            return int(np.unique(np.asarray(self.outline.cdp), return_counts=True)[1].max())
        return max(map(len, self.ensembles))

    def _line(self) -> Line:
        outline, shape = self.outline, (self._largest_ensemble, self.stored.outline.data.shape[1])
        place = *stored_coordinates(outline), self.sorting.cdp_bins
        return replace(Line.of(shape, outline.start, outline.interval, *place, len(outline.data)), order=self.order)

    def _gathers(self) -> Iterator[Gather]:
        for rows in self.ensembles:
            gather = replace(self.stored.read(rows), cdp=self.sorting.cdp[rows])
            gather = moved_out(gather, self.velocity) if self.velocity else gather
            yield self._reduced(gather)

    def _blocks(self, file: TraceFile) -> Iterator[tuple[Array, FloatArray]]:
        """The samples keep their own start times and weighting, so that each header stays true."""
        written, interval = 0, microseconds_of(self.outline.interval, file.shape[1])
        for rows in self.ensembles:
            data, starts = np.empty((len(rows), file.shape[1]), np.float32), self.stored.starts[rows]
            for start in np.unique(starts):
                gather = self.stored.read_as_stored(rows[starts == start])
                data[starts == start] = (moved_out(gather, self.velocity) if self.velocity else gather).data
            number = np.arange(1, len(rows) + 1)
            fields = {
                TraceField.TRACE_SEQUENCE_FILE: written + number,
                TraceField.TRACE_SAMPLE_COUNT: file.shape[1],
                TraceField.TRACE_SAMPLE_INTERVAL: interval,
            }
            if self.stored.has_midpoints and has_place(kinds_of(gather)).all():
                fields |= {TraceField.CDP: self.sorting.cdp[rows], TraceField.CDP_TRACE: number}
            yield set_fields(kept_trace_headers(file, rows), fields), data
            written += len(rows)

    def _kept_file_headers(self, file: TraceFile) -> FileHeaders:
        kept, largest = kept_file_headers(file, self._remark), min(self._largest_ensemble, 2**15 - 1)
        interval, samples = microseconds_of(self.outline.interval, file.shape[1]), file.shape[1]
        binary = {
            BinField.IntervalOriginal: interval,
            **kept.binary,
            BinField.Traces: largest,
            BinField.AuxTraces: 0,
            BinField.Interval: interval,
            BinField.Samples: samples,
            BinField.EnsembleFold: largest if self.order == "cmp" else 1,
            BinField.SortingCode: ORDERS[self.order],
            # Calling revision 0 anything later would give a meaning to whatever its bytes 181-240 hold.
            BinField.SEGYRevision: min(file.revision, 1),
            BinField.TraceFlag: min(file.revision, 1),
        }
        if self._is_foreign:
            return FileHeaders(kept.texts, binary)
        first = replace(self.stored.read(self.ensembles[0]), cdp=self.sorting.cdp[self.ensembles[0]])
        return FileHeaders([text_header(first, self._line()), *kept.texts[1:]], binary)
