"""One shot as one method would compute it: what the solver sees, its design, and the plan that results."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module

import numpy as np

from wavesim.problem.methods import METHODS
from wavesim.problem.run import Run
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.datum import Datum
from wavesim.simulation.line_to_point import LineToPoint
from wavesim.simulation.near_field import NearField
from wavesim.simulation.sensors import Sensors
from wavesim.solvers.base import CORRECTED_RECEIVERS, Design, Designer, Plan, Traces
from wavesim.solvers.pace import slowness
from wavesim.survey.symmetry import mirror_sign

NEAR_FIELD_CHANNELS = "near_field_channels"
# The module that has each method's `design`. It is imported when it is needed, as numba takes a while.
_SOLVERS = {
    "fd": "wavesim.solvers.fd.scheme",
    "fourier": "wavesim.solvers.pseudospectral.scheme",
    "reflectivity": "wavesim.solvers.reflectivity.solver",
    "sem": "wavesim.solvers.sem.solver",
}


@dataclass(frozen=True, eq=False)
class ShotDesign:
    """`setup` has the receivers where they are. The solver's `design` may have some mirrored, with these `signs`.

    A grid computes a line source, so for a point source it has a correction `to_point`.
    """

    method: str
    datum: Datum
    sensors: Sensors
    setup: ShotSetup
    signs: Traces
    design: Design
    near: NearField | None
    to_point: LineToPoint | None

    @property
    def designs(self) -> list[Design]:
        """The shot's own, and any that the near-source correction needs."""
        return [self.design, self.near.on_grid] if self.near and self.near.on_grid else [self.design]

    @cached_property
    def estimate(self) -> Plan:
        return self.whole_plan(*(design.estimate() for design in self.designs))

    def whole_plan(self, own: Plan, near: Plan | None = None) -> Plan:
        """From the plans of `designs`. Its warnings are those of the method, and not of the record."""
        details, seconds, warnings = dict(own.details), own.seconds, own.warnings
        if near is not None:
            details["total_steps"] += near.details["total_steps"]
            seconds += near.seconds
        if self.design.near_zone is not None:
            corrected = np.flatnonzero(self.near.record.receivers if self.near else [])
            details[NEAR_FIELD_CHANNELS] = self.sensors.channels_with(corrected)
        elif CORRECTED_RECEIVERS in details:
            details[NEAR_FIELD_CHANNELS] = self.sensors.channels_with(details.pop(CORRECTED_RECEIVERS))
        if self.near is not None:
            warnings += self.near.warnings
            seconds += self.near.seconds
        if self.to_point is not None:
            warnings += (self.to_point.warning(self.setup),)
        notes = (*self.datum.notes, *own.notes, *self.sensors.notes)
        return self.datum.restore_plan(
            replace(own, details=details, seconds=seconds * slowness(), warnings=warnings, notes=notes)
        )


class ShotDesigner:
    """Designs one shot for any method. Methods that see the same shot share what is found out about it.

    A `trimmed` shot is part of a survey, and leaves out the part of a given domain from which no wave returns.
    """

    def __init__(self, run: Run, threads: int, trimmed: bool) -> None:
        self.run, self._threads, self._trimmed = run, threads, trimmed
        self._seen: dict[tuple[float, bool], tuple[Sensors, ShotSetup, LineToPoint | None]] = {}

    def design(self, method: str) -> ShotDesign:
        datum = Datum.of(self.run, METHODS[method])
        is_corrected = self.run.source.spreading == "point" and METHODS[method].has_grid
        if (datum.level, is_corrected) not in self._seen:
            sensors = Sensors.of(datum.run)
            to_point = LineToPoint.of(sensors.seen) if is_corrected else None
            setup = replace(ShotSetup.of(to_point.line if to_point else sensors.seen), trims_domain=self._trimmed)
            self._seen[datum.level, is_corrected] = sensors, setup, to_point
        sensors, setup, to_point = self._seen[datum.level, is_corrected]
        mirrored, signs = _mirrored(setup, METHODS[method].has_grid)
        designer: Designer = import_module(_SOLVERS[method]).design
        design = designer(mirrored, self._threads)
        return ShotDesign(method, datum, sensors, setup, signs, design, NearField.of(design, self._threads), to_point)


def _mirrored(setup: ShotSetup, has_grid: bool) -> tuple[ShotSetup, Traces]:
    """Where the field is symmetric about the source, half of a grid is enough.

    Returns the shot with every receiver to the right of the source, and the sign that this gives each trace.
    """
    run, source = setup.run, setup.run.source
    chooses_domain = has_grid and not (run.solver.x or run.snapshots)
    moved = (setup.offset < 0) & (chooses_domain and setup.is_symmetric and setup.offset.max() > 0)
    signs: Traces = {
        name: np.where(moved, mirror_sign(source, name), 1.0)[:, None] for name in run.receivers.components
    }
    return replace(setup, x=np.where(moved, source.x - setup.offset, setup.x)) if moved.any() else setup, signs
