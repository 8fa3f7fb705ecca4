"""A file's own headers, carried over to the file that is sorted from it."""

import re

import numpy as np
from segyio import BinField, TraceField

from wavesim.arrays import Array, IntArray
from wavesim.io.segy.headers import CARDS, FIELD_SIZES, TRACE_HEADER, card, set_fields
from wavesim.io.segy.reader import has_false_time_scalar
from wavesim.io.segy.trace_file import TraceFile
from wavesim.io.segy.writer import FileHeaders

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
