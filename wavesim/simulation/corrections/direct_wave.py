"""The direct wave in closed form, where a grid's error in it would hide the record.

A grid's error in the direct wave leaks into every component. Where one component of that wave nearly vanishes, as vx
does level with a vertical force, the leak can be larger than all that is really there. So the grid then computes the
shot with its own direct wave taken away, which cancels the leak, and the exact direct wave is put in its place. In
uniform, unbounded rock there is nothing else to compute, so only the faint components are replaced.
"""

from dataclasses import replace

import numpy as np

from wavesim.analytic.greens import source_field
from wavesim.earth.rock.stiffness import Stiffness
from wavesim.problem.run import varied
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import LEAKS
from wavesim.solvers.reflectivity.solver import field_of
from wavesim.solvers.timedomain.record_strength import record_strength

EXACT_DIRECT_WAVE = "the direct wave nearly vanishes in {}, so it is taken off the grid and added in closed form"
_MOST_POINTS = 64  # receivers, and elements of a source array, that are sampled
_FREQUENCIES = np.array([0.7, 1.0, 1.4])  # times the wavelet's mean frequency


def faint_components(setup: ShotSetup, method: str) -> list[str]:
    """Return the recorded components that are so weak that a grid's error in the direct wave would swamp them.

    An example is vx at the depth of a vertical force. `method` names the grid solver, whose error sets the threshold.
    The list is empty for an SH source, or if the direct wave is not recorded.
    """
    if not setup.run.recording.direct_wave or setup.run.source.is_sh:
        return []
    least = LEAKS.mesh if method == "sem" else LEAKS.grid
    faint = {name: fraction for name, fraction in _direct_fractions(setup).items() if fraction < least}
    scattered = _scattered_fraction(setup) if faint else 0.0
    return [name for name, fraction in faint.items() if np.hypot(fraction, scattered) < least]


def has_echoes(setup: ShotSetup) -> bool:
    """Whether the shot's model may reflect waves, as it has an interface or a free surface, or is a gridded model."""
    return bool(setup.rock.layered.interfaces) or setup.rock.has_free_top or not setup.rock.is_flat


def without_direct_wave(setup: ShotSetup) -> ShotSetup:
    """Return a copy of the shot that is set to record no direct wave, but still any free-surface ghost of it."""
    recording = setup.run.recording.replace(direct_wave=False, direct_ghost=None)
    return replace(setup, run=varied(setup.run, recording=recording))


def _direct_fractions(setup: ShotSetup) -> dict[str, float]:
    """Return how strong the direct wave is in each recorded component, as a fraction of its total particle motion.

    The fractions are ratios of L2 norms over a sample of the receivers, with pressure converted to motion by the P-wave
    impedance. The medium is taken as isotropic, which keeps the nulls that symmetry gives the radiation pattern.
    """
    c, omega = setup.rock.stiffnesses[setup.source_layer], 2 * np.pi * setup.pulse.mean_frequency * _FREQUENCIES + 0j
    rock = Stiffness.isotropic(c.density, np.real(c.c33), np.real(c.c55))
    receivers = _subsample(np.flatnonzero(~setup.on_source))
    if not len(receivers):
        return {}
    elements = setup.geometry.elements.select(_subsample(np.arange(len(setup.geometry.elements.x))))
    x, z = setup.x[receivers] - elements.x[:, None], setup.z[receivers] - elements.z[:, None]
    norms = {
        name: np.linalg.norm((field.reshape(*x.shape, -1) * elements.factors(omega)[:, None]).sum(axis=0))
        for name, field in source_field(rock, setup.run.source, x.ravel(), z.ravel(), omega).items()
    }
    norms["pressure"] /= omega.real.mean() * np.sqrt(rock.density * rock.c33)
    total = np.hypot(norms["ux"], norms["uz"])
    return {name: float(norms[field_of(name)] / total) for name in setup.run.receivers.components} if total else {}


def _subsample(indices: np.ndarray) -> np.ndarray:
    """Return up to 64 evenly spaced entries of the array `indices`, or all of them if there are no more than that."""
    return indices[np.linspace(0, len(indices) - 1, min(len(indices), _MOST_POINTS)).round().astype(int)]


def _scattered_fraction(setup: ShotSetup) -> float:
    """Estimate roughly how strong a shot's reflections are in their weaker component, relative to the direct wave.

    The estimate grows with the model's contrasts, and with the ratio of source-receiver distance to reflector distance,
    since a reflection at normal incidence moves only one component. It is 0 if the model has nothing that reflects.
    """
    if not has_echoes(setup):
        return 0.0
    apart = np.hypot(setup.geometry.offset, setup.geometry.depth_below_source).mean()
    depth = setup.scattered_path.mean()
    # The strength of a contrast is its step in the logarithm of a modulus. It reflects about a quarter of that, and
    # under half of the reflection arrives in one component.
    strength = 1.0 if setup.rock.has_free_top else record_strength(without_direct_wave(setup)) / 10
    return strength * float(apart / np.hypot(apart, depth + 1e-9)) ** 1.5
