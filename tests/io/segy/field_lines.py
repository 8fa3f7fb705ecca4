"""2-D lines as other people's SEG-Y holds them, made without the project's own writer."""

import struct
from dataclasses import dataclass, field

import numpy as np
from files import KINDS, ibm_words

import wavesim as ws

ORIGIN = 500_000 + 6_000_000j
INTERVAL, PEAK = 0.004, 100  # the reflection's sample, at 0.4 s
LONG = {*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), *range(181, 201, 4), 205, 219, 225, 233, 237}
FIELDS = [byte for byte in range(1, 241, 2) if byte - 2 not in LONG]
SOURCE, RECEIVER, CENTRE = (73, 77), (81, 85), (181, 185)


@dataclass
class FieldLine:
    """`headers` and `binary` hold values by their first bytes."""

    data: np.ndarray
    source: np.ndarray
    offset: np.ndarray
    headers: dict
    binary: dict = field(default_factory=dict)

    def place(self, on_map, scalar=-100, points=(SOURCE, RECEIVER)):
        """`on_map` turns a distance along the line into x + iy."""
        shares = {SOURCE: 0, CENTRE: 0.5, RECEIVER: 1}
        self.headers = {byte: value for byte, value in self.headers.items() if byte not in sum(shares, ())}
        for x, y in points:
            point = on_map(self.source + shares[x, y] * self.offset) * -scalar
            self.headers |= {71: scalar, x: np.rint(point.real), y: np.rint(point.imag)}
        return self

    def set(self, byte, rows, value):
        self.headers[byte] = np.full(len(self.data), self.headers.get(byte, 0))
        self.headers[byte][rows] = value

    def write(self, path, order=">", code=5, revision=0, text="C 1 LINE 7 OF THE CLIENT", extended=()):
        binary = bytearray(400)
        stated = {3217: round(INTERVAL * 1e6), 3221: self.data.shape[1], 3225: code, 3505: len(extended)}
        for byte, value in (stated | self.binary).items():
            struct.pack_into(order + ("i" if byte < 3213 else "h"), binary, byte - 3201, value)
        binary[300] = revision
        headers = np.zeros((len(self.data), 240), np.uint8)
        for byte, value in ({115: stated[3221], 117: (stated | self.binary)[3217]} | self.headers).items():
            size = 4 if byte in LONG else 2
            headers[:, byte - 1 : byte - 1 + size].view(f"{order}i{size}")[:, 0] = value
        samples = (ibm_words(self.data) if code == 1 else self.data).astype(order + KINDS[code]).view(np.uint8)
        first, *others = (each.ljust(3200).encode("cp037") for each in (text, *extended))
        head = b"" if path.suffix == ".su" else first + binary + b"".join(others)
        path.write_bytes(head + np.hstack([headers, samples]).tobytes())
        return path


def at_azimuth(degrees):
    return lambda along: ORIGIN + along * np.round(1j * np.exp(-1j * np.radians(degrees)), 15)


def reflection(offset, start=0.0):
    """Of peak 1, at 0.4 s and 2000 m/s."""
    time = np.reshape(start, (-1, 1)) + INTERVAL * np.arange(200)
    return ws.Ricker(frequency=20)(time - np.hypot(0.4, offset / 2000)[:, None])


def field_line(shots=4, spacing=50.0, channels=range(1, 9)):
    """Eastward. With the defaults it has 14 CMPs, 25 m apart and numbered from 1001."""
    shot, channel = (each.ravel() for each in np.meshgrid(np.arange(shots), channels, indexing="ij"))
    offset = spacing * channel
    headers = {1: 1 + np.arange(len(shot)), 9: shot + 1, 13: channel, 21: 1000 + 2 * shot + channel, 29: 1}
    line = FieldLine(reflection(offset), spacing * shot, offset, headers | {37: np.rint(offset)})
    return line.place(at_azimuth(90))
