"""Points per wavelength: the dx and dz that give about 1 % error.

With f the top of the wavelet's band and v the slowest speed, the rules are of two kinds:

    for the waves        dx, dz <= resolution v / (2 pi f)         set by the stencils' numerical dispersion
    for an interface     dz <= v / (POINTS_PER_WAVELENGTH f)       the error of band-limiting it falls as dz^3

Waves need about three points per wavelength, and interfaces about twice that. The functions below each refine dz for
one cause: strong contrasts, thin beds, points beside an interface, and guided, Rayleigh and Scholte waves. Their
constants were set by comparing random stacks with the reflectivity method.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.layered_model import LayeredModel
from wavesim.earth.speeds import static_decays
from wavesim.earth.stiffness import Stiffness
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.wavenumbers import guided_wavenumber, highest_wavenumber
from wavesim.solvers.error_budget import BUDGET, rounded_down, top_frequency
from wavesim.solvers.staggered.boundaries import CLEAR_ROWS
from wavesim.solvers.staggered.design.sea_floor import SeaFloor, Treatment
from wavesim.solvers.staggered.fluid_solid import LEAST_NODES
from wavesim.solvers.staggered.interface_filter import FILTERED_DEPTH
from wavesim.survey.symmetry import is_explosive

POINTS_PER_WAVELENGTH = 5.9  # of the shortest wave, across an interface
# Near an interface the soft side's compliance meets the heavy side's density. Points per wavelength of that mixture:
_POINTS_MIXED_P, _POINTS_MIXED_S = 6.5, 4.2
_CONVERTED = 0.76  # the share of those nodes that shear waves need if they come from conversion alone
_GRAZING_LIMIT = 3.0  # on horizontal wavenumber x dz x the ratio of shear speeds
_MILD_SHEAR_RATIO = 3.0
# A bed with over this times the shear stiffness of both neighbours refines dz by this power of the excess, until it
# has this many nodes.
_STIFF_BED_RATIO, _STIFF_BED_POWER, _STIFF_BED_POINTS = 1.5, 0.42, 5.0
_NEAR = 3.0  # cells
# With none, one or both of the source and the receivers near an interface, and near a fluid-solid interface:
_REFINEMENTS_NEAR_INTERFACE, _REFINEMENTS_NEAR_FLUID_SOLID = (1.0, 1.2, 1.8), (1.0, 2.2, 3.8)
_MOST_REFINEMENT, _REFINEMENT_FOR_THIN_BED = 2.5, 1.6  # the second for a bed that lies on a fluid-solid interface
_MOST_REFINEMENT_FOR_TOP = 3.5  # if it gives a thin top layer the cells that the filter needs
_GUIDED_WAVELENGTHS = 10.0  # that a trapped wave travels before it needs a finer grid
# Under a free surface, with k the wavenumber of `surface_wavenumber`: the most k dz; and that at which a Rayleigh
# wave's phase is off by _RAYLEIGH_ERROR a radian, an error that falls as the power given.
_SURFACE_PHASE, _RAYLEIGH_PHASE, _RAYLEIGH_ERROR, _RAYLEIGH_POWER = 0.62, 0.52, 7e-6, 5.7
# The most k dz of a Scholte wave at a closure; less if source and receivers both lie there, and read vx from one side.
_SEA_FLOOR_PHASE, _SEA_FLOOR_PHASE_WITH_POINTS = 0.5, 0.41
FAINT = 0.01  # a wave with a smaller share of the record needs no fine rows
_FAR_RADIANS = 10.0  # of that wave, from the interface
_MOST_REFINEMENT_AT_FLOOR, _REFINEMENT_IF_TRAPPED = 12.0, 1.5  # of dz, for a level sea floor


class Needs(NamedTuple):
    """The spacings [m] for 1 % error, and the highest wavenumbers [rad/m] that travel far along each axis."""

    dx: float
    dz: float
    kx: float
    kz: float


def needed_spacing(
    setup: ShotSetup, x_span: tuple[float, float], resolution: float, floors: Mapping[SeaFloor, Treatment]
) -> Needs:
    """`resolution` is the most radians a cell that the method's derivatives carry."""
    omega, interfaces = 2 * np.pi * top_frequency(setup), setup.layered.interfaces
    kx = kz = omega / setup.slowest_from_source
    dx = dz = resolution / kx
    if interfaces or setup.has_free_top:
        # Over flat layers the horizontal wavenumber is conserved, so slow layers need a fine dx only if they are near.
        dip = max((np.abs(interface.between(*x_span).dips()).max() for interface in interfaces), default=0.0)
        rotated = 2 * np.sin(dip) * omega / setup.slowest.min()
        kx = max(kx, min(guided_wavenumber(setup, omega), highest_wavenumber(setup, omega, nepers=5.0) + rotated))
        kz = max(kz, omega * _highest_slowness(setup, 1 / setup.slowest, 2 * np.pi * setup.slowest.min() / omega))
        dz = resolution / kz
        if interfaces:
            plain = _at_interfaces(setup)
            closed = [floor.index for floor, treatment in floors.items() if treatment is Treatment.CLOSED]
            dz = min(dz, _refined(setup, plain, kx, closed))
            for floor, treatment in floors.items():
                kx = max(kx, floor.highest_wavenumber(BUDGET.scholte_band))
                if treatment is Treatment.CLOSED:
                    dz = min(dz, _at_closure(floor))
                elif traps_sound(floor):
                    dz = min(dz, plain / _REFINEMENT_IF_TRAPPED)
                dz = min(dz, max(dz_within_error(floor, treatment, dz), plain / _MOST_REFINEMENT_AT_FLOOR))
        # A dipping interface must be as well sampled across as down.
        dx = min(resolution / kx, dz / min(np.tan(dip), 1) if dip else np.inf)
    if setup.has_free_top:
        dz = min(dz, _at_surface(setup))
        for_top = top_layer_thickness(setup) / FILTERED_DEPTH
        dz = min(dz, for_top if for_top > dz / _MOST_REFINEMENT_FOR_TOP else dz / _MOST_REFINEMENT)
    dz /= _refinement_for_guided_waves(setup)
    return Needs(rounded_down(dx), rounded_down(dz), kx, kz)


