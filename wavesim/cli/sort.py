"""wavesim sort."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import typer

from wavesim.arrays import IntArray
from wavesim.cli.outputs import require_outputs
from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.number_table import write_csv
from wavesim.io.segy import geometry_of, read_traces
from wavesim.io.segy_layout import Line
from wavesim.io.segy_writer import write_in_place
from wavesim.io.traces import TraceFile
from wavesim.processing.sorting import Sorting, Velocity, nmo, stack
from wavesim.survey.acquisition import UNITS
from wavesim.survey.gather import Gather

_MOST_TRACES_DRAWN = 3000


@dataclass(frozen=True)
class SortOptions:
    by: str
    width: float | None
    at: float | None
    velocity: str | None
    stack: bool
    output: Path | None
    fold: Path | None
    plot: Path | None


def sort_command(path: Path, options: SortOptions) -> None:
    """One bin is in memory at a time."""
    by, velocity = options.by.lower(), _parse_velocity(options.velocity)
    if options.stack and by != "cmp":
        raise InputError("needs midpoint bins; remove --by", "--stack")
    if path.is_dir():
        path = _only_component(path)
    kind = "stack" if options.stack else "nmo" if velocity else by
    output = options.output or path.with_name(
        f"{path.stem}_{kind}{'' if options.at is None else f'_{options.at:g}'}.sgy"
    )
    require_outputs(output, options.fold, picture=options.plot, inputs=[path])
    try:
        file = TraceFile.open(path)
        geometry = geometry_of(file)
        sorting = Sorting.of(geometry["source_x"], geometry["receiver_x"], by, options.width)
        numbers, fold = sorting.fold()
        ensembles = _chosen(sorting, options.at)
        first = read_traces(file, ensembles[0])
    except InputError as error:
        raise error.in_file(path) from None

    def processed() -> Iterator[Gather]:
        for rows in ensembles:
            gather = replace(read_traces(file, rows), cdp=sorting.cdp[rows])
            gather = nmo(gather, velocity) if velocity else gather
            yield stack(gather) if options.stack else gather

    sizes = np.array([len(rows) for rows in ensembles])
    x, z = (np.append(geometry[f"source_{axis}"], geometry[f"receiver_{axis}"]) for axis in "xz")
    x = np.append(x, (geometry["source_x"] + geometry["receiver_x"]) / 2)
    shape = (1 if options.stack else int(sizes.max()), file.shape[1])
    line = Line.of(
        shape, first.start, first.interval, x, z, sorting.cdp_bins, len(sizes) if options.stack else int(sizes.sum())
    )
    with staged_file(output) as draft:
        write_in_place(
            processed(), replace(line, order="stack" if options.stack else by), draft, sizes if options.stack else None
        )
    if options.fold:
        write_csv(
            {"bin": numbers, "x" if by == "cmp" else "offset": sorting.bins.centre(numbers), "fold": fold}, options.fold
        )
    ends = sorting.bins.centre(numbers[[0, -1]])
    bins = f"{len(numbers):,} {'CMP' if by == 'cmp' else 'offset'} bins of {sorting.bins.width:g} m"
    typer.echo(
        f"{bins}, from {ends[0]:.10g} to {ends[1]:.10g} m; fold {fold.min()} to {fold.max()}, mean {fold.mean():.1f}"
    )
    typer.echo(f"Wrote {line.traces:,} traces to {output}")
    if options.plot:
        _plot(output, options.plot, whole=options.stack or options.at is not None, sizes=sizes)


def _only_component(folder: Path) -> Path:
    files = [file for component in UNITS if (file := folder / f"{component}.sgy").exists()]
    if len(files) != 1:
        names = ", ".join(file.name for file in files) or "vz.sgy"
        raise InputError(f"is a folder; give one SEG-Y file in it, such as {names}", file=str(folder))
    return files[0]


def _chosen(sorting: Sorting, at: float | None) -> list[IntArray]:
    """The traces of each bin, or of the one that holds a position."""
    numbers, fold = sorting.fold()
    ensembles = np.split(sorting.order, np.cumsum(fold)[:-1])
    if at is None:
        return ensembles
    centres = sorting.bins.centre(numbers)
    nearest = int(np.abs(centres - at).argmin())
    if not abs(centres[nearest] - at) <= 0.5001 * sorting.bins.width:
        span = f"the bins run from {centres[0]:.10g} to {centres[-1]:.10g} m"
        raise InputError(
            f"no trace falls in the bin at {at:g} m; {span}, and the nearest is at {centres[nearest]:.10g}", "--at"
        )
    return [ensembles[nearest]]


def _parse_velocity(text: str | None) -> Velocity | None:
    if text is None:
        return None
    try:
        pairs = (
            [(float(time), float(speed)) for time, speed in (item.split(":") for item in text.split(","))]
            if ":" in text
            else [(0.0, float(text))]
        )
    except ValueError:
        raise InputError(f"{text!r} is not a velocity or TIME:VELOCITY pairs, as in 0:1500,1.2:2400", "--nmo") from None
    return pairs


def _plot(sorted_file: Path, picture: Path, whole: bool, sizes: IntArray) -> None:
    """All of the file, or else its bin of highest fold."""
    from wavesim.plot.figures import new_figure, save_figure
    from wavesim.plot.gathers import typical_gain

    file, fullest = TraceFile.open(sorted_file), np.flatnonzero(sizes == sizes.max())
    chosen = fullest[len(fullest) // 2]
    rows = np.arange(file.shape[0]) if whole else sizes[:chosen].sum() + np.arange(sizes[chosen])
    gather = read_traces(file, rows[:: -(-len(rows) // _MOST_TRACES_DRAWN)])
    spread = np.ptp(gather.offset) > np.ptp(gather.midpoint)
    where = f"midpoint {gather.midpoint.mean():.6g} m" if spread else f"offset {gather.offset.mean():.6g} m"
    figure = new_figure(7, 6.5, f"{sorted_file.name}: {where}")
    gather.plot(style="image" if len(rows) > 40 else "wiggle", gain=typical_gain(gather), ax=figure.add_subplot())
    save_figure(figure, picture)
