"""Speed and attenuation against direction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import checks
from wavesim.analytic.reflection import Incident
from wavesim.analytic.scatterer import NAMES
from wavesim.arrays import FloatArray
from wavesim.earth.model import Model, layer_index, layered_model_of
from wavesim.earth.speeds import complex_velocity, phase_velocity

_ANGLE_STEP = 1e-5  # radians


@dataclass(frozen=True, eq=False)
class BodyWave:
    """Velocities in m/s, the direction of the group velocity in degrees from the vertical, and the quality factor."""

    phase_velocity: FloatArray
    group_velocity: FloatArray
    group_angle: FloatArray
    q: FloatArray


def body_wave(
    model: Model, layer: str | int, frequency: ArrayLike, angles: ArrayLike, wave: Incident = "p"
) -> BodyWave:
    """A homogeneous plane wave in one layer, with the axes of `frequency` [Hz] and then of the phase `angles`.

    The group velocity is that of the wavefront at one frequency: the envelope of the planes of constant phase.
    Q is Re(v^2) / Im(v^2) for the complex velocity v, and infinite in lossless rock.
    """
    wave = checks.choice(wave, NAMES, "wave")
    checks.can_carry(model, layer, wave, "wave")
    shape, (frequency, degrees) = checks.outer([checks.frequencies(frequency), checks.angles(angles)])
    tilt = layered_model_of(model).media[layer_index(model, layer)].tilt
    medium, angle = model.stiffness(layer, frequency), np.radians(degrees - tilt)
    velocity = complex_velocity(medium, wave, angle)
    ahead, behind = (
        phase_velocity(complex_velocity(medium, wave, angle + step)) for step in (_ANGLE_STEP, -_ANGLE_STEP)
    )
    speed, slope = phase_velocity(velocity), (ahead - behind) / (2 * _ANGLE_STEP)
    with np.errstate(divide="ignore"):
        q = (velocity**2).real / np.abs((velocity**2).imag)
    results = speed, np.hypot(speed, slope), degrees + np.degrees(np.arctan2(slope, speed)), q
    return BodyWave(*(values.reshape(shape) for values in results))