def _refinement_for_guided_waves(setup: ShotSetup) -> float:
    """A wave trapped in the source's slow layer meets the error of its walls again and again."""
    here, speeds = setup.source_layer, setup.slowest
    above = setup.has_free_top or speeds[:here].max(initial=0) > speeds[here]
    if setup.media[here].is_fluid or not (above and speeds[here + 1 :].max(initial=0) > speeds[here]):
        return 1.0
    wavelengths = min(np.abs(setup.offset).max() / setup.wavelength, setup.travel_time * setup.pulse.mean_frequency)
    shear = setup.media[here].c55
    if shear.imag > 0:  # It has faded once it has lost two nepers.
        wavelengths = min(wavelengths, 2 / np.pi * shear.real / shear.imag)
    return max(1.0, wavelengths / _GUIDED_WAVELENGTHS) ** (1 / 3)


def surface_wavenumber(setup: ShotSetup) -> float:
    """[rad/m] of the slowest wave along the surface, at the frequency that decides its error."""
    first = int(np.flatnonzero(np.isfinite(setup.slowest))[0])
    speed = setup.slowest[first]
    if setup.has_rayleigh_waves:
        speed *= 0.92 / _steepness(setup.media[0])
    return 2 * np.pi * setup.pulse.frequency_for_errors(_RAYLEIGH_POWER + 1) / speed


def _at_surface(setup: ShotSetup) -> float:
    phase = min(_SURFACE_PHASE, _guided_phase(setup)) if setup.has_rayleigh_waves else _SURFACE_PHASE
    return phase / surface_wavenumber(setup)


def _guided_phase(setup: ShotSetup) -> float:
    """The most k dz at which a wave along a closure keeps its phase to the end of the record."""
    radians = 2 * np.pi * setup.pulse.frequency_for_errors(_RAYLEIGH_POWER + 1) * setup.travel_time
    return _RAYLEIGH_PHASE * (BUDGET.guided_waves / radians / _RAYLEIGH_ERROR) ** (1 / _RAYLEIGH_POWER)


