"""Verification: shots are computed again by other means, and the misfit between the two gathers is measured.

    misfit = ||computed - reference|| / ||reference||

It is found for the whole gather, for each trace and for the worst time window, with no scale or time shift fitted.

References are tried from the most independent: the reflectivity method, the other family of grid solver, and the same
family on a finer grid. The reference has none of the run's grid settings, and a third of its tolerance. A reference
whose plan has an accuracy warning could share the run's error, as fd does on any grid over a sloping sea floor. So it
is not used, unless it is the spectral elements and there is nothing else.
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
_FAINT_TRACE = 0.01  # of the median trace's norm: a fainter trace's error is measured against this
_PERIODS = 2.0  # of the wavelet's mean frequency, in a window
METHODS_BY_SHOT = "methods_by_shot"  # a key in the plan's details, if a survey's shots used different methods
_MOST_SHOTS = 3
_FINER = 3.0  # the run's tolerance over the reference's
_AFFORDABLE = 4.0  # times the run's estimated time; the aim is under 5, with room for the estimates' error
_MORE_NODES = 1.3  # a grid counts as finer if it has this many times the nodes in the same area

Gathers = Mapping[str, Gather]


class Misfits(NamedTuple):
    """The misfits of a `whole` gather, of its `traces`, and of its worst time `window`, from `start` to `end` [s]."""

    whole: float
    traces: FloatArray
    window: float
    start: float
    end: float


def misfits_of(computed: Array, reference: Array, run: Run) -> Misfits:
    """Return the relative L2 misfits of a `computed` gather against a `reference`, both (traces, samples).

    They are for the whole gather, for each trace, and for the worst time window. A window spans all traces and two
    periods of the `run`'s wavelet. Nearly empty windows are skipped, and the norm of a nearly empty trace is raised to
    1 % of the median trace's.
    """
    scale, time = float(np.abs(reference).max()), run.recording.time
    exact = reference.astype(float) / scale
    errors, energy = (computed.astype(float) / scale - exact) ** 2, exact**2
    norms = np.sqrt(energy.sum(axis=1))
    traces = np.sqrt(errors.sum(axis=1)) / np.maximum(norms, _FAINT_TRACE * np.median(norms[norms > 0]))
    length = int(np.clip(round(_PERIODS / pulse_of(run).mean_frequency / run.recording.interval), 1, len(time)))
    error, signal = (np.convolve(each.sum(axis=0), np.ones(length), "valid") for each in (errors, energy))
    least = min(REAL_EVENT**2 * energy.sum(), signal.max())
    windows = np.sqrt(error / np.maximum(signal, least)) * (signal >= least)
    worst, whole = int(windows.argmax()), float(np.sqrt(errors.sum() / energy.sum()))
    return Misfits(whole, traces, float(windows[worst]), float(time[worst]), float(time[worst + length - 1]))


class _Rerun(NamedTuple):
    """A second simulation of a shot, designed but not yet computed, that will give the reference gathers.

    `against` is its name in messages, such as "a finer fd grid". Its `tolerance` is 0 if it is exact.
    """

    method: str
    against: str
    tolerance: float
    simulation: Simulation
    plan: Plan  # an estimate, with the method's own warnings and not the record's


class _Check(NamedTuple):
    """The comparison of one shot's `computed` gathers with the `reference` gathers that `rerun` gave.

    `shot` counts from 0, `method` is the method being checked, and `misfits` are by component.
    """

    shot: int
    method: str
    rerun: _Rerun
    computed: Gathers
    reference: Gathers
    misfits: dict[str, Misfits]

    @property
    def misfit(self) -> float:
        """The largest whole-gather misfit of any component (a fraction)."""
        return max(each.whole for each in self.misfits.values())


def verified(
    run: Run, plan: Plan, gathers_of: Callable[[int], Gathers], threads: int | None, progress: Progress
) -> Verification:
    """Measure the error of a computed run, by recomputing up to three of its shots by another method or a finer grid.

    `plan` has the method and grid that the run used. `gathers_of` returns a shot's computed gathers, counted from 0.
    """
    started, count = time.perf_counter(), run.source.count
    shots = np.unique(np.linspace(0, count - 1, _MOST_SHOTS).round().astype(int)).tolist()
    allowed = _AFFORDABLE * plan.seconds / max(len(shots), plan.details.get("jobs", 1))
    checks = []
    for index, shot in enumerate(shots):

        def report(fraction: float, done: int = index) -> None:
            progress((done + fraction) / len(shots))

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
        against=" and ".join(dict.fromkeys(each.rerun.against for each in checks)),
        tolerance=run.solver.tolerance,
        reference_tolerance=max(each.rerun.tolerance for each in checks),
        by_component={name: max(each.whole for at, each in found if at["component"] == name) for name in names},
        worst_at=trace_at | {"channel": int(of_trace.traces.argmax()) + 1},
        shots=tuple(shot + 1 for shot in shots),
        seconds=time.perf_counter() - started,
        warnings=tuple(_warnings(run, plan, worst)),
        notes=tuple(dict.fromkeys(note for each in checks for note in _notes(each.rerun, allowed))),
        computed=worst.computed,
        reference=worst.reference,
        worst_window=of_window.window,
        worst_window_at=window_at | {"start": of_window.start, "end": of_window.end},
    )


def _check(
    run: Run, shot: int, plan: Plan, computed: Gathers, allowed: float, threads: int | None, progress: Progress
) -> _Check:
    """Verify one `shot`: recompute it by another method or a finer grid, and compare its `computed` gathers with that.

    A reference simulation that should take no more than `allowed` [s] is preferred.
    """
    by_shot = plan.details.get(METHODS_BY_SHOT, {})
    method = next((name for name, shots in by_shot.items() if shot + 1 in shots), plan.method)
    one = varied(run, source=run.source.at(shot), snapshots=None)
    if method == "reflectivity" and run.source.spreading == "point":
        problem = "there is no reference for a point source by the reflectivity method, as a grid only approximates one"
        raise SimulationError(f'{problem}; that method is exact, and spreading = "line" lets a grid check it')

    def against(rerun: _Rerun) -> _Check:
        """Run the reference simulation `rerun`, and measure the misfit of the shot's computed gathers against it.

        Components in which nothing is recorded are skipped.
        """
        reference = rerun.simulation.solve(progress)
        names = [name for name in computed if name not in rerun.simulation.silent and reference[name].data.any()]
        if not names:
            raise SimulationError("nothing was recorded, so there is nothing to verify")
        misfits = {name: misfits_of(computed[name].data, reference[name].data, one) for name in names}
        return _Check(shot, method, rerun, computed, reference.gathers, misfits)

    def rerun_within(tolerance: float) -> _Rerun:
        """Choose and set up, but do not run, a reference simulation that is planned for the misfit `tolerance`.

        The shot's computed gathers are to be verified against it.
        """
        return _best_rerun(_candidate_reruns(one, method, plan.details, tolerance, threads), allowed)

    rerun = rerun_within(run.solver.tolerance / _FINER)
    # A grid that is much too coarse is cheap, and a draft is enough to measure its error.
    if rerun.plan.seconds > allowed and plan.warnings:
        draft = rerun_within(TOLERANCES[1] / 2)
        if draft.tolerance > rerun.tolerance and (found := against(draft)).misfit > 1.5 * draft.tolerance:
            return found
    return against(rerun)


def _best_rerun(reruns: Iterator[_Rerun], allowed: float) -> _Rerun:
    """Choose which of the candidate simulations `reruns` will be the reference against which a shot is verified.

    It is the first that has no accuracy warning and should take at most `allowed` [s]. Failing that, it is the quickest
    without a warning, or else one by the spectral-element method. If there is none, raise a SimulationError.
    """
    found = []
    for each in reruns:
        if not each.plan.warnings and each.plan.seconds <= allowed:
            return each
        found.append(each)
    usable = [each for each in found if not each.plan.warnings] or [each for each in found if each.method == "sem"]
    if not usable:
        problem = "no method can compute this shot without sharing its error, so it cannot be verified"
        raise SimulationError(f'{problem}; run it with method = "sem" to see why the spectral elements refuse it')
    return min(usable, key=lambda each: each.plan.seconds)


def _candidate_reruns(
    run: Run, method: str, details: Mapping[str, Any], tolerance: float, threads: int | None
) -> Iterator[_Rerun]:
    """Yield simulations, set up but not run, that could serve as the reference to verify a shot computed by `method`.

    Other methods come first. The last is the same method ("fd" in place of "fourier"), if it can be given a finer grid
    than the original, whose spacings are in `details`. The grids are planned for a misfit of `tolerance` or less.
    """
    family = "fd" if method == "fourier" else method
    base = varied(run, solver=run.solver.model_copy(update=dict.fromkeys(GRID_KEYS) | {"near_field": True}))
    for other in sorted(able_methods(base), key=lambda each: each == family):
        if other == "reflectivity":
            if other != family and (exact := _design_rerun(base, run, other, TOLERANCES[0], threads)):
                yield exact._replace(tolerance=0.0)
            continue
        found = _design_rerun(base, run, other, tolerance, threads)
        if other == family:
            # Given spacings, or the rows of a thin layer, may have made the run's own grid as fine.
            for finer in tolerance / 2.0 ** np.arange(1, 5):
                if found and not _is_finer(found.plan.details, details):
                    found = _design_rerun(base, run, other, float(finer), threads)
            if found and not _is_finer(found.plan.details, details):
                continue
            found = found and found._replace(against=f"a finer {other} {'mesh' if other == 'sem' else 'grid'}")
        if found:
            yield found


def _is_finer(details: Mapping[str, Any], first: Mapping[str, Any]) -> bool:
    """Whether one grid is clearly finer than another: it has a smaller dx, and over 1.3 times the nodes per area.

    `details` has the spacings "dx" and "dz" of the grid being tested, and `first` those of the grid it is compared to.
    """
    return first["dx"] > details["dx"] and math.prod(first[key] / details[key] for key in ("dx", "dz")) > _MORE_NODES


def _design_rerun(base: Run, run: Run, method: str, tolerance: float, threads: int | None) -> _Rerun | None:
    """Set up a reference simulation of the one-shot run `base`, by `method` and for the misfit `tolerance`.

    It is tried first with an automatic domain, and then with the domain bounds of the user's original `run`, which may
    for example avoid a shoreline. Return None if the method refuses every try.
    """
    for bounds in dict.fromkeys([(None, None), (run.solver.x, None), (run.solver.x, run.solver.z)]):
        keys = {"method": method, "tolerance": tolerance, "x": bounds[0], "z": bounds[1]}
        try:
            simulation = Simulation(varied(base, solver=base.solver.model_copy(update=keys)), threads, trimmed=True)
            return _Rerun(method, method, tolerance, simulation, simulation.shot.estimate)
        except InputError:
            continue
    return None


def _warnings(run: Run, plan: Plan, check: _Check) -> Iterator[str]:
    """Yield a warning, with advice, if a shot's misfit against a reference simulation (`check`) is over tolerance."""
    solver, rerun = run.solver, check.rerun
    if check.misfit <= solver.tolerance:
        return
    problem = f"the misfit against {rerun.against} is {percent(check.misfit)}, over the tolerance"
    if check.method == "reflectivity" and not plan.warnings and solver.tolerance <= DEFAULT_TOLERANCE:
        yield f"{problem}; the reflectivity method is exact here, so the fault is more likely the reference's"
        return
    keys = [key for key in GRID_KEYS if getattr(solver, key) is not None] + ["near_field"] * (not solver.near_field)
    if keys and check.method != "reflectivity":
        given = ", ".join(f"solver.{key}" for key in keys)
        yield f"{problem}; leave out {given}, and then if need be {_advice(run, plan, check)}"
    else:
        yield f"{problem}; {_advice(run, plan, check)}"


