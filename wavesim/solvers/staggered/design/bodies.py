"""What a model's bodies add to the plan of a staggered grid. `python -m validation.accuracy.bodies` measures both laws.

With h the spacing, the echo of a body D across is off by about 0.45 (h / D)^2. Where its outline puts a fluid against a
solid, it is a staircase, and the echo of waves with the wavenumber k is off by up to 2 k h.
"""

import math
from collections.abc import Iterator

import numpy as np

from wavesim.arrays import Span
from wavesim.earth.layers.outline import Outline
from wavesim.earth.model import bodies_of, horizons_of
from wavesim.errors import percent
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import rounded_down
from wavesim.solvers.staggered.design.spacing import Spacings
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.points import POINT

_SMALL, _STAIRCASE, _LEAST_RINGING = 0.45, 2.0, 0.1
_MOST_REFINEMENT = 3.0
_GAS = 0.02  # of the model's highest density: a lighter fluid counts as gas


def _bodies_in(setup: ShotSetup, along: Span, down: Span) -> Iterator[tuple[Outline, bool, float]]:
    """Yield (outline, whether it is fluid, density) for each body (inclusion) in part of a shot's earth model.

    A body counts if its bounding box overlaps the x range `along` and the z range `down` [m].
    """
    for outline, medium in bodies_of(setup.given_model):
        (left, right, top, base), c = outline.bounds, medium.stiffness(1.0)
        if left <= along[1] and right >= along[0] and top <= down[1] and base >= down[0]:
            yield outline, c.is_fluid, c.density


def _smallest(setup: ShotSetup, along: Span, down: Span) -> float:
    """Return the size [m] of the smallest body (inclusion) that overlaps the x range `along` and z range `down` [m].

    A body's size is the longer side of its bounding box. If no body's box overlaps the ranges, return infinity.
    """
    boxes = (outline.bounds for outline, *_ in _bodies_in(setup, along, down))
    return min((max(right - left, base - top) for left, right, top, base in boxes), default=math.inf)


def spacing_for_bodies(setup: ShotSetup, needs: Spacings, along: Span, down: Span) -> Spacings:
    """Return the grid spacings `needs`, reduced if necessary to resolve the earth model's smallest body (inclusion).

    They are not reduced below about a third of the finer of the given dx and dz. Only bodies that overlap the x range
    `along` and the z range `down` [m] count.
    """
    spacing = _smallest(setup, along, down) * math.sqrt(setup.run.solver.tolerance / 2 / _SMALL)
    spacing = max(spacing, min(needs.dx, needs.dz) / _MOST_REFINEMENT)
    return needs._replace(dx=rounded_down(min(needs.dx, spacing)), dz=rounded_down(min(needs.dz, spacing)))


def small_body_warnings(setup: ShotSetup, grid: StaggeredGrid) -> Iterator[str]:
    """Yield a warning if the model's smallest body (inclusion) spans too few `grid` cells to give an accurate echo."""
    size, spacing = _smallest(setup, grid.x.domain, grid.z.domain), max(grid.x.spacing, grid.z.spacing)
    if (error := _SMALL * (spacing / size) ** 2) > (tolerance := setup.run.solver.tolerance):
        problem = f"a body {size:.3g} m across is too small for the grid: its echo may be {percent(min(error, 1))} off"
        yield f"{problem}; use dx = dz = {rounded_down(size * math.sqrt(tolerance / 2 / _SMALL)):g} m"


def ringing_body_warnings(setup: ShotSetup, grid: StaggeredGrid) -> Iterator[str]:
    """Yield a warning if a body (inclusion) in the model will ring spuriously on a staggered grid.

    Such a body is one of gas, a fluid inside rock, or a solid inside a fluid.
    """
    spacing, (x, z), rock = max(grid.x.spacing, grid.z.spacing), setup.geometry.points, setup.rock.extremes
    bodies, heaviest = list(_bodies_in(setup, grid.x.domain, grid.z.domain)), max(c.density for c in rock.stiffnesses)
    if any(is_fluid and density < _GAS * heaviest for _, is_fluid, density in bodies):
        problem = "a body of gas rings on a grid and slows the run, and its echo may be wrong by more than its own size"
        yield f"{problem}; with density = {heaviest / 10:.0f} it reflects nearly as much, and is up to 30 % off"
        return
    outlines = [
        outline
        for outline, is_fluid, _ in bodies
        if (horizons_of(setup.given_model).is_fluid_at(outline.corners.real, outline.corners.imag) != is_fluid).any()
    ]
    if outlines:
        error = max(_STAIRCASE * 2 * np.pi * setup.pulse.mean_frequency / rock.slowest.min() * spacing, _LEAST_RINGING)
        problem = f"a body puts a fluid against a solid, which rings: its echo may be {percent(min(error, 1))} off"
        if min(outline.distance(x, z).min() for outline in outlines) < (reach := POINT.half_width * spacing):
            problem += f", and at a point within {reach:.3g} m of it by several times its size"
        yield f"{problem}; halving dx and dz about halves the error, down to {percent(_LEAST_RINGING)}"