def floor_wavenumber(floor: SeaFloor) -> float:
    """As `surface_wavenumber`, for the wave along a fluid-solid interface."""
    setup = floor.setup
    steepness = 1.0 if setup.run.source.is_sh else _steepness(setup.media[floor.solid])
    return 2 * np.pi * setup.pulse.frequency_for_errors(_RAYLEIGH_POWER + 1) * steepness / floor.speed


def _steepness(solid: Stiffness) -> float:
    """In anisotropic rock a part of a guided wave may decay much faster than it oscillates."""
    return max(1.0, np.abs(static_decays(solid, sh=False)).max()) ** 0.75


def _at_closure(floor: SeaFloor) -> float:
    """Sound from afar needs no more than any interface does. Shear and Scholte waves need what a free surface would."""
    setup, wavenumber, dz = floor.setup, floor_wavenumber(floor), most_dz_for_closure(floor)
    heights = (floor.depth - np.append(setup.z, setup.run.source.z)) * floor.side
    if heights.min() * wavenumber > _FAR_RADIANS and not floor.highest_wavenumber(FAINT):
        return dz
    most = _SEA_FLOOR_PHASE_WITH_POINTS if floor.clearances.max() * wavenumber < 1 else _SEA_FLOOR_PHASE
    return min(dz, min(most, _guided_phase(setup)) / wavenumber)


def most_dz_for_closure(floor: SeaFloor) -> float:
    """[m]. A closure's rows must be clear of the next boundary's."""
    return _to_next_boundary(floor, (-1, 1)) / CLEAR_ROWS


def _to_next_boundary(floor: SeaFloor, sides: tuple[int, ...]) -> float:
    """The distance [m] to a free surface or another fluid-solid interface, above (-1) or below (1)."""
    setup = floor.setup
    fluid_solids = setup.layered.depths(setup.run.source.x)[np.diff(setup.layered.is_fluid())]
    apart = np.append(fluid_solids, [0.0] if setup.has_free_top else []) - floor.depth
    return float(np.abs(apart[np.isin(np.sign(apart), sides)]).min(initial=np.inf))


def traps_sound(floor: SeaFloor) -> bool:
    """Whether sound in the source's fluid meets the interface again and again on its way to a receiver."""
    setup = floor.setup
    path = min(np.abs(setup.offset).max(), setup.travel_time * setup.fastest[setup.source_layer])
    return setup.media[setup.source_layer].is_fluid and _to_next_boundary(floor, (-floor.side,)) < path


def dz_within_error(floor: SeaFloor, treatment: Treatment, dz: float) -> float:
    """The most, from `dz` [m] down, at which the interface adds no more than its share of error."""
    while floor.error(dz, treatment) > BUDGET.sea_floor:
        dz *= 0.97
    return dz


def top_layer_thickness(setup: ShotSetup) -> float:
    """The least depth [m] of the first interface under the source and the receivers."""
    x = np.append(setup.x, setup.run.source.x)
    return min((max(float(each.depth(x).min()), 0.0) for each in setup.layered.interfaces[:1]), default=np.inf)


def _highest_slowness(setup: ShotSetup, slowness: FloatArray, window: float) -> float:
    """Flat layers much thinner than `window` [m] count with their neighbours."""
    if not (setup.layered.is_flat and setup.layered.interfaces):
        return float(slowness.max())
    depths = setup.layered.depths()
    starts = np.concatenate([depths - window, depths])
    squares = setup.integral(slowness**2, starts + window) - setup.integral(slowness**2, starts)
    return float(np.sqrt(squares.max() / window))


def _at_interfaces(setup: ShotSetup) -> float:
    frequency, source = top_frequency(setup), setup.run.source
    converted = setup.layered.is_flat and is_explosive(source) and setup.media[setup.source_layer].is_isotropic
    discount = _CONVERTED if converted else 1.0
    window = setup.slowest.min() / frequency / (2 * POINTS_PER_WAVELENGTH)
    dz = 1 / (_highest_slowness(setup, discount / setup.slowest, window) * frequency * POINTS_PER_WAVELENGTH)
    if not converted:  # Beside a much softer layer the filter's overshoot has to be moved, which shear waves feel.
        dz /= np.clip(_shear_ratio(setup) / _MILD_SHEAR_RATIO, 1, 2.5) ** (1 / 3)

    density, c33 = np.array([[medium.density, abs(medium.c33)] for medium in setup.media]).T
    mixed = _mixed_speed(density * (setup.slowest / discount) ** 2, density) / (frequency * _POINTS_MIXED_S)
    if not source.is_sh:
        mixed = min(mixed, _mixed_speed(c33, density) / (frequency * _POINTS_MIXED_P))
    return min(dz, max(mixed, dz / _MOST_REFINEMENT))


