"""Where a 2-D line lies on the map."""

from typing import NamedTuple

from wavesim.arrays import FloatArray

LENGTH, ARC_SECONDS, DEGREES = 1, 2, 3  # SEG-Y's codes for the unit of coordinates
PER_DEGREE = {ARC_SECONDS: 3600.0, DEGREES: 1.0}


class MapFrame(NamedTuple):
    """Turns distances along a line and to its left [m] into the coordinates of the file that it came from.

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
        """The map's x and y, in its own units, of points `along` the line and to its `left` [m]."""
        east, north = along * self.east - left * self.north, along * self.north + left * self.east
        x = self.x + east / self.x_unit
        return self.wrapped(x) if abs(self.x) <= self._half_turn else x, self.y + north / self.y_unit

    def wrapped(self, x: FloatArray) -> FloatArray:
        """Longitudes from -180 to 180 degrees, as a line may cross the date line. Lengths stay as they are."""
        return x if self.coordinate_units == LENGTH else (x + self._half_turn) % (2 * self._half_turn) - self._half_turn

    @property
    def _half_turn(self) -> float:
        return 180 * PER_DEGREE.get(self.coordinate_units, 0.0)
