"""The positions in a file's trace headers, and which of those header fields were really filled in.

A blank field reads as zero, which is also a valid coordinate. Points are x + iy in the file's own unit.
"""

from dataclasses import dataclass, replace

import numpy as np
from segyio import BinField, TraceField

from wavesim.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from wavesim.io.segy.layout import FEET, decode
from wavesim.io.segy.trace_file import TraceFile
from wavesim.survey.gathers.map_frame import ARC_SECONDS, LENGTH, PER_DEGREE, arc_seconds
from wavesim.units import FOOT

_DEGREES_MINUTES_SECONDS = 4
_FAR = 20_000.0  # m or ft: if all the stations are further than this from the origin, a zero is a blank


@dataclass(frozen=True, eq=False)
class HeaderPositions:
    """The source, receiver and CDP coordinates, offsets and numbers in the trace headers of a SEG-Y or SU file.

    Points are x + iy in the file's unit, and `step` is the precision to which they are stored. `offset` is in metres.
    Only the traces marked `seismic` are trusted, as the others may hold anything. `components` counts their kinds of
    sensor.
    """

    source: ComplexArray
    receiver: ComplexArray
    cdp_xy: ComplexArray
    offset: FloatArray
    cdp: IntArray
    record: IntArray
    seismic: BoolArray
    components: int
    coordinate_units: int
    in_feet: bool
    step: float
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: TraceFile, seismic: BoolArray, components: int) -> "HeaderPositions":
        """Read the source, receiver and CDP coordinates, offsets, and CDP and record numbers from SEG-Y or SU headers.

        Implausible CDP coordinates, longitudes and latitudes are zeroed, and a missing y is estimated where possible.
        `seismic` marks the traces that are neither dead nor auxiliary, and `components` is the number of kinds of
        sensor among them.
        """
        scalar, in_feet = file.header(TraceField.SourceGroupScalar, 2), file.binary(BinField.MeasurementSystem) == FEET
        codes, counts = np.unique(file.header(TraceField.CoordinateUnits, 2)[seismic], return_counts=True)
        code = int(codes[counts.argmax()])

        def points(first_byte: int) -> ComplexArray:
            """Read a map position from every SEG-Y trace header, as the complex number x + iy.

            x is the 4-byte field at `first_byte`, and y the next one. The coordinate scalar is applied, and degrees,
            minutes and seconds are converted to arc seconds.
            """
            x, y = (decode(file.header(byte, 4), scalar) for byte in (first_byte, first_byte + 4))
            return arc_seconds(x) + 1j * arc_seconds(y) if code == _DEGREES_MINUTES_SECONDS else x + 1j * y

        units = ARC_SECONDS if code == _DEGREES_MINUTES_SECONDS else code if code in PER_DEGREE else LENGTH
        found = cls(
            source=points(TraceField.SourceX),
            receiver=points(TraceField.GroupX),
            cdp_xy=points(TraceField.CDP_X),
            offset=file.header(TraceField.offset, 4) * (FOOT if in_feet else 1.0),
            cdp=file.header(TraceField.CDP, 4),
            record=file.header(TraceField.FieldRecord, 4),
            seismic=seismic,
            components=components,
            coordinate_units=units,
            in_feet=in_feet,
            step=float(decode(np.ones_like(scalar), scalar)[seismic].max()),
        )
        return found._without_junk_cdp_xy(file.revision)._without_junk_angles()._with_missing_y()

    def varies(self, values: ComplexArray) -> bool:
        """Whether `values`, one for each trace, differ among the traces that are neither dead nor auxiliary."""
        chosen = values[self.seismic]
        return bool(np.any(chosen != chosen[0]))

    def cdp_spacing(self, cdp: IntArray) -> float | None:
        """Estimate the CDP spacing [m] from the offsets in the trace headers; None if they do not determine it.

        Within a shot, the midpoint moves half as far as the offset changes. `cdp` is each trace's CDP number. The
        spacing is negative if those numbers fall as the offset rises.
        """
        rows = np.flatnonzero(self.seismic)
        rows = rows[np.lexsort((cdp[rows], self.record[rows]))]
        same_shot, steps = np.diff(self.record[rows]) == 0, np.diff(cdp[rows])
        changes = np.diff(self.offset[rows])
        if np.any(same_shot & (steps == 0) & (changes != 0)) and not self.varies(self.record):
            return None  # CMP gathers with no record numbers
        usable = same_shot & (steps != 0) & (changes != 0)
        if not usable.any():
            return None
        spacings = changes[usable] / steps[usable] / 2
        usual = np.quantile(np.abs(spacings), 0.5, method="lower")
        # Offsets are whole numbers, so the mean is more accurate than any single estimate.
        size = np.abs(spacings)[np.abs(np.abs(spacings) / usual - 1) < 0.3].mean()
        return float(size if np.sign(spacings).sum() >= 0 else -size)

    def offsets_agree(self, distance: FloatArray) -> BoolArray:
        """Return a mask of the traces whose header offset (SEG-Y bytes 37-40) matches `distance`.

        `distance` [m] holds a source-receiver distance for each trace. The offset's sign is ignored, and the tolerance
        is 1.5 m plus 3 % of the offset.
        """
        return np.abs(distance - np.abs(self.offset)) <= 1.5 + 0.03 * np.abs(self.offset)

    def known_ends(self) -> tuple[BoolArray, BoolArray]:
        """Return two masks: the traces whose headers give a source position, and those that give a receiver position.

        A position of (0, 0) may be a blank field or a real station at the origin. The header offsets and the other
        traces' coordinates are used to judge which.
        """
        source, receiver, seismic = self.source != 0, self.receiver != 0, self.seismic
        if self.coordinate_units != LENGTH or not (source | receiver)[seismic].any():
            return source, receiver
        distance = np.abs(self.source - self.receiver) * (FOOT if self.in_feet else 1.0)
        agree, stated = self.offsets_agree(distance), self.offset != 0
        nearest = min(np.abs(each[seismic & (each != 0)]).min(initial=np.inf) for each in (self.source, self.receiver))
        if nearest > _FAR and not np.any(seismic & (source != receiver) & stated & agree):
            return source, receiver
        if (complete := seismic & source & receiver).any():
            zero_is_blank = ~agree & (stated[complete].any() and agree[complete].mean() > 0.9)
        elif agree[seismic].all():
            zero_is_blank = ~agree
        elif stated[seismic].any():
            # Offsets in another unit still show a station at zero, by being in proportion.
            scale = np.abs(self.offset[seismic]).sum() / distance[seismic].sum()
            zero_is_blank = np.full(len(agree), not self.offsets_agree(scale * distance)[seismic].all())
        else:  # A stack may give its CDP's place as that of the source alone, or of the receiver.
            at_cdp = np.array_equal((self.source + self.receiver)[seismic], self.cdp_xy[seismic])
            zero_is_blank = np.full(len(agree), at_cdp or (self.varies(self.cdp) and not receiver[seismic].any()))
        zero_is_blank = zero_is_blank | (~seismic & ~source & ~receiver)
        # Where one end is blank throughout, the other may still pass through zero.
        return (
            source | ~zero_is_blank | (source[seismic].any() and not receiver[seismic].any()),
            receiver | ~zero_is_blank | (receiver[seismic].any() and not source[seismic].any()),
        )

    def _without_junk_cdp_xy(self, revision: int) -> "HeaderPositions":
        """Return these trace-header positions, with the CDP coordinates set to zero if they are implausible.

        Plausible ones, for example, advance along a line as the CDP number rises. The test is stricter if the file's
        SEG-Y `revision` is 0, which leaves bytes 181-188 unassigned: only some programs put the CDP's x and y there.
        """
        cdp_xy = self.cdp_xy[self.seismic]
        places, rank = np.unique(self.cdp_xy, return_inverse=True)
        cdp = self.cdp if self.varies(self.cdp) else rank
        if not self.varies(self.cdp_xy):
            is_valid = revision > 0 and not self.varies(self.cdp)
        elif self.varies(self.cdp):
            is_valid = _follows_a_line(cdp_xy[np.argsort(self.cdp[self.seismic], kind="stable")])
        else:
            gaps = np.abs(np.diff(places))
            is_valid = revision > 0 or _follows_a_line(cdp_xy) or gaps.max() < 1.5 * gaps.min()
        expected = is_valid and not revision and self.coordinate_units == LENGTH and self.cdp_spacing(cdp)
        if expected:
            length = np.abs(cdp_xy[cdp[self.seismic].argmax()] - cdp_xy[cdp[self.seismic].argmin()])
            spacing = length * (FOOT if self.in_feet else 1.0) / np.ptp(cdp[self.seismic])
            is_valid = 0.6 < spacing / abs(expected) < 1.6
        return self if is_valid else replace(self, cdp_xy=0 * self.cdp_xy)

    def _without_junk_angles(self) -> "HeaderPositions":
        """Return these trace-header positions, with all coordinates zeroed if a longitude or latitude is out of range.

        A note for the user then says that they are ignored. Coordinates that are lengths are never changed.
        """
        if self.coordinate_units == LENGTH:
            return self
        points = np.array([self.source, self.receiver, self.cdp_xy])[:, self.seismic]
        degrees = points / PER_DEGREE[self.coordinate_units]
        if np.abs(degrees.real).max() <= 360 and np.abs(degrees.imag).max() < 90:
            return self
        note = "bytes 89-90 call the coordinates angles, but no place on Earth has them; they are ignored"
        blank = 0 * self.source
        return replace(self, source=blank, receiver=blank, cdp_xy=blank, coordinate_units=LENGTH, notes=(note,))

    def _with_missing_y(self) -> "HeaderPositions":
        """Return these trace-header positions, with y estimated if only the sources, or only the receivers, lack it.

        This applies only if the y values that are given are all far from zero, as map northings are. The missing y
        comes from a straight line through the complete positions, and a note for the user is added. If that line runs
        nearly north-south, the incomplete positions are set to zero (unknown) instead.
        """
        source, receiver = self._y_from_line(self.source, self.receiver), self._y_from_line(self.receiver, self.source)
        if source is self.source and receiver is self.receiver:
            return self
        note = f"the {'receiver' if source is self.source else 'source'}s have no y, and are taken to lie on the line"
        return replace(self, source=source, receiver=receiver, notes=(*self.notes, note))

    def _y_from_line(self, end: ComplexArray, other: ComplexArray) -> ComplexArray:
        """Return the map positions `end` with their missing y estimated from a straight line fitted through `other`.

        Both hold a complex x + iy for each trace: one array is the sources, and the other the receivers. `end` is
        returned unchanged unless it has x but no y, and every y of `other` is far from zero. Zeros (unknown positions)
        are returned if the line runs so nearly north-south that x says little about y.
        """
        given, other = end[self.seismic], other[self.seismic]
        if given.imag.any() or not given.real.any() or np.abs(other.imag).min() < _FAR:
            return end
        x, y = other.real - other.real.mean(), other.imag - other.imag.mean()
        if np.abs(x).max() <= 0.1 * np.abs(y).max():
            return 0 * end
        on_line = end + 1j * (other.imag.mean() + x @ y / (x @ x) * (end.real - other.real.mean()))
        return np.where(end != 0, on_line, 0)


def _follows_a_line(points: ComplexArray) -> bool:
    """Whether a sequence of map points, given as complex x + iy, advances along a line and does not jump about.

    It does if the distance from the first point to the last is over half the length of the path through them all.
    """
    return bool(abs(points[-1] - points[0]) > 0.5 * np.abs(np.diff(points)).sum())
