"""The lines that the rows of elements follow.

The ground and the boundaries of fluids must be followed, and are called fixed lines. Any other interface is followed if
that costs little, the strongest first: it must keep far enough from its neighbours that no row between them shortens
the time step by much. Where it comes closer, as at a pinch-out, the line keeps that distance and the interface is
averaged onto the nodes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wavesim.arrays import FloatArray, Span
from wavesim.errors import InputError
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import MESH
from wavesim.solvers.error_budget import ErrorBudget
from wavesim.solvers.sem.meshing.sizes import SizeMap, sharpening
from wavesim.solvers.sem.rock.base import MeshRock, Reflector
from wavesim.solvers.timedomain.record_strength import echo_strength, reads_strain

_STEEPEST = 75.0  # degrees: the steepest ground or fluid boundary that can be meshed
_HIGHEST_STEP = 0.05  # fraction of an element: a cliff lower than this is smoothed over
_STRONG, _VERY_STRONG = 0.5, 1.0  # contrasts, as steps in the logarithm of density or of a modulus
_THINNEST_WEAK_ROW = 0.4  # fraction of an element: the thinnest row beside a contrast that is not strong
_NEAR, _NEAR_PRESSURE = 0.4, 1.0  # elements from a point. A strain is misread all through an element with a kink.
_HARMLESS = 0.1  # the contrast that a point can bear, as a fraction of the record's strength, at the default tolerance
SLOW, _TOO_SLOW = 10.0, 500.0  # factors by which a zone may shorten the time step before a note, and before an error
_SHORTEST = 3.0  # the fewest elements along which an interface is worth following
# The x and z [m] of some points, and the number of elements within which an interface affects them.
_Points = tuple[FloatArray, FloatArray, float]


@dataclass(frozen=True, eq=False)
class MeshLine:
    """A line that the rows of elements follow: its `depths` [m] along x, and the fluid or solid `zone` under it.

    A line that must be followed has the run-file `key` by which errors name it. The key of any other line is empty.
    """

    depths: FloatArray
    zone: int
    key: str = ""


def fixed_lines(rock: MeshRock, x: FloatArray, sizes: SizeMap) -> list[MeshLine]:
    """Return the curves that element edges must follow: any free surface, and then the fluid-solid boundaries.

    Their depths are sampled at `x` [m]. Raises an InputError if two of them meet, or if one has a cliff that is too
    high for the element `sizes` there.
    """
    ground, zones = rock.ground(x), rock.zones(x)
    lines = [] if ground is None else [MeshLine(ground, 0, "model.surface")]
    lines += [MeshLine(depths, zone + 1, key) for zone, (depths, key) in enumerate(zip(*zones[:2], strict=True))]
    for line in lines:
        _refuse_cliff(line, x, sizes)
    for upper, lower in pairwise(lines):
        if (gaps := lower.depths - upper.depths).min() <= 0:
            problem = f"has a shoreline at x = {x[gaps.argmin()]:.10g}, which the spectral elements cannot mesh"
            raise InputError(f"{problem}; set solver.x to end short of it", lower.key)
    return lines


def _refuse_cliff(line: MeshLine, x: FloatArray, sizes: SizeMap) -> None:
    """Raise an InputError if the ground or a fluid's boundary has a cliff that is too steep and too high to mesh."""
    is_steep = np.abs(np.diff(line.depths)) > np.tan(np.radians(_STEEPEST)) * np.diff(x)
    starts, ends = np.flatnonzero(np.diff(is_steep, prepend=False, append=False)).reshape(-1, 2).T
    heights = np.abs(line.depths[ends] - line.depths[starts])
    cliffs = np.flatnonzero(heights > _HIGHEST_STEP * sizes.near(sizes.heights, x[starts], line.depths[starts]))
    if len(cliffs):
        cliff = cliffs[heights[cliffs].argmax()]
        what = "the ground" if line.key == "model.surface" else "the boundary of a fluid"
        problem = f"{what} has a cliff {heights[cliff]:.3g} m high at x = {x[starts[cliff]]:.10g}"
        advice = f"ease it to {_STEEPEST:g} degrees or less, or set solver.x to end short of it"
        raise InputError(f"{problem}, which the spectral elements cannot mesh; {advice}", line.key)


