"""The search for the models that fit best, from a rough start: bands that widen, scans of the ranges, and descents.

A waveform's misfit has a false minimum wherever an event is a cycle off. Low frequencies have few of them, so the search
starts there and carries its best few models into each wider band. In the first bands it also samples the whole of the
ranges. In each band it scans every range through the best model, and descends from each dip that might be deeper.
"""

from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from wavesim.arrays import BoolArray, FloatArray
from wavesim.inverse.layered.misfit import FitProblem, Trial, WaveformMisfit
from wavesim.inverse.layered.unknowns import Unknowns
from wavesim.inverse.weighting import Weights, as_reals
from wavesim.inverse.windows import Band, WindowedTraces

_WIDENING = 1.45  # the most by which a band's top frequency exceeds the last one's
_FIRST_ENERGY = 0.03  # the fraction of the data's energy in the first band
_SAMPLED_BANDS, _SAMPLES = 2, 24  # in how many bands the ranges are sampled, and the samples for each range
_MOST_SCANNED, _MOST_STEPS, _MOST_ROUNDS = 65, 12, 3  # points along a range, trials in a descent, scans in a band
_CUT = 0.44
_CLEAR_SCANS = 2  # after this many in a row find no other fit, a range is not scanned again
_WORTHWHILE = 0.003  # the fraction of the misfit that each further coefficient of a wavelet must gain
_SEARCH_WAVELET, _SEARCH_STEP = 21, 0.03  # a short wavelet, and thick slices
_LEAST_NOISE = 1e-3  # the variance of the noise, as a fraction of the data's
_ADVANCE, _DELAY = 0.15, 0.5  # how early or late the wavelet may be, as fractions of the time at the window's end
_HOPELESS = 30.0  # the excess of chi-squared at which a model is not carried into the next band
_DAMPING, _MARGIN, _ALIKE, _FEW, _MOST_MINIMA = 2.0, 0.3, 0.04, 3, 6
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


def descend(misfit: WaveformMisfit, best: Trial, enough: float, known: list[Trial], damping: float = 0.0) -> Trial:
    """Minimise the misfit from the trial `best` by scipy's trust-region method, and return the best trial.

    It stops when the next step would gain under `enough`, in the basin of a `known` minimum, or once it cannot come near
    the first of those. A move across the whole of an unknown's range is charged `damping`, and less in proportion to
    its square.
    """
    unknowns, start, is_free, jacobian = (
        misfit.problem.unknowns,
        best.point,
        np.ones(len(best.point), bool),
        np.zeros(0),
    )
    springs, least = damping / (unknowns.high - unknowns.low) ** 2, np.inf

    def residuals(step: FloatArray) -> FloatArray:
        """Return a short vector that has the misfit and its derivatives at `step` from the start, in units of scale."""
        nonlocal best, least, jacobian
        wanted = np.clip(start + step * unknowns.scale, unknowns.low, unknowns.high)
        point = unknowns.nearest_possible(wanted, best.point)
        trial = best if np.abs((point - best.point) / unknowns.scale).max() < 1e-8 else misfit.at(point, True)
        damped = _with_springs(trial, springs, point - start)
        if damped.cost < least:
            best, least, gain = trial, damped.cost, gauss_newton_step(damped, unknowns, is_free)[1]
            is_hopeless = known and best.cost - 4 * gain > known[0].cost + (
                _margin(misfit, known[0]) if damping else _HOPELESS
            )
            if gain < enough or is_hopeless or _is_known(best, known, 0.0):
                raise _Converged
        # An impossible rock costs what the nearest possible one does, plus a steep penalty.
        walled = _with_springs(damped, 10 * np.diag(damped.hessian) * (wanted != point), wanted - point)
        root, target = _square_root(walled, unknowns, is_free)
        jacobian = np.vstack([root, np.zeros(len(root))])
        return np.append(target, np.sqrt(max(walled.cost - target @ target, 0)))

    low, high = ((each - start) / unknowns.scale for each in (unknowns.low, unknowns.high))
    # The method starts with a trust region as large as its first point, unless that is 0, and cannot start on a bound.
    bounds, tolerance = (np.minimum(low, -1e-6), np.maximum(high, 1e-6)), enough / 4 / max(best.cost, 1)
    with suppress(_Converged):
        least_squares(
            residuals, 0 * start, lambda step: jacobian, bounds, ftol=tolerance, xtol=1e-5, max_nfev=_MOST_STEPS
        )
    return best


