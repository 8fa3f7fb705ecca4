"""The time shift and the constant phase that best match a well's synthetic to seismic data, and whether that is chance.

With s the synthetic for a zero-phase wavelet and H the Hilbert transform, the data are fitted by

    gain (s(t - shift) cos(phase) - H[s](t - shift) sin(phase))

which is linear for each shift. A search over shifts and phases finds some correlation in any trace, so the same search
is made on surrogates of the data: traces with their spectrum and envelope, but random phases (Theiler et al., 1992).
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from wavesim.arrays import ComplexArray, FloatArray
from wavesim.inverse.well_tie.convolution import WellResponse

_STEPS = 8  # shifts that are scanned in each period
_SURROGATES, _AT_ONCE = 999, 37
_ENVELOPE = 1.0  # periods; the standard deviation of the smoothing of the data's power in time


class Alignment(NamedTuple):
    """A time `shift` [s] and a `phase` [degrees], with the half-widths of their 95 % intervals."""

    shift: float
    phase: float
    shift_error: float
    phase_error: float


class ShiftScan:
    """The synthetics of one zero-phase wavelet at many `shifts` [s], against which traces are correlated."""

    def __init__(
        self, response: WellResponse, wavelet: ComplexArray, period: float, limits: tuple[float, float]
    ) -> None:
        """Prepare the scan of the spectrum `wavelet`, whose mean period is `period` [s], within the `limits` [s]."""
        self.shifts = np.linspace(*limits, int(_STEPS * (limits[1] - limits[0]) / period) + 2)
        self._response, self._wavelet, self._period = response, wavelet, period
        self._bases = np.array([self._basis(shift) for shift in self.shifts])

    def _pair(self, shift: float) -> FloatArray:
        """Return the synthetics (2, angles, samples) of the wavelet and of its rotation by 90 degrees, at a `shift`."""
        return self._response.convolved(np.array([self._wavelet, 1j * self._wavelet]), shift)

    def _basis(self, shift: float) -> FloatArray:
        """Return two orthonormal rows that span the synthetics of all phases at this `shift` [s], or zeros if none."""
        _, sizes, rows = np.linalg.svd(self._pair(shift).reshape(2, -1), full_matrices=False)
        return rows * (sizes > 0)[:, None]

    def correlations(self, data: FloatArray) -> FloatArray:
        """Return the correlations (..., shifts) of `data` (..., angles, samples) at the best phase of each."""
        flat = (data * self._response.live).reshape(*data.shape[:-2], -1)
        parts = np.linalg.norm(np.tensordot(flat, self._bases, (-1, -1)), axis=-1)
        return parts / (np.linalg.norm(flat, axis=-1, keepdims=True) + 1e-300)

    def best(self, data: FloatArray) -> Alignment:
        """Return the shift and the phase that fit `data` (angles, samples) best."""
        data, peak = data * self._response.live, int(self.correlations(data).argmax())
        bounds = self.shifts[np.clip([peak - 1, peak + 1], 0, len(self.shifts) - 1)]
        options = {"xatol": 1e-4 * self._period}
        found = minimize_scalar(
            lambda at: -np.sum((self._basis(at) @ data.ravel()) ** 2), bounds=bounds, options=options
        )
        gain = complex(*np.linalg.lstsq(self._pair(found.x).reshape(2, -1).T, data.ravel())[0])
        factors = np.array([1 + 0 * self._response.omega, 1j + 0 * self._response.omega, -1j * self._response.omega])
        columns = self._response.convolved(gain * self._wavelet * factors[:, None], found.x)
        _, phase_error, shift_error = _half_widths(columns, data - columns[0])
        return Alignment(
            float(found.x), float(np.degrees(np.angle(gain))), shift_error, min(float(np.degrees(phase_error)), 180.0)
        )

    def chance(self, candidates: FloatArray) -> float:
        """Return the chance that unrelated traces would match as well as the best of the `candidates` does.

        They are (candidates, angles, samples). All get the same random phases, which keeps them as alike as they are.
        """
        power = np.mean(candidates**2, axis=(0, 1))
        envelope = np.sqrt(gaussian_filter1d(power, _ENVELOPE * self._period / self._response.interval)) + 1e-300
        spectra, best = scipy.fft.rfft(candidates / envelope), self.correlations(candidates).max()
        turns = np.exp(2j * np.pi * np.random.default_rng(0).random((_SURROGATES, 1, 1, spectra.shape[-1])))
        as_good = 0
        for first in range(0, _SURROGATES, _AT_ONCE):
            surrogates = scipy.fft.irfft(spectra * turns[first : first + _AT_ONCE], len(envelope)) * envelope
            as_good += int(np.sum(self.correlations(surrogates).max(axis=(1, 2)) >= best))
        return (as_good + 1) / (_SURROGATES + 1)


def _half_widths(columns: FloatArray, residual: FloatArray) -> list[float]:
    """Return the half-widths of the 95 % intervals of a least-squares fit with the derivatives `columns`.

    They are (unknowns, angles, samples). The `residual` may have any spectrum and any correlation between angles, so
    each frequency counts as one observation in a sandwich estimate, with Satterthwaite's degrees of freedom.
    """
    rows, count = columns.reshape(len(columns), -1), residual.shape[-1]
    spectra = scipy.fft.rfft(np.tensordot(np.linalg.pinv(rows @ rows.T, hermitian=True, rcond=1e-14), columns, 1))
    variances = 2 * np.abs(np.sum(spectra.conj() * scipy.fft.rfft(residual), axis=1) / count) ** 2
    total = variances.sum(axis=1)
    observations = 4 * total**2 / (np.sum(variances**2, axis=1) + 1e-300)
    freedom = np.maximum(observations - len(columns), 1)
    return (stdtrit(freedom, 0.975) * np.sqrt(total * observations / freedom)).tolist()
