"""Fitting flat layers to recorded waveforms: the public function, and the checks on its arguments."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from wavesim.analytic import checks
from wavesim.arrays import FloatArray
from wavesim.earth.model import require_flat, thicknesses_of
from wavesim.errors import AccuracyWarning, InputError, errors_under
from wavesim.inverse.layered.acquisition import Acquisition
from wavesim.inverse.layered.misfit import FitProblem
from wavesim.inverse.layered.names import unknowns_of
from wavesim.inverse.layered.report import report
from wavesim.inverse.layered.result import Fit
from wavesim.inverse.layered.search import refine, search
from wavesim.inverse.records import Records, gathers_in
from wavesim.inverse.windows import Passband, Window
from wavesim.machine import thread_count
from wavesim.problem.run import Run
from wavesim.solvers.base import Progress
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.wavelets.pulse import Pulse, recorded_pulse

WAVELETS = ("estimate", "gain", "known")
_USABLE = 0.75  # of the Nyquist frequency, above which recorders filter, and the band's own filter would alias
_OUT_OF_BAND = 0.03  # the fraction of the rough wavelet's L2 norm that the default band leaves out at each end
_NO_ENERGY = 1e-7  # the fraction of the data's energy under which a band counts as empty
_SHORTEST = 3.0  # periods of the band's highest frequency in a window


def fit(
    run: Run,
    data: Gather | Sequence[Gather] | Mapping[str, Gather],
    unknowns: Mapping[str, Any],
    *,
    window: Any = None,
    band: tuple[float, float] | None = None,
    wavelet: str = "estimate",
    each_shot: bool | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Find the numbers of a flat model that best explain recorded waveforms, with their 95 % intervals.

    The traces are predicted by the reflectivity method, with all multiples, conversions and surface waves. It minimises

        |W (data - G(model) * wavelet)|^2 + sum of ((value - start) / sigma)^2

    in bands that widen, searching the unknowns that have ranges. The weights W are estimated from the residual, and
    the wavelet by linear least squares at each model.

    Parameters
    ----------
    run : Run
        The starting model, the kind of source, a rough wavelet, the top, and whether the data hold the direct wave.
        Its positions and times are not used, except a depth given `below` a horizon, and a fibre's gauges.
    data : Gather, or a sequence or mapping of Gather
        Shot or CMP gathers of any components, with no moveout correction or gain. Positions, components and times come
        from them. Dead traces, and samples that a mute has zeroed, are left out.
    unknowns : dict
        For each name such as "shale.thickness", a range (lowest, highest) to search, or a Gaussian prior about the
        model's value, as {"sigma": 20} or {"sigma": "3%"}. The keys are a layer's own, "kerogen", "oil", "water" and
        "gradient.vp" and the like. "*.vp" is every layer that has the key, and {"range": ..., "shared": True} makes
        those one unknown.
    window : (float, float) or dict, optional
        The start and the end [s]. A dict may add a "velocity" [m/s], which makes them the zero-offset times of
        hyperbolas. Either end may be None or left out. By default it is the whole record.
    band : (float, float), optional
        The lowest and the highest frequency [Hz]. By default it is the band of the run's wavelet.
    wavelet : {"estimate", "gain", "known"}
        Whether to estimate the wavelet's shape, gain and timing, or its gain alone, or to take the run's as it is.
    each_shot : bool, optional
        Whether each shot has a wavelet of its own. By default they share one unless their own fit significantly better.
        Each kind of sensor always has its own.
    threads : int, optional
        The number of threads. By default, one for each core.
    progress : callable, optional
        Called with the fraction done, from 0 to 1.

    Returns
    -------
    Fit
        The values and their intervals, the model, the predicted gathers, the wavelet, and any rivals and warnings.

    Raises
    ------
    InputError
        If the model is not flat, an unknown does not exist or its range makes the rock impossible, or the window or
        the band holds no data.

    Warns
    -----
    AccuracyWarning
        If coherent energy is left above the noise, so that the intervals do not hold; if another model fits as well; or
        if an unknown is not constrained, or ends at the limit of its range or far from its prior.
    """
    if not isinstance(each_shot, bool | np.bool_ | None):
        raise InputError(f"{each_shot!r} is not allowed; give true or false", "each_shot")
    if not isinstance(run, Run):
        raise InputError(f"is a {type(run).__name__}; give a Run, such as load_run returns", "run")
    with errors_under("model"):
        if run.model.grid is not None:
            raise InputError("is not flat layers, which a fit needs; give the model as layers, or as a log", "grid")
        require_flat(run.model, "a fit needs")
        thicknesses_of(run.model)
    wavelet, asked = checks.choice(wavelet, WAVELETS, "wavelet"), Window.of(window)
    (sought, moved), records = unknowns_of(run.model, unknowns), Records.of(gathers_in(data), run.receivers.components)
    notes, interval = [*records.notes, *moved], max(each.interval for each in records.gathers)
    with errors_under("data"):
        pulse = recorded_pulse(run.source.wavelet, interval)
    frequencies = _band(band, pulse, 0.5 / interval, notes)
    records, first, last = _windowed(records, asked, frequencies, notes)
    frequencies = frequencies._replace(
        low=float(max(frequencies.low, min(2 / (last - first).max(), frequencies.high / 2)))
    )
    _require_energy(records, frequencies, first, last)
    acquisition = Acquisition.of(run, records)
    may_share = each_shot is None and wavelet != "known" and records.has_large_shots
    groups, report_progress = records.wavelet_groups(bool(each_shot) or may_share), progress or (lambda fraction: None)
    pool = ThreadPoolExecutor(thread_count(threads))
    try:
        with threadpool_limits(1):  # The pool's threads already use the cores.
            problem = FitProblem(acquisition, sought, first, last, pulse, wavelet, groups, pool)
            found = search(problem, frequencies, lambda done: report_progress(0.5 * done))
            minima = refine(problem, frequencies, found, may_share, lambda done: report_progress(0.5 + 0.3 * done))
            notes += acquisition.notes
            result = report(run, data, minima, notes, lambda done: report_progress(0.8 + 0.2 * done))
    finally:
        pool.shutdown(cancel_futures=True)
    report_progress(1.0)
    for message in result.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return result