def _with_springs(trial: Trial, springs: FloatArray, stretch: FloatArray) -> Trial:
    """Return a `trial` with the sum of `springs` times `stretch` squared added to its misfit and its derivatives."""
    cost, gradient = trial.cost + springs @ stretch**2, trial.gradient + springs * stretch
    return trial._replace(cost=cost, gradient=gradient, hessian=trial.hessian + np.diag(springs))


def enough_for(misfit: WaveformMisfit) -> float:
    """Return the gain in chi-squared at which a last descent stops. It is larger if the residual is coherent."""
    return 0.02 if misfit.weights.divisor == 1 else 0.3


def _doubt(misfit: WaveformMisfit, best: Trial) -> float:
    """Return the most of the `best` trial's misfit that errors of the model can have made: it, or what it explains."""
    return max(min(best.cost, float(np.vdot(misfit.data, misfit.data).real) - best.cost), 0.0)


def _has_many_ranges(misfit: WaveformMisfit) -> bool:
    """Whether so many unknowns have ranges that scans along them cannot be relied on to find the best model."""
    return bool(misfit.problem.unknowns.is_searched.sum() > _FEW)


def _margin(misfit: WaveformMisfit, best: Trial) -> float:
    """Return the excess over the `best` trial's misfit within which a model may yet be the best in a wider band."""
    return max(_HOPELESS, _MARGIN * _doubt(misfit, best) * _has_many_ranges(misfit))


def _alike(misfit: WaveformMisfit, best: Trial) -> float:
    """Return the chi-squared between two predictions under which a search of many ranges keeps only the better model."""
    return _ALIKE * _doubt(misfit, best) * _has_many_ranges(misfit)


def _is_known(trial: Trial, known: list[Trial], alike: float) -> bool:
    """Whether a `trial` is as good as one of the `known` minima that is no worse.

    That is so if it lies in that minimum's confidence region, or if their predictions differ by a chi-squared under `alike`.
    """
    for each in known:
        step, change = trial.point - each.point, as_reals(trial.residual - each.residual)
        if each.cost <= trial.cost and (step @ each.hessian @ step < _DISTINCT or change @ change < alike):
            return True
    return False


def bands_up_to(problem: FitProblem, band: Band) -> list[Band]:
    """Return bands that widen up to `band`. The first ends where the data begin to have energy."""
    traces = WindowedTraces(problem.acquisition.records, band, problem.first, problem.last, float(problem.first.min()))
    balanced = traces.data * Weights.from_residual(traces, traces.data, 1.0).in_time
    energy = np.cumsum((np.abs(np.fft.rfft(balanced)[:, traces.bins]) ** 2).sum(axis=0))
    first = traces.frequency[traces.bins][np.searchsorted(energy, _FIRST_ENERGY * energy[-1])]
    first = min(max(first, 1.7 * band.low, band.high / 6, 4 / (problem.last - problem.first).max()), band.high)
    count = int(np.ceil(np.log(band.high / first) / np.log(_WIDENING))) + 1
    return [Band(band.low, float(high)) for high in np.geomspace(first, band.high, count)]


