"""What a gridded model adds to the plan that the layers under the source would get."""

from collections.abc import Iterator

import numpy as np

from wavesim.earth.section import Section
from wavesim.solvers.grid.layout import Grid
from wavesim.solvers.grid.planning.spacing import NODES, Needs, rounded_down, top_frequency
from wavesim.solvers.scene import Scene

_SHARP_CONTRAST = 0.15  # a change in the logarithm of a property that counts as an interface
_FINE = 0.75  # of the solver's spacing


def section_spacing(scene: Scene, section: Section, column: Needs, resolution: float) -> Needs:
    """Anywhere in the section a wave may be turned into any direction, and be converted."""
    census, frequency = scene.census, top_frequency(scene)
    wavenumber = 2 * np.pi * frequency / census.slowest.min()
    smooth, sharp = resolution / wavenumber, min(resolution, 2 * np.pi / NODES) / wavenumber
    dz = min(column.dz, sharp if section.rows.stop - section.rows.start > 1 else smooth)
    dx = min(column.dx, sharp if section.lateral_contrast > _SHARP_CONTRAST else smooth)
    return Needs(rounded_down(dx), rounded_down(dz), max(column.kx, wavenumber), max(column.kz, wavenumber))


def follows_dips(section: Section, grid: Grid) -> bool:
    """Whether staircases are averaged as the slopes that they stand for."""
    return _has_fine_steps(section, grid) and all(medium.stiffness(1.0).is_isotropic for medium in section.extremes)


def _has_fine_steps(section: Section, grid: Grid) -> bool:
    is_fine = section.grid.dx <= _FINE * grid.x.spacing and section.grid.dz <= _FINE * grid.z.spacing
    return is_fine and section.lateral_contrast > _SHARP_CONTRAST


def section_doubts(section: Section, grid: Grid) -> Iterator[str]:
    if _has_fine_steps(section, grid) and not follows_dips(section, grid) and np.ptp(section.bounds[1]):
        problem = "slopes in an anisotropic grid are averaged without their dip, which can cost several percent"
        yield f"{problem}; layers with a base avoid that"
