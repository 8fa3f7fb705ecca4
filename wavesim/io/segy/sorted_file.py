"""Writing a file's traces in a new order, one bin at a time, with optional NMO correction, stacking or angle binning.

Sorted traces keep the input file's own trace headers. A stack or an angle gather has new traces, and so new headers.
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
from wavesim.io.segy.layout import ANGLE_FIELD, FORMAT_HEADING, ORDERS, SegyLayout, SegyLine, microseconds_of
from wavesim.io.segy.npz_traces import write_npz
from wavesim.io.segy.reader import StoredGather, has_false_time_scalar
from wavesim.io.segy.trace_file import TraceFile
from wavesim.io.segy.writer import FileHeaders, write_ensembles, write_traces
from wavesim.processing.moveout import StackingVelocity, angle_gathers, apply_nmo
from wavesim.processing.sorting import Sorting, stacked
from wavesim.survey.gathers.gather import Gather, with_traces
from wavesim.survey.gathers.selection import has_position, kinds_of

# From byte 181, SU has seven fields of four bytes and then fields of two.
_SU_SIZES = {byte: size for byte, size in FIELD_SIZES.items() if byte < 181}
_SU_SIZES |= dict.fromkeys(range(181, 209, 4), 4) | dict.fromkeys(range(209, TRACE_HEADER, 2), 2)
# The binary-header fields that are kept: job, line and reel, then all the rest up to the vibratory polarity.
_BINARY_SIZES = dict.fromkeys(range(3201, 3213, 4), 4) | dict.fromkeys(range(3213, 3261, 2), 2)


@dataclass(frozen=True, eq=False)
class SortedFile:
    """The output of sorting a trace file, ready to be written as SEG-Y or .npz one bin at a time.

    `ensembles` are the indices of each bin's traces in `stored`, and `order` is a key of `ORDERS`. With a `velocity`
    the traces are NMO-corrected, and with `angles` [degrees] too each bin becomes an angle gather.
    """

    stored: StoredGather
    sorting: Sorting
    ensembles: list[IntArray]
    order: str
    velocity: StackingVelocity | None
    angles: FloatArray | None = None

    @cached_property
    def outline(self) -> Gather:
        """The geometry of the traces that a trace sort will output, as a gather with one dummy sample per trace."""
        rows = np.concatenate(self.ensembles)
        gather = with_traces(self.stored.outline, rows, np.ones((len(rows), 1), np.float32))
        gather = replace(gather, cdp=self.sorting.cdp[rows])
        return self._stacked_or_by_angle(gather)

    def _stacked_or_by_angle(self, gather: Gather) -> Gather:
        """Return the CMP-sorted traces in `gather` as angle gathers or as a stack, if the user asked for one of those.

        Otherwise return `gather` unchanged.
        """
        if self.velocity is not None and self.angles is not None:
            return angle_gathers(gather, self.velocity, self.angles)
        return stacked(gather) if self.order == "stack" else gather

    def require_segy(self) -> None:
        """Raise `DoesNotFit` if the output of a trace sort cannot be written as SEG-Y.

        The sample interval and the trace length are checked. If new trace headers have to be built, so are the start
        time, the trace counts and the coordinates.
        """
        if self._kept_file is None:
            self._line()
        else:
            microseconds_of(self.outline.interval, self._kept_file.shape[1])

    def write_npz(self, path: Path) -> None:
        """Write the output of a trace sort (gathers or a stack) straight to `path` as .npz, not atomically."""
        write_npz(self._gathers(), len(self.outline.data), path)

    def write_segy(self, path: Path) -> None:
        """Write the output of a trace sort to `path` as SEG-Y, copying the input file's headers where possible.

        The write is not atomic.
        """
        if (file := self._kept_file) is not None:
            shape = len(self.outline.data), file.shape[1]
            write_traces(self._blocks(file), self._kept_file_headers(file), shape, path)
        else:
            earlier = kept_file_headers(self.stored.file, self._remark) if self._is_foreign else None
            write_ensembles(self._gathers(), self._line(), path, earlier)

    @property
    def _kept_file(self) -> TraceFile | None:
        """The SEG-Y or SU file being sorted, if its trace headers can be copied to the sorted output.

        It is None if the output is a stack or angle gathers, which need new headers, if the user gave the geometry, or
        if the input is .npz or SEG-2.
        """
        has_new_headers = self.order == "stack" or self.angles is not None or not self.stored.has_own_geometry
        return None if has_new_headers else self.stored.file

    @property
    def _is_foreign(self) -> bool:
        """Whether the file being sorted is SU, or is SEG-Y whose text header was not written by wavesim.

        Another program's text header is copied to the output, whereas wavesim's own is written anew.
        """
        return self.stored.file is not None and FORMAT_HEADING not in self.stored.file.text()

    @property
    def _remark(self) -> str:
        """The line for the SEG-Y text header that says what processing wavesim applied."""
        done = "NMO-corrected and " if self.velocity else ""
        if self.angles is not None:
            return f"NMO by wavesim. {ANGLE_FIELD}"
        if self.order == "stack":
            return f"{done}stacked by wavesim. CDP 21-24, fold 33-34, x, y 181-188"
        return f"{done}sorted by wavesim into {self.order} order. CDP 21-24"

    @property
    def _largest_ensemble(self) -> int:
        """The greatest number of traces in any one ensemble (such as a CMP gather) that a trace sort outputs."""
        if self.order == "stack" or self.angles is not None:
            return int(np.unique(np.asarray(self.outline.cdp), return_counts=True)[1].max())
        return max(map(len, self.ensembles))

    def _line(self) -> SegyLine:
        """Work out the SEG-Y scalars, CMP bins and trace counts for the headers of a sorted or stacked output file.

        Raise `DoesNotFit` if SEG-Y cannot hold it.
        """
        outline, largest = self.outline, self._largest_ensemble
        shape = len(outline.data), self.stored.outline.data.shape[1]
        layout = SegyLayout.of(shape, largest, outline.start, outline.interval, *stored_coordinates(outline))
        return SegyLine(layout, self.sorting.cdp_bins, shape[0], largest, self.order)

    def _gathers(self) -> Iterator[Gather]:
        """Yield the output of a trace sort, one ensemble (such as a CMP gather) at a time.

        Each is read from the input file, and is NMO-corrected, stacked or converted to an angle gather if requested.
        """
        for rows in self.ensembles:
            gather = replace(self.stored.read(rows), cdp=self.sorting.cdp[rows])
            gather = apply_nmo(gather, self.velocity) if self.velocity else gather
            yield self._stacked_or_by_angle(gather)

    def _blocks(self, file: TraceFile) -> Iterator[tuple[Array, FloatArray]]:
        """Yield (trace headers, samples) for each ensemble, such as a CMP gather, of the sorted traces of `file`.

        The headers are (traces, 240) bytes, copied from `file` and renumbered for the new order. The samples are
        (traces, samples), and are NMO-corrected if requested. They are neither shifted to a common start time nor
        multiplied by their weighting factors, so the copied headers still describe them.
        """
        written, interval = 0, microseconds_of(self.outline.interval, file.shape[1])
        for rows in self.ensembles:
            data, starts = np.empty((len(rows), file.shape[1]), np.float32), self.stored.starts[rows]
            for start in np.unique(starts):
                gather = self.stored.read_as_stored(rows[starts == start])
                data[starts == start] = (apply_nmo(gather, self.velocity) if self.velocity else gather).data
            number = np.arange(1, len(rows) + 1)
            fields = {
                TraceField.TRACE_SEQUENCE_FILE: written + number,
                TraceField.TRACE_SAMPLE_COUNT: file.shape[1],
                TraceField.TRACE_SAMPLE_INTERVAL: interval,
            }
            if self.stored.has_midpoints and has_position(kinds_of(gather)).all():
                fields |= {TraceField.CDP: self.sorting.cdp[rows], TraceField.CDP_TRACE: number}
            yield set_fields(kept_trace_headers(file, rows), fields), data
            written += len(rows)

    def _kept_file_headers(self, file: TraceFile) -> FileHeaders:
        """Return the SEG-Y text and binary headers for a sorted copy of `file`.

        The binary header is the input's, updated for the new sort order and counts. The text header is written anew if
        wavesim wrote it. Otherwise it is copied, with a remark on the sorting if there is room.
        """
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


def kept_trace_headers(file: TraceFile, rows: IntArray) -> Array:
    """Copy the headers of the traces with indices `rows` in a SEG-Y or SU file, as (traces, 240) big-endian bytes.

    Two fields that other programs would misapply are zeroed: bytes 215-216 of a revision 0 file where they could be
    mistaken for a time scalar, and the weighting factor of an SU file.
    """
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
    """Copy a SEG-Y file's text headers and its binary header's revision 0 fields, adding `remark` to the text header.

    The sample format is not copied. The remark goes on a blank line, and is left out if no line is blank. If `file` is
    SU, which has no such headers, or is None, the result holds only the remark.
    """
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
