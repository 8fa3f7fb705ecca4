"""A level surface away from z = 0, for a solver whose free surface is always there.

The whole shot is moved up or down, and what the solver says of depths is moved back.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from wavesim.earth.grids.boundaries import raised
from wavesim.earth.model import Model, gridded_model_of, raised_by, surface_of
from wavesim.problem.methods import Method
from wavesim.problem.run import Run, varied
from wavesim.solvers.base import Plan
from wavesim.survey.gathers.snapshots import Movie
from wavesim.survey.receivers import Receivers
from wavesim.survey.source import Source

_Table = TypeVar("_Table", Source, Receivers)


@dataclass(frozen=True, eq=False)
class Datum:
    """`run` is what the solver sees, whose z = 0 lies at z = `level` [m] in the model."""

    run: Run
    level: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, run: Run, method: Method) -> "Datum":
        level = float(surface_of(run.model).z[0])
        if not level or method.topography or not method.has_grid:
            return cls(run)
        model, error = _raised(run.model, level)
        notes = [f"{method.title} counts z from the surface, at z = {level:g}, in what follows"]
        if error > 1e-6 * run.recording.interval:
            notes.append(f"the surface falls between the grid's rows, which are moved by {error:.2g} m to suit it")
        bounds = run.solver.z and (run.solver.z[0] - level, run.solver.z[1] - level)
        source, receivers = _raised_points(run.source, level), _raised_points(run.receivers, level)
        moved = varied(run, model=model, source=source, receivers=receivers, solver=run.solver.replace(z=bounds))
        return cls(moved, level, tuple(notes))

    def restore_plan(self, plan: Plan) -> Plan:
        if not self.level:
            return plan
        details = {**plan.details, "z": [z + self.level for z in plan.details["z"]]}
        return replace(plan, details=details)

    def restore_movies(self, movies: dict[str, Movie]) -> dict[str, Movie]:
        return {name: replace(movie, z=movie.z + self.level) for name, movie in movies.items()}


def _raised_points(table: _Table, height: float) -> _Table:
    if path := getattr(table, "path", None):
        return table.replace(path=np.subtract(path, (0, height)))
    return table if table.below else table.replace(z=np.subtract(table.z, height))


def _raised(model: Model, height: float) -> tuple[Model, float]:
    """The model with its surface at z = 0, and how far [m] that puts a grid's cells out of place."""
    if gridded := gridded_model_of(model):
        grid, error = raised(gridded.grid, height)
        return raised_by(model, height, grid), error
    return raised_by(model, height, None), 0.0
