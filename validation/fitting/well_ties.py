"""Seeded wells and the traces at them, and the Torosa-1 well, for measuring what `wavesim.tie` recovers.

A seeded trace is made here by plain convolution of the unblocked log's reflectivity, so it shares no code with the tie.
The Torosa-1 files are those of the wtie package's tutorial; docs/validation.md has their credit.
"""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import lasio
import numpy as np

import wavesim as ws
from wavesim.arrays import FloatArray

_INTERVAL, _LENGTH = 0.002, 2048  # of the traces, in s and samples
_TOP, _OVERBURDEN = 1000.0, {"vp": 2200.0, "vs": 1000.0, "density": 2150.0}
TOROSA_WINDOW = 2.454, 2.996


class SeededWell(NamedTuple):
    """A made-up well's `model` and its `trace`, whose wavelet has a known `shift` [s] and `phase` [degrees]."""

    model: ws.Model
    trace: ws.Gather
    shift: float
    phase: float


def logs(seed: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the depth [m], vp [m/s] and density [kg/m3] of 1,200 m of random beds, some with large contrasts."""
    random, depth = np.random.default_rng(seed), _TOP + 0.5 * np.arange(2400)
    bed = np.cumsum(random.random(len(depth)) < 0.5 / random.uniform(4, 15))
    contrast = np.clip(0.05 * random.standard_t(4, (2, bed[-1] + 1)), -0.3, 0.3)[:, bed]
    vp = (2300 + 0.7 * (depth - _TOP)) * np.exp(contrast[0])
    return depth, vp, 310 * vp**0.25 * np.exp(0.3 * contrast[1])


def seeded(seed: int, noise: float) -> SeededWell:
    """Return a well and its trace, with noise of the fraction `noise` of the signal's RMS in the log's times.

    The wavelet is a Ricker or has a flat spectrum. The noise has its spectrum for odd seeds, and is otherwise white.
    """
    (depth, vp, density), random = logs(seed), np.random.default_rng([seed, 1])
    shift, phase, peak = random.uniform(-0.04, 0.04), random.uniform(-180, 180), random.uniform(20, 40)
    frequency = np.fft.rfftfreq(_LENGTH, _INTERVAL)
    ricker = (frequency / peak) ** 2 * np.exp(1 - (frequency / peak) ** 2)
    spectrum = ricker if seed % 4 < 2 else np.interp(frequency / peak, [0.2, 0.4, 1.7, 2.3], [0, 1, 1, 0])
    impedance = np.append(_OVERBURDEN["vp"] * _OVERBURDEN["density"], vp * density)
    at_samples = 2 * _TOP / _OVERBURDEN["vp"] + np.append(0, np.cumsum(0.5 / vp[1:] + 0.5 / vp[:-1]))
    time = at_samples - 0.5 / vp * (depth > _TOP)  # An interface lies half way between two samples.
    reflectivity = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    response = np.exp(-2j * np.pi * np.outer(frequency, time + shift)) @ reflectivity
    signal = np.fft.irfft(response * spectrum * np.exp(1j * np.radians(phase)))
    added = np.fft.irfft(np.fft.rfft(random.normal(size=_LENGTH)) * (spectrum if seed % 2 else 1))
    level = noise * signal[slice(*(time[[0, -1]] / _INTERVAL).astype(int))].std()
    places: dict[str, Any] = dict.fromkeys(("source_x", "source_z", "receiver_x", "receiver_z"), np.zeros(1))
    trace = ws.Gather(
        data=(signal + level * added / added.std())[None], component="", start=0.0, interval=_INTERVAL, **places
    )
    model = ws.model_from_log(
        depth, vp, vp / 2, density, block=2, above=_OVERBURDEN, checkshots=(depth[::200], at_samples[::200])
    )
    return SeededWell(model, trace, shift, phase)


def tied(model: ws.Model, trace: ws.Gather) -> ws.Tie:
    """Tie a well to a trace with the default settings, and issue no warning."""
    with warnings.catch_warnings(action="ignore", category=ws.AccuracyWarning):
        return ws.tie(model, trace)


def recovery(job: tuple[int, float]) -> list[float]:
    """Tie the well of a (seed, noise) by primaries, which its trace holds.

    Return the errors of the shift [samples] and the phase [degrees], whether each interval holds, and whether
    the tie is significant.
    """
    well = seeded(*job)
    found = tied(well.model, well.trace).primaries
    assert found is not None
    errors = abs(found.shift - well.shift), abs((found.phase - well.phase + 180) % 360 - 180)
    held = [error <= np.ptp(found.intervals[name]) / 2 for error, name in zip(errors, ("shift", "phase"), strict=True)]
    return [errors[0] / _INTERVAL, errors[1], *held, found.significant]


def is_false_alarm(seed: int) -> bool:
    """Whether the tie of a seeded well to another well's trace is reported as significant."""
    return tied(seeded(seed, 0.1).model, seeded(seed + 10_000, 0.1).trace).significant


def torosa(folder: Path) -> tuple[ws.Tie, float]:
    """Tie Torosa-1 from the files in `folder`. Return the tie, and the model's worst error [s] of time."""
    table = folder / "Torosa1_TZV_DEPTH_CS_CALIBRATED_LOGS.LAS"
    with warnings.catch_warnings(action="ignore", category=ws.AccuracyWarning):
        model = ws.load_model(folder / "Torosa1Decim.LAS", {"log.checkshots": str(table.absolute())})
    levels = lasio.read(table)
    is_known = np.isfinite(levels["TIME"])
    thickness = np.array([*(layer.thickness for layer in model.layers[:-1]), 100.0])
    depth, time = (
        np.append(0, np.cumsum(each)) for each in (thickness, 2 * thickness / [layer.vp for layer in model.layers])
    )
    error = np.abs(np.interp(levels["TVD"][is_known], depth, time) - levels["TIME"][is_known] / 1000).max()
    return ws.tie(
        model, ws.Gather.from_segy(folder / "Torosa1_seismic_alongwell_0_0.sgy"), window=TOROSA_WINDOW
    ), float(error)
