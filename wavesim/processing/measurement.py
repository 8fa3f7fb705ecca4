"""Reflection coefficients measured from a gather by plane-wave decomposition (tau-p).

Over flat layers each horizontal slowness p of a source's field is reflected on its own. So

    R(p, w) = M(p, w) / M1(p, w)

where M is the slant stack of one reflected wave (`spread`, `events`), and M1 is what a reflector with a coefficient of
1 at the base of the top layer would give (`top_layer`). The error of each value is estimated by making its causes
worse: a shorter spread, a shorter record and earlier gates. The error from the trace spacing is computed directly.

`table_columns` lays out coefficients, measured or exact, as the columns of a table.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.reflection import Coefficients
from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray
from wavesim.brief import brief_repr
from wavesim.errors import AccuracyWarning, InputError
from wavesim.problem.run import Run
from wavesim.processing.events import Events
from wavesim.processing.spread import BROAD, FLAT, Spread, Taper, live_traces
from wavesim.processing.top_layer import TopLayer
from wavesim.survey.gathers.gather import APPROXIMATE, Gather

_TOLERANCE = 0.012
_WEAKEST_SPECTRUM = 0.03  # of the wavelet's peak
_SHORTER_APERTURE, _SHORTER_RECORD = 0.85, 1.5  # a fraction of the spread, and periods
_BROAD_MARGIN = 2.0
_EARLIER_GATE = 0.3  # periods


@dataclass(frozen=True, eq=False)
class Measurement(Coefficients):
    """Reflection coefficients measured from a gather, with estimates of their errors.

    It holds `.rpp` and `.rps`, or `.rhh`, as `Coefficients` does. `slowness` is real and `energy` is empty.

    Attributes
    ----------
    uncertainty : mapping of str to ndarray
        Each value's estimated error, dimensionless, from aperture, record length, trace spacing and overlap in tau. It
        is infinite where the gather holds no information.
    peak : mapping of str to ndarray
        The broadband magnitude by peak picking, dimensionless: the event's highest envelope in tau over that of a
        perfect reflection.
    """

    uncertainty: Mapping[str, FloatArray] = field(repr=False, default_factory=dict)
    peak: Mapping[str, FloatArray] = field(repr=False, default_factory=dict)

    def __repr__(self) -> str:
        return brief_repr(self)

    @property
    def supported(self) -> dict[str, BoolArray]:
        """A mask of the reliable values (`uncertainty` under 0.012) of each measured reflection coefficient.

        The keys are the coefficients' names, such as "rpp".
        """
        return {name: values < _TOLERANCE for name, values in self.uncertainty.items()}


def measure_coefficients(
    run: Run, gathers: Mapping[str, Gather], frequency: ArrayLike, angles: ArrayLike
) -> Measurement:
    """Measure the reflection coefficients of the layers under the top layer, by the tau-p transform.

    The direct wave is removed, the traces are slant-stacked, and P is split from S. At each slowness and frequency::

        R = slant stack of the reflected wave / that of a perfect reflection from the base of the top layer

    Parameters
    ----------
    run : Run
        The experiment, with an absorbing top. The result depends only on its source, its top layer and `direct_wave`.
        That layer must have a flat base and no tilt. A point source's gather is stacked with Bessel functions.
    gathers : mapping of str to Gather
        One shot or CMP by component, such as the result of `simulate`. The source and the receivers lie inside the top
        layer, the receivers at one depth. Traces that are dead, auxiliary or not finite are left out, with a warning.
    frequency : array_like
        Frequencies [Hz], above 0.
    angles : array_like
        Angles of incidence [degrees] from the vertical. Each stands for the real slowness sin(angle) / phase velocity.

    Returns
    -------
    Measurement
        The coefficients and their errors, with the axes of `frequency` and then those of `angles`.
    """
    frequency, angles = checks.frequencies(frequency), checks.angles(angles)
    spread = reflected_spread(run, gathers)
    # Truncation errors accumulate from the small angles to the large, so the small angles are always scanned too.
    scanned = np.unique(np.concatenate([np.arange(0, angles.max(), 1.0), angles.ravel()]))
    parts = [_at_frequency(spread, each, scanned) for each in frequency.ravel().tolist()]
    shape, (frequencies, degrees) = checks.outer([frequency, angles])
    places, names = np.searchsorted(scanned, angles.ravel()), list(parts[0])
    values, uncertainty, peak = (
        {name: np.array([getattr(part[name], kind)[places] for part in parts]).reshape(shape) for name in names}
        for kind in _MeasuredCurve._fields
    )
    slowness = np.array([spread.top.slowness(each, angles.ravel()) for each in frequency.ravel().tolist()])
    axes = frequencies.reshape(shape), degrees.reshape(shape), slowness.reshape(shape)
    return Measurement(values, *axes, uncertainty=uncertainty, peak=peak)


def reflected_spread(run: Run, gathers: Mapping[str, Gather]) -> Spread:
    """Check one shot's `gathers`, and return its reflected waves as traces that are ready for slant stacking (tau-p).

    The most suitable components are chosen, dead traces are dropped, and any direct wave is subtracted. If the source's
    symmetry allows, traces are mirrored about it to fill in the other side of the spread.
    """
    gathers, notes = live_traces(run, gathers)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    names = list(gathers)
    first = gathers[names[0]]
    if APPROXIMATE in first.notes:
        problem = "the traces are a line source's with the line-to-point correction, so PS may be a quarter too weak"
        warnings.warn(f'{problem}; simulate with spreading = "line", or by "reflectivity"', AccuracyWarning, 3)
    if np.ptp(first.offset) < 1e-5 or len(first.offset) < 4:
        raise InputError("a slant stack needs a line of four or more receivers; give more offsets", "receivers")
    for gather in gathers.values():
        axes = [(each.offset, each.receiver_z, each.time) for each in (first, gather)]
        if not all(a.shape == b.shape and np.allclose(a, b, atol=1e-12) for a, b in zip(*axes, strict=True)):
            problem = f"{' and '.join(names)} differ in receivers or times"
            raise InputError(f"{problem}; give one shot's components", "gathers")
        checks.numbers(gather.data, "gathers")
    return Spread.of(TopLayer.of(run.replace(receivers=run.receivers.replace(components=names)), first), gathers)


class _MeasuredCurve(NamedTuple):
    """One measured reflection coefficient against angle, with its `uncertainty` and its broadband `peak`."""

    values: ComplexArray
    uncertainty: FloatArray
    peak: FloatArray


def _at_frequency(spread: Spread, frequency: float, degrees: FloatArray) -> dict[str, _MeasuredCurve]:
    """Measure a shot's reflection coefficients by tau-p, at one `frequency` [Hz] and at the rising angles `degrees`.

    Return the values, errors and broadband magnitudes of each coefficient, keyed like "rpp". Two offset tapers are
    tried. The flat-topped one is used, except where the broad one's estimated error is both under 0.012 and under half
    as large. The error is infinite where a value cannot be measured.
    """
    top, slowness = spread.top, spread.top.slowness(frequency, degrees)
    events = Events(top, slowness, *spread.panels(slowness))
    (flat, flat_errors), (broad, broad_errors) = (_measure(spread, events, frequency, each) for each in (FLAT, BROAD))
    frequencies, spectrum = top.setup.pulse.amplitude_spectrum
    in_band = np.interp(frequency, frequencies, spectrum, right=0) > _WEAKEST_SPECTRUM
    strongest = np.nanmax(np.abs(next(iter(flat.values()))), initial=0)
    sampling = strongest * _sampling_error(spread, frequency, slowness) if in_band else np.inf
    curves, peaks = {}, events.peaks()
    for name, measurable in events.measurable(spread, frequency).items():
        # The shorter spread understates the broad taper's bias, so that taper must win by a margin.
        use_broad = (_BROAD_MARGIN * broad_errors[name] < flat_errors[name]) & (broad_errors[name] < _TOLERANCE)
        values = np.where(use_broad, broad[name], flat[name])
        total = np.where(use_broad, _BROAD_MARGIN * broad_errors[name], flat_errors[name]) + sampling
        curves[name] = _MeasuredCurve(values, np.where(measurable & np.isfinite(total), total, np.inf), peaks[name])
    return curves


def _measure(spread: Spread, events: Events, frequency: float, taper: Taper) -> tuple[dict[str, FloatArray], ...]:
    """Measure a shot's reflection coefficients by tau-p at `frequency` [Hz], with one offset `taper`.

    Return (values, errors), each a dict of arrays over slowness, keyed like "rpp". `events` isolates the reflections.
    An error adds the late reverberation to the changes that come from a shorter receiver spread, a shorter record and
    earlier time gates. For the spread and the record, the largest change up to that slowness is used.
    """

    def restacked(**changes: float) -> Events:
        """Slant-stack the shot again with the current offset taper, and return the reflections in the new tau-p panels.

        To estimate truncation errors, `changes` may shorten the receiver spread (`aperture`) or the record (`trim`).
        """
        return events.with_panels(spread.panels(events.slowness, taper, **changes)[1])

    whole = events if taper is FLAT else restacked()
    values, errors = whole.coefficients(frequency), {}
    narrower = restacked(aperture=_SHORTER_APERTURE).coefficients(frequency)
    shorter = restacked(trim=_SHORTER_RECORD).coefficients(frequency)
    earlier, coda = whole.coefficients(frequency, _EARLIER_GATE), whole.coda(frequency)
    for name, value in values.items():
        truncation = np.fmax.accumulate(np.abs(narrower[name] - value) + np.abs(shorter[name] - value))
        errors[name] = truncation + np.abs(earlier[name] - value) + np.abs(coda[name])
    return values, errors


def _sampling_error(spread: Spread, frequency: float, slowness: FloatArray) -> FloatArray:
    """Return the relative error that the trace spacing causes in a slant stack, at each `slowness` [s/m].

    It is the error [m] of the sum over traces, divided by the width of the Fresnel zone at `frequency` [Hz]. Warn of
    spatial aliasing if it exceeds 0.3.
    """
    setup, omega = spread.top.setup, 2 * np.pi * frequency
    fresnel = np.sqrt(setup.rock.slowest[0] / frequency * sum(spread.top.heights))
    error = spread.aliasing_error(omega * (slowness + 1 / setup.slowest_from_source)) / fresnel
    if error.max() > 0.3:
        needed = 1 / (frequency * (slowness.max() + 1 / setup.slowest_from_source))
        problem = f"at {frequency:g} Hz the traces are spatially aliased or have gaps"
        warnings.warn(f"{problem}; these angles need a spacing under {needed:.3g} m", AccuracyWarning, stacklevel=4)
    return error


def table_columns(found: Coefficients, exact: Coefficients | None = None, magnitudes: bool = False) -> dict[str, Array]:
    """Flatten reflection and transmission coefficients into named table columns, with a row per frequency and angle.

    The columns are angle (or slowness), frequency, and the real and imaginary parts of `found` and of any `exact`
    values, or their magnitudes if `magnitudes` is true. The angle changes fastest. Coefficients measured from a gather
    also get the slowness and, for each one, NAME_error, NAME_peak (its broadband magnitude by peak picking) and
    NAME_supported (whether that error is under 0.012). The column "supported" is 1 where all of a row's coefficients
    are supported.
    """
    columns: dict[str, Array] = {"slowness": found.slowness} if found.angle is None else {"angle": found.angle}
    columns["frequency"] = found.frequency
    columns |= value_columns(found, exact, magnitudes)
    if isinstance(found, Measurement):
        columns["supported"] = np.all(list(found.supported.values()), axis=0).astype(int)
        columns["slowness"] = found.slowness.real
        for suffix, details in (("supported", found.supported), ("error", found.uncertainty), ("peak", found.peak)):
            columns |= {f"{name}_{suffix}": values for name, values in details.items()}
    return {name: np.ravel(values) for name, values in columns.items()}


def value_columns(found: Coefficients, exact: Coefficients | None = None, magnitudes: bool = False) -> dict[str, Array]:
    """Split the reflection and transmission coefficients `found` into real arrays, named like rpp_re and rpp_im.

    If `magnitudes` is true, there is only a magnitude for each, named like rpp_abs. Any `exact` coefficients follow,
    with the prefix exact_. The arrays keep their shapes.
    """
    parts: dict[str, Callable[[Array], Array]] = {"abs": np.abs} if magnitudes else {"re": np.real, "im": np.imag}
    named = {**found.values, **{f"exact_{name}": each for name, each in (exact.values if exact else {}).items()}}
    # Adding zero turns -0.0 into 0.0.
    return {f"{name}_{key}": part(each) + 0.0 for name, each in named.items() for key, part in parts.items()}
