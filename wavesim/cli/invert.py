"""wavesim invert: fit a source rock to a table of coefficients, and report the solutions."""

import json
from collections.abc import Container
from pathlib import Path
from typing import Any

import typer

from wavesim.cli.options import parse_bounds, parse_settings
from wavesim.cli.outputs import aligned, require_outputs, with_interval
from wavesim.cli.reporting import say
from wavesim.errors import InputError
from wavesim.inverse.source_rock.invert import invert
from wavesim.inverse.source_rock.noise import CONFIDENCE
from wavesim.inverse.source_rock.result import Inversion
from wavesim.io.inputs.coefficient_file import load_coefficients
from wavesim.io.inputs.notes import unreported_notes
from wavesim.io.inputs.run_file import load_model_or_run
from wavesim.io.results.inversion_file import summary, write_inversion

_HEADINGS = {"thickness": "thickness (m)", "toc": "TOC (%)"}


def invert_command(
    data_file: Path,
    model_file: Path,
    layer: str,
    settings: list[str],
    options: dict[str, Any],
    output: Path | None,
    plot: Path | None,
    sheet: str | None,
) -> None:
    """Carry out `wavesim invert`: fit a source-rock layer to reflection coefficients, and report the solutions.

    `options` holds keywords for `invert`, with the search ranges still as text, and `settings` the --set texts. The
    result goes as JSON to `output`, or else to stdout. `sheet` names the data's sheet in a workbook.
    """
    ranges: dict[str, Any] = {
        key: parse_bounds(options[key], f"--{key}") for key in ("thickness", "kerogen") if options[key] is not None
    }
    model = load_model_or_run(model_file, parse_settings(settings))[0]
    say("note", *unreported_notes(model))
    data = load_coefficients(data_file, sheet)
    require_outputs(output, picture=plot, inputs=[data_file, model_file])
    try:
        found = invert(data, model, layer, **options | ranges)
    except InputError as error:
        raise _with_origin(error, data_file, model_file, options) from None
    if plot:
        from wavesim.plot.figures import save_figure
        from wavesim.plot.inversion import inversion_figure

        save_figure(inversion_figure(found, f"{data_file.name}: {layer}"), plot)
    if output:
        write_inversion(found, layer, output)
    else:
        typer.echo(json.dumps(summary(found, layer), indent=1))
    typer.echo(_solution_table(found), err=not output)
    if output:
        typer.echo(f"Wrote {output}", err=True)


def _with_origin(error: InputError, data_file: Path, model_file: Path, options: Container[str]) -> InputError:
    """Restate an error in an argument of `invert` so that it names the data file, model file or option at fault."""
    argument, _, column = error.key.partition(".")
    if argument == "data":
        return InputError(error.problem, column, str(data_file))
    return InputError(error.problem, f"--{error.key}") if error.key in options else error.in_file(model_file)


def _solution_table(found: Inversion) -> str:
    """Return a printable table of an inversion's solutions, with their confidence intervals and misfits."""
    names = list(found.solutions[0].intervals)
    rows = [["", *(_HEADINGS.get(name, name) for name in names), "misfit"]]
    for number, each in enumerate(found.solutions, start=1):
        values = [getattr(each if hasattr(each, name) else each.rock, name) for name in names]
        cells = [with_interval(value, *each.intervals[name]) for name, value in zip(names, values, strict=True)]
        rows.append([str(number), *cells, f"{each.misfit:.2g}"])
    basis = f"{100 * CONFIDENCE:g} % intervals, from {found.count:,} numbers with noise of {found.noise:.2g}"
    return "\n".join([*aligned(rows), f"In brackets: {basis}."])
