"""The least-squares inversion of PP and PS reflection coefficients, from its arguments to its solutions.

A layer's reflection oscillates with its thickness, so the misfit has many minima. They are all sought, the noise is
estimated from the best, and each one that the data cannot reject is returned with its confidence intervals.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.reflection import Coefficients
from wavesim.arrays import FloatArray
from wavesim.earth.model import Model, layer_index, layer_key, layered_model_of, require_flat, require_uniform
from wavesim.earth.rock.source_rock import SourceRock, toc_from_kerogen
from wavesim.errors import AccuracyWarning, InputError
from wavesim.inverse.source_rock.intervals import distinct_solutions
from wavesim.inverse.source_rock.misfit import Misfit, Trial, best_first
from wavesim.inverse.source_rock.noise import SMOOTH_ERROR, NoiseEstimate, noise_explains_fit, residual_noise
from wavesim.inverse.source_rock.observations import WAVES, Observations
from wavesim.inverse.source_rock.result import Inversion, Solution
from wavesim.inverse.source_rock.search import descend, refine, search
from wavesim.inverse.source_rock.unknowns import KEROGEN, NAMES, THICKNESS, Unknowns
from wavesim.processing.measurement import table_columns, value_columns

_MAX_THICKNESS, _MAX_KEROGEN = 200.0, 0.5  # default upper bounds [m, and a fraction of the volume]
_INITIAL_NOISE = 0.005
_SATURATION_CELL = 0.05
_SHIFT = 0.05  # cycles; the effect of a 1 % error in the overburden above which it is warned of
_POOR_FIT = 0.25  # of the data's rms


def invert(
    data: Coefficients | Mapping[str, ArrayLike],
    model: Model,
    layer: str | int,
    *,
    thickness: ArrayLike | None = None,
    kerogen: ArrayLike | None = None,
    saturations: bool = False,
    waves: str | Sequence[str] = ("pp", "ps"),
    magnitudes: bool = False,
    noise: float | None = None,
) -> Inversion:
    """Find the thicknesses and kerogen contents of a source-rock layer that fit PP and PS reflection coefficients.

    A grid search and Levenberg-Marquardt descents find the minima of the weighted least-squares misfit::

        misfit = sqrt(mean(w^2 (predicted - observed)^2)),    w^2 proportional to 1 / (error^2 + noise^2)

    over real and imaginary parts or magnitudes, where error is a value's own standard error, if it has one. The
    predictions are the exact coefficients of a P wave from above. The solutions are the distinct minima that cannot be
    rejected at 99 % confidence.

    Parameters
    ----------
    data : Coefficients or mapping of str to array_like
        A result of `coefficients` or `measure_coefficients`, or columns as `load_coefficients` gives them: frequency
        [Hz], angle [degrees] or slowness [s/m], and the dimensionless rpp and rps, whole or as _re and _im or as _abs.
    model : Model
        Flat layers with no tilt. It gives the other layers, the attenuation law and the rock's saturations.
    layer : str or int
        The name, or the index from 0, of a `SourceRock` layer between the first and the last.
    thickness : float or (float, float), optional
        The lower and upper bounds [m], or one value to hold fixed. By default 0 to 200 m, or to 1.5 times the model's
        thickness if that is more.
    kerogen : float or (float, float), optional
        The same for the kerogen content, as a fraction of the rock's volume. By default 0 to 0.5.
    saturations : bool
        Whether to fit the oil and water saturations too, each from 0 to 0.9. Otherwise they are the model's.
    waves : str or sequence of str
        The reflections to use: "pp", "ps" or both.
    magnitudes : bool
        Whether to drop the phases.
    noise : float, optional
        The standard deviation, dimensionless, of independent errors in each real part, imaginary part or magnitude. By
        default it is estimated from the best fit.

    Returns
    -------
    Inversion
        The solutions, best first, with their 95 % confidence intervals, and the map of the misfit.

    Warns
    -----
    AccuracyWarning
        If the best solution lies at the end of a range, fits poorly, or does not suit the `noise` that was stated;
        or if thick layers lie over the source rock, since the intervals take them as exact.
    """
    index, rock = _source_rock_layer(model, layer)
    noise = None if noise is None else _standard_deviation(noise)
    if thickness is None:
        thickness = 0.0, max(_MAX_THICKNESS, 1.5 * layered_model_of(model).thicknesses[index])
    kerogen = (0, _MAX_KEROGEN) if kerogen is None else kerogen
    unknowns = Unknowns.of(rock, model.attenuation, thickness, kerogen, saturations)
    observed = _observations_of(data, model, waves, magnitudes)
    if len(observed.value) <= len(unknowns.free):
        problem = f"{len(unknowns.free)} unknowns need more than {len(observed.value)} usable numbers"
        raise InputError(f"{problem}; give more angles or frequencies", "data")

    axes = unknowns.axes(observed.frequency.max())
    cell = np.array([*(np.ptp(axis) / len(axis) or 1.0 for axis in axes), _SATURATION_CELL, _SATURATION_CELL])
    initial = Misfit(layered_model_of(model), index, observed, unknowns, cell, noise or _INITIAL_NOISE)
    minima, misfit_map = search(initial, *axes, lambda fit: _with_noise(initial, fit, noise)[1].highest_accepted(fit))
    misfit = _with_noise(initial, minima[0], noise)[0]
    if np.ptp(observed.error):  # The weights have changed.
        minima = best_first(descend(misfit, np.array([each.point for each in minima])))
    minima[0] = refine(misfit, minima[0])
    estimate = _with_noise(misfit, minima[0], noise)[1]
    solutions = tuple(_solution(*each, unknowns) for each in distinct_solutions(misfit, minima, estimate))
    _warn_of_poor_fit(solutions[0], misfit, estimate, noise)
    _warn_of_overburden(model, index, float(observed.frequency.max()))
    return Inversion(solutions, estimate.error, estimate.count, misfit_map, misfit)


def _source_rock_layer(model: Model, layer: str | int) -> tuple[int, SourceRock]:
    """Return the index and the `SourceRock` of the `layer` to invert for, which is given by name or by index.

    Raise an InputError unless all the model's layers are flat and uniform, and this one is a source rock that is
    neither the first layer nor the last.
    """
    require_flat(model, "plane-wave coefficients need")
    index = layer_index(model, layer)
    require_uniform(model, range(len(model.layers)), "the inversion needs uniform layers")
    rock = model.layers[index].material
    if not isinstance(rock, SourceRock):
        advice = "give it source_rock = { porosity = 0.3 } in place of its properties"
        raise InputError(f"is not a source rock; {advice}, with oil and water if it has them", layer_key(model, index))
    if index in (0, len(model.layers) - 1):
        raise InputError("is a half-space, with no thickness to find; add a layer beyond it", layer_key(model, index))
    return index, rock


def _standard_deviation(given: float) -> float:
    """Return the noise level `given` as a float. Raise an InputError unless it is one number from 1e-12 to 1."""
    values = checks.numbers(given, "noise")
    if values.size > 1 or not 1e-12 <= values.item() <= 1:
        advice = "give one standard deviation above 0 and up to 1, or each value's own as rpp_error"
        raise InputError(f"{str(given)[:40]} is not allowed; {advice}", "noise")
    return values.item()


def _observations_of(data: Any, model: Model, waves: str | Sequence[str], magnitudes: bool) -> Observations:
    """Convert the user's reflection coefficients, `data`, to the list of real numbers that the inversion fits.

    Only the chosen `waves` ("pp", "ps") are used, without their phases if `magnitudes` is true. The model's top layer
    relates angle to slowness. Missing and unreliable values are left out. So are PS values at normal incidence or in a
    fluid top layer, which are zero whatever the source rock.
    """
    names = waves if isinstance(waves, list | tuple | set) else str(waves).split(",")
    chosen = {checks.choice(each, WAVES, "waves") for each in names}
    if not chosen:
        raise InputError("is empty; give pp, ps or both", "waves")
    if not isinstance(data, Coefficients) and not hasattr(data, "keys"):
        raise InputError("must be coefficients or a mapping of columns; read a file with load_coefficients", "data")
    if isinstance(data, Coefficients):
        # Keep the values unsplit, so that real ones are not mistaken for complex ones of zero phase.
        parts = value_columns(data)
        others = {name: each for name, each in table_columns(data).items() if name not in parts}
        data = others | {name: np.ravel(each) for name, each in data.values.items()}
    try:
        observed = Observations.of(data, sorted(chosen), magnitudes)
        top = model.stiffness(0, observed.frequency)
        observed = observed.with_angles_and_slownesses(top)
    except InputError as error:
        raise error.under("data") from None
    assert observed.slowness is not None
    converts = False if top.is_fluid else observed.slowness[observed.row] != 0
    return observed.where((observed.wave == WAVES.index("pp")) | converts)


def _with_noise(misfit: Misfit, best: Trial, noise: float | None) -> tuple[Misfit, NoiseEstimate]:
    """Choose the noise level of an inversion's data. Return `misfit` reweighted for it, and a `NoiseEstimate`.

    `noise` is the standard deviation that the user gave. If it is None, or too small to explain the residuals of the
    `best` fit, the level is estimated from those residuals.
    """
    is_stated = noise is not None and noise_explains_fit(replace(misfit, noise=noise), best)
    misfit = replace(misfit, noise=noise if noise and is_stated else residual_noise(misfit, best))
    return misfit, NoiseEstimate.of(misfit, best, is_stated)


def _solution(trial: Trial, ends: FloatArray, unknowns: Unknowns) -> Solution:
    """Convert a minimum of the misfit, and its confidence limits `ends` (unknowns, 2), to a public `Solution`."""
    limits = {NAMES[axis]: ends[axis] for axis in sorted({THICKNESS, KEROGEN, *unknowns.free})}
    limits["toc"] = toc_from_kerogen(ends[KEROGEN])
    found = {name: (float(low), float(high)) for name, (low, high) in limits.items()}
    return Solution(float(trial.point[THICKNESS]), unknowns.rock_at(trial.point), float(trial.misfit), found)


def _warn_of_poor_fit(best: Solution, misfit: Misfit, estimate: NoiseEstimate, noise: float | None) -> None:
    """Issue an AccuracyWarning for each sign that an inversion's `best` solution is doubtful.

    The signs are a misfit too high for the user's `noise` level, large or systematic residuals, and a thickness or
    kerogen content at an end of its search range. An end is not reported if it is a lower bound of about zero, or if
    the confidence interval spans the whole range.
    """
    messages, unknowns = [], misfit.unknowns
    if noise is not None and not estimate.is_stated:
        problem = f"the best misfit, {best.misfit:.2g}, is too high for noise of {noise:g}"
        messages.append(f"{problem}, so {estimate.error:.2g} is used")
    is_large = best.misfit > _POOR_FIT * np.sqrt(np.mean(misfit.observed.value**2))
    if best.misfit > SMOOTH_ERROR and (estimate.is_smooth or is_large):
        advice = "check the other layers, the saturations, the ranges searched and the sign conventions"
        advice += ", or let `wavesim fit` find the other layers too"
        messages.append(f"no layer fits well: the best leaves an rms misfit of {best.misfit:.2g}; {advice}")
    for axis in {THICKNESS, KEROGEN} & set(unknowns.free):
        value, low, high = getattr(best, NAMES[axis]), unknowns.low[axis], unknowns.high[axis]
        at_an_end = high - value < 1e-3 * (high - low) or (low > 1e-3 and value - low < 1e-3 * (high - low))
        if at_an_end and best.intervals[NAMES[axis]] != (low, high):
            messages.append(f"the best {NAMES[axis]}, {value:.4g}, is at the end of the range searched; widen it")
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=3)


def _warn_of_overburden(model: Model, index: int, frequency: float) -> None:
    """Issue an AccuracyWarning if a small error in the layers over the one with this `index` would move its reflection.

    Those are the layers between it and the top one. `frequency` [Hz] is the highest in the data.
    """
    above = zip(layered_model_of(model).thicknesses[1:index], model.layers[1:index], strict=True)
    if (cycles := 0.01 * frequency * sum(2 * thickness / layer.vp for thickness, layer in above)) > _SHIFT:
        problem = "these intervals assume an exact overburden, but an error of 1 % in its speeds or thicknesses moves"
        effect = f"the layer's reflection by {cycles:.2g} of a cycle at {frequency:g} Hz"
        effect += ", so the truth may lie far outside them"
        warnings.warn(f"{problem} {effect}; `wavesim fit` finds the overburden too", AccuracyWarning, stacklevel=3)