def search(problem: FitProblem, band: Band, progress: Callable[[float], None]) -> tuple[list[Trial], BoolArray]:
    """Find the deepest minima of the misfit in bands that widen toward `band`, which is left to the fit's last stage.

    Return them best first, and a mask of the unknowns whose ranges may still hold other minima.
    """
    unknowns, bands, minima = problem.unknowns, bands_up_to(problem, band), list[Trial]()
    bands, end = bands[:-1] or bands, float(problem.last.max() - min(problem.first.min(), 0))
    costs, scans_left = np.cumsum([0, *(each.high for each in bands)]), _CLEAR_SCANS * unknowns.is_searched
    for index, own in enumerate(bands):

        def report(fraction: float, index: int = index) -> None:
            """Report the progress of the search, given the `fraction` of this band's work that is done."""
            progress(float(np.interp(index + fraction, range(len(costs)), costs) / costs[-1]))

        best, *points = [each.point for each in minima] or [unknowns.start]
        misfit = WaveformMisfit.of(problem, own, (-_ADVANCE * end, _DELAY * end), _SEARCH_WAVELET, _SEARCH_STEP)
        misfit, minima = calibrated(misfit, best)
        if scans_left.any() and (index < _SAMPLED_BANDS or _has_many_ranges(misfit)):
            points += [unknowns.start] * bool(index) + _best_samples(misfit, minima[0], index)
        for done, point in enumerate(points, start=1):
            minima = with_minimum(misfit, point, minima, is_rough=True)
            report(0.5 * done / len(points))
        # Many ranges are left to the samples at first, as one of them alone seldom leads to a better model.
        if index == len(bands) - 1 or not _has_many_ranges(misfit):
            minima, is_clear = scanned(misfit, minima, scans_left > 0, True, lambda done: report(0.5 + done / 2))
            scans_left = np.where(is_clear, np.maximum(scans_left - 1, 0), _CLEAR_SCANS * unknowns.is_searched)
        minima = hopeful(misfit, minima, 3 * (index < _SAMPLED_BANDS))
    return minima, scans_left > 0


def calibrated(misfit: WaveformMisfit, point: FloatArray) -> tuple[WaveformMisfit, list[Trial]]:
    """Descend from `point` in a new band, and return the misfit with a fitting wavelet and scale, and that minimum.

    The weights stay those that balance the data. Weights from the residual would hide what this model cannot explain.
    """
    trial = misfit.at(point, True)
    trial = descend(misfit, trial, 0.01 * _doubt(misfit, trial) + 0.5, [], _DAMPING * _doubt(misfit, trial))
    per_coefficient = _WORTHWHILE / (misfit.problem.groups.max() + 1)
    misfit = misfit.with_best_size(trial.point, _SEARCH_WAVELET, lambda cost, count: per_coefficient * cost * count)
    misfit = misfit.divided(max(misfit.noise_in(trial)[0], _LEAST_NOISE))
    trial = misfit.at(trial.point, True)
    return misfit, [descend(misfit, trial, 0.5, [], _DAMPING * _doubt(misfit, trial))]


def hopeful(misfit: WaveformMisfit, minima: list[Trial], fewest: int = 0) -> list[Trial]:
    """Return those of the sorted `minima` that may yet prove the best, but no fewer than `fewest` if there are as many."""
    count = sum(each.cost < minima[0].cost + _margin(misfit, minima[0]) for each in minima)
    return minima[: min(max(count, fewest), _MOST_MINIMA)]


def scanned(
    misfit: WaveformMisfit, minima: list[Trial], is_due: BoolArray, is_rough: bool, progress: Callable[[float], None]
) -> tuple[list[Trial], BoolArray]:
    """Scan the ranges that are due through the best of the `minima`, and descend from the dips, as `with_minimum` does.

    If that finds a better model, all ranges are scanned through it. Return the minima, and a mask of the unknowns that
    are clear: nothing else in their ranges fits nearly as well, and the best model did not change.
    """
    is_clear = np.ones(len(is_due), bool)
    for again in range(_MOST_ROUNDS):
        before, numbers = minima[0], np.flatnonzero(is_due)
        for done, number in enumerate(numbers, start=1):
            dips, is_clear[number] = _scan(misfit, minima[0], number)
            for point in dips:
                minima = with_minimum(misfit, point, minima, is_rough)
            progress(1 - 0.5**again * (1 - 0.5 * done / len(numbers)))
        if minima[0].cost > before.cost - max(_DISTINCT, _alike(misfit, before)):
            return minima, is_clear & (not again)
        is_due = misfit.problem.unknowns.is_searched
    return minima, is_clear & False


