"""A measured error: shots are computed again by other means, and the two gathers compared.

    misfit = ||computed - reference|| / ||reference||

The means are tried from the most independent: the reflectivity method, the other family of grid solver, and the same
family on a finer grid. The reference has none of the run's own grid settings, and a third of its tolerance. One whose
plan has an accuracy warning could share the run's error, as fd does on any grid over a sloping sea floor, so it is not
used, unless it is the spectral elements and there is nothing else.

The misfit of a gather against a reference: as a whole, trace by trace, and in its worst time window.

Each is ||computed - reference|| / ||reference|| over its own samples, with no scale or time shift fitted.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from wavesim.arrays import Array, FloatArray
from wavesim.errors import InputError, SimulationError, percent
from wavesim.problem.run import DEFAULT_TOLERANCE, TOLERANCES, Run, varied
from wavesim.problem.shot_waves import pulse_of
from wavesim.simulation.choice import GRID_KEYS, able_methods
from wavesim.simulation.result import Verification
from wavesim.simulation.shot import Simulation
from wavesim.solvers.base import Plan, Progress, in_time_units
from wavesim.survey.gathers.gather import Gather

REAL_EVENT = 0.01  # the least fraction of the gather's norm that a window must hold to be judged
_FAINT_TRACE = 0.01  # of a gather's typical trace: a fainter one's error is counted against this
_PERIODS = 2.0  # of the wavelet's mean frequency, in a window
METHODS_BY_SHOT = "methods_by_shot"  # in the details of a survey whose shots did not all get the same one
_MOST_SHOTS = 3
_FINER = 3.0  # the run's tolerance over the reference's
_AFFORDABLE = 4.0  # times the run's estimated time, which leaves room under 5 for the estimates' own error
_MORE_NODES = 1.3  # times as many in the same area make a grid finer

Gathers = Mapping[str, Gather]


class Misfits(NamedTuple):
    """The misfits of a `whole` gather, of its `traces`, and of its worst time `window`, from `start` to `end` [s]."""

    whole: float
    traces: FloatArray
    window: float
    start: float
    end: float


def misfits_of(computed: Array, reference: Array, run: Run) -> Misfits:
    """Compare two gathers (traces, samples) of a `run`. A window takes in all traces, and may start at any sample."""
    scale, time = float(np.abs(reference).max()), run.recording.time
    exact = reference.astype(float) / scale
    errors, energy = (computed.astype(float) / scale - exact) ** 2, exact**2
    norms = np.sqrt(energy.sum(axis=1))
    traces = np.sqrt(errors.sum(axis=1)) / np.maximum(norms, _FAINT_TRACE * np.median(norms[norms > 0]))
    length = int(np.clip(round(_PERIODS / pulse_of(run).mean_frequency / run.recording.interval), 1, len(time)))
    wrong, held = (np.convolve(each.sum(axis=0), np.ones(length), "valid") for each in (errors, energy))
    least = min(REAL_EVENT**2 * energy.sum(), held.max())
    windows = np.sqrt(wrong / np.maximum(held, least)) * (held >= least)
    worst, whole = int(windows.argmax()), float(np.sqrt(errors.sum() / energy.sum()))
    return Misfits(whole, traces, float(windows[worst]), float(time[worst]), float(time[worst + length - 1]))


class _Reference(NamedTuple):
    method: str
    against: str
    tolerance: float
    simulation: Simulation
    plan: Plan  # an estimate, with the method's own warnings and not the record's


class _Check(NamedTuple):
    """One shot, counted from 0, which this `method` computed, with the `misfits` of each component."""

    shot: int
    method: str
    means: _Reference
    computed: Gathers
    reference: Gathers
    misfits: dict[str, Misfits]

    @property
    def misfit(self) -> float:
        return max(each.whole for each in self.misfits.values())


def verified(
    run: Run, plan: Plan, gathers_of: Callable[[int], Gathers], threads: int | None, progress: Progress
) -> Verification:
    """For a run that followed this `plan`. `gathers_of` gives one shot's, counted from 0."""
    started, count = time.perf_counter(), run.source.count
    shots = np.unique(np.linspace(0, count - 1, _MOST_SHOTS).round().astype(int)).tolist()
    allowed = _AFFORDABLE * plan.seconds / max(len(shots), plan.details.get("jobs", 1))
    checks = []
    for index, shot in enumerate(shots):

        def report(share: float, done: int = index) -> None:
            progress((done + share) / len(shots))

        checks.append(_check(run, shot, plan, gathers_of(shot), allowed, threads, report))
    worst = max(checks, key=lambda each: each.misfit)
    found = [
        ({"component": name, "shot": check.shot + 1}, each) for check in checks for name, each in check.misfits.items()
    ]
    trace_at, of_trace = max(found, key=lambda each: each[1].traces.max())
    window_at, of_window = max(found, key=lambda each: each[1].window)
    names = dict.fromkeys(name for each in checks for name in each.misfits)
    return Verification(
        misfit=worst.misfit,
        worst_trace=float(of_trace.traces.max()),
        against=" and ".join(dict.fromkeys(each.means.against for each in checks)),
        tolerance=run.solver.tolerance,
        reference_tolerance=max(each.means.tolerance for each in checks),
        by_component={name: max(each.whole for at, each in found if at["component"] == name) for name in names},
        worst_at=trace_at | {"channel": int(of_trace.traces.argmax()) + 1},
        shots=tuple(shot + 1 for shot in shots),
        seconds=time.perf_counter() - started,
        warnings=tuple(_warnings(run, plan, worst)),
        notes=tuple(dict.fromkeys(note for each in checks for note in _notes(each.means, allowed))),
        computed=worst.computed,
        reference=worst.reference,
        worst_window=of_window.window,
        worst_window_at=window_at | {"start": of_window.start, "end": of_window.end},
    )


