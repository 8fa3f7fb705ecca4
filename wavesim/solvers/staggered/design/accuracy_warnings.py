"""Warnings for what a grid will not get right. `python -m validation.limits` measures the sizes that they give."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.gridded_model import is_fluid_at
from wavesim.earth.interface import Interface
from wavesim.earth.layered_model import LayeredModel
from wavesim.earth.model import layered_model_of
from wavesim.problem.shot_setup import GriddedSetup, ShotSetup
from wavesim.solvers.error_budget import rounded_down, top_frequency
from wavesim.solvers.staggered.design.gridded import gridded_warnings
from wavesim.solvers.staggered.design.sea_floor import SeaFloor, Treatment
from wavesim.solvers.staggered.design.spacing import (
    Needs,
    dz_within_error,
    has_dipping_sea_floor,
    thinnest_between_sea_floors,
    top_layer_thickness,
)
from wavesim.solvers.staggered.fluid_solid import LEAST_NODES
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.interface_filter import FILTERED_DEPTH
from wavesim.solvers.staggered.points import POINT
from wavesim.solvers.timedomain.echoes import LEFT_OUT

_SEM = 'method = "sem"'
_COARSE = 1.15  # how far a given spacing may exceed the one needed
_MOST_DENSITY_RATIO, _MOST_SPEED_RATIO = 6.0, 12.0
_GAS_RATIO = 100.0  # of densities
_MOST_FLOOR_ERROR = 0.015
_RINGING_REFINEMENT = 4.0
_FEWEST_ABSORBING_CELLS = 14
_MOST_RINGING = 170.0  # periods times the squared ratio of shear speeds


def accuracy_warnings(
    setup: ShotSetup, inside: LayeredModel, grid: StaggeredGrid, needs: Needs, floors: Mapping[SeaFloor, Treatment]
) -> Iterator[str]:
    """`inside` are the layers that the grid holds."""
    for key, axis, spacing in zip(("dx", "dz"), (grid.x, grid.z), (needs.dx, needs.dz), strict=True):
        if axis.spacing > _COARSE * spacing:
            waves = f"waves of {setup.extremes.slowest.min():.0f} m/s up to {top_frequency(setup):.3g} Hz"
            yield f"solver.{key} = {axis.spacing:g} m is too coarse for {waves}; 1 % accuracy needs {spacing:g} m"
    if grid.thinnest_sponge < _FEWEST_ABSORBING_CELLS:
        yield f"with under {_FEWEST_ABSORBING_CELLS} solver.absorbing_cells the edges may echo over 1 %; use 20 or more"
    if len(inside.media) < len(setup.layered.media):
        yield LEFT_OUT
    if grid.has_free_top and (top := top_layer_thickness(setup)) < (FILTERED_DEPTH - 1e-6) * grid.z.spacing:
        problem = f"the top layer is under {FILTERED_DEPTH} cells thick, so surface waves may be several percent off"
        finer = f"dz = {rounded_down(top / FILTERED_DEPTH):g} m, or " if top else ""
        yield f"{problem}; 1 % accuracy needs {finer}{_SEM}"
    if grid.has_free_top and _rings_in_top_layer(setup) and grid.z.spacing > needs.dz / _RINGING_REFINEMENT:
        problem = "surface waves ring in a thin, soft top layer with little attenuation, and may be off by 15 % or more"
        mend = _exact_method(setup) or f"use dz = {rounded_down(needs.dz / _RINGING_REFINEMENT):g} m"
        yield f"{problem}; give it its real Q, or {mend}, or use {_SEM}"
    setup, is_sloping = setup.with_layers(inside), has_dipping_sea_floor(inside)
    if isinstance(setup, GriddedSetup):
        gridded = setup.gridded.within(grid.x.domain, grid.z.domain)
        is_sloping = not np.isin(gridded.fluid_share, (0, 1)).all()
        yield from gridded_warnings(gridded, grid)
    if is_sloping:  # Beside this, the rest is small.
        yield from _at_sloping_sea_floors(setup, grid)
        return
    closed = [floor.depth for floor, treatment in floors.items() if treatment is Treatment.CLOSED]
    yield from _at_contrasts(setup, grid.z.spacing, closed)
    yield from _at_level_sea_floors(setup, grid.z.spacing, floors)
    yield from _at_dipping_interfaces(setup, grid.x.spacing, grid.z.spacing)


def _rings_in_top_layer(setup: ShotSetup) -> bool:
    """A small error in the layer's resonance grows with the contrast at its base, and with every period."""
    top, frequency = setup.media[0], setup.pulse.mean_frequency
    if len(setup.media) < 2 or top.is_fluid or top_layer_thickness(setup) > setup.slowest[0] / frequency:
        return False
    lasting = top.c55.real / top.c55.imag / np.pi if top.c55.imag > 0 else np.inf
    contrast = abs(setup.media[1].c55 / top.c55) * top.density / setup.media[1].density
    return bool(contrast * min(setup.travel_time * frequency, lasting) > _MOST_RINGING)


