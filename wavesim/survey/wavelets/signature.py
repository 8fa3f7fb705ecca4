"""From a marine source's pressure signature to the moment rate that radiates it.

A signature s(t) [Pa m] is the pressure times the distance, p = s(t - r / c) / r. An explosion with the moment rate
Mdot(t) in a fluid of sound speed c radiates p = dMdot/dt / (4 pi c^2 r), so

    Mdot(t) = 4 pi c^2 integral of s dt
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from wavesim.survey.wavelets.shapes import PASCAL_METRES, SampledWavelet

_MARGIN = 16  # samples on each side, for the tails of the band-limited integral


class MomentRate(NamedTuple):
    """A moment rate, as a `wavelet` with a peak of 1 and its `amplitude` [N m/s].

    `added` is the fraction of the signature's L2 norm that had to be added after its end, to bring the rate back to 0.
    """

    wavelet: SampledWavelet
    amplitude: float
    added: float


def moment_rate_of(signature: SampledWavelet, speed: float) -> MomentRate:
    """Return the moment rate that radiates a pressure `signature` in a fluid with this sound `speed` [m/s].

    A signature that was cut short has a net impulse. That is taken back over twice its length again, since a moment
    rate that stopped abruptly would radiate a spike.
    """
    assert signature.units is not None
    pressure, interval = PASCAL_METRES[signature.units] * np.array(signature.samples), signature.interval
    tail = np.hanning(2 * len(pressure) + 3)
    tail *= -pressure.sum() / tail.sum()
    added = float(np.linalg.norm(tail) / np.linalg.norm(pressure))
    whole = np.pad(np.append(pressure, tail if added > 1e-6 else []), _MARGIN)
    omega = 2 * np.pi * np.fft.rfftfreq(len(whole), interval)
    integral = scipy.fft.irfft(-1j * scipy.fft.rfft(whole) / np.where(omega, omega, np.inf), len(whole))
    integral -= integral[:2].mean()
    peak, start = float(np.abs(integral).max()), signature._first_time() - _MARGIN * interval
    wavelet = signature.replace(samples=integral / peak, start=start, units=None)
    return MomentRate(wavelet, 4 * np.pi * speed**2 * peak, added)
