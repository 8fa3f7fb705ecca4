"""Choosing the spacing and the extent of the grid for about 1 % error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.model import Strata
from wavesim.errors import InputError
from wavesim.solvers.grid.contacts import LEAST_NODES
from wavesim.solvers.grid.layout import Axis, Grid
from wavesim.solvers.grid.points import PASSBAND
from wavesim.solvers.scene import Scene

# The band that the grid must carry ends where this share of the L2 norm lies above it.
_BAND_SHARE = 0.004
# Nodes to the shortest wavelength at interfaces, set by comparing random stacks with the reflectivity method.
_NODES, _NODES_WITHOUT_SHEAR_SOURCE, _NODES_FOR_P = 5.5, 4.4, 6.5
_NEAR_INTERFACE, _REFINEMENT_NEAR_INTERFACE = 3.0, 1.3  # a source or a receiver within this many cells of one
_MOST_REFINEMENT = 2.0
_MARGIN = 11  # cells between the strips and any point or interface
_STRIP_CELLS, _STRIP_CELLS_FOR_WEAK_ECHOES = 26, 40
_WEAK_CONTRAST = 0.03
_COARSE = 1.15  # how far a given spacing may exceed the chosen one without a warning
_FAST_ODD_FACTORS = (1, 3, 5, 7, 9, 15, 21, 25, 35, 45)
_BLOCK = 16


@dataclass(frozen=True)
class GridPlan:
    grid: Grid
    strata: Strata  # the layers inside the grid
    warnings: tuple[str, ...]


def plan_grid(scene: Scene) -> GridPlan:
    solver = scene.run.solver
    needed_dx, needed_dz = _spacing(scene)
    dx, dz = solver.dx or needed_dx, solver.dz or needed_dz
    x_span, z_span = _spans(scene)
    cells = solver.absorbing_cells or (_STRIP_CELLS_FOR_WEAK_ECHOES if _has_weak_echoes(scene) else _STRIP_CELLS)
    x_points, z_points = np.append(scene.x, scene.run.source.x), np.append(scene.z, scene.run.source.z)
    x_axis = _axis(_domain(solver.x, x_span, x_points, dx), dx, cells, solver.x[0] if solver.x else scene.run.source.x)
    z_axis = _axis(_domain(solver.z, z_span, z_points, dz), dz, cells, _z_anchor(scene, dz))
    strata = _inside(scene.strata, solver.z or z_axis.domain)
    warnings = [*_coarse_warnings(scene, dx, dz, needed_dx, needed_dz), *_geometry_warnings(scene, strata, dx, dz)]
    return GridPlan(Grid(x_axis, z_axis), strata, tuple(warnings))


def _spacing(scene: Scene) -> tuple[float, float]:
    frequency = scene.pulse.highest_frequency(_BAND_SHARE)
    omega = 2 * np.pi * frequency
    direct = PASSBAND * scene.slowest_from_source / (2 * frequency)
    if not scene.strata.interfaces:
        return rounded_down(direct), rounded_down(direct)
    dz = min(direct, _interface_spacing(scene, frequency))
    wavenumber = min(scene.guided_wavenumber(omega), scene.highest_wavenumber(omega, nepers=5.0))
    dx = min(direct, PASSBAND * np.pi / wavenumber)
    dip = max(np.abs(each.between(*_spans(scene)[0]).dips()).max() for each in scene.strata.interfaces)
    if dip > 0:
        # A dipping interface turns waves by twice its dip, and must itself be as well sampled across as down.
        shortest = omega / scene.slowest.min()
        turned = min(PASSBAND * np.pi / dx + 2 * shortest * np.sin(dip), scene.guided_wavenumber(omega))
        dx = min(dx, PASSBAND * np.pi / turned, dz / min(np.tan(dip), 1))
    return rounded_down(dx), rounded_down(dz)


def _interface_spacing(scene: Scene, frequency: float) -> float:
    """The dz at which band-limiting the interfaces costs under 1 %. That error falls as the cube of dz."""
    source, depths = scene.run.source, scene.strata.depths(scene.run.source.x)
    slowness = 1 / scene.slowest
    if scene.strata.is_flat:  # A layer much thinner than a cell counts with its neighbours.
        window = scene.slowest.min() / frequency / (2 * _NODES)
        starts = np.concatenate([depths - window, depths])
        slowness = np.sqrt((scene.integral(slowness**2, starts + window) - scene.integral(slowness**2, starts)) / window)
    makes_shear = scene.slowest_from_source == scene.slowest[scene.source_layer] and not scene.media[scene.source_layer].is_fluid
    dz = 1 / (slowness.max() * frequency * (_NODES if makes_shear or not scene.strata.is_flat else _NODES_WITHOUT_SHEAR_SOURCE))

    if not source.is_sh:  # Near an interface, the soft side's compliance meets the heavy side's density.
        density, c33 = np.array([[medium.density, abs(medium.c33)] for medium in scene.media]).T
        mixed = np.sqrt(np.minimum(c33[1:], c33[:-1]) / np.maximum(density[1:], density[:-1]))
        dz = min(dz, max(mixed.min() / (frequency * _NODES_FOR_P), dz / _MOST_REFINEMENT))
    if _has_dipping_contact(scene.strata):
        dz /= _MOST_REFINEMENT
    clearance = min(scene.clearance(scene.x, scene.z), scene.clearance(np.array([source.x]), np.array([source.z])))
    if clearance < _NEAR_INTERFACE * dz:
        dz /= _REFINEMENT_NEAR_INTERFACE
    return min(dz, max(_thinnest_at_contacts(scene) / (LEAST_NODES + 0.5), dz / _MOST_REFINEMENT))


def _has_dipping_contact(strata: Strata) -> bool:
    return any(not strata.interfaces[index].is_flat for index in np.flatnonzero(np.diff(strata.is_fluid())))


def _thinnest_at_contacts(scene: Scene) -> float:
    """The least thickness [m] of a layer beside a fluid contact, whose one-sided rules need several nodes in it."""
    thickness = np.diff([-np.inf, *scene.strata.depths(scene.run.source.x), np.inf])
    return float(np.minimum(thickness[1:], thickness[:-1])[np.diff(scene.strata.is_fluid())].min(initial=np.inf))


def rounded_down(spacing: float) -> float:
    """Down to two digits."""
    unit = 10.0 ** (math.floor(math.log10(spacing)) - 1)
    return float(f"{math.floor(spacing / unit + 1e-9) * unit:.2g}")


def _spans(scene: Scene) -> tuple[tuple[float, float], tuple[float, float]]:
    """The least box that holds the points and whatever can send waves back to them in time."""
    source = scene.run.source
    x, z = [source.x, scene.x.min(), scene.x.max()], [source.z, scene.z.min(), scene.z.max()]
    path = scene.listening_time * scene.fastest.max()
    left, right = (source.x + scene.x.min() - path) / 2, (source.x + scene.x.max() + path) / 2
    for interface in scene.strata.interfaces:
        if interface.is_flat:
            z.append(interface.z[0])
            continue
        part = interface.between(min(left, *x[:3]), max(right, *x[:3]))
        share = np.linspace(0, 1, 65)[:, None]
        along_x, along_z = part.x[:-1] + share * np.diff(part.x), part.z[:-1] + share * np.diff(part.z)
        to_receivers = np.hypot(
            along_x - np.clip(along_x, scene.x.min(), scene.x.max()),
            along_z - np.clip(along_z, scene.z.min(), scene.z.max()),
        )
        slack = np.hypot(np.diff(part.x), np.diff(part.z)) / 32
        heard = np.hypot(along_x - source.x, along_z - source.z) + to_receivers <= path + slack
        x += list(along_x[heard & (np.diff(part.z) != 0)])
        z += list(along_z[heard])
    return (min(x), max(x)), (min(z), max(z))


def _has_weak_echoes(scene: Scene) -> bool:
    """Whether the record is a reflected field so faint that the usual echo of the strips would show in it."""
    media = scene.media
    properties = np.array([[c.density, c.c55 if scene.run.source.is_sh else c.c33] for c in media]) + 1e-30
    impedance = np.sqrt(properties.prod(axis=1))
    contrast = np.abs(np.diff(impedance) / (impedance[1:] + impedance[:-1]))
    if scene.strata.is_flat and len(contrast) > 1:  # A thin layer's two reflections nearly cancel.
        crossing = np.diff(scene.strata.depths()) / scene.fastest[1:-1]
        thinness = np.minimum(4 * np.pi * scene.pulse.mean_frequency * crossing, 1)
        contrast *= np.minimum(np.append(thinness, 1), np.append(1, thinness))
    return not scene.run.recording.direct_wave and 0 < contrast.max(initial=0) < _WEAK_CONTRAST * 2


def _domain(
    given: tuple[float, float] | None, span: tuple[float, float], points: FloatArray, spacing: float
) -> tuple[float, float]:
    margin = _MARGIN * spacing
    if given is None:
        return span[0] - margin, span[1] + margin
    return min(given[0], points.min() - margin), max(given[1], points.max() + margin)


def _z_anchor(scene: Scene, dz: float) -> float:
    """A depth that must be a row of nodes. The sea floor is best half way between two, on the shear stresses."""
    source, given = scene.run.source, scene.run.solver.z
    contacts = scene.strata.depths(source.x)[np.diff(scene.strata.is_fluid())]
    if len(contacts):
        return float(contacts[np.abs(contacts - source.z).argmin()]) + dz / 2
    return given[0] if given else source.z


def _axis(domain: tuple[float, float], spacing: float, cells: int, anchor: float) -> Axis:
    if not (domain[1] - domain[0]) / spacing < 1e9:
        raise InputError(f"a spacing of {spacing:g} m gives over a billion nodes along one axis; check the units", "solver")
    low, high = math.floor((domain[0] - anchor) / spacing + 1e-9), math.ceil((domain[1] - anchor) / spacing - 1e-9)
    inner = high - low + 1
    size = _fast_size(inner + 2 * cells)
    before = (size - inner) // 2
    return Axis(anchor + (low - before) * spacing, spacing, size, (before, size - inner - before))


def _fast_size(least: int) -> int:
    """The next multiple of the kernels' block whose transforms are quick."""
    return min(_BLOCK * odd * 2 ** max(0, math.ceil(math.log2(least / (_BLOCK * odd)))) for odd in _FAST_ODD_FACTORS)