def _check(
    run: Run, shot: int, plan: Plan, computed: Gathers, allowed: float, threads: int | None, progress: Progress
) -> _Check:
    """With a reference that takes no more than the time `allowed` [s], if there is one."""
    by_shot = plan.details.get(METHODS_BY_SHOT, {})
    method = next((name for name, shots in by_shot.items() if shot + 1 in shots), plan.method)
    one = varied(run, source=run.source.at(shot), snapshots=None)
    if method == "reflectivity" and run.source.spreading == "point":
        problem = "there is no reference for a point source by the reflectivity method, as a grid only approximates one"
        raise SimulationError(f'{problem}; that method is exact, and spreading = "line" lets a grid check it')

    def against(means: _Reference) -> _Check:
        reference = means.simulation.solve(progress)
        names = [name for name in computed if name not in means.simulation.silent and reference[name].data.any()]
        if not names:
            raise SimulationError("nothing was recorded, so there is nothing to verify")
        misfits = {name: misfits_of(computed[name].data, reference[name].data, one) for name in names}
        return _Check(shot, method, means, computed, reference.gathers, misfits)

    def means_within(tolerance: float) -> _Reference:
        return _best(_references(one, method, plan.details, tolerance, threads), allowed)

    means = means_within(run.solver.tolerance / _FINER)
    # A grid that is much too coarse is cheap, and a draft is enough to measure its error.
    if means.plan.seconds > allowed and plan.warnings:
        draft = means_within(TOLERANCES[1] / 2)
        if draft.tolerance > means.tolerance and (found := against(draft)).misfit > 1.5 * draft.tolerance:
            return found
    return against(means)


def _best(references: Iterator[_Reference], allowed: float) -> _Reference:
    """The first that is sound and affordable, or else the quickest sound one."""
    found = []
    for each in references:
        if not each.plan.warnings and each.plan.seconds <= allowed:
            return each
        found.append(each)
    usable = [each for each in found if not each.plan.warnings] or [each for each in found if each.method == "sem"]
    if not usable:
        problem = "no method can compute this shot without sharing its error, so it cannot be verified"
        raise SimulationError(f'{problem}; a run with method = "sem" says what keeps the spectral elements from it')
    return min(usable, key=lambda each: each.plan.seconds)