def _band(given: Any, pulse: Pulse, nyquist: float, notes: list[str]) -> Passband:
    """Return the band to fit: the one `given` [Hz], or else that of the rough wavelet. Choices are added to `notes`."""
    if given is None:
        low, high = pulse.lowest_frequency(_OUT_OF_BAND), min(pulse.highest_frequency(_OUT_OF_BAND), _USABLE * nyquist)
        notes.append(f"the band is that of the run's wavelet, {low:.3g} to {high:.3g} Hz")
        return Passband(low, high)
    values = checks.numbers(given, "band").ravel()
    if len(values) != 2 or not 0 <= values[0] < values[1]:
        raise InputError(f"{values.tolist()} is not a band; give the lowest and the highest frequency, in Hz", "band")
    if values[1] > nyquist or values[0] >= _USABLE * nyquist:
        problem = f"{values[0]:g} to {values[1]:g} Hz is outside the data, whose Nyquist frequency is {nyquist:g} Hz"
        raise InputError(f"{problem}; keep it under {_USABLE * nyquist:.4g} Hz", "band")
    if values[1] > _USABLE * nyquist:
        notes.append(f"the band ends at {_USABLE * nyquist:.4g} Hz, below the data's anti-alias filter")
    return Passband(float(values[0]), float(min(values[1], _USABLE * nyquist)))


def _windowed(
    records: Records, window: Window, band: Passband, notes: list[str]
) -> tuple[Records, FloatArray, FloatArray]:
    """Return the records that have samples in the `window`, and its first and last time [s] on each of them.

    Raise an InputError if none has. Traces that are left out are counted in `notes`.
    """
    (first, last), table = window.limits(records), records.table
    is_long = last - first >= _SHORTEST / band.high
    if not is_long.any():
        record = f"the data run from {table.first.min():g} to {table.last.max():g} s"
        problem = (
            f"is empty: {record}"
            if (last <= first).all()
            else f"is too short, as a band up to {band.high:g} Hz needs {_SHORTEST / band.high:.2g} s"
        )
        raise InputError(f"{problem}; give its start and end in s", "window")
    is_apart = np.hypot(table.offset, table.receiver_z - table.source_z) > 0
    for is_left_out, reason in (
        (~is_long, "outside the window"),
        (is_long & ~is_apart, "at the source, where the field is singular"),
    ):
        notes += [f"left {np.count_nonzero(is_left_out):,} of {len(table):,} traces out of the fit: {reason}"] * bool(
            is_left_out.any()
        )
    if not (is_long & is_apart).any():
        raise InputError(
            "has all its receivers at the source; give them depths, or offsets by wavesim sort --offsets",
            "data",
        )
    records = records.select(is_long & is_apart)
    return records, *window.limits(records)


def _require_energy(records: Records, band: Passband, first: FloatArray, last: FloatArray) -> None:
    """Raise an InputError if the `records` have next to no energy from `first` to `last` [s], or in the `band`."""
    in_window, in_band, strongest = [], [], 0.0
    for number in np.unique(records.table.gather):
        gather, own = records.gathers[number], records.table.gather == number
        traces = gather.data[records.table.row[own]].astype(float)
        is_inside = (gather.time >= first[own, None]) & (gather.time <= last[own, None])
        in_window.append(np.max((traces**2 * is_inside).sum(axis=1) / (traces**2).sum(axis=1)))
        power = (np.abs(np.fft.rfft(traces * np.hanning(gather.shape[1]))) ** 2).sum(axis=0)
        frequency = np.fft.rfftfreq(gather.shape[1], gather.interval)
        is_inside = (frequency >= band.low - frequency[1]) & (frequency <= band.high + frequency[1])
        in_band.append(power[is_inside].sum() / power.sum())
        strongest = frequency[power.argmax()]
    if max(in_window) < _NO_ENERGY / 100:
        raise InputError("is empty, as nothing arrives within it; give its start and end in s", "window")
    if max(in_band) < _NO_ENERGY:
        problem = f"{band.low:g} to {band.high:g} Hz is outside the data, which have no energy there"
        raise InputError(f"{problem}; they are strongest at {strongest:.3g} Hz", "band")
