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
_WAVENUMBER_STEP = 0.03  # in its logarithm


def gridded_spacing(setup: ShotSetup, column: Spacings, resolution: float) -> Spacings:
    """Return grid spacings that are fine enough for a whole gridded earth model, and no coarser than those in `column`.

    `column` holds the spacings chosen for the vertical profile under the source, and is returned as it is for a layered
    model. A gridded model may need finer ones, as it can scatter and convert waves anywhere and in any direction.
    `resolution` is the largest k dx [rad] at which the method's derivatives are accurate.
    """
    if not setup.rock.cells.total:
        return column
    cells, speed, frequency = setup.rock.cells, float(setup.rock.extremes.slowest.min()), top_frequency(setup.waves)
    wavenumber = 2 * np.pi * frequency / speed
    smooth, scattering = resolution / wavenumber, CellScattering(setup)

    def sharp(axis: int) -> float:
        """Return the largest spacing [m] along x (`axis` 0) or z (1) at which the cells scatter accurately enough."""
        spacing = min(smooth, FILTER.cutoff * np.pi / (2 * wavenumber))
        while not scattering.allows(axis, spacing):
            spacing *= 0.98
        return spacing

    dz = min(column.dz, sharp(1) if np.ptp(cells.down) else smooth)
    dx = min(column.dx, sharp(0) if cells.has_sharp_sides else smooth)
    # In steps, so that shots over similar columns get the same stencils and can share a sampled model.
    steps = np.ceil(np.log(np.maximum([column.kx, column.kz], wavenumber) / wavenumber) / _WAVENUMBER_STEP - 1e-6)
    return Spacings(rounded_down(dx), rounded_down(dz), *(wavenumber * np.exp(_WAVENUMBER_STEP * steps)).tolist())


class CellScattering:
    """Judges the error in the waves that a gridded model's cells scatter, which comes from resampling those cells.

    Each row of cells has a misfit e relative to its own echo, from its strongest contrast and its slowest rock. Its
    share w of all the echoes' energy is the sum of its squared contrasts, over the vertical path from the source to it
    and on to a receiver. The echoes together then have the misfit sqrt(sum of w e^2). That is only a rough guide to
    what is heard, and a weak event matters too, so the largest e has an error budget of its own.
    """

    def __init__(self, setup: ShotSetup) -> None:
        rock, rows, ratios = setup.rock.extremes, setup.rock.depth_ranges(), _slowness_ratios(setup)
        assert rows.scatterers is not None
        in_solids = ratios[[not each.is_fluid for each in rock.stiffnesses]].max(initial=0.5)
        slowness = np.where(rows.fluid_fraction > 0, 1, in_solids) / rows.slowest
        self._setup, self._steps, self._budget = setup, rows.scatterers.strongest, ErrorBudget.of(setup.run.solver)
        self._slowness = np.minimum(slowness, (ratios / rock.slowest).max())
        self.depths = np.linspace(*setup.rock.cells.down, len(slowness))  # [m] of the rows
        legs = (np.abs(self.depths - self.depths.clip(z.min(), z.max())) for z in (setup.geometry.elements.z, setup.z))
        energy = rows.scatterers.energy if rows.scatterers.energy.any() else np.ones_like(self._steps)  # as for Q alone
        energy = energy / (sum(legs) + setup.wavelength)
        self._shares = energy / np.maximum(energy.sum(axis=1, keepdims=True), 1e-30)

    def allows(self, axis: int, spacing: Values) -> bool:
        """Whether the solver's `spacing` [m] along x (`axis` 0) or z (1) is fine enough. It may differ by row."""
        cells, steps = self._setup.rock.cells, self._steps[axis]
        misfits = scattering_error(self._setup, steps, self._slowness, min(cells.dx, cells.dz), spacing)
        together = np.sqrt(self._shares[axis] @ misfits**2)
        return bool(together <= self._budget.rows and misfits.max() <= self._budget.one_echo)


def _slowness_ratios(setup: ShotSetup) -> FloatArray:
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