def _references(
    run: Run, method: str, details: Mapping[str, Any], tolerance: float, threads: int | None
) -> Iterator[_Reference]:
    """For a shot that this `method` computed, from the most independent."""
    family = "fd" if method == "fourier" else method
    plain = varied(run, solver=run.solver.model_copy(update=dict.fromkeys(GRID_KEYS) | {"near_field": True}))
    for other in sorted(able_methods(plain), key=lambda each: each == family):
        if other == "reflectivity":
            if other != family and (exact := _designed(plain, run, other, TOLERANCES[0], threads)):
                yield exact._replace(tolerance=0.0)
            continue
        found = _designed(plain, run, other, tolerance, threads)
        if other == family:
            # Given spacings, or the rows of a thin layer, may have made the run's own grid as fine.
            for finer in tolerance / 2.0 ** np.arange(1, 5):
                if found and not _is_finer(found.plan.details, details):
                    found = _designed(plain, run, other, float(finer), threads)
            if found and not _is_finer(found.plan.details, details):
                continue
            found = found and found._replace(against=f"a finer {other} {'mesh' if other == 'sem' else 'grid'}")
        if found:
            yield found


def _is_finer(details: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    return own["dx"] > details["dx"] and math.prod(own[key] / details[key] for key in ("dx", "dz")) > _MORE_NODES


def _designed(plain: Run, run: Run, method: str, tolerance: float, threads: int | None) -> _Reference | None:
    """None if the method refuses the shot. It keeps the run's domain only if it must, as to stay off a shoreline."""
    for bounds in dict.fromkeys([(None, None), (run.solver.x, None), (run.solver.x, run.solver.z)]):
        keys = {"method": method, "tolerance": tolerance, "x": bounds[0], "z": bounds[1]}
        try:
            simulation = Simulation(varied(plain, solver=plain.solver.model_copy(update=keys)), threads, trimmed=True)
            return _Reference(method, method, tolerance, simulation, simulation.shot.estimate)
        except InputError:
            continue
    return None


def _warnings(run: Run, plan: Plan, check: _Check) -> Iterator[str]:
    solver, means = run.solver, check.means
    if check.misfit <= solver.tolerance:
        return
    problem = f"the misfit against {means.against} is {percent(check.misfit)}, over the tolerance"
    if check.method == "reflectivity" and not plan.warnings and solver.tolerance <= DEFAULT_TOLERANCE:
        yield f"{problem}; the reflectivity method is exact here, so the fault is more likely the reference's"
        return
    keys = [key for key in GRID_KEYS if getattr(solver, key) is not None] + ["near_field"] * (not solver.near_field)
    if keys and check.method != "reflectivity":
        given = ", ".join(f"solver.{key}" for key in keys)
        yield f"{problem}; leave out {given}, and then if need be {_mend(run, plan, check)}"
    else:
        yield f"{problem}; {_mend(run, plan, check)}"


def _mend(run: Run, plan: Plan, check: _Check) -> str:
    means, tolerance = check.means, run.solver.tolerance
    if means.method == "reflectivity":
        return 'use method = "reflectivity"' + (", without snapshots" if run.snapshots else "")
    # Where neither plan has a warning, nothing shows which of two methods is the wrong one.
    is_other = means.method != check.method and not means.plan.warnings
    if is_other and plan.warnings:
        return f'use method = "{means.method}"'
    if tolerance > TOLERANCES[0]:
        stricter = f"use tolerance = {max(tolerance**2 / check.misfit / _FINER, TOLERANCES[0]):.2g}"
        return stricter + (
            " with each method, as either may be the wrong one, and keep the one that changes less" * is_other
        )
    return "use the reference's spacings, dx = {dx:.3g} and dz = {dz:.3g}".format(**means.plan.details)


def _notes(means: _Reference, allowed: float) -> Iterator[str]:
    for warning in means.plan.warnings:
        yield f"the reference is itself in doubt: {warning}"
    if means.plan.seconds > max(allowed, 1.0):
        yield f"no quicker means was sound, so the check was estimated at {in_time_units(means.plan.seconds)} a shot"
