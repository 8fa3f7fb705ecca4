"""Reflection coefficients measured from a gather by plane-wave decomposition (tau-p).

Over flat layers each horizontal slowness p of a source's field is reflected on its own. So

    R(p, w) = M(p, w) / M1(p, w)

where M is the slant stack of one reflected wave (`spread`, `events`), and M1 is what a reflector with a coefficient of
1 at the base of the top layer would give (`top_layer`). The error of each value is estimated by making its causes
worse: a shorter spread, a shorter record and earlier gates. The errors from the trace spacing and from noise are
computed directly.

`table_columns` lays out coefficients, measured or exact, as the columns of a table.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from wavesim.analytic import checks
from wavesim.analytic.reflection import Coefficients, coefficients
from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray
from wavesim.brief import brief_repr
from wavesim.earth.model import graded_rock_of, is_level, layered_model_of
from wavesim.errors import AccuracyWarning, InputError
from wavesim.problem.run import Run
from wavesim.processing.events import Events
from wavesim.processing.spread import BROAD, FLAT, Cut, Spread, live_traces
from wavesim.processing.top_layer import TopLayer
from wavesim.survey.gathers.gather import APPROXIMATE, Gather

_TOLERANCE = 0.012
_WEAKEST_SPECTRUM = 0.03  # of the wavelet's peak
_SHORTER_APERTURE, _SHORTER_RECORD = 0.85, 1.5  # a fraction of the spread, and periods
_BROAD_MARGIN = 2.0
_EARLIER_GATE = 0.3  # periods
_BY_CHANCE = 2.0  # times a value's RMS noise: the change that noise alone may make when the stack is cut
_LATE_ECHO, _ECHO_PERIODS = _TOLERANCE / 2, 6  # the error that is warned of, and the records' worth that is searched
_FIT = "use `wavesim fit`, which takes such traces as they are"


@dataclass(frozen=True, eq=False)
class Measurement(Coefficients):
    """Reflection coefficients measured from a gather, with estimates of their errors.

    It holds `.rpp` and `.rps`, or `.rhh`, as `Coefficients` does. `slowness` is real and `energy` is empty.

    Attributes
    ----------
    uncertainty : mapping of str to ndarray
        Each value's estimated error, dimensionless, from aperture, record length, trace spacing, overlap in tau and
        noise. It is infinite where the gather holds no information.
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

    Warns
    -----
    AccuracyWarning
        If noise, aliasing or a gap at the source leaves values unsupported, or if the run's model has echoes that
        arrive after the record ends.
    """
    frequency, angles = checks.frequencies(frequency), checks.angles(angles)
    spread = reflected_spread(run, gathers)
    # Truncation errors accumulate from the small angles to the large, so the small angles are always scanned too.
    scanned = np.unique(np.concatenate([np.arange(0, angles.max(), 1.0), angles.ravel()]))
    parts = [_at_frequency(spread, each, scanned) for each in frequency.ravel().tolist()]
    shape, (frequencies, degrees) = checks.outer([frequency, angles])
    places, names = np.searchsorted(scanned, angles.ravel()), list(parts[0])
    values, uncertainty, peak, noise, sampling = (
        {name: np.array([getattr(part[name], kind)[places] for part in parts]).reshape(shape) for name in names}
        for kind in _MeasuredCurve._fields
    )
    is_used = (
        np.any([each < _TOLERANCE for each in uncertainty.values()], axis=0).reshape(frequency.size, -1).any(axis=1)
    )
    for message in (*_causes(spread, noise, sampling), *_late_echoes(run, spread, frequency.ravel()[is_used])):
        warnings.warn(message, AccuracyWarning, stacklevel=2)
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
    """One measured reflection coefficient against angle, with its `uncertainty` and its broadband `peak`.

    `noise` and `sampling` are the parts of the uncertainty that come from noise and from the trace spacing.
    """

    values: ComplexArray
    uncertainty: FloatArray
    peak: FloatArray
    noise: FloatArray
    sampling: FloatArray


def _at_frequency(spread: Spread, frequency: float, degrees: FloatArray) -> dict[str, _MeasuredCurve]:
    """Measure a shot's reflection coefficients by tau-p, at one `frequency` [Hz] and at the rising angles `degrees`.

    Return the values, errors and broadband magnitudes of each coefficient, keyed like "rpp". Two offset tapers are
    tried. The flat-topped one is used, except where the broad one's estimated error is both under 0.012 and under half
    as large. The error is infinite where a value cannot be measured.
    """
    top, slowness = spread.top, spread.top.slowness(frequency, degrees)
    changes: tuple[dict[str, float], ...] = {}, {"aperture": _SHORTER_APERTURE}, {"trim": _SHORTER_RECORD}
    tau, panels = spread.panels(slowness, *(Cut(taper, **change) for taper in (FLAT, BROAD) for change in changes))
    events = Events(top, slowness, tau, panels[0])
    flat_noise, broad_noise = (
        events.noise(frequency, spread.stacked_noise(frequency, slowness, each), float(np.ptp(spread.time)))
        for each in (FLAT, BROAD)
    )
    flat, flat_errors = _measure(frequency, flat_noise, events, *map(events.with_panels, panels[1:3]))
    broad, broad_errors = _measure(frequency, broad_noise, *map(events.with_panels, panels[3:]))
    frequencies, spectrum = top.setup.pulse.amplitude_spectrum
    in_band = np.interp(frequency, frequencies, spectrum, right=0) > _WEAKEST_SPECTRUM
    strongest = np.nanmax(np.abs(next(iter(flat.values()))), initial=0)
    sampling = strongest * _sampling_error(spread, frequency, slowness) if in_band else 0 * slowness
    curves, peaks = {}, events.peaks()
    for name, measurable in events.measurable(spread, frequency).items():
        # The shorter spread understates the broad taper's bias, so that taper must win by a margin.
        use_broad = (_BROAD_MARGIN * broad_errors[name] < flat_errors[name]) & (broad_errors[name] < _TOLERANCE)
        values, noise = (
            np.where(use_broad, one[name], other[name]) for one, other in ((broad, flat), (broad_noise, flat_noise))
        )
        total = np.hypot(np.where(use_broad, _BROAD_MARGIN * broad_errors[name], flat_errors[name]) + sampling, noise)
        total = np.where(measurable & in_band & np.isfinite(total), total, np.inf)
        curves[name] = _MeasuredCurve(values, total, peaks[name], noise, sampling)
    return curves


def _measure(frequency: float, noise: dict[str, FloatArray], *stacks: Events) -> tuple[dict[str, FloatArray], ...]:
    """Measure a shot's reflection coefficients by tau-p at `frequency` [Hz], with one offset taper.

    Return (values, errors), each a dict of arrays over slowness, keyed like "rpp". The `stacks` are of the whole
    gather, of a shorter receiver spread, and of a shorter record. An error adds the late reverberation to the changes
    that those two and earlier time gates make, beyond what the values' RMS `noise` would. For the spread and the
    record, the largest change up to that slowness is used.
    """
    (values, narrower, shorter), errors = (each.coefficients(frequency) for each in stacks), {}
    earlier, coda = stacks[0].coefficients(frequency, _EARLIER_GATE), stacks[0].coda(frequency)
    for name, value in values.items():
        truncation = np.abs(narrower[name] - value) + np.abs(shorter[name] - value)
        overlap, chance = np.abs(earlier[name] - value) + np.abs(coda[name]), _BY_CHANCE * noise[name]
        errors[name] = np.fmax.accumulate(np.maximum(truncation - chance, 0)) + np.maximum(overlap - chance, 0)
    return values, errors


def _sampling_error(spread: Spread, frequency: float, slowness: FloatArray) -> FloatArray:
    """Return the relative error that the trace spacing causes in a slant stack, at each `slowness` [s/m].

    It is the error [m] of the sum over traces, divided by the width of the Fresnel zone at `frequency` [Hz]. Warn of
    spatial aliasing if it exceeds 0.3, unless the only wide gap is the one at the source.
    """
    setup, omega = spread.top.setup, 2 * np.pi * frequency
    fresnel = np.sqrt(setup.rock.slowest[0] / frequency * sum(spread.top.heights))
    error = spread.aliasing_error(omega * (slowness + 1 / setup.slowest_from_source)) / fresnel
    needed = 1 / (frequency * (slowness.max() + 1 / setup.slowest_from_source))
    if error.max() > 0.3 and not (_gap_at_source(spread) and np.diff(np.unique(np.abs(spread.offset))).max() < needed):
        problem = f"at {frequency:g} Hz the traces are spatially aliased or have gaps"
        warnings.warn(f"{problem}; these angles need a spacing under {needed:.3g} m", AccuracyWarning, stacklevel=4)
    return error


def _gap_at_source(spread: Spread) -> float:
    """Return the nearest offset [m] if it is further from the source than the traces are apart, and otherwise 0."""
    distances = np.unique(np.abs(spread.offset).round(6))
    return float(distances[0]) if distances[0] > np.median(np.diff(distances)) else 0.0


def _causes(spread: Spread, noise: Mapping[str, FloatArray], sampling: Mapping[str, FloatArray]) -> Iterator[str]:
    """Yield a warning if noise, or the gap at the source, is enough to leave some values unsupported.

    `noise` and `sampling` have the errors that each causes, by the name of the coefficient.
    """
    by_noise, by_spacing = (np.concatenate([np.ravel(each) for each in part.values()]) for part in (noise, sampling))
    if (is_lost := (by_noise >= _TOLERANCE) & (by_noise < 1e9)).any():
        problem = (
            f"noise in the traces leaves {is_lost.sum()} of {len(is_lost)} values unsupported, with errors of about"
        )
        yield f"{problem} {np.median(by_noise[is_lost]):.2g}; stack repeated shots, or {_FIT}"
    if (gap := _gap_at_source(spread)) and (is_lost := by_spacing >= _TOLERANCE).any():
        problem = (
            f"the nearest offset is {gap:.4g} m, which leaves {is_lost.sum()} of {len(is_lost)} values unsupported"
        )
        reason = "as a slant stack fails if traces are aliased or have gaps"
        yield f"{problem}, {reason}; record from offset 0, or {_FIT}"


def _late_echoes(run: Run, spread: Spread, frequency: FloatArray) -> Iterator[str]:
    """Yield a warning if the run's model has echoes after the record ends that matter at some `frequency` [Hz].

    No test on the traces can see those. They are found in the model's exact response at normal incidence.
    """
    model, top, pulse = run.model, spread.top, spread.top.setup.pulse
    if (
        len(model.layers) < 3
        or not is_level(model)
        or layered_model_of(model).is_tilted
        or graded_rock_of(model.layers[-1])
    ):
        return
    highest, delay = (
        pulse.highest_frequency(1e-3),
        sum(top.heights) / (top.setup.rock.slowest if run.source.is_sh else top.setup.rock.fastest)[0],
    )
    period = _ECHO_PERIODS * (spread.time[-1] - pulse.start)
    band = np.arange(1, highest * period) / period
    exact = next(iter(coefficients(model, band, slowness=0.0, incident=top.incident).values.values()))
    trace = np.fft.irfft(
        np.append(0, exact * pulse.spectrum(2 * np.pi * band + 0j) * np.exp(-2j * np.pi * band * delay))
    )
    time = pulse.start + period * np.arange(len(trace)) / len(trace)
    phases = np.exp(-2j * np.pi * np.outer(frequency, time - pulse.start))
    # What is lost at each frequency if the record ends at each time, smoothed over the taper at a record's end.
    lost = np.cumsum((trace * phases)[:, ::-1], axis=1)[:, ::-1] / pulse.spectrum(2 * np.pi * frequency + 0j)[:, None]
    lost = np.abs(uniform_filter1d(lost, max(int(len(trace) / period / pulse.mean_frequency), 1), mode="nearest"))
    end = np.searchsorted(time, spread.time[-1] - 0.5 / pulse.mean_frequency)
    if (worst := lost[:, end].max(initial=0)) > _LATE_ECHO:
        enough = time[np.flatnonzero(lost.max(axis=0) > _LATE_ECHO / 2)[-1]] + 2 / pulse.mean_frequency
        where = f"at {frequency[lost[:, end].argmax()]:g} Hz"
        problem = f"the model has echoes after the record ends, which change the values {where}"
        size = f"by {worst:.2g} at 0 degrees and perhaps more at others, and which the error estimates leave out"
        yield f"{problem} {size}; record for over {enough:.2g} s, or {_FIT}"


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
