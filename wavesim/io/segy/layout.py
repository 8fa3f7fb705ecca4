"""Fitting components, times and coordinates into SEG-Y's integer fields, or saying why they do not fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.survey.gathers.bins import Bins


class ComponentCodes(NamedTuple):
    """A component's SEG-Y trace `identification` code, measurement `unit` code and text-header `description`."""

    identification: int
    unit: int
    description: str


COMPONENTS = {
    "vx": ComponentCodes(14, 6, "particle velocity in m/s, positive toward +x (in-line)"),
    "vy": ComponentCodes(13, 6, "particle velocity in m/s, positive toward +y (cross-line)"),
    "vz": ComponentCodes(12, 6, "particle velocity in m/s, positive down"),
    "ux": ComponentCodes(14, 5, "displacement in m, positive toward +x (in-line)"),
    "uy": ComponentCodes(13, 5, "displacement in m, positive toward +y (cross-line)"),
    "uz": ComponentCodes(12, 5, "displacement in m, positive down"),
    "pressure": ComponentCodes(11, 1, "-(sxx + szz) / 2 in Pa, positive in compression"),
    "strain_rate": ComponentCodes(1, -1, "along the fibre in 1/s, positive in extension"),
}
# What the codes in bytes 3257-3258 mean.
POLARITIES = {1: "compression and upward motion are negative", 2: "compression and upward motion are positive"}
FORMAT_HEADING = "Format of this file:"  # in the text header, after the notes on the run
ANGLE_FIELD = "Offset 37-40: angle of incidence in degrees"  # in the text header, if the file holds angle gathers
DISTANCE_FIELD = "Receiver distance along its path 233-236, in 0.1 mm"  # in the text header, if used
DISTANCE_SCALAR = -10000
_SHORT, _LONG = 2**15 - 1, 2**31 - 1
# A negative scalar divides the stored integer and a positive one multiplies it.
_DIVISORS = (1, -10, -100, -1000, -10000)
# How far a coordinate may be rounded: in metres, or as a fraction of a spread that is under a metre across.
_COARSEST_COORDINATE, _COARSEST_FRACTION = 0.01, 1e-4
METRES, FEET = 1, 2  # the binary header's measurement system
ORDERS = {"shot": 1, "cmp": 2, "stack": 4, "receiver": 6, "offset": 7}  # with their sorting codes


class DoesNotFit(InputError):
    """The error for a record that SEG-Y cannot hold. `problem` gives only the cause; the caller adds the advice."""


@dataclass(frozen=True)
class SegyLayout:
    """The integers and scalars with which a SEG-Y file stores its times and coordinates.

    `interval` is in microseconds, and `delay` is the start time [ms] encoded with `time_scalar`.
    """

    interval: int
    delay: int
    time_scalar: int
    x_scalar: int
    z_scalar: int

    @classmethod
    def of(
        cls, shape: tuple[int, ...], ensemble: int, start: float, interval: float, x: FloatArray, z: FloatArray
    ) -> "SegyLayout":
        """Choose the integers and scalars with which a SEG-Y file will store its time axis and coordinates.

        `shape` is the file's (traces, samples), and `ensemble` is the largest number of traces in one shot or bin.
        `start` [s] is the first sample's time, and `interval` [s] the sample interval. `x` and `z` hold the horizontal
        and vertical coordinates to be stored. Raise `DoesNotFit` if any of these is beyond SEG-Y's range or precision.
        """
        traces, samples = shape
        if traces > _LONG:
            raise DoesNotFit(f"{traces:,} traces are more than SEG-Y can number", "source.x")
        microseconds = microseconds_of(interval, samples)
        if ensemble > _SHORT:
            raise DoesNotFit(f"{ensemble:,} traces are more than a SEG-Y ensemble's {_SHORT:,}", "receivers")
        size = max(np.ptp(x), np.ptp(z))
        tolerance = _COARSEST_FRACTION * size + 1e-8 if 0 < size < 1 else _COARSEST_COORDINATE
        milliseconds = np.array([start * 1e3])
        for time_scalar in (*_DIVISORS, 10, 100, 1000, 10000):
            if _rounding_error(milliseconds, time_scalar, _SHORT) < 1e-6 * interval * 1e3:
                delay = int(encode(milliseconds, time_scalar)[0])
                return cls(microseconds, delay, time_scalar, _scalar(x, "x", tolerance), _scalar(z, "z", tolerance))
        raise DoesNotFit(f"SEG-Y holds a start time of about four digits, not {start * 1e3:.10g} ms", "recording.start")


