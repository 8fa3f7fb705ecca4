"""How strong a shot's record is beside its direct wave, which decides how much an error counts in the misfit."""

import math

import numpy as np

from wavesim.arrays import BoolArray, FloatArray
from wavesim.problem.shot_setup import ShotSetup

_FREQUENCIES = 40
_MOST_CANCELLED = 0.5


def echo_sizes(setup: ShotSetup) -> FloatArray:
    """About how much each interface sends back, from 0 to 1. The two reflections of a thin bed nearly cancel."""
    sizes = np.tanh(np.abs(setup.rock.log_contrasts()).max(axis=1))
    thickness = np.diff(setup.column_depths, prepend=-np.inf, append=np.inf)
    phase = 2 * np.pi * setup.pulse.mean_frequency * (1 / setup.rock.slowest + 1 / setup.rock.fastest) * thickness
    thinness = np.minimum(phase, 1) if setup.rock.layered.is_flat else np.ones(len(phase))
    return np.where(np.diff(setup.rock.layered.is_fluid()), 1, sizes) * np.minimum(thinness[1:], thinness[:-1])


def record_strength(setup: ShotSetup) -> float:
    """The size of the record beside the direct wave at the receivers, up to 1.

    Errors that go with that wave, as rounding and the echo of the sponges do, grow in the misfit as this falls.
    """
    strength = echo_strength(setup)
    if setup.run.recording.direct_wave or setup.keeps_ghost or not setup.rock.layered.interfaces:
        return strength
    paths = np.hypot(setup.geometry.offset, [setup.geometry.depth_below_source, setup.scattered_path])
    # A line source's energy falls as 1 / distance, from about a radian out.
    direct, echo = np.sum(1 / (paths + setup.wavelength / (2 * np.pi)), axis=1)
    return strength * min(math.sqrt(echo / direct), 1.0)


def echo_strength(setup: ShotSetup) -> float:
    """The size of the record beside a wave that has spread as far, up to 1."""
    if (
        setup.run.recording.direct_wave
        and setup.rock.has_free_top
        and all(each.is_fluid for each in setup.rock.stiffnesses)
    ):
        # The ghost cancels the direct wave along the surface, but not what goes down.
        depths = setup.rock.depth_below_surface(setup.x, setup.z)
        strength = math.hypot(_reflected(setup), (depths / np.hypot(setup.geometry.offset, depths + 1e-9)).max())
    else:
        strength = 1.0 if setup.run.recording.direct_wave or setup.keeps_ghost else _reflected(setup)
    return min(strength, 1.0) or 1.0


def _reflected(setup: ShotSetup) -> float:
    """The rms over the band of the Born sum of the steps, for a fast wave straight down and the strongest property."""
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
        apart = (np.abs(steps) ** 2).sum(axis=0)
        squares = np.clip(squares, apart * _MOST_CANCELLED**2, apart)
    # A grid's layers are only the strong contrasts in one column. If it has none, the range of its moduli stands in.
    return max(math.sqrt(squares.max()), setup.rock.cells.lateral_contrast) or setup.rock.cells.contrast_range


def point_weights(setup: ShotSetup) -> FloatArray:
    """For the same points: how much the square of an error that goes with the direct wave adds to that of the misfit.

    A near trace counts for more in the gather, as a line source's energy falls with distance.
    """
    parts = 1 / (setup.geometry.nearest + setup.wavelength / (2 * np.pi)), setup.geometry.elements.weight**2
    return np.concatenate([each / each.sum() for each in parts]) / echo_strength(setup) ** 2


def reads_strain(setup: ShotSetup) -> BoolArray:
    """For the receivers and then the elements of the source: whether each acts through what jumps at a contact.

    That is the strain in rock, and the motion in a fluid.
    """
    names, count, in_fluid = (
        setup.run.receivers.components,
        len(setup.x),
        setup.rock.is_fluid_at(*setup.geometry.points),
    )
    receivers = np.any([in_fluid[:count] != (name == "pressure") for name in names], axis=0)
    return np.append(receivers, in_fluid[count:] == any(setup.run.source.force))
