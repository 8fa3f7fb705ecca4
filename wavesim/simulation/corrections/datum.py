"""A datum shift, for solvers whose free surface is always at z = 0, when the model's level surface lies elsewhere.

The whole shot is moved up or down, and the depths in the solver's plan and snapshots are moved back.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from wavesim.earth.grids.boundaries import shifted_grid
from wavesim.earth.model import gridded_model_of, shifted_model, surface_of
from wavesim.problem.methods import Method
from wavesim.problem.run import Run, varied
from wavesim.solvers.base import Plan
from wavesim.survey.gathers.snapshots import Movie
from wavesim.survey.receivers import Receivers
from wavesim.survey.source import Source

_Table = TypeVar("_Table", Source, Receivers)


@dataclass(frozen=True, eq=False)
class Datum:
    """A vertical shift that puts a shot's level ground surface at z = 0.

    `run` is the shifted run that the solver sees. Its z = 0 lies at z = `level` [m] in the user's model.
    """

    run: Run
    level: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, run: Run, method: Method) -> "Datum":
        """Build the vertical shift that puts a run's level ground surface at z = 0, with the shifted run.

        The shift is zero if the numerical `method` can model the surface at any depth.
        """
        level = float(surface_of(run.model).z[0])
        if not level or method.topography or not method.has_grid:
            return cls(run)
        gridded = gridded_model_of(run.model)
        grid, error = shifted_grid(gridded.grid, level) if gridded else (None, 0.0)
        model = shifted_model(run.model, level, grid)
        notes = [f"{method.title} counts z from the surface, at z = {level:g}, in what follows"]
        if error > 1e-6 * run.recording.interval:
            notes.append(f"the surface falls between the grid's rows, which are moved by {error:.2g} m to suit it")
        bounds = run.solver.z and (run.solver.z[0] - level, run.solver.z[1] - level)
        source, receivers = _raised_points(run.source, level), _raised_points(run.receivers, level)
        moved = varied(run, model=model, source=source, receivers=receivers, solver=run.solver.replace(z=bounds))
        return cls(moved, level, tuple(notes))

    def restore_plan(self, plan: Plan) -> Plan:
        """Return a solver's `plan` (its grid and cost) with the domain's z bounds in the user's coordinates.

        This undoes the datum shift that put the ground surface at z = 0 for the solver.
        """
        if not self.level:
            return plan
        details = {**plan.details, "z": [z + self.level for z in plan.details["z"]]}
        return replace(plan, details=details)

    def restore_snapshots(self, snapshots: dict[str, Movie]) -> dict[str, Movie]:
        """Return a solver's `snapshots` with z in the user's coordinates, undoing the shift of the ground to z = 0."""
        return {name: replace(each, z=each.z + self.level) for name, each in snapshots.items()}


def _raised_points(table: _Table, height: float) -> _Table:
    """Return `table`, the settings of a source or of receivers, with its points moved up by `height` [m].

    Depths that are measured from a horizon are left as they are, since they move with the model.
    """
    if path := getattr(table, "path", None):
        return table.replace(path=np.subtract(path, (0, height)))
    return table if table.below else table.replace(z=np.subtract(table.z, height))
