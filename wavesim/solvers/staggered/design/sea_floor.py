"""Level fluid-solid interfaces, such as the sea floor: the Scholte wave along one, and the errors that a grid makes.

The Scholte wave is slower than any body wave, does not spread, and lives on the interface, so it gathers the
interface's error at every wavelength. `python -m validation.sea_floor` sets these estimates beside measured errors.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.optimize import brentq

from wavesim.arrays import FloatArray
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import MOST_NEPERS
from wavesim.solvers.staggered.closure import CLOSURE_ROWS
from wavesim.solvers.staggered.interface_filter import FILTERED_DEPTH

_EXCITATION = 3.0  # the wave's amplitude over the body waves', on the interface and a radian from the source
# Where the interface is averaged, with k dz the wave's phase a cell: the error of each radian of its path is
# _PATH_ERROR (k dz)^_PATH_POWER, and that of a point on the interface _POINT_ERROR (k dz)^2.
_PATH_ERROR, _PATH_POWER, _POINT_ERROR = 0.026, 2.7, 1.3
_LAUNCH_RADIANS = 10.0  # the path whose error equals that of sending the wave out and receiving it
_POINT_REACH = 3.0  # cells
_OFF_ROW = 4.0  # times as large
# The error of a unit step in the logarithm of the shear modulus close by, over (k dz)^2: where all points are far,
# and where one is near. Each pair is for a bed that is softer than the next, and for one that is stiffer, as a plate.
_BED_ERRORS_FAR, _BED_ERRORS_NEAR = (0.08, 0.7), (0.25, 1.5)
# The same for each radian that the Scholte wave travels along the step, and for a step among a closure's uneven rows.
_BED_PATH_ERROR, _BED_PATH_ERROR_IN_CLOSURE = 0.04, 0.13
_THIN = 0.25  # cells; a thinner bed counts for less


class Treatment(Enum):
    """How a grid holds the interface: by a closure on each side, or as a mixture, on a row of vz or anywhere."""

    CLOSED, ON_ROW, OFF_ROW = range(3)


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
class SeaFloor:
    """The interface under the layer `index`, at `depth` [m]. Its solid lies on the `side` of +1 below or -1 above.

    `speed` [m/s] is the Scholte wave's, or for SH the shear wave's. Its `wavenumber` [rad/m], `share` of the record's
    norm and `radians` of path have a value for each frequency. `clearances` [m] are the distances to the source and
    to the nearest receiver.
    """

    setup: ShotSetup
    index: int
    depth: float
    side: int
    speed: float
    wavenumber: FloatArray
    share: FloatArray
    radians: FloatArray
    clearances: FloatArray

    @classmethod
    def under(cls, setup: ShotSetup, index: int) -> "SeaFloor":
        depth, side = float(setup.layered.interfaces[index].z[0]), 1 if setup.media[index].is_fluid else -1
        fluid, solid = (index, index + 1)[::side]
        frequency, weights = setup.pulse.error_spectrum
        # The mean squared slowness within half of the shortest wavelength, so that a thin bed counts for little.
        window = setup.slowest[solid] / setup.pulse.frequency_for_errors(_PATH_POWER + 1) / 2
        squares = np.where(setup.layered.is_fluid(), setup.slowest[solid], setup.slowest) ** -2
        speed = vs = float(np.sqrt(window / np.ptp(setup.integral(squares, depth + side * window * np.arange(2)))))
        in_fluid = in_solid = 0.0  # decays, over the wavenumber
        if not setup.run.source.is_sh:
            ratio = setup.media[fluid].density / setup.media[solid].density
            speed = scholte_speed(setup.slowest[fluid], max(setup.fastest[solid], 1.2 * vs), vs, ratio)
            in_fluid, in_solid = np.sqrt(1 - (speed / np.array([setup.slowest[fluid], vs])) ** 2)
        k = 2 * np.pi * frequency / speed
        inside = [(np.atleast_1d(z) - depth) * side for z in (setup.run.source.z, setup.z)]
        apart = sum(np.maximum(each * in_solid, -each * in_fluid).min() for each in inside)
        shear = setup.media[solid].c55
        lasting = 2 * MOST_NEPERS * shear.real / shear.imag if shear.imag > 0 else np.inf
        radians = np.minimum(k * min(np.abs(setup.offset).max(), speed * setup.travel_time), lasting)
        # Over hard rock it hardly decays into the fluid, and a point puts little into it.
        share = np.sqrt(weights) * np.minimum(_EXCITATION * in_fluid * np.sqrt(1 + radians) * np.exp(-k * apart), 1)
        clearances = np.array([np.abs(each).min() for each in inside])
        return cls(setup, index, depth, side, speed, k, share, radians, clearances)

    @property
    def solid(self) -> int:
        """The index of that layer."""
        return self.index + 1 if self.side > 0 else self.index

    def highest_wavenumber(self, share: float) -> float:
        """[rad/m] above which the Scholte wave has this `share` of the record's norm; zero if it has no more at all."""
        above = np.cumsum(self.share[::-1] ** 2)[::-1]
        return float(self.wavenumber[above > share**2].max(initial=0))

    def error(self, dz: float, treatment: Treatment) -> float:
        """The misfit that it adds to the record on rows `dz` [m] apart. A closure in uniform rock adds next to none."""
        if treatment is Treatment.CLOSED:
            return self._error_of_beds(dz)
        error = float(np.hypot(self._error_of_scholte_wave(dz), self._error_of_beds(dz)))
        return error * (_OFF_ROW if treatment is Treatment.OFF_ROW else 1)

    def _error_of_scholte_wave(self, dz: float) -> float:
        phase, points = self.wavenumber * dz, np.sum(self.clearances < _POINT_REACH * dz)
        on_path = _PATH_ERROR * phase**_PATH_POWER * (self.radians + _LAUNCH_RADIANS)
        return float(np.linalg.norm(self.share * np.minimum(np.hypot(on_path, _POINT_ERROR * points * phase**2), 2)))

    def _error_of_beds(self, dz: float) -> float:
        """Interfaces so close that their filter would reach this one are averaged over rows, and less well."""
        setup, outward = self.setup, slice(self.solid, None, self.side)
        distances = np.abs(setup.layered.depths(setup.run.source.x)[self.index :: self.side] - self.depth)
        shear = np.array([abs(medium.c55) or np.nan for medium in setup.media[outward]])
        count = np.count_nonzero(distances[1:] < FILTERED_DEPTH * dz)
        thickness = np.diff(distances, append=np.inf)[: count + 1]
        weights = np.minimum(np.minimum(thickness[1:], thickness[:-1]) / (_THIN * dz), 1)
        steps = np.nan_to_num(np.diff(np.log(shear[: count + 1]))) * weights
        # Sound from afar keeps its own wavenumber along the beds, and has the shear wave's only across them.
        is_near, vs = self.clearances.min() < FILTERED_DEPTH * dz, setup.slowest[outward][: count + 1].min()
        along = vs if is_near else max(vs, setup.fastest[self.solid - self.side])
        phase_squared = (2 * np.pi * setup.pulse.frequency_for_errors(2) * dz) ** 2 / (vs * along)
        soft, stiff = _BED_ERRORS_NEAR if is_near else _BED_ERRORS_FAR
        at_points = np.linalg.norm(np.where(steps < 0, stiff, soft) * steps) * phase_squared
        below = distances[1 : count + 1]
        errors = np.where(below < (CLOSURE_ROWS + 1) * dz, _BED_PATH_ERROR_IN_CLOSURE, _BED_PATH_ERROR) * np.abs(steps)
        felt = errors @ np.exp(-np.outer(below, self.wavenumber) / 2)
        on_path = np.linalg.norm(felt * self.share * self.radians * (self.wavenumber * dz) ** 2)
        return float(np.hypot(at_points, on_path))


def sea_floors(setup: ShotSetup) -> list[SeaFloor]:
    """Every level interface between a fluid and a solid, from the nearest to the source."""
    indices = np.flatnonzero(np.diff(setup.layered.is_fluid())).tolist()
    floors = [SeaFloor.under(setup, index) for index in indices if setup.layered.interfaces[index].is_flat]
    return sorted(floors, key=lambda floor: floor.clearances[0])
