"""wavesim coefficients."""

from collections.abc import Mapping
from pathlib import Path

import typer

from wavesim.analytic.reflection import coefficients
from wavesim.arrays import Array
from wavesim.cli.options import parse_series, parse_settings
from wavesim.errors import InputError
from wavesim.io.atomic import require_file_target
from wavesim.io.run_file import load_model
from wavesim.io.tables import coefficient_columns, write_csv

_MOST_ROWS_BESIDE_A_FILE = 100


def coefficients_command(
    model_file: Path,
    settings: list[str],
    frequency: str,
    angles: str,
    incident: str,
    side: str,
    output: Path | None,
    plot: Path | None,
) -> None:
    model = load_model(model_file, parse_settings(settings))
    frequencies, degrees = parse_series(frequency, "--frequency"), parse_series(angles, "--angles")
    require_outputs(output, plot)
    try:
        found = coefficients(model, frequencies, degrees, incident=incident, side=side)  # type: ignore[arg-type]
    except InputError as error:
        raise error.in_file(model_file) from None
    if plot:
        from wavesim.plot.coefficients import coefficient_figure
        from wavesim.plot.figures import save_figure

        save_figure(coefficient_figure(found, f"{model_file.name}: {incident.upper()} from {side.lower()}"), plot)
    report_table(coefficient_columns(found), output)


def require_outputs(table: Path | None, picture: Path | None) -> None:
    if table:
        require_file_target(table)
    if picture:
        from wavesim.plot.figures import require_picture_target

        require_picture_target(picture)


def report_table(columns: Mapping[str, Array], output: Path | None) -> None:
    """Write the CSV, if one is wanted, and print the table; a long one is cut short if it is also in a file."""
    if output:
        write_csv(columns, output)
    rows = list(
        zip(*(values[: _MOST_ROWS_BESIDE_A_FILE if output else None] for values in columns.values()), strict=True)
    )
    widths = [max(len(name), 8) + 1 for name in columns]
    formats = ["z.5f" if name.endswith(("_re", "_im")) else "g" for name in columns]
    lines = ["".join(f"{name:>{width}}" for name, width in zip(columns, widths, strict=True))]
    lines += [
        "".join(f" {v:{form}}".rjust(width) for v, form, width in zip(row, formats, widths, strict=True))
        for row in rows
    ]
    typer.echo("\n".join(lines))
    if output:
        typer.echo(f"Wrote {len(columns['angle']):,} rows to {output}", err=True)
