"""wavesim fit: fit flat layers to recorded waveforms, print the values and their intervals, and save the results."""

import warnings
from pathlib import Path

import typer

from wavesim.cli.options import parse_settings
from wavesim.cli.outputs import aligned, with_interval
from wavesim.cli.progress import progress_bar
from wavesim.cli.reporting import say
from wavesim.errors import AccuracyWarning, InputError, percent
from wavesim.inverse.layered.fit import fit
from wavesim.inverse.layered.result import Fit
from wavesim.io.inputs.fit_file import load_fit
from wavesim.io.inputs.notes import unreported_notes
from wavesim.io.results.fit_folder import require_fit_folder

_MOST_RIVALS = 3  # in the printed table


def fit_command(path: Path, output: Path, settings: list[str], threads: int | None) -> None:
    """Carry out `wavesim fit` on the fit file at `path`, with the --set texts `settings`, into the folder `output`."""
    run, data, arguments, notes = load_fit(path, parse_settings(settings))
    say("note", *unreported_notes(run.model), *notes)
    require_fit_folder(output)
    try:
        with progress_bar(0, "Fitting") as report, warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # They are printed under the table that they are about.
            found = fit(run, data, **arguments, threads=threads, progress=report)
    except InputError as error:
        raise (error if error.key == "threads" else error.in_file(path)) from None
    say("note", *found.notes)
    typer.echo(_table(found))
    say("warning", *found.warnings)
    found.save(output)
    typer.echo(f"Wrote {output}")


def _table(found: Fit) -> str:
    """Return a printable table of a fit's unknowns, with their intervals and their values in the first few rivals."""
    rivals = found.rivals[:_MOST_RIVALS]
    rows = [["unknown", "best", *(f"rival {number}" for number, _ in enumerate(rivals, start=1)), ""]]
    for name, value in found.values.items():
        remark = "not constrained" if name in found.unconstrained else ""
        rows.append(
            [
                name,
                with_interval(value, *found.intervals[name]),
                *(f"{each.values[name]:.5g}" for each in rivals),
                remark,
            ]
        )
    summary = f"In brackets: 95 % intervals. The model explains {percent(found.explained)} of the weighted data."
    return "\n".join([*(line.rstrip() for line in aligned(rows)), summary])
