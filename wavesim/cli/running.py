"""wavesim run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich import progress
from rich.console import Console

from wavesim.cli.options import parse_settings
from wavesim.cli.reporting import say
from wavesim.errors import InputError
from wavesim.io.run_file import load_run
from wavesim.io.run_folder import require_room, require_segy_can_hold, save_result
from wavesim.solvers.result import Plan, Progress
from wavesim.solvers.simulation import Simulation


def run_command(
    run_file: Path, folder: Path, settings: list[str], dry_run: bool, threads: int | None, force: bool
) -> None:
    run = load_run(run_file, parse_settings(settings))
    for note in run.model.notes:
        say("note", note)
    try:
        require_segy_can_hold(run)
        if not dry_run:
            require_room(run, folder, force)
        simulation = Simulation(run, threads)
    except InputError as error:
        raise error.in_file(run_file) from None
    typer.echo(_describe(simulation.plan), err=not dry_run)
    for message in simulation.plan.warnings:
        say("warning", message)
    if dry_run:
        return
    if run.snapshots:  # They are streamed to the disk that will keep them.
        folder.mkdir(parents=True, exist_ok=True)
    with _progress_bar() as report:
        result = simulation.solve(report, scratch=folder)
    names = ", ".join(save_result(result, folder, force))
    typer.echo(f"Wrote {names} in {folder} ({sum(result.timings.values()):.1f} s)")


def _describe(plan: Plan) -> str:
    details = plan.details
    rows = {"method": plan.method + (f", order {details['order']}" if "order" in details else "")}
    if plan.method == "reflectivity":
        rows["work"] = "{layers:,} layers, {frequencies:,} frequencies, up to {wavenumbers:,} wavenumbers".format(
            **details
        )
    else:
        rows["grid"] = "{nx} x {nz} cells, dx = {dx:g} m, dz = {dz:g} m".format(**details)
        rows["domain"] = "x {x[0]:.10g} to {x[1]:.10g} m, z {z[0]:.6g} to {z[1]:.6g} m".format(**details)
        rows["domain"] += f", and {details['absorbing_cells']} absorbing cells each side"
        rows["steps"] = "{steps:,} of dt = {dt:g} s (stable up to {stable_dt:.3g} s)".format(**details)
        if details["total_steps"] > details["steps"]:
            rows["steps"] += f", and {details['total_steps'] - details['steps']:,} for the direct wave"
        if "constant_q" in details:
            fit = "{solids} solids hold it within {q_error:.1%} from {band[0]:.3g} to {band[1]:.3g} Hz"
            rows["Q"] = fit.format(**details["constant_q"])
    rows["memory"] = f"{plan.memory / 1e6:,.0f} MB"
    rows["time"] = f"about {plan.seconds:.2g} s" if plan.seconds < 100 else f"about {plan.seconds / 60:,.0f} min"
    return "\n".join(f"{name:8}{value}" for name, value in rows.items())


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    columns = "{task.description}", progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=3) as bar:
        task = bar.add_task("Starting (the first run compiles)", total=1)
        yield lambda share: bar.update(task, completed=share, description="Simulating")
