"""The inversion from its inputs to its solutions."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic.reflection import Coefficients
from wavesim.arrays import FloatArray
from wavesim.earth.model import Model, layered_model_of
from wavesim.earth.source_rock import toc_from_kerogen
from wavesim.errors import AccuracyWarning, InputError
from wavesim.processing.inversion.arguments import observations_of, source_rock_layer, standard_deviation
from wavesim.processing.inversion.descent import descend, refine
from wavesim.processing.inversion.misfit import Misfit, Trial, best_first
from wavesim.processing.inversion.noise import SMOOTH_ERROR, Scatter, explains, noise_left_by
from wavesim.processing.inversion.result import Inversion, Solution
from wavesim.processing.inversion.rivals import distinct_solutions
from wavesim.processing.inversion.search import search
from wavesim.processing.inversion.unknowns import KEROGEN, NAMES, THICKNESS, Unknowns

_THICKEST, _RICHEST = 200.0, 0.5
_FIRST_NOISE = 0.005
_SATURATION_CELL = 0.05
_POOR_FIT = 0.25  # of the size of the data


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
    """Every thickness and kerogen content of one source-rock `layer` that the PP and PS coefficients in `data` allow.

    `data` is a result of `coefficients` or `measure_coefficients`, or columns as `load_coefficients` gives them.
    `thickness` [m] and `kerogen` are each the least and the most to try, or one value to hold: by default 0 to 200 m,
    or to 1.5 times the model's thickness if that is more, and 0 to 0.5. The oil and water saturations are the model's
    unless `saturations` frees them. `magnitudes` drops the phases. `noise` is the standard deviation of independent
    errors in each real part, imaginary part or magnitude; by default it is estimated from the best fit.
    """
    index, rock = source_rock_layer(model, layer)
    noise = None if noise is None else standard_deviation(noise)
    if thickness is None:
        thickness = 0.0, max(_THICKEST, 1.5 * layered_model_of(model).thicknesses[index])
    unknowns = Unknowns.of(
        rock, model.attenuation, thickness, (0, _RICHEST) if kerogen is None else kerogen, saturations
    )
    observed = observations_of(data, model, waves, magnitudes)
    if len(observed.value) <= len(unknowns.free):
        problem = f"{len(unknowns.free)} unknowns need more than {len(observed.value)} usable numbers"
        raise InputError(f"{problem}; give more angles or frequencies", "data")

    axes = unknowns.axes(observed.frequency.max())
    cell = np.array([*(np.ptp(axis) / len(axis) or 1.0 for axis in axes), _SATURATION_CELL, _SATURATION_CELL])
    first = Misfit(layered_model_of(model), index, observed, unknowns, cell, noise or _FIRST_NOISE)
    minima, misfit_map = search(first, *axes, lambda best: _weighed(first, best, noise)[1].highest_rival(best))
    misfit = _weighed(first, minima[0], noise)[0]
    if np.ptp(observed.error):  # The weights have changed.
        minima = best_first(descend(misfit, np.array([each.point for each in minima])))
    minima[0] = refine(misfit, minima[0])
    scatter = _weighed(misfit, minima[0], noise)[1]
    solutions = tuple(_solution(*each, unknowns) for each in distinct_solutions(misfit, minima, scatter))
    _warn_of_poor_fit(solutions[0], misfit, scatter, noise)
    return Inversion(solutions, scatter.error, scatter.count, misfit_map, misfit)


def _weighed(misfit: Misfit, best: Trial, noise: float | None) -> tuple[Misfit, Scatter]:
    """With the noise that was stated, unless the best fit shows that there is more."""
    is_stated = noise is not None and explains(replace(misfit, noise=noise), best)
    misfit = replace(misfit, noise=noise if noise and is_stated else noise_left_by(misfit, best))
    return misfit, Scatter.about(misfit, best, is_stated)


def _solution(trial: Trial, ends: FloatArray, unknowns: Unknowns) -> Solution:
    limits = {NAMES[axis]: ends[axis] for axis in sorted({THICKNESS, KEROGEN, *unknowns.free})}
    limits["toc"] = toc_from_kerogen(ends[KEROGEN])
    found = {name: (float(low), float(high)) for name, (low, high) in limits.items()}
    return Solution(float(trial.point[THICKNESS]), unknowns.rock_at(trial.point), float(trial.misfit), found)


def _warn_of_poor_fit(best: Solution, misfit: Misfit, scatter: Scatter, noise: float | None) -> None:
    doubts, unknowns = [], misfit.unknowns
    if noise is not None and not scatter.is_stated:
        doubts.append(
            f"the best misfit, {best.misfit:.2g}, is too high for noise of {noise:g}, so {scatter.error:.2g} is used"
        )
    is_large = best.misfit > _POOR_FIT * np.sqrt(np.mean(misfit.observed.value**2))
    if best.misfit > SMOOTH_ERROR and (scatter.is_smooth or is_large):
        mend = "check the other layers, the saturations, the ranges searched and the sign conventions"
        doubts.append(f"no layer fits well: the best leaves differences of {best.misfit:.2g}; {mend}")
    for axis in {THICKNESS, KEROGEN} & set(unknowns.free):
        value, low, high = getattr(best, NAMES[axis]), unknowns.low[axis], unknowns.high[axis]
        at_an_end = high - value < 1e-3 * (high - low) or (low > 1e-3 and value - low < 1e-3 * (high - low))
        if at_an_end and best.intervals[NAMES[axis]] != (low, high):
            doubts.append(f"the best {NAMES[axis]}, {value:.4g}, is at the end of the range searched; widen it")
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
