"""wavesim tie: tie a well to seismic data, print how good the match is, and save the figures, wavelet and picture."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from wavesim.cli.options import parse_series, parse_settings, parse_window
from wavesim.cli.outputs import aligned, require_outputs, with_interval
from wavesim.cli.reporting import say
from wavesim.errors import AccuracyWarning, InputError, percent
from wavesim.inverse.well_tie.result import Tie
from wavesim.inverse.well_tie.tie import tie
from wavesim.io.inputs.notes import unreported_notes
from wavesim.io.inputs.run_file import load_model_or_run
from wavesim.io.results.tie_file import write_tie
from wavesim.io.segy.reader import read_gather


@dataclass(frozen=True)
class TieFiles:
    """The files for `wavesim tie` to write: the figures as JSON, the picture and the wavelet, or None."""

    output: Path | None
    plot: Path | None
    wavelet: Path | None


def tie_command(
    model_file: Path,
    seismic_file: Path,
    settings: list[str],
    window: str | None,
    angles: str | None,
    keys: dict[str, Any],
    files: TieFiles,
) -> None:
    """Carry out `wavesim tie` on a model or a well log and a file of traces, and write the `files`.

    `settings` (--set), `window` and `angles` are unparsed text, and `keys` holds further keywords for `tie`.
    """
    keys = keys | {
        "window": parse_window(window),
        "angles": None if angles is None else parse_series(angles, "--angles"),
    }
    require_outputs(files.output, files.wavelet, picture=files.plot, inputs=[model_file, seismic_file])
    (model, _), (seismic, notes) = load_model_or_run(model_file, parse_settings(settings)), read_gather(seismic_file)
    say("note", *unreported_notes(model), *notes)
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # They are printed under the table.
            found = tie(model, seismic, **keys)
    except InputError as error:
        if error.key in keys:
            raise InputError(error.problem, f"--{error.key.replace('_', '-')}") from None
        raise (
            InputError(error.problem, file=str(seismic_file)) if error.key == "seismic" else error.in_file(model_file)
        ) from None
    say("note", *found.notes)
    typer.echo(_table(found))
    say("warning", *found.warnings)
    if files.output:
        write_tie(found, files.output)
    if files.wavelet:
        found.save_wavelet(files.wavelet)
    if files.plot:
        from wavesim.plot.figures import save_figure
        from wavesim.plot.tie import tie_figure

        save_figure(tie_figure(found, f"{model_file.name} and {seismic_file.name}"), files.plot)
    if written := [str(file) for file in (files.output, files.wavelet, files.plot) if file]:
        typer.echo(f"Wrote {', '.join(written)}")


def _table(found: Tie) -> str:
    """Return a printable table of a tie's figures, for the full response and for primaries alone."""
    rows = [
        ["synthetic", "correlation", "cross-validated", "shift (ms)", "phase (degrees)", "wavelet (ms)", "by chance"]
    ]
    for name, each in (("full", found), ("primaries", found.primaries)):
        assert each is not None
        shift = with_interval(*(1e3 * value for value in (each.shift, *each.intervals["shift"])))
        figures = (
            f"{each.correlation:.3f}",
            f"{each.cross_validated:z.3f}",
            shift,
            with_interval(each.phase, *each.intervals["phase"]),
        )
        rows.append([name, *figures, f"{1e3 * each.length:g}", percent(each.chance)])
    verdict = "significant" if found.significant else "not significant"
    summary = f"From {found.window[0]:g} to {found.window[1]:g} s the tie is {verdict}. In brackets: 95 % intervals."
    return "\n".join([*aligned(rows), summary])
