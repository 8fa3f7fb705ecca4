"""The rock that a solver's domain must hold, because it can reflect a wave to the receivers within the record.

With the highest speed v and the record's length T, that is every point P of an interface with

    |source - P| + |P - receiver| <= v T
"""

import math

import numpy as np

from wavesim.arrays import Span
from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.constants import GRID_SPONGE, MESH
from wavesim.solvers.error_budget import ErrorBudget

OMITTED_INTERFACES = (
    "solver.z leaves out interfaces that waves reach within the record; widen or remove it to record them"
)
_LEAST_ROOM = 1e-3  # wavelengths, so that a vertical contact lies inside the box and not on its edge


def echo_spans(setup: ShotSetup, relief: float = 0.0, room: float = 0.0) -> tuple[Span, Span]:
    """Return the x and z ranges [m] that a shot's computational domain should cover.

    They hold the source, the receivers, the depth of every flat interface, and the parts of other interfaces whose
    reflections can arrive within the record. The ends of an interface that stay within `relief` [m] of level do not
    widen the x range. A steep interface gets up to `room` [m] on each side, to keep it out of the absorbing layers.
    Snapshots add a margin all round.
    """
    source, (x, z) = setup.geometry.elements, ([each.min(), each.max()] for each in setup.geometry.points)
    path = setup.waves.listening_time * setup.rock.fastest.max()
    left, right = (source.x.min() + setup.x.min() - path) / 2, (source.x.max() + setup.x.max() + path) / 2
    room = max(room, _LEAST_ROOM * setup.wavelength)
    for interface in (*setup.rock.layered.interfaces, *([setup.rock.surface] if setup.rock.has_free_top else [])):
        if interface.is_flat:
            z.append(interface.z[0])
            continue
        part = interface.between(min(left, *x[:2]), max(right, *x[:2]))
        fraction = np.linspace(0, 1, 65)[:, None]
        along_x, along_z = part.x[:-1] + fraction * np.diff(part.x), part.z[:-1] + fraction * np.diff(part.z)
        there_and_back = sum(
            np.hypot(along_x - np.clip(along_x, a.min(), a.max()), along_z - np.clip(along_z, b.min(), b.max()))
            for a, b in ((source.x, source.z), (setup.x, setup.z))
        )
        slack = np.hypot(np.diff(part.x), np.diff(part.z)) / 32
        recorded = there_and_back <= path + slack
        from_ends = (np.maximum.accumulate(np.abs(each - each[0])) > relief for each in (part.z, part.z[::-1]))
        is_uneven = (np.diff(part.z) != 0) & next(from_ends)[1:] & next(from_ends)[:0:-1]
        beside = along_x + room * np.sin(part.dips()) ** 2 * np.array([-1, 1])[:, None, None]
        for found, values in ((x, beside[:, recorded & is_uneven].ravel()), (z, along_z[recorded])):
            found += [values.min(), values.max()] if len(values) else []
    # Along an axis on which a grid's cells do not vary, nothing comes back.
    (first, last), (top, base) = setup.rock.cells.along, setup.rock.cells.down
    x += [max(first - room, min(first, left)), min(last + room, max(last, right))] if last > first else []
    z += [top, base] if base > top else []
    spans = np.array([[min(x), max(x)], [min(z), max(z)]])
    if setup.run.snapshots is not None:  # Snapshots need a margin round the points, even if those lie on a line.
        lengths = np.diff(spans)
        spans += [-1, 1] * np.maximum(2 * setup.wavelength, (lengths.max() / 2 - lengths) / 2)
    return (spans[0, 0], spans[0, 1]), (spans[1, 0], spans[1, 1])


def cusp_allowance(waves: ShotWaves, along: str, length: float) -> float:
    """Return the extra width [m] that absorbing layers need if the SV wavefront has cusps (triplications), or else 0.

    `along` is the axis, "x" or "z", that the layers run parallel to, and `length` [m] is how far they run. Cusps about
    that axis count, or about either axis in tilted rock. Short waves then graze the layers, so the width is
    proportional to a Fresnel zone.
    """
    allowance, rock = 0.0, waves.extremes
    for layer, medium, speed in zip(rock.media, rock.stiffnesses, rock.slowest, strict=True):
        _, c11, c13, c33, c55, _ = np.real(medium)
        bounds = {"x": c33 * (c11 - c55), "z": c11 * (c33 - c55)}
        bound = min(bounds.values()) if layer.tilt else bounds[along]
        if not (rock.source.is_sh or medium.is_fluid) and (c13 + c55) ** 2 > bound:
            allowance = max(allowance, math.sqrt(speed / waves.pulse.mean_frequency * length))
    return MESH.fresnel_zones * ErrorBudget.of(waves.solver).strictness ** (1 / GRID_SPONGE.nodes_power) * allowance


def given_bounds(setup: ShotSetup, given: Span | None, span: Span) -> Span | None:
    """Return the limits [m] of a shot's computational domain along one axis, from the user's limits `given`.

    `given` is returned as it is, even if None, unless `setup.trims_domain` is true, as for one shot of a survey. The
    limits are then cut to at most two wavelengths beyond `span`, the range [m] that this shot needs.
    """
    if given is None or not setup.trims_domain:
        return given
    margin = 2 * setup.wavelength
    return max(given[0], span[0] - margin), min(given[1], span[1] + margin)