def _advice(run: Run, plan: Plan, check: _Check) -> str:
    """Return advice on lowering a misfit that is over the tolerance: another method, tolerance or grid spacing."""
    rerun, tolerance = check.rerun, run.solver.tolerance
    if rerun.method == "reflectivity":
        return 'use method = "reflectivity"' + (", without snapshots" if run.snapshots else "")
    # Where neither plan has a warning, nothing shows which of two methods is the wrong one.
    is_other = rerun.method != check.method and not rerun.plan.warnings
    if is_other and plan.warnings:
        return f'use method = "{rerun.method}"'
    if tolerance > TOLERANCES[0]:
        stricter = f"use tolerance = {max(tolerance**2 / check.misfit / _FINER, TOLERANCES[0]):.2g}"
        with_both = " with each method, as either may be the wrong one, and keep the one that changes less"
        return stricter + with_both if is_other else stricter
    return "use the reference's spacings, dx = {dx:.3g} and dz = {dz:.3g}".format(**rerun.plan.details)


def _notes(rerun: _Rerun, allowed: float) -> Iterator[str]:
    """Yield notes for the user if the reference simulation `rerun`, which verifies a shot, is doubtful or slow.

    It is doubtful if it has accuracy warnings, and slow if it should take over `allowed` [s] and over a second.
    """
    for warning in rerun.plan.warnings:
        yield f"the reference is itself in doubt: {warning}"
    if rerun.plan.seconds > max(allowed, 1.0):
        yield f"no quicker reference was reliable, so the check takes about {in_time_units(rerun.plan.seconds)} a shot"
