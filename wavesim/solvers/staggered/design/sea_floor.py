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

_EXCITATION = 3.0  # the wave's amplitude over the body waves', on the interface and a radian from the source
_CLOSURE_POWER = 7  # of frequency, by which the phase error of a wave along a closure grows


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
    norm and `radians` of path have a value for each frequency.
    """

    setup: ShotSetup
    index: int
    depth: float
    side: int
    speed: float
    wavenumber: FloatArray
    share: FloatArray
    radians: FloatArray

    @classmethod
    def under(cls, setup: ShotSetup, index: int) -> "SeaFloor":
        depth, side = (
            float(setup.rock.layered.interfaces[index].z[0]),
            1 if setup.rock.stiffnesses[index].is_fluid else -1,
        )
        fluid, solid = (index, index + 1)[::side]
        frequency, weights = setup.pulse.error_spectrum
        # The mean squared slowness within half of the shortest wavelength, so that a thin bed counts for little.
        window = setup.rock.slowest[solid] / setup.pulse.frequency_for_errors(4) / 2
        squares = np.where(setup.rock.layered.is_fluid(), setup.rock.slowest[solid], setup.rock.slowest) ** -2
        speed = vs = float(np.sqrt(window / np.ptp(setup.integral(squares, depth + side * window * np.arange(2)))))
        in_fluid = in_solid = 0.0  # decays, over the wavenumber
        if not setup.run.source.is_sh:
            ratio = setup.rock.stiffnesses[fluid].density / setup.rock.stiffnesses[solid].density
            speed = scholte_speed(setup.rock.slowest[fluid], max(setup.rock.fastest[solid], 1.2 * vs), vs, ratio)
            in_fluid, in_solid = np.sqrt(1 - (speed / np.array([setup.rock.slowest[fluid], vs])) ** 2)
        k = 2 * np.pi * frequency / speed
        inside = [(z - depth) * side for z in (setup.geometry.elements.z, setup.z)]
        apart = sum(np.maximum(each * in_solid, -each * in_fluid).min() for each in inside)
        radians = guided_radians(setup, setup.rock.stiffnesses[solid], speed, 2 * np.pi * frequency)
        # Over hard rock it hardly decays into the fluid, and a point puts little into it.
        share = np.sqrt(weights) * np.minimum(_EXCITATION * in_fluid * np.sqrt(1 + radians) * np.exp(-k * apart), 1)
        return cls(setup, index, depth, side, speed, k, share, radians)

    @property
    def solid(self) -> int:
        """The index of that layer."""
        return self.index + 1 if self.side > 0 else self.index

    def highest_wavenumber(self, share: float) -> float:
        """[rad/m] above which the Scholte wave has this `share` of the record's norm; zero if it has no more at all."""
        above = np.cumsum(self.share[::-1] ** 2)[::-1]
        return float(self.wavenumber[above > share**2].max(initial=0))

    @cached_property
    def heights(self) -> FloatArray:
        """Of the receivers, and last of the source's nearest element [m], into the fluid."""
        z = self.setup.geometry.elements.z
        return (self.depth - np.append(self.setup.z, z[np.abs(z - self.depth).argmin()])) * self.side

    @cached_property
    def steepness(self) -> float:
        return 1.0 if self.setup.run.source.is_sh else _steepness(self.setup.rock.stiffnesses[self.solid])

    @cached_property
    def closure_wavenumber(self) -> float:
        """As `surface_wavenumber`."""
        return 2 * np.pi * self.setup.pulse.frequency_for_errors(_CLOSURE_POWER) * self.steepness / self.speed

    @cached_property
    def most_dz_for_closure(self) -> float:
        """[m]. A closure's rows must be clear of the next boundary's."""
        return self._to_next_boundary((-1, 1)) / CLEAR_ROWS

    @cached_property
    def traps_sound(self) -> bool:
        """Whether sound in the source's fluid meets the interface again and again on its way to a receiver."""
        setup = self.setup
        path = min(setup.geometry.farthest[0], setup.waves.travel_time * setup.rock.fastest[setup.source_layer])
        return setup.rock.stiffnesses[setup.source_layer].is_fluid and self._to_next_boundary((-self.side,)) < path

    def _to_next_boundary(self, sides: tuple[int, ...]) -> float:
        """The distance [m] to a free surface or another fluid-solid interface, above (-1) or below (1)."""
        setup = self.setup
        fluid_solids = setup.rock.layered.depths(setup.run.source.x)[np.diff(setup.rock.layered.is_fluid())]
        apart = np.append(fluid_solids, [0.0] if setup.rock.has_free_top else []) - self.depth
        return float(np.abs(apart[np.isin(np.sign(apart), sides)]).min(initial=np.inf))


def guided_radians(setup: ShotSetup, medium: Stiffness, speed: float, omega: Values) -> Values:
    """How far a wave of this `speed` [m/s] travels at `omega` [rad/s], before the spread, the record or it ends."""
    modulus = medium.c33 if medium.is_fluid else medium.c55
    lasting = 2 * MOST_NEPERS * modulus.real / modulus.imag if modulus.imag > 0 else np.inf
    return np.minimum(omega * min(setup.geometry.farthest[0] / speed, setup.waves.travel_time), lasting)


def surface_wavenumber(rock: Rock) -> float:
    """[rad/m] of the slowest wave along the surface, at the frequency that decides its error."""
    first = int(np.flatnonzero(np.isfinite(rock.slowest))[0])
    speed = rock.slowest[first]
    if rock.has_rayleigh_waves:
        speed *= RAYLEIGH / _steepness(rock.stiffnesses[0])
    return 2 * np.pi * rock.pulse.frequency_for_errors(_CLOSURE_POWER) / speed


def _steepness(solid: Stiffness) -> float:
    """In anisotropic rock a part of a guided wave may decay much faster than it oscillates."""
    return max(1.0, np.abs(static_decays(solid, sh=False)).max()) ** 0.75


def sea_floors(setup: ShotSetup) -> list[SeaFloor]:
    """Every level interface between a fluid and a solid, from the nearest to the source."""
    indices = np.flatnonzero(np.diff(setup.rock.layered.is_fluid())).tolist()
    floors = [SeaFloor.under(setup, index) for index in indices if setup.rock.layered.interfaces[index].is_flat]
    return sorted(floors, key=lambda floor: abs(floor.heights[-1]))
