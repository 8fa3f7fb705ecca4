"""wavesim coefficients: tabulate and draw a model's exact reflection and transmission coefficients."""

from pathlib import Path

from wavesim.analytic.reflection import coefficients
from wavesim.cli.options import parse_series, parse_settings
from wavesim.cli.outputs import report_table, require_outputs
from wavesim.cli.reporting import say
from wavesim.errors import InputError
from wavesim.io.inputs.notes import unreported_notes
from wavesim.io.inputs.run_file import load_model
from wavesim.processing.measurement import table_columns, value_columns


def coefficients_command(
    model_file: Path,
    settings: list[str],
    frequency: str,
    angles: str,
    incident: str,
    side: str,
    magnitudes: bool,
    output: Path | None,
    plot: Path | None,
) -> None:
    """Carry out `wavesim coefficients`: print a flat model's exact reflection and transmission coefficients.

    If given, `output` is a CSV file for the table and `plot` a file for a picture. `settings` (--set), `frequency` [Hz]
    and `angles` [degrees] are unparsed text. `incident` is "p", "sv" or "sh", and `side` is "above" or "below". If
    `magnitudes` is true, the table leaves out the phases.
    """
    model = load_model(model_file, parse_settings(settings))
    frequencies, degrees = parse_series(frequency, "--frequency"), parse_series(angles, "--angles")
    require_outputs(output, picture=plot, inputs=[model_file])
    say("note", *unreported_notes(model))
    try:
        found = coefficients(model, frequencies, degrees, incident=incident, side=side)  # type: ignore[arg-type]
    except InputError as error:
        raise error.in_file(model_file) from None
    if plot:
        from wavesim.plot.coefficients import coefficient_figure
        from wavesim.plot.figures import save_figure

        save_figure(coefficient_figure(found, f"{model_file.name}: {incident.upper()} from {side.lower()}"), plot)
    columns = table_columns(found, magnitudes=magnitudes)
    report_table(columns, output, list(columns), value_columns(found, magnitudes=magnitudes))
