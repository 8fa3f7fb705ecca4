"""Masses that keep a row of equal elements from reflecting waves back (Bragg reflection).

A mesh is a periodic medium. Each element reflects a little, and where it is half a wavelength or a whole one long those
reflections add in phase, in a narrow stop band. At order 6 an element that is one wavelength long reflects 0.2 %, which
lies within the band of the wavelet. A strong wave then leaves a ringing tail that hides the weak events behind it.

So the mass at each node is multiplied by

    1 + a P_(n-2)(xi) + b P_n(xi)

along each axis, where P_n is the highest even Legendre polynomial of the element, and a and b cancel its reflection at
those two wavelengths. That keeps the element's mass and its low moments, and the mass matrix stays diagonal.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from wavesim.arrays import FloatArray
from wavesim.solvers.sem.gll import Basis, basis_of

_LOWEST_ORDER = 6  # Lower orders get smaller elements, whose second stop band lies above the wavelet's band.
_STOP_BANDS = np.pi, 2 * np.pi  # the phase [rad] of a wave across one element


@cache
def mass_factors(order: int) -> FloatArray:
    """Return a factor on the mass of each node along a spectral element, which suppresses reflections from the mesh.

    The factors cancel the reflection from an element that is half a wavelength or one wavelength long, where those from
    a row of equal elements would add in phase (Bragg reflection). They are all 1 if the polynomial `order` is under 6.
    """
    basis, factors = basis_of(order), np.ones(order + 1)
    if order < _LOWEST_ORDER:
        return factors
    terms = legendre.legvander(basis.nodes, order)[:, ::2].T[-2:]

    def reflections(trial: FloatArray) -> FloatArray:
        return np.array([_reflection(basis, trial, phase) for phase in _STOP_BANDS])

    step = 1e-5
    slopes = np.array([reflections(1 + step * each) - reflections(1 - step * each) for each in terms]) / (2 * step)
    for _ in range(3):  # Newton's method. The reflection is very nearly linear in the masses.
        factors = factors - np.linalg.solve(slopes.T, reflections(factors)) @ terms
    return factors


def _reflection(basis: Basis, factors: FloatArray, phase: float) -> float:
    """Return the spurious reflection coefficient of one 1-D spectral element set in an exact uniform medium.

    `phase` [rad] is the wavenumber times the element's length, and `factors` multiply its nodes' masses. Referred to
    the element's middle the coefficient is imaginary, and its imaginary part is returned.
    """
    k = phase / 2
    diagonal = -(k**2) * basis.weights * factors + 1j * k * (np.abs(basis.nodes) == 1)  # Waves leave by both ends.
    matrix = basis.derivative.T * basis.weights @ basis.derivative + np.diag(diagonal)
    # Referred to the middle of a symmetric element, the coefficient is imaginary.
    return float(((2j * k * np.linalg.inv(matrix)[0, 0] - 1) * np.exp(1j * phase)).imag)
