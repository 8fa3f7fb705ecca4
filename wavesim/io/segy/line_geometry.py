"""Sources and receivers as distances along a 2-D line, from whichever header fields a file has filled in.

In order of preference: the coordinates of both; the CDP's or one end's, with the offset; the CDP number with the
offset; the offset alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavesim.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from wavesim.io.segy.header_positions import HeaderPositions
from wavesim.survey.gathers.map_frame import (
    ARC_SECONDS,
    DEGREES,
    LENGTH,
    MapFrame,
    direction_of,
    map_frame,
    map_to_line,
    rotated_frame,
)

# Where a point lies on the way from the source to the receiver.
_FRACTION_OF_OFFSET = {"source": 0.0, "CDP": 0.5, "receiver": 1.0}
_ANGLES = {ARC_SECONDS: "arc seconds", DEGREES: "degrees"}
_VERY_CROOKED = 0.05  # of the line's length
_COARSE = 1.5  # m: coordinates that are rounded more than this give worse offsets than bytes 37-40 do


@dataclass(frozen=True, eq=False)
class LineGeometry:
    """The position of each trace's source and receiver relative to a straight 2-D line.

    A position is (distance along the line) + i (distance to its left) [m], and `frame` ties the line to the map. Traces
    that are not `placed` borrow another trace's position. `has_midpoints` is false if the shots cannot be located
    relative to each other. `cdp` holds new CDP numbers for a file that has CDP coordinates but no numbers.
    """

    source: ComplexArray
    receiver: ComplexArray
    placed: BoolArray
    frame: MapFrame | None = None
    notes: tuple[str, ...] = ()
    has_midpoints: bool = True
    cdp: IntArray | None = None

    @property
    def is_straight(self) -> bool:
        """Whether every source and receiver lies exactly on a straight 2-D seismic line, with no cross-line offset."""
        return not (self.source.imag.any() or self.receiver.imag.any())


def line_geometry(headers: HeaderPositions) -> LineGeometry:
    """Return the position of each trace's source and receiver along a 2-D line, worked out from its trace headers.

    Usable coordinates are preferred, and failing those, CDP numbers and offsets. A trace that cannot be located is
    marked as not placed, and is given another trace's position.
    """
    found = _best_geometry(headers)
    first_placed = np.flatnonzero(found.placed & headers.seismic)[0]
    source, receiver = (np.where(found.placed, end, end[first_placed]) for end in (found.source, found.receiver))
    found = replace(found, source=source, receiver=receiver, notes=(*headers.notes, *found.notes))
    return found if found.frame is None else _with_line_notes(found, found.frame, headers)


def _best_geometry(headers: HeaderPositions) -> LineGeometry:
    """Place sources and receivers along a 2-D line, using the most informative trace-header fields that are filled in.

    In order of preference: the coordinates of both source and receiver; those of the CDP, source or receiver alone,
    with the offsets; CDP numbers and offsets.
    """
    seismic, (has_source, has_receiver) = headers.seismic, headers.known_ends()
    if (both := has_source & has_receiver)[seismic].any():
        if np.any((headers.source != headers.receiver)[both & seismic]):
            return _from_both_ends(headers, has_source, has_receiver)
        # Equal source and receiver coordinates give one point, unless they are a filler that never varies.
        if headers.varies(headers.source) or not (headers.varies(headers.offset) or headers.varies(headers.cdp)):
            return _from_one_point(headers, "source" if _is_source_xy(headers, both) else "CDP", headers.source, both)
        has_source = has_receiver = np.zeros_like(both)
    if headers.cdp_xy[seismic].any():
        # Zero is a real coordinate if the line passes near the origin.
        size = np.abs(headers.cdp_xy[seismic & (headers.cdp_xy != 0)])
        passes_zero = len(size) < 2 or size.min() <= np.ptp(size)
        has_cdp_xy = (headers.cdp_xy != 0) | (seismic & passes_zero)
        return _from_one_point(headers, "CDP", headers.cdp_xy, has_cdp_xy)
    for name, points, known in (("source", headers.source, has_source), ("receiver", headers.receiver, has_receiver)):
        if known[seismic].any():
            return _from_one_point(headers, name, points, known)
    return _from_cdp_numbers(headers)


def _is_source_xy(headers: HeaderPositions, known: BoolArray) -> bool:
    """Whether trace headers with identical source and receiver coordinates hold the source's position, not the CDP's.

    They do if each shot record has one position but several CDPs and offsets, as when a boat's GPS fix is copied to
    both fields. Only the traces marked `known` are examined.
    """
    rows = headers.seismic & known
    record, place = headers.record[rows], headers.source[rows]
    east, north, cdp, offset = (
        _scatter(values, record) > 1e-6
        for values in (place.real, place.imag, 1.0 * headers.cdp[rows], headers.offset[rows])
    )
    return cdp and offset and not (east or north)


def _from_both_ends(headers: HeaderPositions, has_source: BoolArray, has_receiver: BoolArray) -> LineGeometry:
    """Place sources and receivers along a 2-D line, by fitting a straight line to their trace-header coordinates.

    `has_source` and `has_receiver` mark the traces that have source and receiver coordinates. The other traces are
    placed by offset and CDP number where possible. The offsets' signs and the CDP numbers help to set which way is +x.
    """
    rows = headers.seismic & has_source & has_receiver
    frame = map_frame(
        np.append(headers.source[rows], headers.receiver[rows]), headers.coordinate_units, headers.in_feet
    )
    source, receiver = (map_to_line(frame, end[rows]) for end in (headers.source, headers.receiver))
    stations, midpoint = np.append(source, receiver), (source + receiver) / 2
    direction = direction_of(np.unique(stations))
    # Sources off to one side skew the fit. The midpoints are then straighter, provided that they span several CMPs.
    if np.std(midpoint) > 0.1 * np.std(stations) and _width(midpoint) < 0.1 * _width(stations):
        direction = direction_of(midpoint)

    # SEG-Y's offsets are positive in the direction of the line, and CDP numbers usually rise that way.
    signs = np.sign(headers.offset[rows] * ((receiver - source) / direction).real)
    by_offset = np.sign(signs.sum()) if abs(signs.sum()) > 0.9 * np.count_nonzero(signs) else 0
    by_cdp = _trend(headers.cdp[rows], (midpoint / direction).real)
    if direction == 1 and headers.coordinate_units == LENGTH:  # x is kept unless the headers are plainly against it
        is_reversed = by_offset < 0 and (by_cdp < 0 or (not by_cdp and stations.imag.any()))
    else:
        is_reversed = (by_offset or by_cdp) < 0
    frame = rotated_frame(frame, -direction if is_reversed else direction, stations)

    found = LineGeometry(map_to_line(frame, headers.source), map_to_line(frame, headers.receiver), rows, frame)
    return _with_gaps_filled(_checked_against_offsets(found, frame, headers), headers, has_source, has_receiver)


def _checked_against_offsets(found: LineGeometry, frame: MapFrame, headers: HeaderPositions) -> LineGeometry:
    """Return the source and receiver positions `found` after comparing them with the header offsets (bytes 37-40).

    If the SEG-Y coordinates are rounded to over 1.5 m, but agree with the offsets as well as that allows, the receivers
    are moved to the stated offsets. Otherwise the positions are kept. A move or a disagreement gets a note for the
    user. `frame` is the transform between line and map coordinates.
    """
    apart, rows, step = found.receiver - found.source, found.placed, headers.step * frame.y_unit
    if not headers.offset[rows].any():
        return found
    if step > _COARSE and np.all(np.abs(np.abs(apart) - np.abs(headers.offset))[rows] <= 2 * step):
        note = f"the coordinates are rounded to {step:.3g} m, so the offsets are taken from bytes 37-40"
        return replace(found, receiver=found.source + np.copysign(headers.offset, apart.real), notes=(note,))
    if (differ := rows & ~headers.offsets_agree(np.abs(apart))).any():
        first = differ.argmax()
        example = f"trace {first + 1} has {abs(apart[first]):.6g} m against {abs(headers.offset[first]):.6g}"
        note = f"on {differ.sum():,} traces the coordinates, which are used, disagree with the offset in bytes 37-40"
        return replace(found, notes=(f"{note}: {example}; check the scalar in bytes 71-72",))
    return found


def _with_gaps_filled(
    found: LineGeometry, headers: HeaderPositions, has_source: BoolArray, has_receiver: BoolArray
) -> LineGeometry:
    """Return the 2-D line geometry `found`, with traces that lack coordinates placed by their offsets and CDP numbers.

    `has_source` and `has_receiver` mark the traces that have source and receiver coordinates. Those with both show how
    offset and CDP number relate to position. If their offsets often disagree with their coordinates, nothing is filled
    in.
    """
    rows, complete = found.placed, has_source & has_receiver
    apart, midpoint = (found.receiver - found.source).real, (found.source + found.receiver).real / 2
    if complete[headers.seismic].all() or not headers.offsets_agree(np.abs(apart))[rows].mean() > 0.9:
        return replace(found, placed=complete)
    offset = headers.offset * (-1 if headers.offset[rows] @ apart[rows] < 0 else 1)
    placed = has_source | has_receiver
    if np.ptp(headers.cdp[rows]):
        numbers = headers.cdp - headers.cdp[rows].min()
        midpoint = np.polyval(np.polyfit(numbers[rows], midpoint[rows], 1), numbers)
        placed = placed | (headers.cdp != 0)
        if np.any((offset * apart)[rows] < 0):  # The offsets have no sign, but the midpoint shows the side.
            side = np.where(has_source, midpoint - found.source.real, found.receiver.real - midpoint)
            offset = np.where(has_source | has_receiver, np.copysign(offset, side), offset)
    source = np.select([has_source, has_receiver], [found.source, found.receiver - offset], midpoint - offset / 2)
    receiver = np.where(has_receiver, found.receiver, source + offset)
    count = np.count_nonzero(headers.seismic & placed & ~complete)
    notes = [f"{count:,} traces lack coordinates, and are placed by their offsets and CDP numbers"] if count else []
    return replace(found, source=source, receiver=receiver, placed=placed, notes=(*found.notes, *notes))


def _from_one_point(headers: HeaderPositions, name: str, points: ComplexArray, known: BoolArray) -> LineGeometry:
    """Place sources and receivers along a 2-D line when the trace headers give offsets and just one (x, y) per trace.

    `points` holds those map positions as complex x + iy, and `known` marks the traces that have one. `name` says what
    they locate: "source", "receiver" or "CDP".
    """
    rows = headers.seismic & known
    frame = map_frame(points[rows], headers.coordinate_units, headers.in_feet)
    stations = map_to_line(frame, points[rows])
    direction = direction_of(stations)
    along = (stations / direction).real
    if direction != 1 and (_trend(headers.cdp[rows], along) or _trend(headers.record[rows], along)) < 0:
        direction = -direction
    frame = rotated_frame(frame, direction, stations)
    point = map_to_line(frame, points)

    def with_offsets(offset: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Return each trace's source and receiver positions, from its signed `offset` [m] and its one known position.

        The known position is that of the source, the receiver or their midpoint, and the receiver is at source +
        `offset`. Positions are complex numbers [m]: the real part is the distance along the seismic line from its
        origin, and the imaginary part is the distance to the left of the line.
        """
        source = point - _FRACTION_OF_OFFSET[name] * offset
        return source, source + offset

    def scatter(ends: tuple[ComplexArray, ComplexArray]) -> float:
        """Return a measure [m] of how badly trial source and receiver positions fit the traces' shot and CDP numbers.

        `ends` is (sources, receivers), with each trace's distance along the line as the real part. The measure is the
        mean absolute deviation of the sources within each shot, plus that of the midpoints within each CDP. It is used
        to choose the sign of the header offsets.
        """
        source, receiver = (end.real[rows] for end in ends)
        total = _scatter(source, headers.record[rows]) + _scatter((source + receiver) / 2, headers.cdp[rows])
        return round(total, 6)

    source, receiver = min(with_offsets(headers.offset), with_offsets(-headers.offset), key=scatter)
    is_stack = name == "CDP" and not headers.offset[rows].any()
    notes = () if is_stack else (f"only the {name}s have coordinates; the offsets are taken from bytes 37-40",)
    needs_numbers = name == "CDP" and not headers.varies(headers.cdp) and np.ptp(along) > 0
    cdp = 1 + np.searchsorted(np.unique(point.real[rows]), point.real) if needs_numbers else None
    return LineGeometry(source, receiver, known, frame, notes, cdp=cdp)