def microseconds_of(interval: float, samples: int) -> int:
    """Convert a sample `interval` [s] to SEG-Y's whole microseconds.

    Raise `DoesNotFit` if the interval, or the number of `samples` in a trace, cannot be stored.
    """
    microseconds = round(interval * 1e6)
    if not 1 <= microseconds <= _SHORT or abs(microseconds - interval * 1e6) > 1e-6 * microseconds:
        problem = f"SEG-Y holds whole microseconds up to {_SHORT:,}, not an interval of {interval * 1e6:g} us"
        raise DoesNotFit(problem, "recording.interval")
    if samples > _SHORT:
        raise DoesNotFit(f"{samples:,} samples are more than SEG-Y's {_SHORT:,}", "recording.end")
    return microseconds


@dataclass(frozen=True)
class SegyLine:
    """The facts about a whole SEG-Y file that its headers need: scalars, CMP `bins`, counts and sort order.

    The file has `traces` in all, and at most `ensemble` in one shot or bin. `order` is a key of `ORDERS`.
    """

    layout: SegyLayout
    bins: Bins
    traces: int
    ensemble: int
    order: str = "shot"


def encode(values: FloatArray, scalar: int) -> IntArray:
    """Convert values to the nearest header integers under a SEG-Y `scalar`; the inverse of `decode`."""
    return np.rint(values * -scalar if scalar < 0 else values / scalar).astype(np.int64)


def decode(values: IntArray, scalar: IntArray | int) -> FloatArray:
    """Apply a SEG-Y scalar to header integers: a positive scalar multiplies, a negative one divides, and 0 means 1."""
    return values * np.maximum(scalar, 1).astype(float) / np.maximum(np.negative(scalar), 1)


def _rounding_error(values: FloatArray, scalar: int, largest: int) -> float:
    """Return the largest error that comes of rounding `values` to SEG-Y header integers with this `scalar`.

    Return infinity if a value would need an integer of greater magnitude than `largest`.
    """
    if np.abs(values).max() > decode(np.array(largest), scalar):
        return np.inf
    return float(np.abs(decode(encode(values, scalar), scalar) - values).max())


def worst_cases(values: FloatArray) -> FloatArray:
    """Reduce many coordinates to the few that suffice for choosing their SEG-Y scalar.

    They are the smallest, the largest, and the one with the worst rounding error under each possible scalar.
    """
    worst = [np.abs(decode(encode(values, scalar), scalar) - values).argmax() for scalar in _DIVISORS]
    return values[[values.argmin(), values.argmax(), *worst]]


def _scalar(values: FloatArray, axis: str, tolerance: float) -> int:
    """Choose the SEG-Y scalar (1, -10, ..., -10000) with which to store the coordinates `values` as integers.

    It is the coarsest that stores them to 1e-8, or else the most accurate. If its rounding error exceeds `tolerance`
    [m], raise `DoesNotFit` with a message that names `axis`, which is "x" or "z".
    """
    errors = {scalar: _rounding_error(values, scalar, _LONG // 2) for scalar in _DIVISORS}
    best = next((scalar for scalar, error in errors.items() if error < 1e-8), min(errors, key=errors.__getitem__))
    if errors[best] > tolerance:
        if tolerance < _COARSEST_COORDINATE and errors[best] <= 0.5 / -_DIVISORS[-1] + 1e-12:
            raise DoesNotFit(f"SEG-Y holds {axis} to 0.1 mm, which is too coarse for so small a spread", "receivers")
        problem = f"SEG-Y cannot hold {axis} = {np.abs(values).max():.12g} m to {tolerance:.2g} m"
        raise DoesNotFit(f"{problem} unless you move the origin nearer", f"source.{axis}")
    return best
