"""Common-midpoint (CMP) and common-offset binning."""

from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray, IntArray, Values


@dataclass(frozen=True)
class Bins:
    """Evenly spaced midpoint or offset bins of this `width` [m], with the centre of bin 1 at `first` [m].

    With a negative width, the bin numbers rise toward -x.
    """

    first: float
    width: float

    def number(self, values: Values) -> IntArray:
        """Return the number of the bin that holds each midpoint or offset [m]."""
        return 1 + np.floor((values - self.first) / self.width + 0.5 + 1e-6).astype(np.int64)

    def centre(self, number: Values) -> Values:
        """Return the midpoint or offset [m] at the centre of the bin with each `number`."""
        return self.first + self.width * (number - 1)

    def widened(self, width: float) -> "Bins":
        """Return a copy of these midpoint or offset bins with a new `width` [m].

        If it is wider, bin 1 keeps its lower edge, so that a multiple of the old width holds whole old bins. Otherwise
        bin 1 keeps its centre.
        """
        return Bins(self.first + max(width - self.width, 0) / 2, width)

    def max_off_centre(self, values: FloatArray) -> float:
        """Return the greatest distance, in bin widths, from any of the `values` to the centre of the bin that holds it.

        `values` are midpoints or offsets [m].
        """
        return float(np.abs((values - self.centre(self.number(values))) / self.width).max())


def usual_spacing(x: FloatArray) -> float | None:
    """Return the median gap [m] between the distinct positions `x` [m], or None if they all coincide.

    Positions are rounded to 0.1 mm, or more finely for a laboratory spread under 1 m long.
    """
    decimals = 4 if np.ptp(x) >= 1 else 7
    gaps = np.diff(np.unique(x.round(decimals)))
    return max(float(np.median(gaps).round(decimals)), float(np.ptp(x)) / 1e8) if len(gaps) else None


def natural_bins(source_x: FloatArray, one_spread: FloatArray, lowest_midpoint: float, offsets: FloatArray) -> Bins:
    """Return the default CMP bins of a survey, with bin 1 centred on `lowest_midpoint` [m].

    The width is half the smaller of the source and the receiver spacing, or 1 m if neither has a spacing. If the source
    moves and all `offsets` are equal, it is the whole source spacing. `source_x` holds the shots' x [m], and
    `one_spread` the receivers' x [m] for one shot.
    """
    sources, receivers = usual_spacing(source_x), usual_spacing(one_spread)
    if sources and np.ptp(offsets) < min(1e-4, 0.01 * sources):
        return Bins(float(lowest_midpoint), sources)
    return Bins(float(lowest_midpoint), min(filter(None, (sources, receivers)), default=2.0) / 2)


def fitted_bins(numbers: IntArray, values: FloatArray) -> Bins:
    """Return evenly spaced bins whose centres fit the midpoints or offsets `values` [m] by least squares.

    `numbers` holds the known bin number of each value. The width and the origin are rounded where the rounded ones fit
    about as well.
    """
    steps = numbers - numbers.mean()
    slope = float(steps @ (values - values.mean()) / (steps @ steps))
    allowed = 1.5 * np.ptp(values - slope * steps) + 1e-9 * abs(slope)
    widths = (float(f"{slope:.{digits}g}") for digits in range(1, 10))
    width = next((each for each in widths if np.ptp(values - each * steps) <= allowed), slope)
    lowest = float(values.mean() + width * steps.min())
    rounded = round(lowest, 2 - int(np.floor(np.log10(abs(width)))))
    lowest = rounded if abs(rounded - lowest) <= allowed else lowest
    return Bins(lowest - width * float(numbers.min() - 1), width)


def centred_bins(guess: Bins, values: FloatArray, apart: float, rounding: float) -> Bins:
    """Return evenly spaced bins centred on the clusters in the midpoints or offsets `values` [m], or else `guess`.

    Gaps of more than `apart` [m] separate the clusters. The first estimate, `guess`, is returned if it fits about as
    well, or if the fitted bins leave a value further from a centre than `rounding` [m] or a fifth of their width. This
    matters because rounded coordinates put a guessed width off by a per cent or so, which adds up over a long line.
    """
    values = np.sort(values)
    cluster = np.append(0, np.cumsum(np.diff(values) > apart))
    gaps = np.diff(np.bincount(cluster, values) / np.bincount(cluster))
    if not len(gaps) or (guess.width > apart and guess.max_off_centre(values) < 1e-3):
        return guess
    usual = gaps[gaps < 1.4 * gaps.min()].mean()
    numbers = 1 + np.append(0, np.cumsum(np.rint(gaps / usual).astype(np.int64)))[cluster]
    bins = fitted_bins(numbers, values)
    fits = np.array_equal(bins.number(values), numbers) and bins.max_off_centre(values) < min(
        0.2, rounding / bins.width
    )
    is_as_good = np.array_equal(guess.number(values), numbers) and guess.max_off_centre(
        values
    ) <= 2 * bins.max_off_centre(values)
    return bins if fits and not is_as_good else guess
