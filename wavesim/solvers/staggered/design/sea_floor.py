"""Level fluid-solid interfaces, such as the sea floor, and the waves that they and a free surface guide.

The Scholte wave is slower than any body wave, does not spread, and lives on the interface, so it gathers the
interface's error at every wavelength.
"""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from wavesim.arrays import FloatArray, Values
from wavesim.earth.rock.stiffness import RAYLEIGH, Stiffness, static_decays
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import MOST_NEPERS
from wavesim.solvers.staggered.boundaries import CLEAR_ROWS

_EXCITATION = 3.0  # the Scholte wave's amplitude over the body waves', on the interface and a radian from the source
_CLOSURE_POWER = 7  # The phase error of a wave along a closure grows as this power of frequency.


class Treatment(Enum):
    """How a grid represents a sea floor: by a closure on each side, or averaged, on a row of vz or off the rows."""

    CLOSED, ON_ROW, OFF_ROW = range(3)


def scholte_speed(fluid_speed: float, vp: float, vs: float, density_ratio: float) -> float:
    """Return the speed c [m/s] of the Scholte wave along the interface between a fluid and an isotropic solid.

    It is the root of (1 + s^2)^2 - 4 p s + `density_ratio` (c / vs)^4 p / f = 0, where p, s and f are sqrt(1 - c^2 /
    v^2) for vp, vs and the fluid. The ratio is the fluid's density over the solid's.
    """

    def secular(c: float) -> float:
        """Evaluate the Scholte wave's secular function, which is zero where `c` [m/s] is that wave's speed."""
        p, s, f = (np.sqrt(1 - (c / each) ** 2) for each in (vp, vs, fluid_speed))
        return f * ((1 + s * s) ** 2 - 4 * p * s) + density_ratio * (c / vs) ** 4 * p

    slowest = min(fluid_speed, vs)
    return float(brentq(secular, 1e-3 * slowest, slowest))


@dataclass(frozen=True, eq=False)
class SeaFloor:
    """A level fluid-solid interface, and the Scholte wave that a shot sends along it.

    It lies under the layer `index` at `depth` [m], with its solid below (`side` +1) or above (-1). `speed` [m/s] is the
    Scholte wave's, or for SH the shear wave's. For each frequency that wave has a `wavenumber` [rad/m], a `strength` as
    a fraction of the record's norm, and `radians` of phase along its path.
    """

    setup: ShotSetup
    index: int
    depth: float
    side: int
    speed: float
    wavenumber: FloatArray
    strength: FloatArray
    radians: FloatArray

    @classmethod
    def under(cls, setup: ShotSetup, index: int) -> "SeaFloor":
        """Describe the level fluid-solid interface at the base of layer number `index`, and the wave that it guides.

        The fluid may be on either side. The result has the depth, and the Scholte wave's speed and estimated strength
        in this shot. For an SH source it has the solid's shear speed, and a strength of zero.
        """
        depth = float(setup.rock.layered.interfaces[index].z[0])
        side = 1 if setup.rock.stiffnesses[index].is_fluid else -1
        fluid, solid = (index, index + 1)[::side]
        frequency, weights = setup.pulse.error_spectrum
        # The mean squared slowness within half of the shortest wavelength, so that a thin bed counts for little.
        window = setup.rock.slowest[solid] / setup.pulse.frequency_for_errors(4) / 2
        squares = np.where(setup.rock.layered.is_fluid(), setup.rock.slowest[solid], setup.rock.slowest) ** -2
        speed = vs = float(np.sqrt(window / np.ptp(setup.integral(squares, depth + side * window * np.arange(2)))))
        in_fluid = in_solid = 0.0  # decay rates divided by the wavenumber
        if not setup.run.source.is_sh:
            ratio = setup.rock.stiffnesses[fluid].density / setup.rock.stiffnesses[solid].density
            speed = scholte_speed(setup.rock.slowest[fluid], max(setup.rock.fastest[solid], 1.2 * vs), vs, ratio)
            in_fluid, in_solid = np.sqrt(1 - (speed / np.array([setup.rock.slowest[fluid], vs])) ** 2)
        k = 2 * np.pi * frequency / speed
        inside = [(z - depth) * side for z in (setup.geometry.elements.z, setup.z)]
        apart = sum(np.maximum(each * in_solid, -each * in_fluid).min() for each in inside)
        radians = guided_radians(setup, setup.rock.stiffnesses[solid], speed, 2 * np.pi * frequency)
        # Over hard rock the wave hardly decays into the fluid, so a point source excites it only weakly.
        strength = np.sqrt(weights) * np.minimum(_EXCITATION * in_fluid * np.sqrt(1 + radians) * np.exp(-k * apart), 1)
        return cls(setup, index, depth, side, speed, k, strength, radians)

    @property
    def solid(self) -> int:
        """The index of the layer on the solid side of this fluid-solid interface, whether that is above or below."""
        return self.index + 1 if self.side > 0 else self.index

    def highest_wavenumber(self, fraction: float) -> float:
        """Return the wavenumber [rad/m] up to which the grid must resolve the Scholte wave along this interface.

        The part of the wave at higher wavenumbers is estimated to hold at most this `fraction` of the traces' L2 norm.
        If the whole wave is as weak as that, return 0.
        """
        above = np.cumsum(self.strength[::-1] ** 2)[::-1]
        return float(self.wavenumber[above > fraction**2].max(initial=0))

    @cached_property
    def heights(self) -> FloatArray:
        """The signed vertical distances [m] of the receivers and the source from this level fluid-solid interface.

        The array has one value for each receiver, and then one for the source (for a source array, its nearest member).
        A distance is positive on the fluid's side and negative on the solid's, whichever of the two is on top.
        """
        z = self.setup.geometry.elements.z
        return (self.depth - np.append(self.setup.z, z[np.abs(z - self.depth).argmin()])) * self.side

    @cached_property
    def steepness(self) -> float:
        """The factor, at least 1, by which this sea floor's Scholte wave needs a finer grid in an anisotropic solid.

        Predictions of the grid's error multiply the wave's wavenumber by it. It is 1 for an SH source.
        """
        return 1.0 if self.setup.run.source.is_sh else _steepness(self.setup.rock.stiffnesses[self.solid])

    @cached_property
    def closure_wavenumber(self) -> float:
        """The wavenumber [rad/m] for which the one-sided differences at this fluid-solid interface are fitted.

        It is that of the Scholte wave (for SH, the shear wave) at the frequency that dominates their error. For a
        Scholte wave it is raised if the solid is anisotropic.
        """
        return 2 * np.pi * self.setup.pulse.frequency_for_errors(_CLOSURE_POWER) * self.steepness / self.speed

    @cached_property
    def most_dz_for_closure(self) -> float:
        """The largest row spacing dz [m] at which this fluid-solid interface can be given one-sided differences.

        On coarser rows their stencils would meet those of the nearest other such interface or free surface. If the
        model has neither, the value is infinite.
        """
        return self._to_next_boundary((-1, 1)) / CLEAR_ROWS

    @cached_property
    def traps_sound(self) -> bool:
        """Whether sound may reverberate between this fluid-solid interface and the boundary on the fluid's far side.

        That is assumed if the source is in a fluid, and this fluid layer is thinner than both the longest offset and
        the distance that sound travels during the record.
        """
        setup = self.setup
        path = min(setup.geometry.farthest[0], setup.waves.travel_time * setup.rock.fastest[setup.source_layer])
        return setup.rock.stiffnesses[setup.source_layer].is_fluid and self._to_next_boundary((-self.side,)) < path

    def _to_next_boundary(self, sides: tuple[int, ...]) -> float:
        """Return the vertical distance [m] from this fluid-solid interface to the nearest other one or free surface.

        `sides` lists the directions to search: -1 for up and +1 for down. If nothing lies there, return infinity.
        """
        apart = np.append(fluid_solid_depths(self.setup), [0.0] if self.setup.rock.has_free_top else []) - self.depth
        return float(np.abs(apart[np.isin(np.sign(apart), sides)]).min(initial=np.inf))


