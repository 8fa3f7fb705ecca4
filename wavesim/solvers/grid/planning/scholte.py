"""The Scholte wave along a level fluid-solid interface: its speed, its share of the record, and its error on a grid.

It is slower than any body wave, it does not spread, and it lives on the interface, so it gathers the interface's error
at every wavelength. `python -m validation.sea_floor` measures the constants.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from wavesim.arrays import FloatArray
from wavesim.solvers.scene import Scene

_EXCITATION = 3.0  # its amplitude over the body waves', on the interface and a radian from the source
# Where the interface is averaged, with k dz the wave's phase a cell: the error of each radian of its path is
# _PATH_ERROR (k dz)^_PATH_POWER, and that of a point on the interface _POINT_ERROR (k dz)^2.
_PATH_ERROR, _PATH_POWER, _POINT_ERROR = 0.026, 2.7, 1.3
_POINT_REACH = 3.0  # cells
_MOST_NEPERS = 2.0  # a wave that loses more counts for little in the gather


def scholte_speed(fluid_speed: float, vp: float, vs: float, density_ratio: float) -> float:
    """The root c [m/s] of (1 + s^2)^2 - 4 p s + `density_ratio` (c / vs)^4 p / f = 0.

    p, s and f are sqrt(1 - c^2 / v^2) for vp, vs and the fluid. The ratio is the fluid's density over the solid's.
    """

    def secular(c: float) -> float:
        p, s, f = (np.sqrt(1 - (c / each) ** 2) for each in (vp, vs, fluid_speed))
        return f * ((1 + s * s) ** 2 - 4 * p * s) + density_ratio * (c / vs) ** 4 * p

    slowest = min(fluid_speed, vs)
    return float(brentq(secular, 1e-3 * slowest, slowest))


@dataclass(frozen=True, eq=False)
class ScholteWave:
    """Along the interface under the layer `index`, which lies at `depth` [m]. For SH, the shear wave along it.

    `wavenumber` [rad/m], `share` of the record's norm and `radians` of path have a value for each frequency.
    `clearances` [m] are those of the source and of the nearest receiver.
    """

    index: int
    depth: float
    speed: float
    fluid_wavelength: float
    wavenumber: FloatArray
    share: FloatArray
    radians: FloatArray
    clearances: FloatArray

    @classmethod
    def along(cls, scene: Scene, index: int) -> "ScholteWave":
        depth = float(scene.strata.interfaces[index].z[0])
        side = 1 if scene.media[index].is_fluid else -1  # toward the solid
        fluid, solid = (index, index + 1)[::side]
        frequency, weights = scene.pulse.error_spectrum
        speed = vs = _shear_speed_beside(scene, solid, depth, side)
        in_fluid = in_solid = 0.0  # decays, over the wavenumber
        if not scene.run.source.is_sh:
            ratio = scene.media[fluid].density / scene.media[solid].density
            speed = scholte_speed(scene.slowest[fluid], max(scene.fastest[solid], 1.2 * vs), vs, ratio)
            in_fluid, in_solid = np.sqrt(1 - (speed / np.array([scene.slowest[fluid], vs])) ** 2)
        k = 2 * np.pi * frequency / speed
        inside = [(np.atleast_1d(z) - depth) * side for z in (scene.run.source.z, scene.z)]
        apart = sum(np.maximum(each * in_solid, -each * in_fluid).min() for each in inside)
        shear = scene.media[solid].c55
        lasting = 2 * _MOST_NEPERS * shear.real / shear.imag if shear.imag > 0 else np.inf
        radians = np.minimum(k * min(np.abs(scene.offset).max(), speed * scene.travel_time), lasting)
        # Over hard rock it hardly decays into the fluid, and a point puts little into it.
        strength = _EXCITATION * in_fluid * np.sqrt(1 + radians) * np.exp(-k * apart)
        clearances = np.array([np.abs(each).min() for each in inside])
        share, wavelength = (
            np.sqrt(weights) * np.minimum(strength, 1),
            scene.fastest[fluid] / scene.pulse.mean_frequency,
        )
        return cls(index, depth, speed, wavelength, k, share, radians, clearances)

    def highest_wavenumber(self, share: float) -> float:
        """[rad/m] above which it has this `share` of the record's norm; zero if it has no more at all."""
        above = np.cumsum(self.share[::-1] ** 2)[::-1]
        return float(self.wavenumber[above > share**2].max(initial=0))

    def error_if_averaged(self, dz: float) -> float:
        """The misfit that it adds to the record, where rows `dz` [m] apart hold the interface as a mixture."""
        phase, points = self.wavenumber * dz, np.sum(self.clearances < _POINT_REACH * dz)
        error = np.hypot(_PATH_ERROR * phase**_PATH_POWER * (self.radians + 10), _POINT_ERROR * points * phase**2)
        return float(np.linalg.norm(self.share * np.minimum(error, np.sqrt(2))))


def scholte_waves(scene: Scene) -> list[ScholteWave]:
    """One for each level interface between a fluid and a solid, from the nearest to the source."""
    indices = np.flatnonzero(np.diff(scene.strata.is_fluid())).tolist()
    waves = [ScholteWave.along(scene, index) for index in indices if scene.strata.interfaces[index].is_flat]
    return sorted(waves, key=lambda wave: wave.clearances[0])


def _shear_speed_beside(scene: Scene, solid: int, depth: float, side: int) -> float:
    """From the mean squared slowness within half of the shortest wavelength, so that a thin bed counts for little."""
    slowness = np.where(scene.strata.is_fluid(), 1 / scene.slowest[solid], 1 / scene.slowest)
    window = scene.slowest[solid] / scene.pulse.frequency_for_errors(_PATH_POWER + 1) / 2
    near, far = scene.integral(slowness**2, depth + np.array([0, side * window]))
    return float(np.sqrt(window / abs(far - near)))
