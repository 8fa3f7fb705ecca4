"""The finer spacing that a gridded model needs, beyond that for the layers under the source."""

import numpy as np

from wavesim.arrays import FloatArray, Values
from wavesim.problem.rock.base import Rock
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import ErrorBudget, rounded_down, top_frequency
from wavesim.solvers.staggered.design.row_errors import scattering_error
from wavesim.solvers.staggered.design.sea_floor import sea_floors
from wavesim.solvers.staggered.design.spacing import Spacings
from wavesim.solvers.staggered.grid import StaggeredGrid
from wavesim.solvers.staggered.interface_filter import FILTER
from wavesim.survey.source import is_explosive

_FINE = 0.75  # of the solver's spacing: the largest cells whose staircases count as slopes


def gridded_spacing(setup: ShotSetup, column: Spacings, resolution: float) -> Spacings:
    """Return grid spacings that are fine enough for a whole gridded earth model, and no coarser than those in `column`.

    `column` holds the spacings chosen for the vertical profile under the source, and is returned as it is for a layered
    model. A gridded model may need finer ones, as it can scatter and convert waves anywhere and in any direction.
    `resolution` is the largest k dx [rad] at which the method's derivatives are accurate.
    """
    if not setup.rock.cells.total:
        return column
    cells, speed, frequency = setup.rock.cells, float(setup.rock.extremes.slowest.min()), top_frequency(setup.waves)
    wavenumber, budget = 2 * np.pi * frequency / speed, ErrorBudget.of(setup.run.solver).rows
    smooth = resolution / wavenumber
    sharp = min(smooth, FILTER.cutoff * np.pi / (2 * wavenumber))
    slowness = float((slowness_ratios(setup) / setup.rock.extremes.slowest).max())
    while grid_scattering(setup, slowness, sharp) > budget:
        sharp *= 0.98
    dz = min(column.dz, sharp if np.ptp(cells.down) else smooth)
    dx = min(column.dx, sharp if cells.has_sharp_sides else smooth)
    return Spacings(rounded_down(dx), rounded_down(dz), max(column.kx, wavenumber), max(column.kz, wavenumber))


def grid_scattering(setup: ShotSetup, slowness: Values, spacing: Values) -> Values:
    """Predict the relative misfit in waves of this `slowness` [s/m] that a gridded model's strongest contrast scatters.

    The misfit comes from resampling the model onto the solver's grid, which has this `spacing` [m].
    """
    cells = setup.rock.cells
    step = min(max(cells.lateral_contrast, np.abs(setup.rock.log_contrasts()).max(initial=0)), 1.0)
    return scattering_error(setup, step, slowness, min(cells.dx, cells.dz), spacing)


def slowness_ratios(setup: ShotSetup) -> FloatArray:
    """Return factors of at most 1 that turn a medium's highest slowness into the slowness that governs scattering.

    There is one for each of the model's extreme media (its slowest, fastest and so on). It is (1 + vs / vp) / 2 in a
    solid if the source is an explosion, the rock is isotropic, and no Rayleigh or Scholte wave matters: shear waves
    then come only from conversion, so one leg of the path is P. Otherwise it is 1.
    """
    rock, budget = setup.rock.extremes, ErrorBudget.of(setup.run.solver).band
    is_converted = is_explosive(setup.run.source) and all(each.is_isotropic for each in rock.stiffnesses)
    is_guided = setup.rock.has_rayleigh_waves or any(floor.highest_wavenumber(budget) for floor in sea_floors(setup))
    return (1 + rock.slowest / rock.fastest) / 2 if is_converted and not is_guided else np.ones(len(rock.media))


def follows_dips(rock: Rock, grid: StaggeredGrid) -> bool:
    """Whether a gridded model's staircases of cells are to be averaged onto the solver's `grid` as dipping interfaces.

    That needs sharp lateral contrasts, and model cells at most 3/4 the size of the solver's along both axes. An
    anisotropic model must also have more than one row of cells.
    """
    cells = rock.cells
    if not (cells.has_sharp_sides and cells.dx <= _FINE * grid.x.spacing and cells.dz <= _FINE * grid.z.spacing):
        return False
    # A single row has only vertical contacts, and anisotropic rock is averaged across those exactly as it is.
    return all(each.is_isotropic for each in rock.extremes.stiffnesses) or bool(np.ptp(cells.down))
