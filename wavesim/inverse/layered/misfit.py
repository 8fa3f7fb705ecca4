"""The misfit of a flat model in one band, with the wavelet eliminated, and its Gauss-Newton derivatives.

With W the weights, d the data, G(m) the rock's impulse response and w the wavelet, the misfit is the chi-squared

    min over w of |W (d - G(m) w)|^2  +  sum of ((m - start) / sigma)^2

The wavelet is solved for at each model (variable projection), and the part of each derivative that it could mimic is
taken out, so the Hessian and all intervals from it include the wavelet's uncertainty.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wavesim.arrays import ComplexArray, FloatArray, IntArray
from wavesim.errors import InputError
from wavesim.inverse.layered.acquisition import Acquisition, ImpulseResponse
from wavesim.inverse.layered.unknowns import FitUnknowns
from wavesim.inverse.wavelets import SIZES, LagSearch, WaveletBasis, WaveletFit, nested_misfits
from wavesim.inverse.weighting import NoiseWeights, as_reals, noise_along
from wavesim.inverse.windows import Passband, WindowedTraces
from wavesim.machine import require_memory
from wavesim.solvers.reflectivity.linearised import FlatShot
from wavesim.survey.wavelets.pulse import Pulse

_STEP = 1e-7  # of an unknown, by which it is changed for a derivative


class FitProblem(NamedTuple):
    """What stays the same through a fit: the `acquisition`, the `unknowns`, and each trace's window [s].

    `pulse` is the rough wavelet, and `wavelet` says what is estimated: "estimate", "gain" or "known". `groups` has the
    number of each trace's wavelet. The work is shared among the threads of `pool`.
    """

    acquisition: Acquisition
    unknowns: FitUnknowns
    first: FloatArray
    last: FloatArray
    pulse: Pulse
    wavelet: str
    groups: IntArray
    pool: Executor


class FitTrial(NamedTuple):
    """A model at `point` and its misfit, `cost`, with each group's wavelet: its `lags` [s] and `coefficients`.

    `residual` (traces, bins) is whitened. If derivatives were taken, `columns` (unknowns, traces, bins) holds those of
    the whitened prediction, and cost(point + s) ~ cost + 2 `gradient` s + s `hessian` s.
    """

    point: FloatArray
    cost: float
    lags: FloatArray
    coefficients: FloatArray
    residual: ComplexArray
    columns: Any = None
    gradient: Any = None
    hessian: Any = None


@dataclass(frozen=True, eq=False)
class WaveformMisfit:
    """The misfit of a `problem` with these `weights`, for a wavelet of `size` functions of the `basis`.

    The wavelet's lag is sought within `lags` [s].
    """

    problem: FitProblem
    response: ImpulseResponse
    basis: WaveletBasis
    weights: NoiseWeights
    size: int
    lags: tuple[float, float]

    @classmethod
    def of(
        cls, problem: FitProblem, band: Passband, lags: tuple[float, float], longest: int, step: float
    ) -> "WaveformMisfit":
        """Build the misfit in a `band`, with weights that only balance the data and with a short wavelet.

        The wavelet may later have up to `longest` functions. Gradients are sliced in steps of the fraction `step`.
        """
        acquisition, basis, is_estimated = (
            problem.acquisition,
            WaveletBasis(problem.pulse, band),
            problem.wavelet == "estimate",
        )
        lags, longest = (lags, longest) if is_estimated else ((0.0, 0.0), 1)
        earliest = acquisition.earliest + lags[0]
        traces = WindowedTraces(
            acquisition.records, band, problem.first, problem.last, earliest + basis.span(longest)[0]
        )
        needed = 16 * len(problem.first) * len(traces.omega) * (3 * len(problem.unknowns) + longest + 20)
        what = f"{len(problem.first):,} traces and {len(problem.unknowns)} unknowns"
        require_memory(needed, what, "fit fewer, lower the band, or end the window sooner", "data")
        duration = problem.last.max() - earliest - problem.pulse.span(1e-3)[0] + 3 / band.high
        response = ImpulseResponse(acquisition, problem.pulse, traces.omega, max(duration, 3 / band.high), step)
        return cls(
            problem, response, basis, NoiseWeights.from_residual(traces, traces.data, 1.0), min(SIZES[2], longest), lags
        )

    @property
    def traces(self) -> WindowedTraces:
        """The windowed data in this misfit's band."""
        return self.weights.traces

    @cached_property
    def data(self) -> ComplexArray:
        """The whitened data, (traces, bins)."""
        return self.weights.whitened(self.traces.data)

    def at(self, point: FloatArray, derivatives: bool = False) -> FitTrial:
        """Compute the misfit of the model at `point`, and if asked its derivatives. The model must be possible."""
        spectra, steps = self._spectra(self.problem.unknowns, point, range(len(point)) if derivatives else ())
        lags, delayed = self._delayed(spectra[0])
        fits, coefficients, residual = self._fit_wavelets(delayed)
        trial = FitTrial(point, 0.0, lags, coefficients, residual)
        return self._with_cost(
            trial._replace(columns=self._derivatives(trial, fits, spectra, steps)) if derivatives else trial
        )

    def _with_cost(self, trial: FitTrial) -> FitTrial:
        """Return a `trial` with its cost, and if it has columns its gradient and Hessian, which include the priors."""
        unknowns, residual = self.problem.unknowns, as_reals(trial.residual)
        pull = unknowns.precision * (trial.point - unknowns.start)
        trial = trial._replace(cost=float(residual @ residual + pull @ (trial.point - unknowns.start)))
        if trial.columns is None:
            return trial
        rows = as_reals(trial.columns)
        return trial._replace(gradient=pull - rows @ residual, hessian=rows @ rows.T + np.diag(unknowns.precision))

    def other_columns(self, trial: FitTrial, others: FitUnknowns) -> ComplexArray:
        """Return the derivatives (unknowns, traces, bins) of a `trial`'s whitened prediction by some `others`.

        The model of the `others` must be the trial's.
        """
        spectra, steps = self._spectra(others, others.start, range(len(others)))
        return self._derivatives(trial, self._fit_wavelets(self._delayed(spectra[0])[1])[0], spectra, steps)

    def predicted(self, trial: FitTrial) -> FloatArray:
        """Return a `trial`'s prediction at the windows' samples, (traces, samples), with no weights or taper."""
        return self.traces.sampled(self._spectra(self.problem.unknowns, trial.point, ())[0][0] * self._wavelets(trial))

    def reweighted(self, trial: FitTrial, least: float) -> "WaveformMisfit":
        """Return the misfit with weights from the residual of a `trial`. `least` is that of `from_residual`."""
        return replace(
            self, weights=NoiseWeights.from_residual(self.traces, self.traces.data - self.predicted(trial), least)
        )

    def noise_in(self, trial: FitTrial) -> tuple[float, float]:
        """Return the variance of the part of a `trial`'s residual like its derivatives, and its standard error."""
        rows, scale = as_reals(trial.columns), self.problem.unknowns.scale
        sizes, directions = np.linalg.eigh(rows @ rows.T * np.outer(scale, scale))
        # Each direction that the data see counts equally.
        rows = (scale[:, None] * directions / np.sqrt(np.abs(sizes) + 1)).T @ rows
        return noise_along(self.weights, rows.view(complex).reshape(trial.columns.shape), trial.residual)

    def divided(self, factors: FloatArray | float) -> "WaveformMisfit":
        """Return the misfit with the data's part divided by `factors`: one number, or one for each frequency bin."""
        return replace(self, weights=self.weights.divided(factors))

    def with_best_size(
        self, point: FloatArray, longest: int, penalty: Callable[[float, float], float]
    ) -> "WaveformMisfit":
        """Return the misfit with the length of wavelet, up to `longest` functions, that suits the model at `point`.

        It minimises the data's misfit plus `penalty(least misfit, number of coefficients)`.
        """
        if self.problem.wavelet != "estimate":
            return self
        sizes = [
            each
            for each in self.basis.sizes_within((self.problem.last - self.problem.first).max() / 2)
            if each <= longest
        ]
        delayed = self._delayed(self._spectra(self.problem.unknowns, point, ())[0][0])[1]
        columns = self._whitened(self.basis.spectra(self.traces.omega, sizes[-1]), delayed)
        found = sum(nested_misfits(as_reals(columns[:, own]), as_reals(self.data[own]), sizes) for own in self._members)
        costs, counts = np.transpose(found)
        return replace(
            self,
            size=sizes[
                np.argmin([cost + penalty(costs.min(), count) for cost, count in zip(costs, counts, strict=True)])
            ],
        )

    @cached_property
    def _members(self) -> list[Any]:
        """The traces of each group that shares a wavelet, as a mask, or as a slice of all if there is one group."""
        groups = self.problem.groups
        return [groups == each for each in range(groups.max() + 1)] if groups.any() else [slice(None)]

    @cached_property
    def _functions(self) -> ComplexArray:
        """The spectra (size, frequencies) of the wavelet's basis functions."""
        return self.basis.spectra(self.traces.omega, self.size)

    @cached_property
    def _lag_search(self) -> LagSearch:
        """The search for each group's lag, under this misfit's weights."""
        return LagSearch(self.weights, self.problem.groups, self.lags)

    def _spectra(
        self, unknowns: FitUnknowns, point: FloatArray, varied: Iterable[int]
    ) -> tuple[list[ComplexArray], FloatArray]:
        """Return the impulse response at `point` with its change for a step in each `varied` unknown, and the steps."""
        shots = self.response.shots(unknowns.model_at(point))
        variants = [self._variant(unknowns, point, number, shots) for number in varied]
        spectra = self.response.spectra([shots, *(each for each, _ in variants)], self.problem.pool)
        return spectra, np.array([step for _, step in variants])

    def _variant(
        self, unknowns: FitUnknowns, point: FloatArray, number: int, shots: list[FlatShot]
    ) -> tuple[list[FlatShot], float]:
        """Return the model at `point` with a small step in the unknown `number`, and that step.

        The step goes the way that keeps the rock possible and cuts it into as many slices as the model's own `shots`.
        """
        size = _STEP * max(abs(point[number]), unknowns.scale[number])
        for step in (size, -size):
            try:
                moved = self.response.shots(unknowns.model_at(point + step * (np.arange(len(point)) == number)))
            except InputError:
                continue
            if all(len(new.layers.media) == len(old.layers.media) for new, old in zip(moved, shots, strict=True)):
                return moved, step
        return shots, size

    def _delayed(self, response: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        """Return each group's best lag [s], and the impulse `response` with those lags and the band's filter."""
        response = response * self.traces.filter
        if self.problem.wavelet != "estimate":
            return np.zeros(len(self._members)), response
        lags = self._lag_search.best(response * self._functions[0])
        return lags, response * np.exp(-1j * np.outer(lags, self.traces.omega))[self.problem.groups]

    def _wavelets(self, trial: FitTrial) -> ComplexArray:
        """Return each trace's wavelet in a `trial`, with the band's filter, as spectra (traces, frequencies)."""
        delays = np.exp(-1j * np.outer(trial.lags, self.traces.omega)) * self.traces.filter
        return (trial.coefficients @ self._functions * delays)[self.problem.groups]

    def _fit_wavelets(self, delayed: ComplexArray) -> tuple[list[WaveletFit], FloatArray, ComplexArray]:
        """Fit each group's wavelet, given the `delayed` impulse response.

        Return the fits, of which there are none for a known wavelet, their coefficients, and the whitened residual.
        """
        columns = self._whitened(self._functions, delayed)
        if self.problem.wavelet == "known":
            return [], np.ones((len(self._members), 1)), self.data - columns[0]
        fits = [WaveletFit.of(as_reals(columns[:, own]), as_reals(self.data[own])) for own in self._members]
        residual = self.data.copy()
        for own, fit in zip(self._members, fits, strict=True):
            residual[own] -= (fit.coefficients @ fit.columns).view(complex).reshape(-1, residual.shape[1])
        return fits, np.array([fit.coefficients for fit in fits]), residual

    def _derivatives(
        self, trial: FitTrial, fits: list[WaveletFit], spectra: list[ComplexArray], steps: FloatArray
    ) -> ComplexArray:
        """Return the derivatives of a `trial`'s whitened prediction, less what the wavelets' `fits` could mimic.

        `spectra` has the impulse response, and then its change for each of the `steps`.
        """
        columns = self._whitened([spectra[0] * self.traces.omega * 1j, *spectra[1:]], self._wavelets(trial))
        columns[1:] /= steps[:, None, None]
        for own, fit in zip(self._members, fits, strict=False):
            shift, rows = as_reals(columns[0, own]), as_reals(columns[1:, own])
            if self.problem.wavelet == "estimate":  # The lag follows any shift exactly, and a short basis only nearly.
                rows = rows - np.outer(rows @ shift / (shift @ shift + 1e-300), shift)
            columns[1:, own] = fit.without_wavelet(rows).view(complex).reshape(len(rows), -1, columns.shape[2])
        return columns[1:]

    def _whitened(self, spectra: Iterable[ComplexArray], factor: ComplexArray) -> ComplexArray:
        """Window and whiten each of several `spectra` times a `factor` (traces, frequencies), and stack the results."""
        weights, traces = self.weights, self.traces
        return np.array(
            list(self.problem.pool.map(lambda each: weights.whitened(traces.sampled(each * factor)), spectra))
        )
