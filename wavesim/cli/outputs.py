"""Where the commands put their tables and pictures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import typer

from wavesim.arrays import Array
from wavesim.errors import InputError
from wavesim.io.atomic import require_file_target
from wavesim.io.number_table import write_csv

_MOST_ROWS_BESIDE_A_FILE = 100


def require_outputs(*files: Path | None, picture: Path | None, inputs: Sequence[Path | None]) -> None:
    """Refuse, before the work, what could not be written or would overwrite something that the command needs."""
    if picture:
        from wavesim.plot.figures import require_picture_kind

        require_picture_kind(picture)
    taken = [path for path in inputs if path]
    for path in filter(None, (*files, picture)):
        require_file_target(path)
        if any(_is_same(path, other) for other in taken):
            raise InputError("is the input or another output of this command; choose another name", file=str(path))
        taken.append(path)


def _is_same(first: Path, second: Path) -> bool:
    return first.samefile(second) if first.exists() and second.exists() else first.resolve() == second.resolve()


def report_table(columns: Mapping[str, Array], output: Path | None, shown: Sequence[str]) -> None:
    """Write the CSV, if one is wanted, and print the `shown` columns; a long table is cut short if it is in a file."""
    if output:
        write_csv(columns, output)
    columns = {name: columns[name] for name in shown}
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
