"""Warnings that a mesh may miss the tolerance, and notes on why it may be slow.

The causes are the run's own settings, interfaces that the rows cannot follow, and lines that are too rough.
"""

import math
from collections.abc import Iterator

import numpy as np

from wavesim.errors import percent
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import CROSSINGS
from wavesim.solvers.error_budget import TOO_COARSE, ErrorBudget, rounded_down
from wavesim.solvers.sem.mesh import fitting_errors
from wavesim.solvers.sem.meshing.lines import SLOW, MeshLine, slivers
from wavesim.solvers.sem.meshing.mesher import Mesher
from wavesim.solvers.timedomain.echoes import OMITTED_INTERFACES
from wavesim.solvers.timedomain.record_strength import point_weights, reads_strain

_MOST_CONTRAST = 3.5  # in the logarithm of a modulus, at an interface that is averaged
_LEAST_DIP = np.radians(1)
_ROUGHNESS = 0.5  # the misfit for each radian by which roughness is estimated to shift the phase
_BEYOND_THE_SPREAD = 0.2  # the weight of roughness that lies outside the spread of sources and receivers


def accuracy_warnings(mesher: Mesher, whole: ShotSetup) -> Iterator[str]:
    """Yield a warning for each reason found why the spectral-element mesh may miss the run's error tolerance.

    `whole` is the shot with all its layers, including those outside the meshed domain.
    """
    solver, order = mesher.setup.run.solver, mesher.order
    for key, given, needed in (("dx", solver.dx, mesher.needed_widths.min()), ("dz", solver.dz, mesher.least_height)):
        if given and given * order > TOO_COARSE * needed:
            problem = f"solver.{key} = {given:g} m is too coarse for the slowest waves"
            yield f"{problem}; {ErrorBudget.of(whole.run.solver).in_words} needs {rounded_down(needed / order):g} m"
    yield from mesher.echo.warnings(order * mesher.mesh.sponges.left.elements)
    if len(mesher.setup.rock.layered.media) < len(whole.rock.layered.media):
        yield OMITTED_INTERFACES
    yield from _contrast_warnings(mesher)
    yield from _crossing_warnings(mesher)
    for line in mesher.lines:
        if line.key and np.ptp(line.depths):
            yield from _roughness_warnings(mesher, line)


def cost_notes(mesher: Mesher) -> list[str]:
    """Return a note for each fluid or solid region so thin that it makes the time step over 10 times shorter."""
    thin_zones = slivers(mesher.lines, mesher.x, mesher.wave_sizes)
    return [f"{key}: {message}" for times, key, message in thin_zones if times > SLOW]


def _contrast_warnings(mesher: Mesher) -> Iterator[str]:
    """Yield a warning if an interface that the mesh does not follow has too strong a contrast to average accurately."""
    sizes, bands = mesher.wave_sizes, mesher.mesh.bands
    top, base = (np.interp(sizes.x, mesher.x, each)[:, None] for each in (bands[0].top, bands[-1].base))
    depths = sizes.profiles.depths
    contrast = sizes.profiles.contrast * (mesher.is_crossing & (depths > top) & (depths < base))
    if contrast.max(initial=0) > _MOST_CONTRAST:
        worst = np.unravel_index(contrast.argmax(), contrast.shape)
        problem = f"a modulus changes {np.exp(contrast[worst]):.0f}-fold at z = {depths[worst]:.4g}"
        is_flat = mesher.setup.rock.is_flat
        advice = 'use method = "reflectivity"' if is_flat else "a run with order = 8 will show how much"
        size = "2 % or more" if contrast[worst] < 2 * _MOST_CONTRAST else "as much as its whole echo"
        yield f"{problem}, where the rows cannot follow it, which may cost {size}; {advice}"


