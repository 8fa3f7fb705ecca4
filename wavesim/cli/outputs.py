"""Where the commands put their tables and pictures."""

import sys
from collections.abc import Container, Mapping, Sequence
from pathlib import Path

import typer

from wavesim.arrays import Array
from wavesim.errors import InputError
from wavesim.io.atomic import require_file_target
from wavesim.io.printable import printable
from wavesim.io.tables.csv_writer import write_csv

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


def report_table(
    columns: Mapping[str, Array], output: Path | None, shown: Sequence[str], fixed: Container[str]
) -> None:
    """Write the CSV, if one is wanted, and print the `shown` columns, those in `fixed` to five decimals.

    A long table is cut short if it is in a file.
    """
    if output:
        write_csv(columns, output)
    kept = slice(_MOST_ROWS_BESIDE_A_FILE if output else None)
    cells = [[format(value, "z.5f" if name in fixed else "g") for value in columns[name][kept]] for name in shown]
    typer.echo("\n".join(aligned([list(shown), *map(list, zip(*cells, strict=True))])))
    if output:
        typer.echo(f"Wrote {len(columns['angle']):,} rows to {output}", err=True)


def _as_shown(cell: str) -> str:
    """The cell as the terminal will show it. Spelling out a letter makes it wider."""
    if cell.isascii() and cell.isprintable():
        return cell
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return printable(cell).encode(encoding, "backslashreplace").decode(encoding)


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of a table whose first row is its headings. Empty columns are left out."""
    columns = [list(map(_as_shown, column)) for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    return [
        "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in zip(*columns, strict=True)
    ]
