"""Where a 2-D line lies on the map: conversion between map coordinates and distances along and across the line.

A point is the complex number x + iy, so that a rotation is a product.
"""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.units import FOOT

LENGTH, ARC_SECONDS, DEGREES = 1, 2, 3  # SEG-Y's codes for the unit of coordinates
PER_DEGREE = {ARC_SECONDS: 3600.0, DEGREES: 1.0}
_EQUATORIAL_RADIUS, _SQUARED_ECCENTRICITY = 6_378_137.0, 6.69437999e-3  # WGS 84
_NEARLY_EAST = 0.999  # the cosine of 2.6 degrees


class MapFrame(NamedTuple):
    """The position of a straight 2-D line on the map, which converts line coordinates [m] into a file's coordinates.

    `x` and `y` are the map coordinates of the line's zero, and (`east`, `north`) is a unit vector along it. One unit
    of the map's x or y is `x_unit` or `y_unit` metres. `coordinate_units` is SEG-Y's code, and `in_feet` tells
    whether the file's lengths are feet.
    """

    x: float
    y: float
    east: float
    north: float
    x_unit: float = 1.0
    y_unit: float = 1.0
    coordinate_units: int = LENGTH
    in_feet: bool = False

    def to_map(self, along: FloatArray, left: FloatArray | float = 0.0) -> tuple[FloatArray, FloatArray]:
        """Convert positions relative to the survey line into map x and y, in the map's units.

        `along` is the distance along the line [m], and `left` the distance to the left of it [m].
        """
        east, north = along * self.east - left * self.north, along * self.north + left * self.east
        x = self.x + east / self.x_unit
        return self.wrapped(x) if abs(self.x) <= self._half_turn else x, self.y + north / self.y_unit

    def wrapped(self, x: FloatArray) -> FloatArray:
        """Return map coordinates `x` wrapped into -180 to 180 degrees if they are longitudes, and otherwise unchanged.

        Longitudes stay in the map's unit, degrees or arc seconds. This serves a line that crosses the date line.
        """
        return x if self.coordinate_units == LENGTH else (x + self._half_turn) % (2 * self._half_turn) - self._half_turn

    @property
    def _half_turn(self) -> float:
        """180 degrees in the unit of the map's longitudes (degrees or arc seconds), or 0 if the map is in lengths."""
        return 180 * PER_DEGREE.get(self.coordinate_units, 0.0)


def arc_seconds(packed: FloatArray) -> FloatArray:
    """Convert angles written as DDDMMSS.ss (degrees, minutes and seconds) to seconds of arc."""
    degrees, rest = np.divmod(np.abs(packed), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    return np.sign(packed) * (3600 * degrees + 60 * minutes + seconds)


def map_frame(points: ComplexArray, coordinate_units: int, in_feet: bool) -> MapFrame:
    """Return a conversion between map coordinates and metres along a survey line, for a line that points east.

    `points` are map positions, as complex numbers x + iy. `coordinate_units` is SEG-Y's code for their unit: a length
    (feet if `in_feet` is true), arc seconds or degrees. Lengths keep the map's origin. Longitude and latitude count
    from the first point, and are scaled to metres on the WGS 84 ellipsoid at the points' mean latitude.
    """
    if coordinate_units == LENGTH:
        unit = FOOT if in_feet else 1.0
        return MapFrame(0.0, 0.0, 1.0, 0.0, unit, unit, LENGTH, in_feet)
    radians = np.radians(1 / PER_DEGREE[coordinate_units])
    latitude = radians * float(points.imag.mean())
    w_squared = 1 - _SQUARED_ECCENTRICITY * np.sin(latitude) ** 2
    parallel = _EQUATORIAL_RADIUS * np.cos(latitude) / w_squared**0.5
    meridian = _EQUATORIAL_RADIUS * (1 - _SQUARED_ECCENTRICITY) / w_squared**1.5
    origin = float(points[0].real), float(points[0].imag)
    return MapFrame(*origin, 1.0, 0.0, float(radians * parallel), float(radians * meridian), coordinate_units, in_feet)


def map_to_line(frame: MapFrame, points: ComplexArray) -> ComplexArray:
    """Convert map `points`, as complex numbers x + iy, into positions relative to a survey line.

    `frame` says where the line lies. The real part of each result is the distance along the line [m], and the imaginary
    part the distance to its left.
    """
    east = frame.wrapped(points.real - frame.x)
    return (east * frame.x_unit + 1j * (points.imag - frame.y) * frame.y_unit) * complex(frame.east, -frame.north)


def direction_of(points: ComplexArray) -> complex:
    """Return the direction of the straight line that best fits map `points`, as a unit complex number.

    The points are complex numbers x + iy [m], and the fit minimises their squared distances from the line. Of the
    line's two senses the eastward one is taken, or the northward one if it runs due north.
    """
    if not np.ptp(points.imag):
        return 1
    # Squaring doubles each point's angle about the centre, so that the two halves of the line add up.
    return complex(np.exp(0.5j * np.angle(np.sum((points - points.mean()) ** 2)))) if np.ptp(points.real) else 1j


def rotated_frame(frame: MapFrame, direction: complex, stations: ComplexArray) -> MapFrame:
    """Return the conversion between map and survey-line coordinates for a line along `direction`.

    `frame` is the conversion for a line that points east. In its coordinates, `direction` is a unit complex number and
    `stations` are the source and receiver positions x + iy [m]. The new line runs midway between the stations furthest
    to its left and right. The first station along it is at distance 0. But on a map in units of length, with a line
    within 2.6 degrees of east, that station keeps its x, so that modelled data keep their coordinates.
    """
    local = stations / direction
    first = local.real.argmin()
    keeps_x = frame.coordinate_units == LENGTH and direction.real > _NEARLY_EAST
    along = local.real[first] - stations.real[first] if keeps_x else local.real[first]
    origin = direction * complex(along, (local.imag.min() + local.imag.max()) / 2)
    x, y = frame.x + origin.real / frame.x_unit, frame.y + origin.imag / frame.y_unit
    return frame._replace(x=float(x), y=float(y), east=float(direction.real), north=float(direction.imag))
