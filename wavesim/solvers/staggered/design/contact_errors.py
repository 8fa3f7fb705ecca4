"""The errors at sources and receivers near contacts that are not level, and the finer grid that lowers them.

A point is read in axes rotated to one dip, so contacts at other dips, as at a corner, leak into its stencil. Along a
dipping contact the nodes alias the jump in P-SV stress, which leaves a thin layer of ripples at nearly the Nyquist
wavenumber. In both cases a strain is off in proportion to the contrast, and the motion by that times the phase across a
cell. The ripples in a strain also grow as the square root of the ratio of the moduli. Where the near-source correction
cannot take the dip, a strain near the source keeps the grid's error in the contact's echo.

In a gridded model with fine cells a staircase stands for its slope, but a point within a few of those cells feels the
single steps. Refining the solver's grid does not help there.

A finer grid alone leaves the ripples as strong as they were. They go if the stencil keeps its width in metres, as it
then passes less of the grid's band.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.errors import percent
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import CONTACTS
from wavesim.solvers.error_budget import ErrorBudget
from wavesim.solvers.staggered.contact_dips import contact_dips
from wavesim.solvers.staggered.points import NEAR_CELLS, POINT, SMOOTHER
from wavesim.solvers.timedomain.plane_layers import PlaneLayers
from wavesim.solvers.timedomain.record_strength import point_weights, reads_strain

_NEARLY_LEVEL = np.radians(25)  # Under this dip, level layers stand for a contact more and more closely.
_LARGEST_STEP = 3.5  # in the logarithm of a modulus, among the models that the laws are fitted to
_PLACES = {
    "corner": "a corner, or among contacts of different dips",
    "stair": "the steps that the model's cells make of a dipping interface",
}


@dataclass(frozen=True)
class ContactErrors:
    """The predicted `misfits`, by cause, of sources and receivers near dipping contacts and corners.

    They are for a grid that has been made `finer` times finer to lower them. If `is_smooth`, sources and receivers use
    the smoother interpolation stencil.
    """

    misfits: dict[str, float]
    tolerance: float
    is_smooth: bool
    finer: float = 1.0

    @classmethod
    def planned(cls, setup: ShotSetup, dx: float, dz: float, spare: float, refines: bool) -> "ContactErrors":
        """Choose how much to refine the grid for sources and receivers near dipping interfaces, and predict the error.

        The spacings `dx` and `dz` [m] are `spare` times finer than the rest of the shot needs. If they are fine enough,
        they are kept, perhaps with a smoother interpolation stencil. Otherwise, if `refines` is true, two finer grids
        are tried too. The coarsest is taken that meets these errors' part of the tolerance, or else the whole
        tolerance, or else halves the misfit. If none does, the grid stays as it is.
        """

        def on(finer: float, is_smooth: bool) -> "ContactErrors":
            """Predict the errors of sources and receivers near dipping interfaces, on a grid `finer` times finer.

            `is_smooth` selects the smoother of the two sinc stencils that interpolate at those points.
            """
            sizes = contact_sizes(setup, dx / finer, dz / finer, is_smooth)
            misfits = {name: getattr(CONTACTS, name) * size for name, size in sizes.items()}
            return cls(misfits, setup.run.solver.tolerance, is_smooth, finer)

        unrefined, budget = on(1, False), ErrorBudget.of(setup.run.solver)
        if unrefined.total <= budget.contacts:
            return unrefined
        if spare >= SMOOTHER:
            return min(unrefined, on(1, True), key=lambda each: each.total)
        options = [unrefined, *(on(SMOOTHER**power, True) for power in (1, 2) if refines)]
        goals = budget.contacts, budget.tolerance, unrefined.total / 2
        return next((each for goal in goals for each in options if each.total <= goal), unrefined)

    @property
    def total(self) -> float:
        """The traces' predicted relative misfit from sources and receivers near dipping interfaces and corners.

        It is the root sum of squares of all the causes.
        """
        return math.hypot(*self.misfits.values())

    def notes(self) -> Iterator[str]:
        """Yield a note for the user if the grid was refined for a source or receiver near a dipping interface."""
        if self.finer > 1:
            cause = f"the grid is {self.finer:g} times finer because {self._cause}"
            yield f"{cause}; with that point a few cells further away, the run would take 1/{self.finer**3:.0f} as long"

    def warnings(self) -> Iterator[str]:
        """Yield a warning if a source or receiver near a dipping interface may put the traces outside the tolerance."""
        if not self.total <= self.tolerance:
            other = "give that interface as a layer's base" if "stair" in self._worst else 'use method = "sem"'
            advice = f"move the source or receiver a few cells further away, or {other}"
            yield f"{self._cause}, which may put the traces off {off_by(self.total)}; {advice}"

    @property
    def _worst(self) -> str:
        """The name of the largest predicted error at sources and receivers near dipping interfaces or corners."""
        return max(self.misfits, key=self.misfits.__getitem__)

    @property
    def _cause(self) -> str:
        """The main cause of error near dipping interfaces, worded for a message: "a source or receiver lies ..."."""
        place = _PLACES.get(self._worst.partition("_")[0], "a dipping interface")
        who = "the source and a receiver close to it lie" if self._worst == "overlap" else "a source or receiver lies"
        return f"{who} near {place}"


def off_by(misfit: float) -> str:
    """Return a relative `misfit` in words for a warning: "by 12 %", or "by their own size" from 1 up."""
    return f"by {percent(misfit)}" if misfit < 1 else "by their own size"


def contact_sizes(setup: ShotSetup, dx: float, dz: float, is_smooth: bool) -> dict[str, float]:
    """Predict the trace errors, by cause, of sources and receivers that lie near dipping interfaces or corners.

    Each value must still be multiplied by its calibrated constant to give a relative misfit. The grid has the spacings
    `dx` and `dz` [m], and `is_smooth` selects the smoother of the two sinc stencils that interpolate at those points.
    """
    (x, z), count, width = setup.geometry.points, len(setup.x), SMOOTHER if is_smooth else 1
    dips = contact_dips(setup.rock, x, z, width * dx, width * dz)
    cell, weights = width * max(dx, dz), point_weights(setup)
    phase = 2 * np.pi * setup.pulse.frequency_for_errors(1) * cell / setup.rock.slowest[setup.source_layer]
    is_strain, corners = reads_strain(setup), weights * dips.crossing**2
    sloping = weights * np.abs(np.sin(2 * dips.dip))
    slopes, stairs = sloping * dips.strength**2 * (not setup.run.source.is_sh), sloping * _stairs(setup, cell) ** 2
    cells, source = setup.geometry.nearest / cell, count + int(dips.strength[count:].argmax())
    overlap = np.where(cells < POINT.half_width, 1 / (1 + cells**2), 0) * (is_strain[:count] | is_strain[count:].any())
    uncorrected = dips.strength * np.minimum(np.abs(dips.dip) / _NEARLY_LEVEL, 1)
    place, reach = complex(x[source], z[source]), NEAR_CELLS * cell
    if overlap.any() and setup.run.solver.near_field and PlaneLayers.near(setup, place, dips.dip[source], reach):
        uncorrected = dips.crossing + dips.strength * np.sin(dips.dip - dips.dip[source]) ** 2
    near = np.maximum(uncorrected[:count], uncorrected[count:].max()) * overlap
    strains = math.sqrt(slopes * np.exp(np.minimum(dips.step, _LARGEST_STEP)) @ is_strain)
    stair_phase = phase * max(setup.rock.cells.dx, setup.rock.cells.dz) / cell
    return {
        "overlap": math.sqrt(weights[:count] @ near**2),
        "corner_strains": math.sqrt(corners @ is_strain),
        "corner_motion": phase * math.sqrt(corners @ ~is_strain),
        "slope_strains": strains * (not is_smooth),
        "smooth_strains": strains * is_smooth,
        "slope_motion": phase * math.sqrt(slopes @ ~is_strain),
        "stair_strains": math.sqrt(stairs @ is_strain),
        "stair_motion": stair_phase * math.sqrt(stairs @ ~is_strain),
    }


def _stairs(setup: ShotSetup, cell: float) -> FloatArray:
    """Return, for each receiver and source, a weight for the error caused by the steps between a gridded model's cells.

    The weight is the largest g / (1 + r^2) over the nearby sides of cells, where g is the jump in log modulus or
    density and r the distance in model cells. It is 0 in a layered model. It is also 0 if the model's cells are larger
    than the solver's cell size `cell` [m], as they are then simulated as rectangles and do not stand for a slope.
    """
    (x, z), size = setup.geometry.points, max(setup.rock.cells.dx, setup.rock.cells.dz)
    felt, reach = np.zeros(len(x)), NEAR_CELLS * size
    if 0 < size <= cell:
        along, down = ((each.min() - reach, each.max() + reach) for each in (x, z))
        sides = setup.rock.contacts(along, down, size, least_dip=0.0)
        point, side, distance = sides.near(x, z, reach)
        np.maximum.at(felt, point, sides.step[side] / (1 + (distance / size) ** 2))
    return felt
