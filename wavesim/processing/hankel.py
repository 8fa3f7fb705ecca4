"""The cylindrical slant stack (Hankel transform), which finds the plane waves in a point source's gather.

For a source that is the same in all horizontal directions, the plane wave of horizontal slowness p [s/m] is

    M(p, w) = 2 pi integral of U(r, w) J0(wpr) r dr,    or with i J1 for the radial component

With the traces mirrored to negative offsets, the radial ones with a change of sign, both are

    M(p, w) = pi integral of U(x, w) (J0(wpx) + i J1(wpx)) |x| dx

It is what the plain slant stack gives for a line source of the same strength per metre.
"""

import numpy as np
import scipy.fft
from scipy.special import j0, j1

from wavesim.arrays import FloatArray
from wavesim.processing.taup import offset_weights


def cylindrical_slant_stack(
    traces: FloatArray, offset: FloatArray, time: FloatArray, slowness: FloatArray, tau: FloatArray, highest: float
) -> FloatArray:
    """Panels (components, slowness, tau) of `traces` (components, offset, time), up to the `highest` frequency [Hz].

    `tau` is in the steps of `time`, and covers it and every shift p x.
    """
    interval, (distance, which) = tau[1] - tau[0], np.unique(np.abs(offset).round(7), return_inverse=True)
    weighted = traces * np.pi * offset_weights(offset, radial=True)[:, None]
    even, odd = np.zeros((2, len(distance), len(traces), len(time)))
    np.add.at(even, which, weighted.swapaxes(0, 1))
    np.add.at(odd, which, (weighted * np.sign(offset)[:, None]).swapaxes(0, 1))
    omega = 2 * np.pi * scipy.fft.rfftfreq(len(tau), interval)
    omega = omega[omega <= 2 * np.pi * highest]
    even, odd = (scipy.fft.rfft(each, len(tau))[..., : len(omega)] for each in (even, odd))
    shifts, spectra = np.outer(slowness, distance), np.empty((len(omega), len(slowness), len(traces)), complex)
    for index, each in enumerate(omega):
        spectra[index] = j0(each * shifts) @ even[..., index] + 1j * (j1(each * shifts) @ odd[..., index])
    return scipy.fft.irfft(spectra.T * np.exp(-1j * omega * (time[0] - tau[0])), len(tau))
