"""One shot as one method would compute it: what the solver sees, its design, and the plan that results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module

import numpy as np

from wavesim.errors import InputError
from wavesim.problem.methods import METHODS, with_workable_advice
from wavesim.problem.run import Run, require_able
from wavesim.problem.short_record import correction_notes
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.corrections.datum import Datum
from wavesim.simulation.corrections.direct_wave import (
    EXACT_DIRECT_WAVE,
    faint_components,
    has_echoes,
    without_direct_wave,
)
from wavesim.simulation.corrections.ghosts import Ghosts
from wavesim.simulation.corrections.line_to_point import LineToPoint
from wavesim.simulation.corrections.near_field import NearField
from wavesim.simulation.sensors import Sensors
from wavesim.solvers.base import CORRECTED_RECEIVERS, Design, Designer, Plan, Traces
from wavesim.solvers.machine_speed import time_factor
from wavesim.solvers.reflectivity.solver import direct_traces, reflectivity_plan
from wavesim.survey.source import mirror_sign

NEAR_FIELD_CHANNELS = "near_field_channels"
# The module that has each method's `design`. It is imported only when needed, as numba is slow to import.
_SOLVERS = {
    "fd": "wavesim.solvers.fd.scheme",
    "fourier": "wavesim.solvers.pseudospectral.scheme",
    "reflectivity": "wavesim.solvers.reflectivity.solver",
    "sem": "wavesim.solvers.sem.solver",
}


@dataclass(frozen=True, eq=False)
class ShotDesign:
    """One shot as one method will compute it: the solver's `design`, and the corrections around the solver.

    `setup` has the receivers where they are, and with `ghosts` their images too. The design may have some mirrored,
    whose traces are multiplied by `signs`. A grid computes a line source, so for a point source it has the correction
    `to_point`. If any components are `faint`, the direct wave is added in closed form. `near` has the near-source
    corrections, and `accepts` says whether a named method would compute this shot.
    """

    method: str
    datum: Datum
    sensors: Sensors
    setup: ShotSetup
    signs: Traces
    design: Design
    near: tuple[NearField, ...]
    to_point: LineToPoint | None
    ghosts: Ghosts | None
    faint: list[str]
    accepts: Callable[[str], bool]

    @property
    def designs(self) -> list[Design]:
        """The grid settings (designs) of every simulation that this shot needs.

        The shot's own is first, followed by those of the short extra runs that correct the traces close to the source.
        """
        return [self.design, *(each.on_grid for each in self.near if each.on_grid)]

    @cached_property
    def estimate(self) -> Plan:
        """An estimate of the shot's grid, time step, cost and warnings, including the cost of correcting its traces."""
        return self.combined_plan(*(design.estimate() for design in self.designs))

    def combined_plan(self, main: Plan, *near: Plan) -> Plan:
        """Combine a solver's plan (grid, time, memory and warnings) for a shot with the cost of correcting its traces.

        `main` is the plan of the shot itself. `near` holds the plans of any short extra runs that correct traces close
        to the source. The result's time is scaled to this computer's speed. It has the method's accuracy warnings, but
        not those that hold for any method, such as a warning of empty traces.
        """
        details, seconds, warnings = dict(main.details), main.seconds, main.warnings
        for each in near:
            details["total_steps"] += each.details["total_steps"]
            seconds += each.seconds
        if self.design.near_zone is not None:
            corrected = np.flatnonzero(np.any([each.record.receivers for each in self.near], axis=0))
            details[NEAR_FIELD_CHANNELS] = self.sensors.channels_with(corrected)
        elif CORRECTED_RECEIVERS in details:
            details[NEAR_FIELD_CHANNELS] = self.sensors.channels_with(details.pop(CORRECTED_RECEIVERS))
        warnings += tuple(dict.fromkeys(message for each in self.near for message in each.warnings))
        seconds += sum(each.seconds for each in self.near)
        if self.to_point is not None:
            warnings += (self.to_point.warning(self.setup),)
        warnings = tuple(with_workable_advice(each, self.accepts) for each in warnings)
        notes = (*self.datum.notes, *main.notes, *self.sensors.notes, *(self.ghosts.notes() if self.ghosts else ()))
        memory = max([main.memory, *(each.memory for each in self.near)])
        if self.faint:
            exact = reflectivity_plan(self.setup.unbounded(), 1)
            seconds, memory = seconds + exact.seconds, max(memory, exact.memory)
            notes += (EXACT_DIRECT_WAVE.format(", ".join(self.faint)),)
        if self.near:
            notes += tuple(correction_notes(main.seconds, seconds))
        seconds *= time_factor()
        plan = replace(main, details=details, memory=memory, seconds=seconds, warnings=warnings, notes=notes)
        return self.datum.restore_plan(plan)

    def final_traces(self, traces: Traces, threads: int) -> Traces:
        """Post-process a solver's raw `traces` into the traces at the shot's true receiver points.

        This fixes the sign of receivers that were mirrored across the source to halve the grid, adds in closed form any
        direct wave left out, and applies any 2-D to 3-D spreading correction and sea-surface ghosts.
        """
        traces, setup = {name: values * self.signs[name] for name, values in traces.items()}, self.setup
        was_subtracted = bool(self.faint) and has_echoes(setup)
        lacks_direct_wave = np.full(len(setup.x), was_subtracted) | self.design.omits_direct_wave
        if lacks_direct_wave.any():
            for name, direct in direct_traces(setup, lacks_direct_wave, threads).items():
                traces[name] += direct
        if self.faint and not has_echoes(setup):
            exact = direct_traces(setup, np.ones(len(setup.x), bool), threads)
            traces |= {name: exact[name].astype(traces[name].dtype) for name in self.faint}
        traces = self.to_point.correct(traces, setup) if self.to_point else traces
        return self.ghosts.combine(traces, threads) if self.ghosts else traces


