"""wavesim model: print a model's layers or grid, and export or draw it."""

from pathlib import Path

import typer

from wavesim.cli.options import parse_settings
from wavesim.cli.outputs import aligned, require_outputs
from wavesim.cli.reporting import say
from wavesim.earth.ground_notes import ground_notes
from wavesim.errors import InputError
from wavesim.io.inputs.notes import unreported_notes
from wavesim.io.inputs.run_file import load_model_or_run
from wavesim.io.model_description import describe_model
from wavesim.io.printable import printable
from wavesim.io.results.model_export import export_model, require_export


def model_command(
    path: Path, settings: list[str], output: Path | None, plot: Path | None, spacing: float | None, mesh: bool
) -> None:
    """Carry out `wavesim model`: print a model's layers or grid, and optionally export it and draw it.

    `output` is the file to export to, and `plot` the picture's file. `settings` holds the --set texts, and `spacing`
    [m] is the cell size of an exported grid. If `mesh` is true, the picture shows a run's spectral-element mesh.
    """
    model, run = load_model_or_run(path, parse_settings(settings))
    require_outputs(output, picture=plot, inputs=[path])
    if mesh and (run is None or plot is None):
        needs = "a run file, as the mesh depends on the wavelet and the survey" if run is None else "--plot FILE"
        raise InputError(f"needs {needs}", "--mesh")
    if output:
        require_export(model, output, spacing)
    lines = [line for each in describe_model(model) for line in ([each] if isinstance(each, str) else aligned(each))]
    typer.echo("\n".join(map(printable, [*lines, *unreported_notes(model), *ground_notes(model)])))
    if output:
        say("note", *export_model(model, output, spacing))
        typer.echo(f"Wrote {output}", err=True)
    if plot:
        from wavesim.plot.figures import save_figure
        from wavesim.plot.models import model_figure

        if mesh and run is not None:
            from wavesim.plot.mesh import mesh_figure

            save_figure(mesh_figure(run, path.name), plot)
        else:
            save_figure(model_figure(model, run, path.name), plot)
        typer.echo(f"Wrote {plot}", err=True)
