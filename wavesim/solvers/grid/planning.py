"""The extent of the grid and the width of its absorbing strips."""

import math
from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.model import Strata
from wavesim.errors import InputError
from wavesim.solvers.grid.doubts import doubts
from wavesim.solvers.grid.layout import Axis, Grid
from wavesim.solvers.grid.spacing import needed_spacing
from wavesim.solvers.scene import Scene

_MARGIN = 11  # cells between the strips and any point or interface
_STRIP_CELLS, _STRIP_CELLS_FOR_WEAK_ECHOES = 26, 40
_WEAK_CONTRAST = 0.06
_FRESNEL_ZONES = 1.8
_FAST_ODD_FACTORS = (1, 3, 5, 7, 9, 15, 21, 25, 35, 45)
_BLOCK = 16


@dataclass(frozen=True)
class GridPlan:
    grid: Grid
    strata: Strata  # the layers inside the grid
    warnings: tuple[str, ...]


def plan_grid(scene: Scene) -> GridPlan:
    solver, source = scene.run.solver, scene.run.source
    x_span, z_span = _spans(scene)
    needed = needed_spacing(scene, x_span)
    dx, dz = solver.dx or needed[0], solver.dz or needed[1]
    x_domain = _domain(solver.x, x_span, np.append(scene.x, source.x), dx)
    z_domain = _domain(solver.z, z_span, np.append(scene.z, source.z), dz)
    cells = _STRIP_CELLS_FOR_WEAK_ECHOES if _has_weak_echoes(scene) else _STRIP_CELLS
    x_cells = solver.absorbing_cells or cells + int(_cusp_allowance(scene, "z", z_domain[1] - z_domain[0]) / dx)
    z_cells = solver.absorbing_cells or cells + int(_cusp_allowance(scene, "x", x_domain[1] - x_domain[0]) / dz)
    x_axis = _axis(x_domain, dx, x_cells, solver.x[0] if solver.x else source.x)
    grid = Grid(x_axis, _axis(z_domain, dz, z_cells, _z_anchor(scene, dz)))
    strata = _inside(scene.strata, solver.z or grid.z.domain)
    return GridPlan(grid, strata, tuple(doubts(scene, strata, grid, needed)))


def _cusp_allowance(scene: Scene, along: str, length: float) -> float:
    """Extra width [m] for the strips that run `along` an axis for this `length`.

    Where the SV wavefront has cusps about that axis, short waves graze the strips, which must then change slowly
    over a Fresnel zone.
    """
    allowance = 0.0
    for medium, speed in zip(scene.media, scene.slowest, strict=True):
        _, c11, c13, c33, c55, _ = np.real(medium)
        bound = c33 * (c11 - c55) if along == "x" else c11 * (c33 - c55)
        if not (scene.run.source.is_sh or medium.is_fluid) and (c13 + c55) ** 2 > bound:
            allowance = max(allowance, _FRESNEL_ZONES * math.sqrt(speed / scene.pulse.mean_frequency * length))
    return allowance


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
    return not scene.run.recording.direct_wave and 0 < contrast.max(initial=0) < _WEAK_CONTRAST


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
        raise InputError(
            f"a spacing of {spacing:g} m gives over a billion nodes along one axis; check the units", "solver"
        )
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