def slivers(lines: Sequence[MeshLine], x: FloatArray, sizes: SizeMap) -> Iterator[tuple[float, str, str]]:
    """Yield how much each fluid or solid region of the model shortens the time step by being thin.

    Each item is (factor by which the step is shortened, run-file key, message for the user). Only regions between two
    of the mandatory mesh `lines`, the free surface and the fluid-solid boundaries, are checked.
    """
    for upper, lower in pairwise(line for line in lines if line.key):
        thickness, middle = lower.depths - upper.depths, (upper.depths + lower.depths) / 2
        rows, at = np.ceil((thickness / sizes.near(sizes.heights, x, middle)).max()), thickness.argmin()
        times = float(sizes.least_crossing_time * sizes.near(sizes.fastest, x, middle)[at] * rows / thickness[at])
        where = f" at x = {x[at]:.6g}" if np.ptp(thickness) else ""
        place = f"the layer above is {thickness[at]:.2g} m thick{where}"
        effect = f"which shortens the time step about {float(f'{times:.2g}'):,.0f} times"
        yield times, lower.key, f"{place}, {effect}; from {thickness[at] * times / SLOW:.2g} m it costs little"


def refuse_slivers(lines: Sequence[MeshLine], x: FloatArray, sizes: SizeMap) -> None:
    """Raise an InputError if a fluid or solid region is so thin that the time step would be over 500 times shorter.

    The regions lie between those `lines`, sampled at `x` [m], that are the free surface or fluid-solid boundaries.
    """
    for times, key, message in slivers(lines, x, sizes):
        if times > _TOO_SLOW:
            advice = 'thicken or remove it, keep solver.x off it, or for flat layers use method = "reflectivity"'
            raise InputError(f"{message}, so {advice}", key)


def with_reflectors(
    lines: list[MeshLine], rock: MeshRock, x: FloatArray, sizes: SizeMap, down: Span, setup: ShotSetup
) -> list[MeshLine]:
    """Return the curves that the mesh's rows follow, from the top down: `lines`, plus curves along some reflectors.

    A reflector of the model `rock` is added if enough of it can be followed without rows so thin as to shorten the time
    step much. Reflectors that would spoil nearby sources or receivers go first, and may have thinner rows. The curves
    are sampled at `x` [m]. `down` is the range of depths [m] that can affect the record.
    """
    reach = _NEAR_PRESSURE if "pressure" in setup.run.receivers.components else _NEAR
    points = (setup.geometry.elements.x, setup.geometry.elements.z, _NEAR), (setup.x, setup.z, reach)
    of_receivers, of_source = np.split(reads_strain(setup), [len(setup.x)])
    strains = [(*each[:2], _NEAR) for each, reads in zip(points, (of_source, of_receivers), strict=True) if reads.any()]
    harmless = _HARMLESS * echo_strength(setup) / max(ErrorBudget.of(setup.run.solver).strictness, 1)
    lines, reflectors = list(lines), [(_harm(each, x, sizes, points), each) for each in rock.reflectors(x)]
    for harm, reflector in sorted(reflectors, key=lambda each: -each[0] * (each[0] > harmless)):
        in_range = reflector.present & (reflector.depths >= down[0]) & (reflector.depths <= down[1])
        if not in_range.any():
            continue
        reflector = reflector._replace(depths=reflector.depths.clip(*down), present=in_range)
        under = np.sum([line.depths < reflector.depths for line in lines], axis=0, dtype=int) + np.zeros(len(x), int)
        place = int(np.bincount(under[in_range]).argmax())
        upper, lower = lines[place - 1] if place else None, lines[place] if place < len(lines) else None
        need = 0 if harm <= harmless else 1 + (_harm(reflector, x, sizes, strains) > harmless)
        if (depths := _following_line(reflector, upper, lower, x, sizes, need, sharpening(setup.waves))) is not None:
            lines.insert(place, MeshLine(depths, upper.zone if upper else 0))
    return lines


