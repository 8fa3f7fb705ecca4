"""The distinct minima of one misfit that have been found so far, and two ways to find more: samples and scans.

While the band is still widening the search is *rough*. A model then has errors that a narrow band cannot show, so a
better misfit means less than its chi-squared says. The *doubt* is the most of the misfit that such errors can have
made. Rough descents are damped in proportion to it, so that an unknown moves far only if the data insist.
"""

from collections.abc import Callable
from operator import attrgetter

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.inverse.layered.descent import descend
from wavesim.inverse.layered.misfit import FitTrial, WaveformMisfit
from wavesim.inverse.weighting import as_reals

# Chi-squareds: between two models that are different minima, and the excess at which a model is given up.
_DISTINCT, _HOPELESS = 9.0, 30.0
# In units of the doubt: the damping, the gain at which a rough descent stops, and with many ranges the excess at which
# a model is given up and the difference between two predictions under which only the better is kept.
_DAMPING, _ENOUGH, _MARGIN, _ALIKE = 2.0, 0.002, 0.3, 0.04
_FEW_RANGES, _MOST_MINIMA, _SAMPLES = 3, 6, 24  # the last is for each range
_MOST_SCANNED, _MOST_ROUNDS = 130, 3  # the points in a scan of all ranges, and such scans of one misfit
_CUT = 0.44  # where an interval of a scan is cut: off centre, lest three points lie whole cycles apart


