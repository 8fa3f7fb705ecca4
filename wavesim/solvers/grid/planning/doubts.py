"""Warnings for what a grid will not get right."""

from collections.abc import Iterator

import numpy as np

from wavesim.earth.strata import Strata
from wavesim.solvers.grid.contacts import LEAST_NODES
from wavesim.solvers.grid.layout import Grid
from wavesim.solvers.grid.planning.sections import section_doubts
from wavesim.solvers.grid.planning.spacing import (
    Needs,
    has_dipping_contact,
    rounded_down,
    thinnest_at_contacts,
    top_frequency,
    top_layer_thickness,
)
from wavesim.solvers.grid.sampling.mixing import FILTERED_DEPTH
from wavesim.solvers.scene import Scene

_COARSE = 1.15  # how far a given spacing may exceed the one needed
_MOST_DENSITY_RATIO, _MOST_SPEED_RATIO = 6.0, 12.0
_FEWEST_STRIP_CELLS = 14
_MOST_RINGING = 170.0  # periods times the squared ratio of shear speeds


def doubts(scene: Scene, inside: Strata, grid: Grid, needs: Needs) -> Iterator[str]:
    """`inside` are the layers that the grid holds."""
    for key, axis, spacing in zip(("dx", "dz"), (grid.x, grid.z), (needs.dx, needs.dz), strict=True):
        if axis.spacing > _COARSE * spacing:
            waves = f"waves of {scene.census.slowest.min():.0f} m/s up to {top_frequency(scene):.3g} Hz"
            yield f"solver.{key} = {axis.spacing:g} m is too coarse for {waves}; 1 % accuracy needs {spacing:g} m"
    if grid.thinnest_strip < _FEWEST_STRIP_CELLS:
        yield f"with under {_FEWEST_STRIP_CELLS} solver.absorbing_cells the edges may echo over 1 %; use 20 or more"
    if len(inside.media) < len(scene.strata.media):
        yield "solver.z leaves out interfaces that waves reach within the record; widen or remove it to hear them"
    if grid.has_free_top and (top := top_layer_thickness(scene)) < (FILTERED_DEPTH - 1e-6) * grid.z.spacing:
        problem = f"the top layer is under {FILTERED_DEPTH} cells thick, so surface waves may be several percent off"
        yield f"{problem}; 1 % accuracy needs dz = {rounded_down(top / FILTERED_DEPTH):g} m" if top else problem
    if grid.has_free_top and _rings_in_top_layer(scene) and grid.z.spacing > needs.dz / 2:
        problem = "surface waves ring in a thin, soft top layer with little loss, and may be several percent off"
        yield f"{problem}; give it its real Q, or compare with dz = {rounded_down(needs.dz / 2):g} m"
    if scene.section is not None:
        yield from section_doubts(scene.section.within(grid.x.domain, grid.z.domain), grid)
    yield from _at_interfaces(scene.with_strata(inside), grid.x.spacing, grid.z.spacing)


def _rings_in_top_layer(scene: Scene) -> bool:
    """A small error in the layer's resonance grows with the contrast at its base, and with every period."""
    top, frequency = scene.media[0], scene.pulse.mean_frequency
    if len(scene.media) < 2 or top.is_fluid or top_layer_thickness(scene) > scene.slowest[0] / frequency:
        return False
    lasting = top.c55.real / top.c55.imag / np.pi if top.c55.imag > 0 else np.inf
    contrast = abs(scene.media[1].c55 / top.c55) * top.density / scene.media[1].density
    return bool(contrast * min(scene.travel_time * frequency, lasting) > _MOST_RINGING)


def _at_interfaces(scene: Scene, dx: float, dz: float) -> Iterator[str]:
    density, speed = np.array([medium.density for medium in scene.media]), scene.slowest
    contrasts = (("density", density, _MOST_DENSITY_RATIO), ("speed", speed[np.isfinite(speed)], _MOST_SPEED_RATIO))
    for name, values, most in contrasts:
        ratio = np.exp(np.abs(np.diff(np.log(values))).max(initial=0))
        if ratio > most:
            yield f'{name} changes {ratio:.0f}-fold, so errors may pass 10 %; use method = "reflectivity"'
    thinnest = thinnest_at_contacts(scene)
    if has_dipping_contact(scene.strata):
        yield "a fluid meets a solid along an interface that is not flat, which rings: expect errors of 5 % or more"
    elif thinnest < LEAST_NODES * dz:
        needed = rounded_down(thinnest / (LEAST_NODES + 0.5)) if thinnest else dz
        problem = f"a layer between two fluid contacts is under {LEAST_NODES} cells thick"
        yield f"{problem}; 1 % accuracy needs dz = {needed:g} m"
    x, z = np.append(scene.x, scene.run.source.x), np.append(scene.z, scene.run.source.z)
    for interface in scene.strata.interfaces:
        slope = np.abs(interface.depth(x + 2 * dx) - interface.depth(x - 2 * dx)) / (4 * dx)
        if np.any((slope > 0.1) & (np.abs(interface.depth(x) - z) < 2 * dz * np.hypot(1, slope))):
            yield "a source or receiver lies within two cells of a dipping interface, and may be several percent off"
            return
