"""The traces and trace headers of a SEG-Y or SU file, in either byte order.

segyio writes our files, but does not read them. With no error, its version 1.9.14

- decodes unnormalised IBM floats wrongly (by 5.6 % of the peak in ObsPy's sample 00001034.sgy);
- takes extended text headers for traces if their number is unstated (-1), and finds 56 traces in a file of 6;
- takes bytes 215-216 of revision 0 for a time scalar, so that junk there turns 100 ms into 1 s;
- leaves out the weighting factor of bytes 169-170, and gives all traces the first one's start time.

It refuses files with extra trace headers (revision 2), revision 0 with junk in bytes 3505-3506, and little-endian files
unless it is told their byte order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.io.formats import wrong_format
from wavesim.io.text import map_bytes

SUFFIXES = (".sgy", ".segy", ".seg", ".su")
_TEXT, _BINARY, _HEADER = 3200, 400, 240
_IBM, _IEEE = 1, 5
_FORMATS = {_IBM: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_SAMPLE_COUNT, _INTERVAL, _WEIGHTING, _LAST_SU_BYTE = 115, 117, 169, 180
# The first bytes, from 1, of the binary header's fields. The second line's came with revision 2.
_FILE_INTERVAL, _FILE_SAMPLE_COUNT, _SAMPLE_FORMAT, _REVISION, _TEXT_HEADER_COUNT = 3217, 3221, 3225, 3501, 3505
_LONG_SAMPLE_COUNT, _LONG_INTERVAL, _EXTRA_HEADER_COUNT, _FIRST_TRACE, _TRAILER_COUNT = 3269, 3273, 3507, 3521, 3529
_LARGEST_WEIGHTING = 64  # Beyond it, bytes 169-170 hold something else: the samples would leave the range of floats.
# By bytes 3501-3502. Writers disagree on their order, and some write 1.00 as 100 or 0x0010. Anything else is junk.
_REVISIONS = {(0, 1): 1, (0, 16): 1, (0, 100): 1, (0, 2): 2, (1, 2): 2}
_MOST_TEXT_HEADERS = 10_000
_SAMPLES_AT_ONCE = 1_000_000


class _Layout(NamedTuple):
    """How traces are stored in a SEG-Y or SU file: byte `order` ("<" or ">"), sample `format` code and sizes.

    The traces lie between the byte offsets `start` and `end`. Each has `header` bytes of header, then its `samples`.
    """

    order: str
    format: int
    start: int
    end: int
    header: int
    samples: int

    @property
    def dtype(self) -> np.dtype:
        """The numpy type of a stored sample. IBM floats are read as unsigned integers, to be converted later."""
        return np.dtype(self.order + _FORMATS[self.format])

    def records(self, data: Array) -> Array | None:
        """Return the traces within a SEG-Y or SU file's bytes, `data`, as an array of (traces, bytes per trace).

        Each row is a trace's header followed by its samples. Return None unless this candidate layout divides the bytes
        into a whole number of traces whose headers all give the same sample count.
        """
        length = self.header + self.samples * self.dtype.itemsize
        if not self.samples or self.end <= self.start or (self.end - self.start) % length:
            return None
        records = data[self.start : self.end].reshape(-1, length)
        return None if np.ptp(_column(records, _SAMPLE_COUNT, self.order + "u2")) else records


@dataclass(frozen=True, eq=False)
class TraceFile:
    """The memory-mapped bytes of a SEG-Y or SU file, with access to its headers and samples.

    `head` holds the text, binary and extended text headers, and is empty for SU. `records` has a row for each trace.
    """

    head: Array
    records: Array
    layout: _Layout

    @classmethod
    def open(cls, path: Path) -> "TraceFile":
        """Open a SEG-Y or SU file, detecting its format and byte order, or raise an InputError if it is neither."""
        data = map_bytes(path)
        finders = (_as_su, _as_segy) if path.suffix.lower() == ".su" else (_as_segy, _as_su)
        for find in finders:
            if found := find(data):
                return found
        raise InputError(_why_unreadable(data, finders[0] is _as_su), file=str(path))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of traces in the SEG-Y or SU file, and the number of samples in each trace."""
        return len(self.records), self.layout.samples

    @property
    def revision(self) -> int:
        """The file's SEG-Y revision: 0, 1 or 2. SU counts as 0."""
        return _revision(self.head)

    def select(self, rows: IntArray | slice) -> "TraceFile":
        """Return this open SEG-Y or SU file restricted to the traces with indices `rows`."""
        return replace(self, records=self.records[rows])

    def weighting(self) -> IntArray:
        """Return each trace's weighting factor N from SEG-Y bytes 169-170: its samples are to be multiplied by 2^-N.

        N is returned as 0 where its magnitude is over 64, which is implausible. It is also 0 for an SU file, since
        Seismic Unix applies the factor on import but leaves the field set.
        """
        stated = self.header(_WEIGHTING, 2)
        return np.where(np.abs(stated) <= _LARGEST_WEIGHTING, stated, 0) if len(self.head) else 0 * stated

    def samples(self, weighted: bool = True) -> FloatArray:
        """Decode a SEG-Y or SU file's samples into floats of shape (traces, samples).

        They are float64 if stored as doubles or as integers of 32 bits or more, and otherwise float32. If `weighted` is
        true, each trace is multiplied by 2^-N, where N is the weighting factor in its header.
        """
        layout = self.layout
        stored = self.records[:, layout.header :].view(layout.dtype)
        dtype = np.float32 if layout.format == _IBM else np.result_type(stored.dtype, np.float32)
        result = np.empty(stored.shape, dtype)
        step = max(1, _SAMPLES_AT_ONCE // layout.samples)
        with np.errstate(over="ignore", invalid="ignore"):
            for part in (slice(first, first + step) for first in range(0, len(stored), step)):
                result[part] = _from_ibm(stored[part]) if layout.format == _IBM else stored[part]
            if weighted and (weighting := self.weighting()).any():
                result *= (0.5**weighting).astype(result.dtype)[:, None]
        return result

    def header(self, byte: int, size: int) -> IntArray:
        """Read from every trace header the signed integer of `size` bytes that starts at `byte`, counted from 1.

        In an SU file the fields after byte 180, which mean something else there, read as zero.
        """
        values = _column(self.records, byte, f"{self.layout.order}i{size}")
        return values if len(self.head) or byte <= _LAST_SU_BYTE else 0 * values

    def binary(self, byte: int, kind: str = "u2") -> float:
        """Read the SEG-Y binary-header field of numpy type `kind` at the file's `byte`, counted from 1. SU gives 0."""
        return _value(self.head, byte, self.layout.order + kind)

    @property
    def encoding(self) -> str:
        """The codec of the SEG-Y text header, "cp037" (EBCDIC) or "latin-1", whichever finds more spaces in it."""
        raw = self.head[:_TEXT].tobytes()
        return "cp037" if raw.count(b"\x40") > raw.count(b" ") else "latin-1"

    def text(self) -> str:
        """Return a SEG-Y file's decoded 3,200-character text header, or "" for an SU file."""
        return self.head[:_TEXT].tobytes().decode(self.encoding)

    def cards(self) -> list[str]:
        """Return a SEG-Y file's text header as its 80-character lines, or [] for an SU file."""
        text = self.text()
        return [text[first : first + 80] for first in range(0, len(text), 80)]

    def stored_texts(self) -> list[bytes]:
        """Return the raw bytes of a SEG-Y file's text header, followed by those of each extended text header."""
        starts = 0, *range(_TEXT + _BINARY, len(self.head) - _TEXT + 1, _TEXT)
        return [self.head[start : start + _TEXT].tobytes() for start in starts]

    def interval(self) -> float:
        """Return a SEG-Y or SU file's sample interval [s].

        Revision 2's extended interval is used if it is set. Otherwise the binary and trace headers must give exactly
        one nonzero value between them, or an InputError is raised.
        """
        if self.revision == 2 and 0 < (extended := self.binary(_LONG_INTERVAL, "f8")) < np.inf:
            return extended / 1e6
        stated = {int(self.binary(_FILE_INTERVAL)), *(self.header(_INTERVAL, 2) % 2**16).tolist()} - {0}
        if len(stated) != 1:
            found = sorted(stated)[:5] or "no"
            raise InputError(f"its headers give {found} microseconds as the sample interval; set one value")
        return stated.pop() / 1e6


def _column(records: Array, byte: int, kind: str) -> IntArray:
    """Read one integer header field from every trace in `records`, an array of (traces, bytes per trace).

    The field starts at `byte`, counted from 1, and `kind` is its numpy type, such as ">i4".
    """
    return records[:, byte - 1 : byte - 1 + int(kind[-1])].view(kind)[:, 0].astype(np.int64)


def _value(data: Array, byte: int, kind: str) -> float:
    """Read one number of numpy type `kind` from the bytes `data`, at `byte` counted from 1; 0 if they end first."""
    part = data[byte - 1 : byte - 1 + int(kind[-1])]
    return part.view(kind)[0].item() if len(part) == int(kind[-1]) else 0


def _from_ibm(words: Array) -> FloatArray:
    """Convert IBM hexadecimal floats, given as 32-bit words, to doubles. They need not be normalised."""
    magnitude = np.ldexp((words & 0xFFFFFF).astype(float), 4 * (words >> 24 & 0x7F).astype(np.int32) - 280)
    return np.where(words >> 31, -magnitude, magnitude)


def _revision(data: Array) -> int:
    """Return the SEG-Y revision (0, 1 or 2) stated in a file's bytes 3501-3502. Junk counts as 0."""
    low, high = sorted(data[_REVISION - 1 : _REVISION + 1].tolist()) if len(data) >= _TEXT + _BINARY else (0, 0)
    return _REVISIONS.get((low, high), 0)


def _byte_order(data: Array) -> str | None:
    """Return the byte order, ">" or "<", in which a SEG-Y file's sample format code is supported, or else None."""
    return next((order for order in "><" if _value(data, _SAMPLE_FORMAT, order + "u2") in _FORMATS), None)


def _as_segy(data: Array) -> TraceFile | None:
    """Interpret a file's bytes as SEG-Y, or return None if they do not fit that format.

    They fit if the sample format is supported and they divide into whole traces of equal length. The trace length and
    the position of the first trace are taken from the headers, with fallbacks for wrong values.
    """
    for layout in _segy_layouts(data):
        if (records := layout.records(data)) is not None:
            return TraceFile(data[: max(layout.start, _TEXT + _BINARY)], records, layout)
    return None


def _segy_layouts(data: Array) -> Iterator[_Layout]:
    """Yield candidate layouts (byte order, sample format, first trace's position, trace length) for a SEG-Y file.

    `data` holds the file's bytes. The first candidate is based on the binary header. The others take the sample count
    from the first trace header, or ignore the count of extended text headers, which may be junk in revision 0. Nothing
    is yielded if the sample format is not supported.
    """
    order = _byte_order(data)
    if order is None:
        return

    def field(byte: int, kind: str) -> int:
        """Read the integer of numpy type `kind` that starts at a SEG-Y file's `byte`, counted from 1."""
        return int(_value(data, byte, order + kind))

    def newer_field(byte: int, kind: str) -> int:
        """Read the integer of numpy type `kind` at a SEG-Y file's `byte`, from 1, if the file is revision 2; else 0."""
        return field(byte, kind) if _revision(data) == 2 else 0

    texts = field(_TEXT_HEADER_COUNT, "i2")
    texts = _count_text_headers(data) if texts == -1 else max(texts, 0)
    stated_start = newer_field(_FIRST_TRACE, "u8") or _TEXT + _BINARY + _TEXT * texts
    starts = [stated_start] if _revision(data) else [stated_start, _TEXT + _BINARY]
    end = len(data) - _TEXT * max(newer_field(_TRAILER_COUNT, "i4"), 0)
    extra_headers = newer_field(_EXTRA_HEADER_COUNT, "u2") or newer_field(_EXTRA_HEADER_COUNT, "u4")
    file_samples = newer_field(_LONG_SAMPLE_COUNT, "u4") or field(_FILE_SAMPLE_COUNT, "u2")
    for start, in_binary in product(starts, (True, False)):
        samples = file_samples if in_binary else field(start + _SAMPLE_COUNT, "u2")
        layout = _Layout(order, field(_SAMPLE_FORMAT, "u2"), start, end, _HEADER * (1 + extra_headers), samples)
        # If both lengths fit the file, the right one has the next trace's header after it.
        stated = field(start + _SAMPLE_COUNT, "u2")
        following = field(start + layout.header + samples * layout.dtype.itemsize + _SAMPLE_COUNT, "u2")
        if following != stated and layout._replace(samples=stated).records(data) is not None:
            layout = layout._replace(samples=stated)
        yield layout


def _count_text_headers(data: Array) -> int:
    """Count the extended text headers in a SEG-Y file's bytes, up to the one with the ((SEG: EndText)) stanza.

    If that stanza is not found, return 10,000.
    """
    for count in range(1, min(_MOST_TEXT_HEADERS, len(data) // _TEXT)):
        raw = data[_BINARY + _TEXT * count : _BINARY + _TEXT * (count + 1)].tobytes()
        if any("((seg:endtext))" in raw.decode(code).lower().replace(" ", "") for code in ("cp037", "latin-1")):
            return count
    return _MOST_TEXT_HEADERS


def _as_su(data: Array) -> TraceFile | None:
    """Interpret a file's bytes as Seismic Unix (SU), or return None if they do not fit that format.

    SU does not mark its byte order. If the trace length fits both orders, the more plausible samples decide.
    """
    layouts = (
        _Layout(order, _IEEE, 0, len(data), _HEADER, int(_value(data, _SAMPLE_COUNT, order + "u2"))) for order in "<>"
    )
    files = [TraceFile(data[:0], records, each) for each in layouts if (records := each.records(data)) is not None]
    files = [file for file in files if _implausible_fraction(file) < 0.2]
    return min(files, key=_implausible_fraction, default=None)


def _implausible_fraction(file: TraceFile) -> float:
    """Return the fraction of samples in an SU file's first 20 traces that are implausibly huge or tiny.

    Such values, over about 1e22 or subnormal, are a sign of the wrong byte order.
    """
    bits = file.records[:20, _HEADER:].view(file.layout.order + "u4")
    exponent = bits >> 23 & 0xFF
    return float(np.mean(((exponent > 200) | ((exponent == 0) & (bits << 1 != 0))).astype(float)))


def _why_unreadable(data: Array, is_su: bool) -> str:
    """Return the message that explains why a file's bytes cannot be read as SEG-Y, or as SU if `is_su`."""
    if problem := wrong_format(data[:600].tobytes(), "SEG-Y or SU"):
        return problem
    layout = next(_segy_layouts(data), None)
    if is_su or layout is None:
        code = min(_value(data, _SAMPLE_FORMAT, order + "u2") for order in "><")
        if not is_su and code in (4, 7, 15):
            return f"has samples in format {code}, which is not supported; convert them to IEEE floats"
        return f"is not a whole {'SU' if is_su else 'SEG-Y'} file; check the path, and that the copy finished"
    size = f"{max(layout.end - layout.start, 0):,} bytes are not a whole number of traces of {layout.samples:,} samples"
    return f"is not a whole SEG-Y file: its {size}; it may be cut short, or its traces may differ in length"
