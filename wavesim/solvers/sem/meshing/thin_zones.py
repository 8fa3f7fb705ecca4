"""The slow waves of a thin zone between two boundaries, which are shorter than any wave of the rock itself.

For a thickness h, and the wavenumber s of S waves in the solid, with all densities taken as equal:

    a fluid between solids (Krauklis's wave):     k^3 = s^2 / h
    a plate, as it bends:                         k^4 = 4 s^2 / h^2 by its own mass, k^5 = 8 s^2 / h^3 by the fluid's
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.rock.stiffness import RAYLEIGH
from wavesim.solvers.constants import MESH
from wavesim.solvers.sem.meshing.lines import MeshLine
from wavesim.solvers.sem.meshing.sizes import SizeMap
from wavesim.solvers.sem.rock.base import Zones


def with_thin_zones(
    sizes: SizeMap, lines: Sequence[MeshLine], zones: Zones, x: FloatArray, time: float, frequency: float
) -> SizeMap:
    """Return the map of element `sizes`, reduced round thin fluid layers and solid plates for their slow guided waves.

    The layers checked lie between those `lines`, sampled at `x` [m], that are the free surface or fluid-solid
    boundaries. A fluid under the free surface is skipped. `frequency` [Hz] is the highest to resolve, and `time` [s] is
    the longest that a wave may take to cross an element.
    """
    step, radians, widths = sizes.z[1] - sizes.z[0], 2 * np.pi * frequency * time, sizes.for_waves[1]
    for upper, lower in pairwise(line for line in lines if line.key):
        top, base = (np.interp(sizes.x, x, each.depths) for each in (upper, lower))
        thickness = base - top
        if not zones.is_fluid(upper.zone):
            inside = (sizes.profiles.depths <= (top + base)[:, None] / 2).sum(axis=1)
            shear = 2 * np.pi * frequency / sizes.profiles.slowest[np.arange(len(top)), inside]
            k = (4 * shear**2 / thickness**2 + (8 * shear**2 / thickness**3) ** 0.8) ** 0.25
        elif upper.zone:
            shear = radians / np.minimum(sizes.at(widths, top - step), sizes.at(widths, base + step))
            k = (shear**2 / thickness) ** (1 / 3)
        else:
            continue
        apart = np.maximum(np.maximum(top[:, None] - sizes.z, sizes.z - base[:, None]) - step, 0)
        needed = (RAYLEIGH * radians / k)[:, None] + MESH.growth * apart
        sizes = replace(sizes, heights=np.minimum(sizes.heights, needed), widths=np.minimum(sizes.widths, needed))
    return sizes