def _at_contrasts(setup: ShotSetup, dz: float, closed: Collection[float]) -> Iterator[str]:
    averaged = ~np.isin(setup.layered.depths(setup.run.source.x), list(closed))
    density = np.array([medium.density for medium in setup.media])
    for name, values, most in (("density", density, _MOST_DENSITY_RATIO), ("speed", setup.slowest, _MOST_SPEED_RATIO)):
        steps = np.abs(np.diff(np.log(np.where(np.isfinite(values), values, np.nan))))
        if (ratio := np.exp(np.nanmax(steps[averaged], initial=0))) > most:
            size = "the traces may be wrong by their own size" if ratio > _GAS_RATIO else "errors may pass 10 %"
            mend = f"{exact}, or {_SEM}" if (exact := _exact_method(setup)) else f"use {_SEM}, or {_measure_it(dz)}"
            yield f"{name} changes {ratio:.0f}-fold, so {size}; {mend}"
            return


def _exact_method(setup: ShotSetup) -> str:
    """The advice to use the reflectivity method, if that would take this run."""
    if setup.run.model.grid is not None or not (whole := layered_model_of(setup.run.model)).is_flat or whole.is_tilted:
        return ""
    return 'use method = "reflectivity"' + (", without snapshots" if setup.run.snapshots else "")


def _measure_it(dz: float) -> str:
    return f"a second run with dz = {rounded_down(dz / 2):g} m shows how large they are"


def _at_level_sea_floors(setup: ShotSetup, dz: float, floors: Mapping[SeaFloor, Treatment]) -> Iterator[str]:
    thinnest = thinnest_between_sea_floors(setup)
    if thinnest < LEAST_NODES * dz:
        needed = rounded_down(thinnest / (LEAST_NODES + 0.5)) if thinnest else dz
        problem = f"a layer between two fluid-solid interfaces is under {LEAST_NODES} cells thick"
        yield f"{problem}, so errors may pass 10 %; 1 % accuracy needs dz = {needed:g} m, or {_SEM}"
        return
    for floor, treatment in floors.items():
        if (error := floor.error(dz, treatment)) > _MOST_FLOOR_ERROR:
            problem = f"the fluid-solid interface at z = {floor.depth:g} m may put the traces {error:.0%} off"
            # The rows are shifted onto a lone interface, but a given dz may miss one that is not alone.
            is_alone = len(floors) == 1 and not setup.has_free_top
            needed = rounded_down(dz_within_error(floor, treatment if is_alone else Treatment.OFF_ROW, dz))
            automatic = "leave out solver.dz" if setup.run.solver.dz else ""
            mends = [_exact_method(setup), automatic, f"use dz = {needed:g} m"]
            yield f"{problem}; {', or '.join(filter(None, mends))}"


def _at_sloping_sea_floors(setup: ShotSetup, grid: StaggeredGrid) -> Iterator[str]:
    """The staircase of such an interface carries false waves, which a point beside it drives and reads in full."""
    reach = POINT.half_width * max(grid.x.spacing, grid.z.spacing)
    x, z = np.append(setup.x, setup.run.source.x), np.append(setup.z, setup.run.source.z)
    if not isinstance(setup, GriddedSetup):
        fluid_solids = [setup.layered.interfaces[index] for index in np.flatnonzero(np.diff(setup.layered.is_fluid()))]
        is_near = any(_distances(each, x, z).min() < reach for each in fluid_solids if not each.is_flat)
    else:
        around = np.linspace(-reach, reach, 9)
        fluid = is_fluid_at(setup.gridded, x[:, None, None] + around[:, None], z[:, None, None] + around)
        is_near = bool(np.any(fluid.any(axis=(1, 2)) & ~fluid.all(axis=(1, 2))))
    density = [medium.density for medium in setup.extremes.stiffnesses]
    problem = "a fluid meets a solid along a boundary that is not flat, which rings"
    if max(density) > _GAS_RATIO * min(density):
        mend = f"leave out the air, give the ground as the surface of the model and use {_SEM}"
        yield f"{problem}: with air, by hundreds of times the true waves or more, so do not use these traces; {mend}"
    elif is_near:
        size = f"with a source or receiver within {reach:.3g} m of it, traces may be wrong by tens of times their size"
        yield f"{problem}: {size}, and others up to 25 % off; use {_SEM}, whose mesh follows it"
    else:
        yield f"{problem}: the traces may be 25 % off, and no spacing mends that; use {_SEM}, whose mesh follows it"


def _distances(interface: Interface, x: FloatArray, z: FloatArray) -> FloatArray:
    """[m] from each point to the interface, which goes on level beyond its ends."""
    corners = interface.x + 1j * interface.z
    nearest = np.abs(interface.depth(x) - z)
    for start, step in zip(corners[:-1], np.diff(corners), strict=True):
        apart = x + 1j * z - start
        nearest = np.minimum(nearest, np.abs(apart - step * (apart / (step or 1)).real.clip(0, 1)))
    return nearest


def _at_dipping_interfaces(setup: ShotSetup, dx: float, dz: float) -> Iterator[str]:
    x, z = np.append(setup.x, setup.run.source.x), np.append(setup.z, setup.run.source.z)
    for interface in setup.layered.interfaces:
        slope = np.abs(interface.depth(x + 2 * dx) - interface.depth(x - 2 * dx)) / (4 * dx)
        if np.any((slope > 0.1) & (np.abs(interface.depth(x) - z) < 2 * dz * np.hypot(1, slope))):
            problem = (
                "a source or receiver lies within two cells of a dipping interface, and may be several percent off"
            )
            yield f"{problem}; use {_SEM}, or {_measure_it(dz)}"
            return
