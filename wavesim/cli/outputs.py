"""Checking the commands' output files, and printing their tables."""

import math
import sys
from collections.abc import Container, Mapping, Sequence
from pathlib import Path

import typer

from wavesim.arrays import Array
from wavesim.errors import InputError
from wavesim.io.atomic import require_file_target
from wavesim.io.printable import printable
from wavesim.io.tables.csv_writer import write_csv

_MAX_ROWS_PRINTED_WITH_CSV = 100


def require_outputs(*files: Path | None, picture: Path | None, inputs: Sequence[Path | None]) -> None:
    """Check a command's output paths before it does its work. Paths that are None are skipped.

    The outputs are `files` and `picture`. Raise an InputError if one is not a usable place for a file, if it is the
    same as another or as one of the `inputs`, or if `picture` lacks an image suffix.
    """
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
    """Whether two paths refer to the same file, which need not exist yet."""
    return first.samefile(second) if first.exists() and second.exists() else first.resolve() == second.resolve()


def report_table(
    columns: Mapping[str, Array], output: Path | None, shown: Sequence[str], fixed: Container[str]
) -> None:
    """Print a table of reflection coefficients, and also write all its `columns` as CSV if `output` is given.

    `shown` names the columns to print, and `fixed` those to print with five decimals. If a CSV file is written, at most
    100 rows are printed.
    """
    if output:
        write_csv(columns, output)
    kept = slice(_MAX_ROWS_PRINTED_WITH_CSV if output else None)
    cells = [[format(value, "z.5f" if name in fixed else "g") for value in columns[name][kept]] for name in shown]
    typer.echo("\n".join(aligned([list(shown), *map(list, zip(*cells, strict=True))])))
    if output:
        typer.echo(f"Wrote {len(columns['angle']):,} rows to {output}", err=True)


def _as_shown(cell: str) -> str:
    """Return a table's cell as the terminal will show it, with unprintable or unencodable characters escaped.

    Escapes make a cell wider, so this must precede the alignment of the columns.
    """
    if cell.isascii() and cell.isprintable():
        return cell
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return printable(cell).encode(encoding, "backslashreplace").decode(encoding)


def aligned(rows: list[list[str]]) -> list[str]:
    """Format rows of text as lines with right-aligned columns. The first row is the headings.

    Columns that have nothing under their heading are left out.
    """
    columns = [list(map(_as_shown, column)) for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    return [
        "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in zip(*columns, strict=True)
    ]


def with_interval(value: float, low: float, high: float) -> str:
    """Format a value and its interval as "value [low, high]", or as "value (held)" if the interval has no width.

    The number of decimals is chosen to show two digits of the interval's width, but is kept between one and four.
    """
    digits = min(max(1 - math.floor(math.log10(high - low or 1e-2)), 1), 4)
    return f"{value:.{digits}f} " + (f"[{low:.{digits}f}, {high:.{digits}f}]" if low < high else "(held)")