class ShotDesigner:
    """A factory that designs one shot for any method, and shares the set-up between methods that need the same.

    A `trimmed` shot is part of a survey, and leaves out the part of a given domain from which no wave returns.
    """

    def __init__(self, run: Run, threads: int, trimmed: bool) -> None:
        self.run, self._threads, self._trimmed = run, threads, trimmed
        self._prepared: dict[tuple[float, bool], tuple[Sensors, ShotSetup, LineToPoint | None, Ghosts | None]] = {}
        self._accepts: dict[str, bool] = {}

    def design(self, method: str) -> ShotDesign:
        """Prepare the shot for the named numerical `method`: choose its grid, and the corrections that its traces need.

        If the method refuses the shot, raise an InputError that advises only methods that would accept it.
        """
        try:
            return self._design(method)
        except InputError as error:
            self._accepts[method] = False
            raise InputError(with_workable_advice(error.problem, self.accepts), error.key, error.file) from None

    def accepts(self, method: str) -> bool:
        """Whether the named numerical `method` can compute this shot, found by trying to set it up, and cached."""
        if method not in self._accepts:
            try:
                require_able(self.run, method)
                self._design(method)
            except InputError:
                self._accepts[method] = False
        return self._accepts.setdefault(method, True)

    def _design(self, method: str) -> ShotDesign:
        """Prepare the shot for the named numerical `method`: build the solver's input, and let it choose its grid.

        The result also holds whichever corrections the shot needs: a datum shift, sea-surface ghosts, 2-D to 3-D
        spreading, an exact direct wave, and a correction of the traces near the source.
        """
        datum = Datum.of(self.run, METHODS[method])
        is_corrected = self.run.source.spreading == "point" and METHODS[method].has_grid
        if (datum.level, is_corrected) not in self._prepared:
            sensors = Sensors.of(datum.run)
            ghosts = Ghosts.of(sensors.solver_run) if self.run.solver.top == "ghosts" else None
            seen = ghosts.image_run if ghosts else sensors.solver_run
            to_point = LineToPoint.of(seen) if is_corrected else None
            setup = replace(ShotSetup.of(to_point.line if to_point else seen), trims_domain=self._trimmed)
            self._prepared[datum.level, is_corrected] = sensors, setup, to_point, ghosts
        sensors, setup, to_point, ghosts = self._prepared[datum.level, is_corrected]
        faint = faint_components(setup, method) if METHODS[method].has_grid else []
        stepped = without_direct_wave(setup) if faint and has_echoes(setup) else setup
        mirrored, signs = _mirrored(stepped, METHODS[method].has_grid)
        designer: Designer = import_module(_SOLVERS[method]).design
        design = designer(mirrored, self._threads)
        near = NearField.all_of(design, self._threads)
        return ShotDesign(method, datum, sensors, setup, signs, design, near, to_point, ghosts, faint, self.accepts)


def _mirrored(setup: ShotSetup, has_grid: bool) -> tuple[ShotSetup, Traces]:
    """Move the receivers left of the source to their mirror images on its right, so that a smaller grid will do.

    This is done only if `has_grid` is true, the wavefield is symmetric, receivers lie on both sides, and the user asked
    for neither x bounds nor snapshots. Return the shot, and for each component the signs (receivers, 1) that turn the
    computed traces into those at the true positions.
    """
    run, source = setup.run, setup.run.source
    chooses_domain = has_grid and not (run.solver.x or run.snapshots)
    moved = (setup.geometry.offset < 0) & (chooses_domain and setup.is_symmetric and setup.geometry.offset.max() > 0)
    names = run.receivers.components
    signs: Traces = {name: np.where(moved, mirror_sign(source, name), 1.0)[:, None] for name in names}
    return replace(setup, x=np.where(moved, source.x - setup.geometry.offset, setup.x)) if moved.any() else setup, signs
