"""wavesim run: plan a shot or a survey, print the plan, simulate it with a progress bar, and save the results."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import typer

from wavesim.api import method_hints, work_for
from wavesim.cli.options import parse_settings
from wavesim.cli.progress import progress_bar
from wavesim.cli.reporting import say
from wavesim.errors import InputError, SimulationError, as_ranges
from wavesim.io.atomic import locked
from wavesim.io.inputs.notes import unreported_notes
from wavesim.io.inputs.run_file import load_run
from wavesim.io.results.run_folder import DIFFERENCE, PICTURE, format_notes, require_run_folder, save_result, suffix_for
from wavesim.io.results.run_record import RECORD, gather_files
from wavesim.io.results.stored_result import verify_folder
from wavesim.io.results.survey_folder import SurveyFolder
from wavesim.problem.run import Run, snapshot_fields
from wavesim.simulation.multishot.survey import Survey
from wavesim.simulation.shot import Simulation
from wavesim.simulation.shot_design import NEAR_FIELD_CHANNELS
from wavesim.solvers.base import Plan, in_time_units
from wavesim.solvers.constants import COSTS
from wavesim.solvers.machine_speed import time_factor
from wavesim.survey.gathers.snapshots import MOST_FRAMES

_STILL_PICTURE = 20  # the still picture of the snapshots takes as long to draw as this many animation frames
_PLAN_ROWS = {
    "work": "{layers:,} layers, {frequencies:,} frequencies, up to {wavenumbers:,} wavenumbers",
    "grid": "{nx} x {nz} cells, dx = {dx:g} m, dz = {dz:g} m",
    "rows": "they grow to {deepest_dz:.3g} m in the faster rock below",
    "mesh": "{columns} x {rows} elements of order {order}, {nodes:,} nodes about {dx:.3g} x {dz:.3g} m apart",
    "domain": "x {x[0]:.10g} to {x[1]:.10g} m, z {z[0]:.6g} to {z[1]:.6g} m,"
    " and {absorbing_cells} absorbing cells each side",
    "steps": "{steps:,} of dt = {dt:g} s (stable up to {stable_dt:.3g} s)",
    "Q": "{constant_q[solids]} relaxation mechanisms hold it within {constant_q[q_error]:.1%}"
    " from {constant_q[band][0]:.3g} to {constant_q[band][1]:.3g} Hz",
    "FFT": "{fft_note}",
    "survey": "{shots:,} shots in {jobs:,} computations; the above is the first, and the time is for all",
}


def command_seconds(run: Run, plan: Plan) -> float:
    """Estimate the wall time [s] of `wavesim run`: computing, start-up and pictures, but not compiling the kernels."""
    frames = min(len(run.snapshots.times), MOST_FRAMES) + _STILL_PICTURE if run.snapshots else 0
    return plan.seconds + time_factor() * (COSTS.command + COSTS.frame * frames * len(snapshot_fields(run)))


@dataclass(frozen=True)
class RunOptions:
    """The options of `wavesim run`, and the time at which the command `started`."""

    dry_run: bool
    force: bool
    threads: int | None
    workers: int | None
    scheduler: str | None
    verify: bool
    started: float  # by time.perf_counter, before the slow imports


def run_command(run_file: Path, folder: Path, settings: list[str], options: RunOptions) -> None:
    """Carry out `wavesim run`: print a run's plan and, unless it is a dry run, simulate it into `folder`.

    `settings` are the KEY=VALUE texts of the --set options.
    """
    if options.workers is not None and options.scheduler is not None:
        raise InputError("cannot be mixed with --scheduler; give one", "--workers")
    if options.workers is not None and options.workers < 1:
        raise InputError(f"{options.workers} is too few; give 1 or more", "--workers")
    run = load_run(run_file, parse_settings(settings))
    say("note", *unreported_notes(run.model))
    try:
        if not options.dry_run:
            require_run_folder(run, folder, options.force)
        work = work_for(run, options.threads, remote=options.scheduler is not None, executor=options.scheduler)
        plan = work.estimate if options.dry_run else work.plan
    except InputError as error:
        raise error.in_file(run_file) from None
    typer.echo(_describe_plan(run, plan), err=not options.dry_run)
    say("note", *_near_field_notes(plan), *plan.notes, *format_notes(run), *method_hints(run, plan, options.threads))
    say("warning", *plan.warnings)
    if not options.dry_run:
        with locked(folder):
            if isinstance(work, Survey):
                _run_survey(work, folder, options)
            else:
                _run_shot(work, folder, options)
            if options.verify:
                _verify(run, folder, options.threads)


def _verify(run: Run, folder: Path, threads: int | None) -> None:
    """Measure the error of the gathers in `folder` against a reference computed by other means, and print it."""
    try:
        with progress_bar(0, "Verifying") as report:
            found = verify_folder(run, folder, threads, report)
    except SimulationError as error:
        raise SimulationError(f"{error}. The gathers are kept") from None
    say("note", *found.notes)
    say("warning", *found.warnings)
    typer.echo(f"{found}\nWrote {DIFFERENCE}, and the figures in {RECORD} ({found.seconds:.1f} s)")


def _run_shot(simulation: Simulation, folder: Path, options: RunOptions) -> None:
    """Simulate one shot with a progress bar, print any new warnings, and save the result in `folder`."""
    with progress_bar(0) as report:
        result = simulation.solve(report, scratch=folder)  # Snapshots are streamed to the disk that will keep them.
    say("warning", *result.plan.warnings[len(simulation.plan.warnings) :])
    names = ", ".join(save_result(result, folder, options.force))
    typer.echo(f"Wrote {names} in {folder} ({time.perf_counter() - options.started:.1f} s)")


def _run_survey(survey: Survey, folder: Path, options: RunOptions) -> None:
    """Simulate a survey's shots with a progress bar, and write its gathers in `folder`.

    Shots that are already finished there are skipped, unless `options.force` is true.
    """
    work, count = SurveyFolder(survey, folder, options.force), survey.run.source.count
    say("note", *work.notes)
    say("warning", *work.warnings)
    if work.is_finished:
        typer.echo(f"All {count:,} shots are already in {folder}; --force computes them again")
        return
    if done := count - sum(len(job.shots) for job in work.pending):
        typer.echo(f"Resuming: {done:,} of {count:,} shots are done", err=True)
    try:
        with progress_bar(1 - len(work.pending) / len(survey.jobs)) as report:
            notes, warnings = work.finish(options.scheduler or options.workers, report)
    except (KeyboardInterrupt, OSError):
        say("note", "the finished shots are kept, and the same command resumes")
        raise
    say("note", *notes)
    say("warning", *warnings)
    names = ", ".join([*gather_files(survey.run, suffix_for(survey.run)).values(), PICTURE, RECORD])
    typer.echo(f"Wrote {count:,} shots to {names} in {folder} ({time.perf_counter() - options.started:.1f} s)")


def _near_field_notes(plan: Plan) -> list[str]:
    """Return a list with one message that names the channels whose traces get the near-field correction, or [].

    That correction uses a more accurate extra simulation to reduce the grid's or mesh's errors close to the source.
    """
    if not (channels := plan.details.get(NEAR_FIELD_CHANNELS)):
        return []
    means, grid = (
        ("a short run on finer elements", "mesh") if plan.method == "sem" else ("the reflectivity method", "grid")
    )
    return [
        f"near the source {means} corrects the {grid}, in channels {as_ranges(channels)};"
        " solver.near_field = false turns the correction off"
    ]


def _describe_plan(run: Run, plan: Plan) -> str:
    """Return the summary of a plan that `wavesim run` prints: method, grid or mesh, time steps, memory and run time."""
    details = plan.details
    rows = {"method": plan.method + (f", order {details['order']}" if "order" in details else "")}
    for name, template in _PLAN_ROWS.items():
        with suppress(KeyError):  # Each method has only some of these details.
            rows[name] = template.format(**details)
    if "steps" in rows and (more := details.get("total_steps", 0) - details["steps"]) > 0:
        rows["steps"] += f", and {more:,} for the direct wave or the near field"
    rows["memory"] = f"{max(plan.memory / 1e6, 1):,.0f} MB"
    whole, computing = map(in_time_units, (command_seconds(run, plan), plan.seconds))
    rows["time"] = f"about {whole} on this machine, of which {computing} is computing"
    return "\n".join(f"{name:8}{value}" for name, value in rows.items())
