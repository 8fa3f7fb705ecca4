"""The longest stable and the longest accurate Runge-Kutta step."""

import numpy as np
import scipy.fft
import scipy.sparse

from wavesim.arrays import FloatArray
from wavesim.solvers.fourier.derivatives import multipliers
from wavesim.solvers.grid.contacts import Slip
from wavesim.solvers.grid.layout import Axis, Grid
from wavesim.solvers.grid.sampling import SampledModel
from wavesim.solvers.grid.strips import Strips
from wavesim.solvers.scene import Scene

_STABLE_RADIUS = 2.6  # of the half disc in the left half-plane that the method's stability region holds
_PHASE_ERROR = 0.003
_ITERATIONS = 4


def stable_step(model: SampledModel, grid: Grid) -> float:
    """A step [s] under which no mode of this discrete model can grow."""
    rates = [_highest_frequency(model, grid)]
    rates += [float(values.max()) for name, values in model.arrays.items() if name.endswith("rate")]
    stiffness = np.maximum(model["c11"], model["c33" if "c33" in model else "c55"])
    speed = model.speed * float(np.sqrt((stiffness * model["bx"]).max()))
    rates.append(speed * sum(Strips.along(axis).strongest_damping() / axis.spacing for axis in (grid.x, grid.z)))
    return _STABLE_RADIUS / max(rates)


def accurate_step(scene: Scene) -> float:
    """The step [s] whose phase error, (w dt)^4 / 120 a radian, is 0.3 % over the spectrum at the end of the record."""
    frequency, magnitude = scene.pulse.amplitude_spectrum
    start, end = scene.pulse.span(0.1)
    duration = max(scene.run.recording.end - start, end - start)
    # A reflection from a thin layer is the derivative of the wave, which favours high frequencies.
    weights = frequency**2 * magnitude**2 * (frequency < scene.pulse.highest_frequency(1e-4))
    growth = np.sqrt(np.average((2 * np.pi * frequency) ** 10, weights=weights)) * duration / 120
    return float(min((_PHASE_ERROR / growth) ** 0.25, longest_sampling_step(scene)))


def longest_sampling_step(scene: Scene) -> float:
    """Four steps to the shortest period, so that the traces can be interpolated."""
    return 0.25 / scene.pulse.highest_frequency(1e-4)


def _highest_frequency(model: SampledModel, grid: Grid) -> float:
    """An upper bound [rad/s], close to the true value however the material varies.

    The derivative's weights alternate in sign. With their magnitudes the wave operator is a non-negative matrix, and
    its largest ratio of output to input for any positive input bounds its eigenvalues (Collatz and Wielandt).
    """
    psv = "bz" in model
    c11, c55 = model["c11"], model["c55"]
    c13, c33 = (np.abs(model["c13"]), model["c33"]) if psv else (0, 0)
    if "c15" in model:
        c15, c35 = np.abs(model["c15"]), np.abs(model["c35"]) if psv else 0
        spread = c15 + c35
        spread = (spread + np.roll(spread, -1, 0)) / 2
        c11, c33, c55 = c11 + c15, c33 + c35, c55 + (spread + np.roll(spread, -1, 1)) / 2
    across, down = _Magnitude(grid.x, 1, model["bx"]), _Magnitude(grid.z, 0, model["bx"])
    slips, bound = _slip_excess(model, grid.z), np.inf
    vx = np.sqrt(model["bx"]) / grid.x.spacing
    vz = np.sqrt(model["bz"]) / grid.z.spacing if psv else 0 * vx
    for _ in range(_ITERATIONS if vx.shape[1] > 1 else 5 * _ITERATIONS):
        vx, vz = (np.maximum(v / vx.max(), 1e-3) for v in (vx, vz))
        exx, ezz = across(vx, 0), down(vz, 0) * psv
        shear = c55 * (down(vx, 1) + slips @ vx + across(vz, 1) * psv)
        ax = model["bx"] * (across(c11 * exx + c13 * ezz, 1) + down(shear, 0) + slips.T @ shear)
        az = model["bz"] * (across(shear, 0) + down(c13 * exx + c33 * ezz, 1)) if psv else 0 * ax
        bound = min(bound, max((ax / vx).max(), (az / vz).max()))
        vx, vz = ax, az
    return model.speed * float(np.sqrt(bound))


def _slip_excess(model: SampledModel, axis: Axis) -> scipy.sparse.csr_array:
    """By how much the corrections at fluid contacts enlarge the weights of the derivative along z."""
    excess = scipy.sparse.lil_array((axis.size, axis.size), dtype=model["bx"].dtype)
    for slip in (Slip.at(contact, axis.size) for contact in model.contacts):
        growth = np.maximum(np.abs(slip.plain + slip.added) - np.abs(slip.plain), 0)
        excess[np.ix_(slip.shear_rows, slip.vx_rows)] += growth / axis.spacing
    return excess.tocsr()


class _Magnitude:
    """Convolution with the magnitudes of the derivative's weights along one axis."""

    def __init__(self, axis: Axis, along: int, like: FloatArray) -> None:
        self._along, self._size = along, like.shape[along]
        weights = np.abs(np.fft.ifft(multipliers(axis.size, 1 / axis.spacing)))
        spectra = np.fft.rfft(weights)[:, : self._size // 2 + 1].astype(np.result_type(like, np.complex64))
        self._spectra = np.expand_dims(spectra, 2 - along)

    def __call__(self, values: FloatArray, half: int) -> FloatArray:
        spectrum = scipy.fft.rfft(values, axis=self._along) * self._spectra[half]
        return scipy.fft.irfft(spectrum, self._size, axis=self._along)