def _from_cdp_numbers(headers: HeaderPositions) -> LineGeometry:
    """Place sources and receivers along a 2-D line when the trace headers hold no coordinates.

    Midpoints come from the CDP numbers, whose spacing is estimated from the offsets or else taken as 1 m. For a single
    shot, or without CDP numbers, the source is put at x = 0 and each receiver at its offset. A single CMP gather is
    centred on x = 0.
    """
    seismic, offset, cdp = headers.seismic, headers.offset, headers.cdp
    spacing, many_shots = headers.cdp_spacing(cdp), headers.varies(headers.record)
    if headers.varies(cdp) and (many_shots or not spacing):
        if spacing:
            source = spacing * cdp - offset / 2
            source, how = source - source[seismic].min(), f"which the offsets show to be {abs(spacing):.6g} m apart"
        else:
            source, how = cdp - offset / 2, "whose spacing is not known, so each counts as 1 m"
        note = (
            f"there are no coordinates; midpoints are taken from the CDP numbers, {how}, and offsets from bytes 37-40"
        )
        return LineGeometry(source + 0j, source + offset + 0j, seismic | (cdp != 0), notes=(note,))
    everywhere = np.ones(len(offset), bool)
    if cdp[seismic].all() and not headers.varies(cdp) and many_shots:  # one CMP gather
        return LineGeometry(-offset / 2 + 0j, offset / 2 + 0j, everywhere)
    note = "there are no coordinates or CDP numbers, so every source is put at x = 0 and its receivers at their offsets"
    # In one shot an offset comes once for each component, or twice if the offsets have no sign.
    is_one_shot = not many_shots and len(offset[seismic]) <= 2 * headers.components * len(set(offset[seismic]))
    notes = (note,) if headers.varies(offset) and not is_one_shot else ()
    return LineGeometry(0j * offset, offset + 0j, everywhere, notes=notes, has_midpoints=is_one_shot)