def with_minimum(misfit: WaveformMisfit, point: FloatArray, minima: list[Trial], is_rough: bool) -> list[Trial]:
    """Descend from `point`, and return the `minima` with the one that it finds. A rough descent is damped and short.

    They are sorted from the best down, and each that is as good as a better one is dropped.
    """
    doubt, kept, alike = _doubt(misfit, minima[0]), list[Trial](), _alike(misfit, minima[0]) * is_rough
    enough, damping = (max(0.5, 0.002 * doubt), _DAMPING * doubt) if is_rough else (enough_for(misfit), 0.0)
    found = descend(misfit, misfit.at(point, True), enough, minima, damping)
    for trial in sorted([*minima, found], key=attrgetter("cost")):
        if not _is_known(trial, kept, alike):
            kept.append(trial._replace(columns=None) if kept else trial)
    return kept


def _best_samples(misfit: WaveformMisfit, best: Trial, band: int) -> list[FloatArray]:
    """Sample the ranges as a Latin hypercube, and return the few points that are most worth a descent.

    In the first `band` those are the ones that fit best. Later, a sample takes about half of its values from the `best`
    model, and counts by what it explains at the frequencies where that model does worse. A wavelet can hide the
    frequencies at which a model is a cycle off, so no descent would ever leave that model.
    """
    unknowns, random = misfit.problem.unknowns, np.random.default_rng(band)
    searched = np.flatnonzero(unknowns.is_searched)
    points = np.tile(best.point, (_SAMPLES * min(len(searched), 12) // (2 if band else 1), 1))
    for number in searched:
        values = np.interp(
            random.permutation(len(points)) + 0.5, [0, len(points)], [unknowns.low[number], unknowns.high[number]]
        )
        points[:, number] = np.where(random.random(len(points)) < 0.5 * bool(band), points[:, number], values)

    def promise(point: FloatArray) -> float:
        """Return how promising the model at `point` is: the higher, the better."""
        trial = misfit.at(point)
        gains = (np.abs(best.residual) ** 2 - np.abs(trial.residual) ** 2).sum(axis=0)
        return float(np.maximum(gains, 0).sum()) if band else -trial.cost

    possible = sorted(filter(unknowns.is_possible, points), key=promise, reverse=True)
    return possible[: min(len(searched), 4 if band else 8)]


def _scan(misfit: WaveformMisfit, best: Trial, number: int) -> tuple[list[FloatArray], bool]:
    """Scan the range of the unknown `number` through the `best` model, and return the points at the deepest other dips.

    Also return whether the scan is clear: whether nothing else in the range fits nearly as well.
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
    while spans and len(trials) < max(_MOST_SCANNED * 2 / max(unknowns.is_searched.sum(), 2), 12):
        low, high = spans.pop(0)
        if (fraction := (high - low) / (unknowns.high - unknowns.low)[number]) < 0.25 / _MOST_SCANNED:
            continue
        # The cut is off centre, lest the three points lie whole cycles apart.
        cut, is_curved = low + _CUT * (high - low), fraction > 0.25
        left, middle, right = at(low), at(cut), at(high)
        if left and middle and right and not is_curved:
            change = right.residual - left.residual
            is_curved = np.linalg.norm(middle.residual - left.residual - _CUT * change) > max(
                0.45 * np.linalg.norm(change), 1
            )
        spans += [(low, cut), (cut, high)] * bool(is_curved)
    ordered = [trials[value] for value in sorted(trials)]
    costs = np.array([np.inf, *(each.cost for each in ordered), np.inf])
    is_dip = (costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:])
    dips = sorted(
        (each for each, dip in zip(ordered, is_dip, strict=True) if dip and each is not best), key=attrgetter("cost")
    )
    # A dip that leaves most of what the range can spoil will not descend to the best.
    worthwhile = best.cost + max(_HOPELESS, 0.6 * (np.median(costs[1:-1]) - best.cost))
    count = max(sum(each.cost < best.cost + _HOPELESS for each in dips[:_MOST_MINIMA]), 2)
    is_clear = bool(np.sum(costs < best.cost + _HOPELESS) <= 1)
    return [each.point for each in dips[:count] if each.cost < worthwhile], is_clear