class Minima:
    """The minima of a `misfit` as `trials`, from the best down. Only the best keeps its derivatives' columns."""

    def __init__(self, misfit: WaveformMisfit, first: FitTrial, is_rough: bool) -> None:
        """Start the list by descending from the trial `first`, which has derivatives."""
        self.misfit, self.trials, self._is_rough = misfit, [first], is_rough
        self.has_many_ranges = bool(misfit.problem.unknowns.is_searched.sum() > _FEW_RANGES)
        self.trials = [descend(misfit, first, *self._stopping())]

    @property
    def best(self) -> FitTrial:
        """The trial with the least misfit."""
        return self.trials[0]

    def hopeful(self, fewest: int = 0) -> list[FitTrial]:
        """Return the minima that may yet prove the best, but no fewer than `fewest` if there are as many."""
        count = sum(each.cost < self.best.cost + self._margin() for each in self.trials)
        return self.trials[: min(max(count, fewest), _MOST_MINIMA)]

    def add(self, point: FloatArray) -> None:
        """Descend from `point`, and keep the minimum that it leads to unless a better one is as good as the same."""

        def gives_up(trial: FitTrial, gain: float) -> bool:
            """Whether a descent is in a known basin at this `trial`, or its `gain` cannot bring it near the best."""
            return trial.cost - 4 * gain > self.best.cost + self._margin() or _is_known(trial, self.trials, 0.0)

        found, kept = descend(self.misfit, self.misfit.at(point, True), *self._stopping(), gives_up), list[FitTrial]()
        for trial in sorted([*self.trials, found], key=attrgetter("cost")):
            if not _is_known(trial, kept, self._alike()):
                kept.append(trial._replace(columns=None) if kept else trial)
        self.trials = kept

    def samples(self, seed: int, is_fresh: bool) -> list[FloatArray]:
        """Sample the ranges as a Latin hypercube, and return the few points that are most worth a descent.

        A prior is sampled too, to two sigmas, if one sigma moves the events by about a radian.

        If the sample `is_fresh`, those points are the ones that fit best. Otherwise each takes about half of its values
        from the best model, and counts by what it explains at the frequencies where that model does worse. A wavelet
        can hide the frequencies at which a model is a cycle off, so no descent would ever leave that model.
        """
        unknowns, best, random = self.misfit.problem.unknowns, self.best, np.random.default_rng(seed)
        is_wide = np.diag(best.hessian) * unknowns.scale**2 > self._explained() + _HOPELESS
        searched = np.flatnonzero(unknowns.is_searched | is_wide)
        reach = np.where(unknowns.is_searched, np.inf, 2 * unknowns.scale)
        low, high = np.maximum(unknowns.low, unknowns.start - reach), np.minimum(unknowns.high, unknowns.start + reach)
        points = np.tile(best.point, (_SAMPLES * min(len(searched), 12) // (1 if is_fresh else 2), 1))
        for number in searched:
            values = np.interp(random.permutation(len(points)) + 0.5, (0, len(points)), (low[number], high[number]))
            points[:, number] = np.where(random.random(len(points)) < 0.5 * (not is_fresh), points[:, number], values)

        def promise(point: FloatArray) -> float:
            """Return how promising the model at `point` is: the higher, the better."""
            trial = self.misfit.at(point)
            gains = (np.abs(best.residual) ** 2 - np.abs(trial.residual) ** 2).sum(axis=0)
            return -trial.cost if is_fresh else float(np.maximum(gains, 0).sum())

        possible = sorted(filter(unknowns.is_possible, points), key=promise, reverse=True)
        return possible[: min(len(searched), 8 if is_fresh else 4)]

    def scan(self, is_due: BoolArray, progress: Callable[[float], None]) -> BoolArray:
        """Scan the ranges that are due through the best model, and descend from the dips.

        If that finds a better model, all ranges are scanned through it. Return a mask of the unknowns that are clear:
        nothing else in their ranges fits nearly as well, and the best model did not change.
        """
        is_clear = np.ones(len(is_due), bool)
        for again in range(_MOST_ROUNDS):
            before, numbers = self.best, np.flatnonzero(is_due).tolist()
            for done, number in enumerate(numbers, start=1):
                dips, is_clear[number] = self._dips(number)
                for point in dips:
                    self.add(point)
                progress(1 - 0.5**again * (1 - 0.5 * done / len(numbers)))
            if self.best.cost > before.cost - max(_DISTINCT, self._alike()):
                return is_clear & (not again)
            is_due = self.misfit.problem.unknowns.is_searched
        return is_clear & False

    def _dips(self, number: int) -> tuple[list[FloatArray], bool]:
        """Scan the unknown `number`. Return the points at the deepest other dips, and whether all else is hopeless."""
        best, trials = self.best, _along_range(self.misfit, self.best, number)
        costs = np.array([each.cost for each in trials])
        is_dip = (costs < np.append(np.inf, costs[:-1])) & (costs <= np.append(costs[1:], np.inf))
        dips = [trials[index] for index in np.argsort(costs) if is_dip[index] and trials[index] is not best]
        # A dip that leaves most of what the range can spoil will not descend to the best.
        worthwhile = best.cost + max(_HOPELESS, 0.6 * (np.median(costs) - best.cost))
        count = max(sum(each.cost < best.cost + _HOPELESS for each in dips[:_MOST_MINIMA]), 2)
        points = [each.point for each in dips[:count] if each.cost < worthwhile]
        return points, bool(np.sum(costs < best.cost + _HOPELESS) <= 1)

    def _doubt(self) -> float:
        """Return the best trial's misfit or what it explains, whichever is less; or 0 if the search is not rough."""
        return self._is_rough * min(self.best.cost, self._explained())

    def _explained(self) -> float:
        """Return the part of the data's chi-squared that the best trial explains."""
        return max(float(np.vdot(self.misfit.data, self.misfit.data).real) - self.best.cost, 0.0)

    def _stopping(self) -> tuple[float, float]:
        """Return the gain at which a descent stops, and its damping. It goes furthest if the residual is noise."""
        is_exact = not self._is_rough and self.misfit.weights.divisor == 1
        return 0.02 if is_exact else max(0.5, _ENOUGH * self._doubt()), _DAMPING * self._doubt()

    def _margin(self) -> float:
        """Return the excess over the best misfit within which a model may yet be the best in a wider band."""
        return max(_HOPELESS, _MARGIN * self._doubt() * self.has_many_ranges)

    def _alike(self) -> float:
        """Return the chi-squared between two predictions under which only the better model is kept."""
        return _ALIKE * self._doubt() * self.has_many_ranges


def _is_known(trial: FitTrial, known: list[FitTrial], alike: float) -> bool:
    """Whether a `trial` is in the confidence region of a better one of the `known` minima, or predicts the same.

    Two predictions are the same if they differ by a chi-squared under `alike`.
    """
    for each in known:
        step, change = trial.point - each.point, as_reals(trial.residual - each.residual)
        if each.cost <= trial.cost and (step @ each.hessian @ step < _DISTINCT or change @ change < alike):
            return True
    return False


def _along_range(misfit: WaveformMisfit, best: FitTrial, number: int) -> list[FitTrial]:
    """Return trials along the range of the unknown `number`, in order, with the others as in the `best` trial.

    Intervals are cut until the prediction changes almost linearly along each, so that no dip lies between two points.
    """
    unknowns, trials = misfit.problem.unknowns, {float(best.point[number]): best}
    low, high, most = unknowns.low[number], unknowns.high[number], max(_MOST_SCANNED / unknowns.is_searched.sum(), 12)

    def at(value: float) -> FitTrial | None:
        """Return the trial with the unknown at `value`, or None if that rock is impossible."""
        point = np.where(np.arange(len(best.point)) == number, value, best.point)
        if value not in trials and unknowns.is_possible(point):
            trials[value] = misfit.at(point)
        return trials.get(value)

    spans = [(low, best.point[number]), (best.point[number], high)]
    while spans and len(trials) < most:
        start, end = spans.pop(0)
        if (fraction := (end - start) / (high - low)) < 0.5 / _MOST_SCANNED:
            continue
        cut, is_curved = start + _CUT * (end - start), fraction > 0.25
        left, middle, right = at(start), at(cut), at(end)
        if left and middle and right and not is_curved:
            change = right.residual - left.residual
            bend = np.linalg.norm(middle.residual - left.residual - _CUT * change)
            is_curved = bend > max(0.45 * np.linalg.norm(change), 1)
        spans += [(start, cut), (cut, end)] * bool(is_curved)
    return [trials[value] for value in sorted(trials)]