def _with_line_notes(found: LineGeometry, frame: MapFrame, headers: HeaderPositions) -> LineGeometry:
    """Return the 2-D line geometry `found`, adding notes for the user if the line is crooked or not along map x.

    If the stations stray from a straight line by no more than about the rounding of their coordinates, they are moved
    onto it. `frame`, the transform from line to map coordinates, is kept in the result unless it is the identity and
    the line is straight.
    """
    stations = np.append(found.source[headers.seismic], found.receiver[headers.seismic])
    stray, length, notes = np.abs(stations.imag).max(), np.ptp(stations.real), []
    if frame.east != 1 or frame.coordinate_units != LENGTH:
        azimuth = round(np.degrees(np.arctan2(frame.east, frame.north)), 1) % 360
        unit = _ANGLES.get(frame.coordinate_units, "ft" if frame.in_feet else "m")
        decimals = 2 if frame.coordinate_units == LENGTH else 6
        zero = f"({frame.x:z.{decimals}f}, {frame.y:z.{decimals}f}) {unit}"
        notes.append(f"the line runs at azimuth {azimuth:g} degrees; x is the distance along it in m, from {zero}")
    if stray <= 1.5 * headers.step * frame.y_unit:
        found = replace(found, source=found.source.real + 0j, receiver=found.receiver.real + 0j)
    else:
        note = f"the line is crooked: its stations lie up to {stray:.3g} m from a straight one {length:.6g} m long"
        note += "; offsets are true distances, and midpoints are projected on it"
        if stray > _VERY_CROOKED * length:
            note += ". A bin may mix places far apart, so split a bent line or a 3-D survey into straight parts"
        notes.append(note)
    is_identity = frame == MapFrame(0.0, 0.0, 1.0, 0.0) and found.is_straight
    return replace(found, frame=None if is_identity else frame, notes=(*found.notes, *notes))


def _width(points: ComplexArray) -> float:
    """Return the width of a set of points, given as complex x + iy, across the straight line that fits them best."""
    return float(np.ptp((points / direction_of(points)).imag))


def _trend(numbers: IntArray, along: FloatArray) -> int:
    """Return 1 if trace-header `numbers`, such as CDP numbers, rise with distance, -1 if they fall, and 0 if unclear.

    `along` holds each trace's distance along the line. A trend needs a correlation coefficient of magnitude over 0.5.
    """
    if not (np.ptp(numbers) and np.ptp(along)):
        return 0
    correlation = np.corrcoef(numbers, along)[0, 1]
    return int(np.sign(correlation)) if abs(correlation) > 0.5 else 0


def _scatter(values: FloatArray, groups: IntArray) -> float:
    """Return the mean absolute deviation of per-trace `values` from the mean of their group, such as a shot or a CDP.

    `groups` holds each trace's group number. If those are all 0, as in a blank header field, the result is 0.
    """
    if not groups.any():
        return 0.0
    _, group, counts = np.unique(groups, return_inverse=True, return_counts=True)
    return float(np.abs(values - (np.bincount(group, values) / counts)[group]).mean())