def guided_radians(setup: ShotSetup, medium: Stiffness, speed: float, omega: Values) -> Values:
    """Return the phase [rad] that a guided wave of this `speed` [m/s] gathers along its path at `omega` [rad/s].

    The path ends at the farthest receiver, at the end of the record, or where the `medium` has attenuated the wave.
    """
    modulus = medium.c33 if medium.is_fluid else medium.c55
    lasting = 2 * MOST_NEPERS * modulus.real / modulus.imag if modulus.imag > 0 else np.inf
    return np.minimum(omega * min(setup.geometry.farthest[0] / speed, setup.waves.travel_time), lasting)


def surface_wavenumber(rock: Rock) -> float:
    """Return the wavenumber [rad/m] for which the one-sided finite differences at the free surface are fitted.

    It is that of the slowest wave in the top layer (the Rayleigh wave, if there is one), at the frequency that
    dominates their error. For a Rayleigh wave it is raised if the layer is anisotropic.
    """
    first = int(np.flatnonzero(np.isfinite(rock.slowest))[0])
    speed = rock.slowest[first]
    if rock.has_rayleigh_waves:
        speed *= RAYLEIGH / _steepness(rock.stiffnesses[0])
    return 2 * np.pi * rock.pulse.frequency_for_errors(_CLOSURE_POWER) / speed


def _steepness(solid: Stiffness) -> float:
    """Return the factor, at least 1, by which a surface wave needs a finer grid because a `solid` is anisotropic.

    In such a solid, part of a Rayleigh or Scholte wave may decay with depth much faster than it oscillates along the
    boundary. Predictions of the grid's error therefore multiply the wavenumber by this factor.
    """
    return max(1.0, np.abs(static_decays(solid, sh=False)).max()) ** 0.75


def fluid_solid_depths(setup: ShotSetup) -> FloatArray:
    """Return the depths [m] of all the fluid-solid interfaces at the source's x, whether or not they are level."""
    return setup.rock.layered.depths(setup.run.source.x)[np.diff(setup.rock.layered.is_fluid())]


def sea_floors(setup: ShotSetup) -> list[SeaFloor]:
    """Return every level interface between a fluid and a solid, starting with the nearest to the source."""
    indices = np.flatnonzero(np.diff(setup.rock.layered.is_fluid())).tolist()
    floors = [SeaFloor.under(setup, index) for index in indices if setup.rock.layered.interfaces[index].is_flat]
    return sorted(floors, key=lambda floor: abs(floor.heights[-1]))