def _shear_ratio(setup: ShotSetup) -> float:
    """The greatest ratio of the shear stiffnesses of two solids that touch."""
    return float(np.exp(np.nanmax(np.abs(np.diff(np.log(_shear_stiffnesses(setup)))), initial=0)))


def _shear_stiffnesses(setup: ShotSetup) -> FloatArray:
    """NaN for a fluid."""
    return np.array([abs(medium.c55) or np.nan for medium in setup.media])


def _mixed_speed(modulus: FloatArray, density: FloatArray) -> float:
    return float(np.sqrt(np.minimum(modulus[1:], modulus[:-1]) / np.maximum(density[1:], density[:-1])).min())


def _refined(setup: ShotSetup, dz: float, wavenumber: float, closed: list[int]) -> float:
    """Finer still for strong contrasts at wide angles, for sea floors, and for points close to an interface."""
    source, is_fluid_solid = setup.run.source, np.diff(setup.layered.is_fluid())
    ratio = math.sqrt(_shear_ratio(setup))
    needs = [_GRAZING_LIMIT / (wavenumber * ratio), thinnest_between_sea_floors(setup) / (LEAST_NODES + 0.5)]
    needs.append(max(_thinnest_beside_sea_floors(setup) / (LEAST_NODES + 0.5), dz / _REFINEMENT_FOR_THIN_BED))
    if has_dipping_sea_floor(setup.layered):
        needs.append(dz / 2)
    points = (np.array([source.x]), np.array([source.z])), (setup.x, setup.z)
    near = np.array([setup.clearances(x, z) < _NEAR * dz for x, z in points])
    near[:, closed] = False
    at_interface, at_sea_floor = near.any(axis=1).sum(), near[:, is_fluid_solid].any(axis=1).sum()
    refinement = max(_REFINEMENTS_NEAR_INTERFACE[at_interface], _REFINEMENTS_NEAR_FLUID_SOLID[at_sea_floor])
    return min(dz / refinement, max(min(*needs, _at_stiff_beds(setup, dz)), dz / _MOST_REFINEMENT))


def _at_stiff_beds(setup: ShotSetup, dz: float) -> float:
    """In a thin, stiff bed the filter's overshoot from both walls meets, and the floor on compliance cuts it off."""
    shear = _shear_stiffnesses(setup)
    ratio = np.nan_to_num(shear[1:-1] / np.maximum(shear[:-2], shear[2:]))
    stiff, thickness = ratio > _STIFF_BED_RATIO, np.diff(setup.layered.depths(setup.run.source.x))
    refined = dz / (ratio[stiff] / _STIFF_BED_RATIO) ** _STIFF_BED_POWER
    return float(np.maximum(refined, thickness[stiff] / _STIFF_BED_POINTS).min(initial=np.inf))


def has_dipping_sea_floor(layered: LayeredModel) -> bool:
    return any(not layered.interfaces[index].is_flat for index in np.flatnonzero(np.diff(layered.is_fluid())))


def thinnest_between_sea_floors(setup: ShotSetup) -> float:
    """The least distance [m] between two fluid-solid interfaces, whose one-sided rules need several nodes there."""
    fluid_solids = setup.layered.depths(setup.run.source.x)[np.diff(setup.layered.is_fluid())]
    return float(np.diff(fluid_solids).min(initial=np.inf))


def _thinnest_beside_sea_floors(setup: ShotSetup) -> float:
    thickness = np.diff([-np.inf, *setup.layered.depths(setup.run.source.x), np.inf])
    return float(np.minimum(thickness[1:], thickness[:-1])[np.diff(setup.layered.is_fluid())].min(initial=np.inf))
