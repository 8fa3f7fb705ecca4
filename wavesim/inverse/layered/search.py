"""The search for the models that fit best, from a rough start: bands that widen, scans of the ranges, and descents.

A waveform's misfit has a false minimum wherever an event is a cycle off. Low frequencies have few of them, so the search
starts there and carries its best few models into each wider band. In the first bands it also samples the whole of the
ranges. In each band it scans every range through the best model, and descends from each dip that might be deeper.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from wavesim.arrays import BoolArray, FloatArray
from wavesim.inverse.layered.misfit import FitProblem, Trial, WaveformMisfit
from wavesim.inverse.layered.unknowns import Unknowns
from wavesim.inverse.weighting import Weights
from wavesim.inverse.windows import Band, WindowedTraces

_WIDENING = 1.45  # the most by which a band's top frequency exceeds the last one's
_FIRST_ENERGY = 0.03  # the fraction of the data's energy in the first band
_SAMPLED_BANDS, _SAMPLES = 2, 24  # in how many bands the ranges are sampled, and the samples for each range
_MOST_SCANNED = 65  # points along one range
_SEARCH_WAVELET, _SEARCH_STEP, _SEARCH_LEAST = 21, 0.03, 0.3  # a short wavelet, thick slices and mild weights
_ADVANCE, _DELAY = 0.15, 0.5  # how early or late the wavelet may be, as fractions of the time at the window's end
_HOPELESS = 30.0  # the excess of chi-squared at which a model is not carried into the next band
_DISTINCT = 9.0  # the chi-squared between two models above which they are different minima


class _Converged(Exception):
    """Raised from inside scipy's optimiser, to stop it when no step could gain enough."""


def gauss_newton_step(trial: Trial, unknowns: Unknowns, is_free: BoolArray) -> tuple[FloatArray, float]:
    """Return the best step from a `trial` in the unknowns that are free, within their bounds, and its predicted gain."""
    step = np.zeros(len(is_free))
    if is_free.any():
        root, target = _square_root(trial, unknowns, is_free)
        bounds = ((each - trial.point)[is_free] / unknowns.scale[is_free] for each in (unknowns.low, unknowns.high))
        step[is_free] = lsq_linear(root, -target, tuple(bounds), method="bvls").x * unknowns.scale[is_free]
    return step, float(-2 * trial.gradient @ step - step @ trial.hessian @ step)