def _inside(strata: Strata, domain: tuple[float, float]) -> Strata:
    first = sum(bool(interface.z.max() < domain[0]) for interface in strata.interfaces)
    last = sum(bool(interface.z.min() <= domain[1]) for interface in strata.interfaces)
    return Strata(strata.media[first : last + 1], strata.interfaces[first:last])


def _coarse_warnings(scene: Scene, dx: float, dz: float, needed_dx: float, needed_dz: float) -> Iterator[str]:
    for key, spacing, needed in (("dx", dx, needed_dx), ("dz", dz, needed_dz)):
        if spacing > _COARSE * needed:
            waves = f"{scene.slowest.min():.0f} m/s up to {scene.pulse.highest_frequency(_BAND_SHARE):.3g} Hz"
            yield f"solver.{key} = {spacing:g} m is too coarse for waves of {waves}; 1 % accuracy needs {needed:g} m"


def _geometry_warnings(scene: Scene, kept: Strata, dx: float, dz: float) -> Iterator[str]:
    if len(kept.media) < len(scene.strata.media):
        yield "solver.z leaves out interfaces that waves would reach within the record; widen or remove it to hear them"
    if _has_dipping_contact(kept):
        yield "a fluid meets a solid along an interface that is not flat, which rings on this grid: expect 5 to 20 % error"
    elif _thinnest_at_contacts(scene) < LEAST_NODES * dz:
        needed = rounded_down(max(_thinnest_at_contacts(scene), 1e-9) / (LEAST_NODES + 0.5))
        yield f"a layer beside a fluid-solid contact is under {LEAST_NODES} cells thick; 1 % accuracy needs dz = {needed:g} m"
    x, z = np.append(scene.x, scene.run.source.x), np.append(scene.z, scene.run.source.z)
    for interface in kept.interfaces:
        slope = np.abs(interface.depth(x + dx) - interface.depth(x - dx)) / (2 * dx)
        if np.any((slope > 0.1) & (np.abs(interface.depth(x) - z) < 2 * dz * np.hypot(1, slope))):
            yield "a source or receiver lies within two cells of a dipping interface, where it may be several percent off"
            break
