"""Seeded, band-limited Gaussian noise on a gather, for feasibility studies."""

from typing import Any

import numpy as np

from wavesim.analytic import checks
from wavesim.errors import InputError
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.selection import is_seismic, kinds_of

_RAMP = 0.2  # the fraction of each corner frequency over which the spectrum falls to zero, outside the band


def add_noise(gather: Gather, rms: float, band: tuple[float, float] | None = None, *, seed: int = 0) -> Gather:
    """Return a gather with Gaussian noise added, which is independent from trace to trace and white within a band.

    Outside the band its spectrum falls to zero in a cosine ramp, by 0.8 times the lowest frequency and 1.2 times the
    highest. Traces that are marked as dead stay as they are.

    Parameters
    ----------
    gather : Gather
        The traces.
    rms : float
        The noise's standard deviation, in the gather's own unit [m/s, m, Pa or 1/s]. For a tenth of an event's peak,
        give `0.1 * abs(gather.window(start, end)).data.max()`.
    band : (float, float), optional
        The lowest and the highest frequency [Hz]. By default the noise is white up to the Nyquist frequency.
    seed : int, default 0
        The seed of the random numbers. The same seed gives the same noise, so give each gather its own.

    Returns
    -------
    Gather
        A copy with the noise, and a line in its `notes` that describes it.
    """
    if not isinstance(gather, Gather):
        raise InputError(f'is a {type(gather).__name__}; give one gather, such as result["vz"]', "gather")
    level, nyquist = checks.numbers(rms, "rms"), 0.5 / gather.interval
    if level.size != 1 or level.item() < 0:
        raise InputError("is not one number from 0 up; give the noise's standard deviation", "rms")
    limits: Any = checks.numbers((0, nyquist) if band is None else band, "band").ravel()
    if len(limits) != 2 or not 0 <= limits[0] < limits[1] <= nyquist * (1 + 1e-9):
        raise InputError(f"is not a band; give two rising frequencies from 0 to {nyquist:g} Hz", "band")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"{seed!r} is not a seed; give a whole number from 0 up", "seed")
    # The noise is made twice as long, so that its two ends are not correlated.
    (low, high), count = limits, 2 * gather.shape[1]
    frequency = np.fft.rfftfreq(count, gather.interval)
    ramp = np.interp(frequency, [(1 - _RAMP) * low - 1e-9, low, high, (1 + _RAMP) * high], [0, 1, 1, 0])
    if not (variance := np.fft.irfft((gain := np.sin(np.pi / 2 * ramp)) ** 2, count)[0]):
        raise InputError(f"is narrower than this record resolves; make it {frequency[1]:.2g} Hz wide or more", "band")
    white = np.random.default_rng(seed).standard_normal((len(gather), count))
    noise = np.fft.irfft(np.fft.rfft(white) * gain, count)[:, : gather.shape[1]] * (level.item() / np.sqrt(variance))
    noise[~is_seismic(kinds_of(gather))] = 0
    note = f"Noise added: RMS {level.item():.4g}, {low:g} to {high:g} Hz, seed {seed}"
    return gather.replace(
        data=(gather.data + noise).astype(np.result_type(gather.data, "f4")), notes=(*gather.notes, note)
    )
