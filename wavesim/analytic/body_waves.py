"""Phase velocity, group velocity and Q of body waves against direction.

With v(theta) the complex velocity [m/s] that the Christoffel equation gives at the phase angle theta,

    phase velocity    c = 1 / Re(1 / v)
    group velocity    sqrt(c^2 + c'^2),    c' = dc / dtheta, by a central difference
    group angle       theta + atan(c' / c)
    quality factor    Q = Re(v^2) / Im(v^2)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.reflection import WAVE_TYPES, Incident
from wavesim.arrays import FloatArray
from wavesim.brief import brief_repr
from wavesim.earth.model import Model, layer_index, layered_model_of
from wavesim.earth.rock.stiffness import complex_velocity, phase_velocity

_ANGLE_STEP = 1e-5  # radians


@dataclass(frozen=True, eq=False)
class BodyWave:
    """The velocities and the attenuation of a plane wave, as `body_wave` returns them.

    Attributes
    ----------
    phase_velocity : ndarray
        The speed [m/s] of the planes of constant phase.
    group_velocity : ndarray
        The speed [m/s] of the wavefront along the ray.
    group_angle : ndarray
        The direction [degrees] of the group velocity, from the vertical.
    q : ndarray
        The quality factor, dimensionless. It is infinite in elastic rock.
    """

    phase_velocity: FloatArray
    group_velocity: FloatArray
    group_angle: FloatArray
    q: FloatArray

    def __repr__(self) -> str:
        return brief_repr(self)


def body_wave(
    model: Model, layer: str | int, frequency: ArrayLike, angles: ArrayLike, wave: Incident = "p"
) -> BodyWave:
    """Return the phase velocity, group velocity and Q of a homogeneous plane wave in one layer.

    For the complex velocity v at the phase angle theta, the phase velocity is c = 1 / Re(1 / v), and
    Q = Re(v^2) / Im(v^2). The group velocity, sqrt(c^2 + (dc / dtheta)^2), is that of the wavefront at one frequency:
    the envelope of the planes of constant phase.

    Parameters
    ----------
    model : Model
        A model of layers.
    layer : str or int
        The layer's name, or its index from 0. It may be tilted.
    frequency : array_like
        Frequencies [Hz], above 0.
    angles : array_like
        Phase angles [degrees] from the vertical, 0 to 90.
    wave : {"p", "sv", "sh"}
        The type of wave. A fluid has P alone.

    Returns
    -------
    BodyWave
        Arrays with the axes of `frequency` and then those of `angles`.
    """
    wave = checks.choice(wave, WAVE_TYPES, "wave")
    checks.can_carry(model, layer, wave, "wave")
    shape, (frequency, degrees) = checks.outer([checks.frequencies(frequency), checks.angles(angles)])
    tilt = layered_model_of(model).media[layer_index(model, layer)].tilt
    medium, angle = model.stiffness(layer, frequency), np.radians(degrees - tilt)
    velocity = complex_velocity(medium, wave, angle)
    ahead = phase_velocity(complex_velocity(medium, wave, angle + _ANGLE_STEP))
    behind = phase_velocity(complex_velocity(medium, wave, angle - _ANGLE_STEP))
    speed, slope = phase_velocity(velocity), (ahead - behind) / (2 * _ANGLE_STEP)
    with np.errstate(divide="ignore"):
        q = (velocity**2).real / np.abs((velocity**2).imag)
    results = speed, np.hypot(speed, slope), degrees + np.degrees(np.arctan2(slope, speed)), q
    return BodyWave(*(values.reshape(shape) for values in results))
