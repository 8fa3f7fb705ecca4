"""What a gridded model adds to the plan that the layers under the source would get."""

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import ErrorBudget, rounded_down, top_frequency
from wavesim.solvers.staggered.design.row_errors import scattering_error
from wavesim.solvers.staggered.design.sea_floor import sea_floors
from wavesim.solvers.staggered.design.spacing import Needs
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.interface_filter import FILTER
from wavesim.survey.source import is_explosive

_FINE = 0.75  # of the solver's spacing


def gridded_spacing(setup: ShotSetup, column: Needs, resolution: float) -> Needs:
    """Anywhere in the grid a wave may be scattered into any direction, and be converted."""
    if not setup.rock.cells.total:
        return column
    cells, speed, frequency = setup.rock.cells, float(setup.rock.extremes.slowest.min()), top_frequency(setup.waves)
    wavenumber, share = 2 * np.pi * frequency / speed, ErrorBudget.of(setup.run.solver).rows
    smooth = resolution / wavenumber
    sharp = min(smooth, FILTER.cutoff * np.pi / (2 * wavenumber))
    slowness = float((scattered_shares(setup) / setup.rock.extremes.slowest).max())
    while grid_scattering(setup, slowness, sharp) > share:
        sharp *= 0.98
    dz = min(column.dz, sharp if np.ptp(cells.down) else smooth)
    dx = min(column.dx, sharp if cells.has_sharp_sides else smooth)
    return Needs(rounded_down(dx), rounded_down(dz), max(column.kx, wavenumber), max(column.kz, wavenumber))


def grid_scattering(setup: ShotSetup, slowness: Values, spacing: Values) -> Values:
    """The misfit of waves of this `slowness` [s/m] that the grid's strongest contrast scatters."""
    cells = setup.rock.cells
    step = min(max(cells.lateral_contrast, np.abs(setup.rock.log_contrasts()).max(initial=0)), 1.0)
    return scattering_error(setup, step, slowness, min(cells.dx, cells.dz), spacing)


def scattered_shares(setup: ShotSetup) -> FloatArray:
    """The mean slowness of a scattered wave's two legs over the highest, in each of the extreme media.

    An explosion's shear waves come from conversion, which has one leg as P, unless a surface guides them.
    """
    rock, share = setup.rock.extremes, ErrorBudget.of(setup.run.solver).band
    is_converted = is_explosive(setup.run.source) and all(each.is_isotropic for each in rock.stiffnesses)
    is_guided = setup.rock.has_rayleigh_waves or any(floor.highest_wavenumber(share) for floor in sea_floors(setup))
    return (1 + rock.slowest / rock.fastest) / 2 if is_converted and not is_guided else np.ones(len(rock.media))


def follows_dips(rock: Rock, grid: StaggeredGrid) -> bool:
    """Whether a gridded model's staircases are averaged as the slopes that they stand for."""
    cells = rock.cells
    if not (cells.has_sharp_sides and cells.dx <= _FINE * grid.x.spacing and cells.dz <= _FINE * grid.z.spacing):
        return False
    # A single row has only vertical contacts, and anisotropic rock is averaged across those exactly as it is.
    return all(each.is_isotropic for each in rock.extremes.stiffnesses) or bool(np.ptp(cells.down))