def _square_root(trial: Trial, unknowns: Unknowns, is_free: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Return a square R and a vector f such that |f + R s|^2 is the trial's quadratic misfit, apart from a constant.

    The step s is in the free unknowns, in units of their scales.
    """
    scale = unknowns.scale[is_free]
    sizes, directions = np.linalg.eigh(trial.hessian[np.ix_(is_free, is_free)] * np.outer(scale, scale))
    sizes = np.sqrt(np.maximum(sizes, 1e-13 * sizes.max() + 1e-6))
    return sizes[:, None] * directions.T, directions.T @ (trial.gradient[is_free] * scale) / sizes


def descend(misfit: WaveformMisfit, start: FloatArray, enough: float, most: int, known: list[Trial]) -> Trial:
    """Minimise the misfit from the point `start` by scipy's trust-region method, and return the best trial.

    It stops when the next step would gain under `enough`, after `most` trials, or in the basin of a `known` minimum.
    """
    unknowns, is_free = misfit.problem.unknowns, np.ones(len(start), bool)
    best, jacobian = misfit.at(start, True), np.zeros(0)

    def residuals(step: FloatArray) -> FloatArray:
        """Return a short vector that has the misfit and its derivatives at `step` from the start, in units of scale."""
        nonlocal best, jacobian
        wanted = np.clip(start + step * unknowns.scale, unknowns.low, unknowns.high)
        point = unknowns.nearest_possible(wanted, best.point)
        trial = best if np.abs((point - best.point) / unknowns.scale).max() < 1e-8 else misfit.at(point, True)
        best = min(best, trial, key=lambda each: each.cost)
        if trial is best and (gauss_newton_step(best, unknowns, is_free)[1] < enough or _is_known(best, known)):
            raise _Converged
        # An impossible rock costs what the nearest possible one does, plus a steep penalty.
        beyond = wanted - point
        wall = 10 * np.diag(trial.hessian) * (beyond != 0)
        walled = trial._replace(gradient=trial.gradient + wall * beyond, hessian=trial.hessian + np.diag(wall))
        root, target = _square_root(walled, unknowns, is_free)
        jacobian = np.vstack([root, np.zeros(len(root))])
        return np.append(target, np.sqrt(max(trial.cost + wall @ beyond**2 - target @ target, 0)))

    bounds = tuple((each - start) / unknowns.scale for each in (unknowns.low, unknowns.high))
    # The method starts with a trust region as large as its first point, unless that is 0, and cannot start on a bound.
    bounds = np.minimum(bounds[0], -1e-6), np.maximum(bounds[1], 1e-6)
    with suppress(_Converged):
        least_squares(residuals, 0 * start, lambda step: jacobian, bounds, ftol=enough / 4 / max(best.cost, 1), xtol=1e-7, max_nfev=most)
    return best


def _is_known(trial: Trial, known: list[Trial]) -> bool:
    """Whether a `trial` lies within the confidence region of one of the `known` minima that is no worse."""
    steps = ((each, trial.point - each.point) for each in known if each.cost <= trial.cost)
    return any(step @ each.hessian @ step < _DISTINCT for each, step in steps)


def distinct(trials: list[Trial]) -> list[Trial]:
    """Sort `trials` from the best down, and drop each that lies in the basin of a better one."""
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda each: each.cost):
        if not _is_known(trial, kept):
            kept.append(trial._replace(columns=None) if kept else trial)
    return kept


def bands_up_to(problem: FitProblem, band: Band) -> list[Band]:
    """Return bands that widen up to `band`. The first ends where the data begin to have energy."""
    traces = WindowedTraces(problem.acquisition.records, band, problem.first, problem.last, float(problem.first.min()))
    balanced = traces.data * Weights.from_residual(traces, traces.data, 1.0).in_time
    energy = np.cumsum((np.abs(np.fft.rfft(balanced)[:, traces.bins]) ** 2).sum(axis=0))
    first = traces.frequency[traces.bins][np.searchsorted(energy, _FIRST_ENERGY * energy[-1])]
    first = min(max(first, 1.7 * band.low, band.high / 6, 4 / (problem.last - problem.first).max()), band.high)
    count = int(np.ceil(np.log(band.high / first) / np.log(_WIDENING))) + 1
    return [Band(band.low, float(high)) for high in np.geomspace(first, band.high, count)]


def search(problem: FitProblem, band: Band, progress: Callable[[float], None]) -> list[Trial]:
    """Find the deepest minima of the misfit in a `band`, and return them best first."""
    unknowns, bands, end = problem.unknowns, bands_up_to(problem, band), float(problem.last.max() - min(problem.first.min(), 0))
    costs, count = np.cumsum([0, *(each.high**1.5 for each in bands)]), int(unknowns.is_searched.sum())
    points, minima, settled = [unknowns.start], list[Trial](), 0
    for index, own in enumerate(bands):
        misfit = WaveformMisfit.of(problem, own, (-_ADVANCE * end, _DELAY * end), _SEARCH_WAVELET, _SEARCH_STEP)
        if index:
            misfit = misfit.reweighted(misfit.at(points[0]), _SEARCH_LEAST)
            misfit = misfit.with_best_size(points[0], _SEARCH_WAVELET, lambda cost, count: 0.003 * cost * count / (problem.groups.max() + 1))
        misfit = misfit.tempered(misfit.at(points[0], True))[0]
        if index < _SAMPLED_BANDS and count:
            points += [unknowns.start] * bool(index) + _best_samples(misfit, points[0], index)
        minima = []
        for done, point in enumerate(points, start=1):
            minima = distinct([*minima, descend(misfit, point, 0.5, 12, minima)])
            progress((costs[index] + 0.4 * done / len(points) * (costs[index + 1] - costs[index])) / costs[-1])
        is_settled = True
        for _ in range(3 if settled < 2 else 0):
            before = minima[0]
            for done, number in enumerate(np.flatnonzero(unknowns.is_searched), start=1):
                for point in _dips(misfit, minima[0], number):
                    minima = distinct([*minima, descend(misfit, point, 0.5, 12, minima)])
                progress((costs[index] + (0.4 + 0.6 * done / count) * (costs[index + 1] - costs[index])) / costs[-1])
            if minima[0].cost > before.cost - _DISTINCT:
                break
            is_settled = False
        minima = [each for rank, each in enumerate(minima) if each.cost < minima[0].cost + _HOPELESS or (rank < 3 and index < _SAMPLED_BANDS)]
        settled = settled + 1 if is_settled and len(minima) == 1 else 0
        points = [each.point for each in minima[: 3 + count // 2]]
        LOG(own, misfit, minima)
    return minima[: len(points)]


def LOG(own, misfit, minima):
    import os, time
    if os.environ.get("FITLOG"):
        print(f"{time.perf_counter()%1000:.1f} {own.high:.1f}Hz size {misfit.size} data {np.vdot(misfit.data, misfit.data).real:.0f}")
        for m in minima[:4]:
            print("    ", f"{m.cost:.1f}", m.lags.round(3), np.array2string(misfit.problem.unknowns.values(m.point), precision=3, suppress_small=True, max_line_width=200))


def _best_samples(misfit: WaveformMisfit, centre: FloatArray, seed: int) -> list[FloatArray]:
    """Sample the ranges as a Latin hypercube, with the other unknowns as at `centre`, and return the best few points."""
    unknowns, random = misfit.problem.unknowns, np.random.default_rng(seed)
    searched = np.flatnonzero(unknowns.is_searched)
    points = np.tile(centre, (_SAMPLES * min(len(searched), 12), 1))
    for number in searched:
        fractions = (random.permutation(len(points)) + 0.5) / len(points)
        points[:, number] = unknowns.low[number] + fractions * (unknowns.high - unknowns.low)[number]
    possible = sorted(filter(unknowns.is_possible, points), key=lambda point: misfit.at(point).cost)
    return possible[: min(len(searched), 8)]


def _dips(misfit: WaveformMisfit, best: Trial, number: int) -> Iterator[FloatArray]:
    """Scan the range of the unknown `number` through the `best` model, and yield the points at the deepest other dips.

    Intervals are halved until the prediction changes almost linearly along each, so no dip lies between two points.
    """
    unknowns, trials = misfit.problem.unknowns, {float(best.point[number]): best}

    def at(value: float) -> Trial | None:
        """Return the trial with the unknown at `value`, or None if that rock is impossible."""
        point = np.where(np.arange(len(best.point)) == number, value, best.point)
        if value not in trials and unknowns.is_possible(point):
            trials[value] = misfit.at(point)
        return trials.get(value)

    spans = [(unknowns.low[number], best.point[number]), (best.point[number], unknowns.high[number])]
    while spans and len(trials) < _MOST_SCANNED:
        low, high = spans.pop(0)
        if (fraction := (high - low) / (unknowns.high - unknowns.low)[number]) < 0.25 / _MOST_SCANNED:
            continue
        left, middle, right = at(low), at((low + high) / 2), at(high)
        is_curved = fraction > 0.2
        if left and middle and right:
            bend = np.linalg.norm(middle.residual - (left.residual + right.residual) / 2)
            is_curved = bend > max(0.45 * np.linalg.norm(left.residual - right.residual), 1.0)
        spans += [(low, (low + high) / 2), ((low + high) / 2, high)] * bool(is_curved)
    ordered = [trials[value] for value in sorted(trials)]
    costs = np.array([np.inf, *(each.cost for each in ordered), np.inf])
    is_dip = (costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:])
    dips = sorted((each for each, dip in zip(ordered, is_dip, strict=True) if dip and each is not best), key=lambda each: each.cost)
    # A dip that leaves most of what the range can spoil will not descend to the best.
    worthwhile = best.cost + max(_HOPELESS, 0.6 * (np.median(costs[1:-1]) - best.cost))
    yield from (each.point for each in dips[:2] if each.cost < worthwhile)