def _harm(reflector: Reflector, x: FloatArray, sizes: SizeMap, points: Sequence[_Points]) -> float:
    """Score the error at sources and receivers if the mesh's element edges do not follow a `reflector`.

    Each group in `points` is (x [m], z [m], reach in element heights). A point's nearness falls from 1 on the reflector
    to 0 at that vertical reach. The score is the reflector's contrast times the greatest rms nearness of any group. The
    field has a kink at an interface, which is missed at a point in the same element.
    """
    nearness = []
    for along, down, reach in points:
        apart = np.abs(np.interp(along, x, reflector.depths) - down) / sizes.near(sizes.heights, along, down)
        weights = np.maximum(1 - apart / reach, 0) * np.interp(along, x, reflector.present)
        nearness.append(np.sqrt(np.mean(weights**2)))
    return float(reflector.contrast * max(nearness, default=0))


def _following_line(
    reflector: Reflector,
    upper: MeshLine | None,
    lower: MeshLine | None,
    x: FloatArray,
    sizes: SizeMap,
    need: int,
    sharper: float,
) -> FloatArray | None:
    """Return the depths [m] at `x` [m] of a new boundary between element rows along a `reflector`, or None.

    The boundary leaves the reflector where it comes too near the existing boundaries `upper` and `lower`, as thin rows
    shorten the time step. None means that there is no room, or that too little could be followed. But a thin, strongly
    contrasting bed at the ground or at a fluid still gets the thinnest row. `need` allows thinner rows as it rises: 0
    as a rule, 1 if the reflector would spoil nearby sources or receivers, and 2 if those act through the strain. With
    `need` over 0, a `sharper` over 1 (a strict error tolerance) allows thinner rows still.
    """
    depths, bounds = reflector.depths, []
    for neighbour, side in ((upper, 1), (lower, -1)):
        if neighbour is None:
            bounds.append(np.full(len(x), -side * np.inf))
            continue
        thickness = np.maximum(side * (depths - neighbour.depths), 0)
        inside = neighbour.depths + side * thickness * np.array([[0.25], [0.5], [0.75]])
        heights, fastest = (sizes.near(each, x, inside) for each in (sizes.heights, sizes.fastest))
        is_skin = bool(neighbour.key) and reflector.contrast > _VERY_STRONG
        # A greater need is worth a thinner row, and so is a very strong contrast beside a fixed line.
        thirds = (1 if is_skin else 3 - need) / max(sharper, 1) ** 2 if need else 3
        row = MESH.thinnest_row * thirds / 3 * sizes.least_crossing_time * fastest.max()
        if reflector.contrast < _STRONG and not need:
            row = max(row, _THINNEST_WEAK_ROW * heights.min())
        bounds.append(neighbour.depths + side * row * max(1, np.ceil((thickness / heights).mean(axis=0).max())))
    if (bounds[0] > bounds[1]).any():
        return None
    line = depths.clip(*bounds)
    # A crust or a skin of soil that is too thin to follow still gets the thinnest row.
    for neighbour, bound in zip((upper, lower), bounds, strict=True):
        if neighbour and neighbour.key and reflector.contrast > _STRONG:
            apart = np.abs(depths - neighbour.depths)
            if ((line == bound) & reflector.present & (apart > 1e-4 * np.abs(bound - neighbour.depths))).mean() > 0.5:
                return line
    is_followed = reflector.present & (line == depths)
    elements = np.diff(x) / sizes.near(sizes.heights, x, depths)[1:]
    return line if is_followed.all() or elements @ (is_followed[1:] & is_followed[:-1]) >= _SHORTEST else None
