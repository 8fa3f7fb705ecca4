"""The misfit of a gather against a reference: as a whole, trace by trace, and in its worst time window.

Each is ||computed - reference|| / ||reference|| over its own samples, with no scale or time shift fitted.
"""

from typing import NamedTuple

import numpy as np

from wavesim.arrays import Array, FloatArray
from wavesim.problem.run import Run
from wavesim.problem.shot_setup import pulse_of

REAL_EVENT = 0.01  # the least fraction of the gather's norm that a window must hold to be judged
_FAINT_TRACE = 0.01  # of a gather's typical trace: a fainter one's error is counted against this
_PERIODS = 2.0  # of the wavelet's mean frequency, in a window


class Misfits(NamedTuple):
    """The misfits of a `whole` gather, of its `traces`, and of its worst time `window`, from `start` to `end` [s]."""

    whole: float
    traces: FloatArray
    window: float
    start: float
    end: float


def misfits_of(computed: Array, reference: Array, run: Run) -> Misfits:
    """Compare two gathers (traces, samples) of a `run`. A window takes in all traces, and may start at any sample."""
    scale, time = float(np.abs(reference).max()), run.recording.time
    exact = reference.astype(float) / scale
    errors, energy = (computed.astype(float) / scale - exact) ** 2, exact**2
    norms = np.sqrt(energy.sum(axis=1))
    traces = np.sqrt(errors.sum(axis=1)) / np.maximum(norms, _FAINT_TRACE * np.median(norms[norms > 0]))
    length = int(np.clip(round(_PERIODS / pulse_of(run).mean_frequency / run.recording.interval), 1, len(time)))
    wrong, held = (np.convolve(each.sum(axis=0), np.ones(length), "valid") for each in (errors, energy))
    least = min(REAL_EVENT**2 * energy.sum(), held.max())
    windows = np.sqrt(wrong / np.maximum(held, least)) * (held >= least)
    worst, whole = int(windows.argmax()), float(np.sqrt(errors.sum() / energy.sum()))
    return Misfits(whole, traces, float(windows[worst]), float(time[worst]), float(time[worst + length - 1]))