def crossing_sizes(mesher: Mesher) -> dict[str, float]:
    """Return two scores for the trace error from dipping interfaces inside the elements at sources and receivers.

    "mesh_strains" covers the points that act through the strain, such as explosions in rock, and "mesh_motion" the
    others. A point scores by the interface's nearness, its step in log modulus and the sine of its dip. Multiplied by
    its constant in `CROSSINGS`, a score estimates the relative error. The error arises as such an element has an
    averaged medium, from which the true field is recovered only to first order.
    """
    setup, sizes, (x, z) = mesher.setup, mesher.sizes, mesher.setup.geometry.points
    if setup.rock.is_flat:
        return dict.fromkeys(("mesh_strains", "mesh_motion"), 0.0)
    size = np.maximum(sizes.near(sizes.heights, x, z), sizes.near(sizes.widths, x, z))
    along, down = ((each.min() - size.max(), each.max() + size.max()) for each in (x, z))
    found = setup.rock.contacts(along, down, size.min() / 4, _LEAST_DIP)
    is_followed = found.is_vertical & np.isin(found.x, mesher.mesh.columns)
    for line in mesher.lines:
        is_followed |= np.abs(np.interp(found.x, mesher.x, line.depths) - found.z) < 1e-3 * size.min()
    found, errors = found.where(~is_followed), np.zeros(len(x))
    point, contact, distance = found.near(x, z, size.max())
    # A vertical contact counts only in the point's own column, whose width may be far under the size allowed there.
    edges = mesher.mesh.columns
    column, other = (np.searchsorted(edges, each, "right").clip(1, len(edges) - 1) - 1 for each in (x, found.x))
    inside = (column[point] == other[contact]) * np.minimum(np.diff(edges)[column] / size, 1)[point]
    weights = np.where(found.is_vertical[contact] & np.isin(found.x, mesher.rock.faults())[contact], inside, 1)
    strength = (found.step * np.abs(np.sin(found.dip)))[contact]
    np.maximum.at(errors, point, strength * (1 - distance / size[point]) * weights)
    squares, is_strain = point_weights(setup) * errors**2, reads_strain(setup)
    return {"mesh_strains": math.sqrt(squares @ is_strain), "mesh_motion": math.sqrt(squares @ ~is_strain)}


def _crossing_warnings(mesher: Mesher) -> Iterator[str]:
    """Yield a warning if dipping interfaces inside the elements at sources or receivers may spoil the traces.

    That is when the estimated error exceeds `solver.tolerance`.
    """
    error = math.hypot(*(getattr(CROSSINGS, name) * size for name, size in crossing_sizes(mesher).items()))
    if error > mesher.setup.run.solver.tolerance:
        problem = "a source or receiver lies beside a dipping interface that the mesh cannot follow"
        distance = mesher.sizes.near(mesher.sizes.heights, *mesher.setup.geometry.points).max()
        advice = f"move it {distance:.2g} m from there"
        if mesher.setup.rock.layers_are_exact:  # Beside a staircase, a grid does no better.
            advice += ', or use method = "fd"'
        yield f"{problem}, which may put the traces off by {percent(min(error, 1))}; {advice}"


def _roughness_warnings(mesher: Mesher, line: MeshLine) -> Iterator[str]:
    """Yield a warning if the ground or a fluid-solid boundary, `line`, is too rough for the elements to represent.

    The test is the estimated phase error of waves that run along it. Relief of height a and wavenumber K that the nodes
    miss shifts the phase of a wave of wavenumber k by about k^2 a^2 K x over a distance x.
    """
    setup, sizes, columns = mesher.setup, mesher.wave_sizes, mesher.mesh.columns
    errors, widths = fitting_errors(mesher.mesh.basis, columns, mesher.x, line.depths), np.diff(columns)
    middles, points = columns[1:] - widths / 2, setup.geometry.points[0]
    speeds = sizes.near(sizes.heights, middles, np.interp(middles, mesher.x, line.depths)) / mesher.crossing_time
    shifts = (2 * np.pi * setup.pulse.mean_frequency * errors / speeds) ** 2 * np.pi * mesher.order
    is_crossed = (columns[1:] >= points.min()) & (columns[:-1] <= points.max())
    effect = _ROUGHNESS * (shifts @ np.where(is_crossed, 1, _BEYOND_THE_SPREAD))
    if effect > ErrorBudget.of(setup.run.solver).rows:
        worst = shifts.argmax()
        problem = f"{line.key} is too rough for the mesh, by up to {errors[worst]:.2g} m at x = {middles[worst]:.6g}"
        advice = f"smooth it if that is noise, or set solver.dx = {rounded_down(widths[worst] / mesher.order / 3):g}"
        yield f"{problem}, which may cost {percent(min(effect, 1))} in waves that run along it; {advice}"
