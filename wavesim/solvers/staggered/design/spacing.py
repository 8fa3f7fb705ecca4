"""Points per wavelength: the dx and dz that meet the tolerance.

With f the top of the wavelet's band and v the slowest speed:

    for the waves         dx, dz <= resolution v / (2 pi f)         set by the stencils' numerical dispersion
    for a reflection      dz <= v / (4.3 f)                         twice the wavenumber must pass the filter
    for the rest          the largest dz at which the laws of `row_errors.py` keep to their error budget
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavesim.problem.shot_setup import ShotSetup
from wavesim.problem.wavenumbers import guided_wavenumber, highest_wavenumber
from wavesim.solvers.error_budget import ErrorBudget, rounded_down, top_frequency
from wavesim.solvers.staggered.design.row_errors import Floors, RowErrors
from wavesim.solvers.staggered.design.sea_floor import fluid_solid_depths, sea_floors
from wavesim.solvers.staggered.fluid_solid import LEAST_NODES

# How many times finer than the waves need dz may be, at the default tolerance. A model that needs more gets a warning.
_MOST_REFINEMENT, _REFINEMENT_IF_HOPELESS = 24.0, 3.0
_NEARLY_ENOUGH = 2.0  # A model that needs up to this much more still gets the finest grid, a few tolerances off.


class Spacings(NamedTuple):
    """The spacings [m] that meet the tolerance, and the highest wavenumbers [rad/m] that travel far along x and z."""

    dx: float
    dz: float
    kx: float
    kz: float


def needed_spacing(
    errors: RowErrors, x_span: tuple[float, float], resolution: float, floors: Callable[[float], Floors]
) -> Spacings:
    """Choose the grid spacings dx and dz [m] that aim to keep dispersion and interface errors within the tolerance.

    Return them with the highest wavenumbers along x and z. Refinement for interfaces is capped, so a hard model may
    still miss the tolerance. `errors` predicts the shot's interface errors, and `floors(dz)` says how a grid would
    represent each sea floor. `resolution` is the largest k dx [rad] at which the method's derivatives are accurate.
    Only the dips of interfaces within the range `x_span` [m] count.
    """
    setup, frequency, budget = errors.setup, top_frequency(errors.setup.waves), ErrorBudget.of(errors.setup.run.solver)
    omega, interfaces = 2 * np.pi * frequency, setup.rock.layered.interfaces
    kx = kz = omega / setup.slowest_from_source
    dx = dz = resolution / kx
    if interfaces or setup.rock.has_free_top:
        # Over flat layers the horizontal wavenumber is conserved, so slow layers need a fine dx only if they are near.
        dip = max((np.abs(interface.between(*x_span).dips()).max() for interface in interfaces), default=0.0)
        rotated = 2 * np.sin(dip) * omega / setup.rock.slowest.min()
        reaching = highest_wavenumber(setup, omega, nepers=-math.log(budget.band)) + rotated
        kx = max(kx, min(guided_wavenumber(setup, omega), reaching))
        kx = max([kx, *(floor.highest_wavenumber(budget.scholte_band) for floor in sea_floors(setup))])
        kz = max(kz, omega * _highest_slowness(setup, 2 * np.pi * setup.rock.slowest.min() / omega))
        for_waves = min(resolution / kz, errors.aliasing_limit(frequency) if interfaces else np.inf)
        # Refining the grid does not remove the error of a sloping sea floor.
        is_sloping = setup.rock.layers_are_exact and setup.rock.has_sloping_sea_floor()
        dz = 0.0 if is_sloping else dz_within_budget(errors, floors, for_waves)
        if dz < (finest := for_waves / (_MOST_REFINEMENT * math.sqrt(budget.strictness))):
            has_nodes = thinnest_between_sea_floors(setup) > (LEAST_NODES + 0.5) * finest
            dz = finest if has_nodes and dz > finest / _NEARLY_ENOUGH else for_waves / _REFINEMENT_IF_HOPELESS
        # A dipping interface must be as well sampled across as down.
        dx = min(resolution / kx, dz / min(np.tan(dip), 1) if dip else np.inf)
    else:  # A gridded model may still have steep contacts beside this column.
        dx = dz = dz_within_budget(errors, floors, dz)
    return Spacings(rounded_down(dx), rounded_down(dz), kx, kz)


def dz_within_budget(errors: RowErrors, floors: Callable[[float], Floors], dz: float) -> float:
    """Return the row spacing `dz` [m], reduced until the predicted errors of interfaces and boundaries are in budget.

    It is also reduced to leave a few rows between any two fluid-solid interfaces. `errors` makes the predictions, and
    `floors(dz)` says how a grid with that spacing would represent each sea floor.
    """
    allowed = ErrorBudget.of(errors.setup.run.solver).rows
    dz = min(dz, thinnest_between_sea_floors(errors.setup) / (LEAST_NODES + 0.5) or dz)
    while (error := errors.total(dz, floors(dz))) > allowed:
        dz *= min(0.98, max((allowed / error) ** (1 / 4), 0.8))
    return dz


def _highest_slowness(setup: ShotSetup, window: float) -> float:
    """Return the highest wave slowness [s/m] in a shot's earth model, which sets the vertical grid spacing.

    Flat layers are first averaged (rms) over a depth `window` [m], so that a very thin bed counts for little.
    """
    slowness = 1 / setup.rock.slowest
    if not (setup.rock.layered.is_flat and setup.rock.layered.interfaces):
        return float(slowness.max())
    depths = setup.rock.layered.depths()
    starts = np.concatenate([depths - window, depths])
    squares = setup.integral(slowness**2, starts + window) - setup.integral(slowness**2, starts)
    return float(np.sqrt(squares.max() / window))


def thinnest_between_sea_floors(setup: ShotSetup) -> float:
    """Return the least distance [m] between two fluid-solid interfaces, or infinity if there are not two."""
    return float(np.diff(fluid_solid_depths(setup)).min(initial=np.inf))
