"""The amplitude of a shot's record relative to its direct wave, which sets how much an error counts in the misfit."""

import math

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.problem.shot_setup import ShotSetup

_FREQUENCIES = 40
_MOST_CANCELLED = 0.5


def reflection_strengths(setup: ShotSetup) -> FloatArray:
    """Estimate how strongly each interface of the model reflects, from 0 to 1, from its largest material contrast.

    A fluid-solid contrast counts as 1. In a flat model, the values at the top and base of a thin bed are then reduced,
    as those two reflections nearly cancel.
    """
    sizes = np.tanh(np.abs(setup.rock.log_contrasts()).max(axis=1))
    thickness = np.diff(setup.column_depths, prepend=-np.inf, append=np.inf)
    phase = 2 * np.pi * setup.pulse.mean_frequency * (1 / setup.rock.slowest + 1 / setup.rock.fastest) * thickness
    thinness = np.minimum(phase, 1) if setup.rock.layered.is_flat else np.ones(len(phase))
    return np.where(np.diff(setup.rock.layered.is_fluid()), 1, sizes) * np.minimum(thinness[1:], thinness[:-1])


def record_strength(setup: ShotSetup) -> float:
    """Estimate the amplitude of a shot's recorded traces relative to the direct wave at the receivers, up to 1.

    It is small if the direct wave is removed and the reflections are weak. Numerical errors that scale with the direct
    wave, such as rounding and reflections from the absorbing layers, then matter more.
    """
    strength = echo_strength(setup)
    if setup.run.recording.direct_wave or setup.keeps_ghost or not setup.rock.layered.interfaces:
        return strength
    paths = np.hypot(setup.geometry.offset, [setup.geometry.depth_below_source, setup.scattered_path])
    # A line source's energy falls as 1 / distance, beyond about wavelength / (2 pi).
    direct, echo = np.sum(1 / (paths + setup.wavelength / (2 * np.pi)), axis=1)
    return strength * min(math.sqrt(echo / direct), 1.0)


def echo_strength(setup: ShotSetup) -> float:
    """Estimate the amplitude of a shot's recorded waves relative to a direct wave that has travelled as far, up to 1.

    It is usually 1 if the direct wave or its surface ghost is recorded, and otherwise about the model's reflectivity.
    Estimates of numerical error are divided by it, to make them relative to the traces.
    """
    has_direct_wave, rock = setup.run.recording.direct_wave, setup.rock
    if has_direct_wave and rock.has_free_top and all(each.is_fluid for each in rock.stiffnesses):
        # The ghost cancels the direct wave along the surface, but not what goes down.
        depths = rock.depth_below_surface(setup.x, setup.z)
        strength = math.hypot(_reflectivity(setup), (depths / np.hypot(setup.geometry.offset, depths + 1e-9)).max())
    else:
        strength = 1.0 if has_direct_wave or setup.keeps_ghost else _reflectivity(setup)
    return min(strength, 1.0) or 1.0


def _reflectivity(setup: ShotSetup) -> float:
    """Estimate the overall reflection amplitude of a shot's model, to judge how weak its reflections will be.

    For flat layers it is the rms, over the wavelet's band, of the single-scattering (Born) sum of their contrasts at
    normal incidence, in whichever of density and the moduli gives the most. Dipping beds may cancel only in part, and a
    gridded model's lateral contrast is a lower limit. It is 1 for SH waves if there is a fluid-solid interface.
    """
    steps, depths = setup.rock.log_contrasts(), setup.column_depths
    if (is_floor := np.diff(setup.rock.layered.is_fluid())).any():
        if setup.run.source.is_sh:
            return 1.0
        # The step in rigidity at a sea floor has no logarithm. It reflects about as its ratio to the P modulus.
        steps[is_floor, 1] = np.diff([np.real(each.c55 / each.c33) for each in setup.rock.stiffnesses])[is_floor]
    frequency, weights = (each[:: 1 + len(each) // _FREQUENCIES] for each in setup.pulse.error_spectrum)
    phases = np.exp(-4j * np.pi * np.outer(frequency, setup.integral(1 / setup.rock.fastest, depths)))
    squares = np.average(np.abs(phases @ steps) ** 2, axis=0, weights=weights)
    if not setup.rock.layered.is_flat:
        # Beds may be parallel, and cancel as flat ones do. Those that are pinched out in this column cancel only here.
        incoherent = (np.abs(steps) ** 2).sum(axis=0)
        squares = np.clip(squares, incoherent * _MOST_CANCELLED**2, incoherent)
    # A grid's layers are only the strong contrasts in one column. If it has none, the range of its moduli stands in.
    return max(math.sqrt(squares.max()), setup.rock.cells.lateral_contrast) or setup.rock.cells.contrast_range


def point_weights(setup: ShotSetup) -> FloatArray:
    """Return weights that say how much a numerical error at each receiver or source point adds to a gather's misfit.

    The receivers come first, then the points of the source array. The weights multiply squared errors, relative to the
    direct wave, to give the gather's squared relative error. Near receivers and strong source points count for more.
    """
    parts = 1 / (setup.geometry.nearest + setup.wavelength / (2 * np.pi)), setup.geometry.elements.weight**2
    return np.concatenate([each / each.sum() for each in parts]) / echo_strength(setup) ** 2


def reads_strain(setup: ShotSetup) -> BoolArray:
    """Return a mask of the receivers and source points that record or drive a quantity that jumps at an interface.

    The receivers come first. In a solid it is true for a pressure receiver or a moment source, which involve strain. In
    a fluid it is true for a geophone or a force, which involve particle motion.
    """
    names, count = setup.run.receivers.components, len(setup.x)
    in_fluid = setup.rock.is_fluid_at(*setup.geometry.points)
    receivers = np.any([in_fluid[:count] != (name == "pressure") for name in names], axis=0)
    return np.append(receivers, in_fluid[count:] == any(setup.run.source.force))
