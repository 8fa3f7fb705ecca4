"""wavesim sort: put a file's traces in CMP, offset or receiver order, and apply NMO and the stack."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import typer

from wavesim.analytic import checks
from wavesim.arrays import Array, FloatArray, IntArray
from wavesim.cli.options import file_named, given_geometry, parse_series
from wavesim.cli.outputs import require_outputs
from wavesim.cli.reporting import say
from wavesim.earth.model import Model, is_level
from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.inputs.notes import unreported_notes
from wavesim.io.inputs.run_file import load_model_or_run
from wavesim.io.results.run_folder import only_component
from wavesim.io.segy.headers import TRACE_HEADER
from wavesim.io.segy.layout import DoesNotFit
from wavesim.io.segy.npz_traces import SUFFIX as NPZ
from wavesim.io.segy.npz_traces import is_npz
from wavesim.io.segy.reader import StoredGather
from wavesim.io.segy.sorted_file import SortedFile
from wavesim.io.tables.csv_writer import write_csv
from wavesim.processing.moveout import StackingVelocity
from wavesim.processing.sorting import Sorting, borehole_warnings, is_one_shot, receiver_axis, stack_notes
from wavesim.survey.gathers.gather import Gather, with_traces
from wavesim.survey.gathers.selection import kinds_of, reject_notes, reject_reasons
from wavesim.survey.receivers import SH_COMPONENTS

_MAX_TRACES_DRAWN = 3000
_SAMPLES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class SortOptions:
    """The options of `wavesim sort`.

    `width` [m] is --bin, `at` [m] is the position of the one bin to keep, and `velocity` is the text of --nmo.
    """

    by: str
    width: float | None
    at: float | None
    velocity: str | None
    stack: bool
    output: Path | None
    fold: Path | None
    plot: Path | None
    angles: str | None
    offsets: str | None
    source_x: str | None
    datum_elevation: float


def sort_command(path: Path, options: SortOptions) -> None:
    """Carry out `wavesim sort`: bin a file's traces, apply any NMO, stack or angle conversion, and write the result.

    It prints a summary of the bins and their fold, and may also write a fold table and a picture.
    """
    by, velocity = options.by.lower(), _parse_velocity(options.velocity, options.datum_elevation)
    if options.stack and by != "cmp":
        raise InputError("needs midpoint bins; remove --by", "--stack")
    angles = _parse_angles(options)
    path = only_component(path)
    with given_geometry(options.offsets, options.source_x) as geometry:
        stored = StoredGather.open(path, geometry)
    try:
        if by == "cmp" and not stored.has_midpoints:
            advice = "give --offsets and --source-x, fill in bytes 73-88 or 21-24, or sort it with --by offset"
            raise InputError(f"has neither coordinates nor CDP numbers to give its midpoints; {advice}")
        as_one_cmp = angles is not None and options.width is None and is_one_shot(stored.outline)
        sorting = Sorting.of_shot(stored.outline) if as_one_cmp else Sorting.of(stored.outline, by, options.width, True)
        order = "stack" if options.stack else by
        result = SortedFile(stored, sorting, _chosen_bins(sorting, options), order, velocity, angles)
    except InputError as error:
        raise error.in_file(path) from None
    output, notes = _output_path(path, result, options)
    require_outputs(output, options.fold, picture=options.plot, inputs=[path, file_named(options.velocity)])
    if as_one_cmp:
        notes.append("it is one shot, which is taken as one CMP gather; that holds over flat layers")
    if velocity is not None and isinstance(velocity.given, Model):
        notes += _notes_on_model(velocity.given, stored.outline)

    reasons, kinds = _faults(stored), kinds_of(stored.outline)
    notes += stack_notes(reasons, kinds) if options.stack else _sorting_notes(stored, sorting, reasons, options)
    for note in (*stored.notes, *notes):
        say("note", f"{path}: {note}")
    doubts = [
        *(velocity.warnings(stored.outline) if velocity else ()),
        *(borehole_warnings(stored.outline) if options.stack or angles is not None else ()),
    ]
    say("warning", *(f"{path}: {each}" for each in doubts))
    with staged_file(output) as draft:
        (result.write_npz if output.suffix.lower() == NPZ else result.write_segy)(draft)
        # A single shot has only a trace or two in each bin, so it is drawn whole.
        is_shot = options.at is None and not options.stack and angles is None and is_one_shot(stored.outline)
        draws_all = is_shot or options.stack or options.at is not None
        drawn = _traces_to_draw(result, draft, draws_all) if options.plot else None

    fold = np.array([_fold(kinds[rows][reasons[rows] == ""]) for rows in sorting.ensembles])
    if options.fold:
        axis = {"cmp": "x", "receiver": receiver_axis(stored.outline)[1]}.get(by, by)
        columns = {"bin": sorting.numbers, axis: sorting.centres, "fold": fold}
        write_csv(columns, options.fold)
    bins = f"{len(fold):,} {'CMP' if by == 'cmp' else by} bins of {sorting.width:g} m"
    span = f"from {sorting.centres[0]:z.10g} to {sorting.centres[-1]:z.10g} m"
    typer.echo(f"{bins}, {span}; fold {fold.min()} to {fold.max()}, mean {fold.mean():.1f}")
    typer.echo(f"Wrote {len(result.outline.data):,} traces to {output}")
    if options.plot and drawn:
        _plot(drawn, output.name, "shot" if is_shot else by, receiver_axis(stored.outline)[1], options.plot)


def _output_path(path: Path, result: SortedFile, options: SortOptions) -> tuple[Path, list[str]]:
    """Return the path at which to write the sorted traces, and a list of notes for the user.

    It is `options.output` if that is given, and otherwise a new name beside the input file `path`. If SEG-Y cannot hold
    the result, a default name switches to .npz with a note, while a SEG-Y name that the user gave raises an InputError.
    """
    kind = "angles" if options.angles else "nmo" if result.velocity and not options.stack else result.order
    name = f"{path.stem}_{kind}{'' if options.at is None else f'_{options.at:g}'}"
    output = options.output or path.with_name(name + (NPZ if is_npz(path) else ".sgy"))
    try:
        if output.suffix.lower() != NPZ:
            result.require_segy()
    except DoesNotFit as error:
        if options.output:
            raise InputError(f"{error.problem}; give a name that ends in {NPZ}", "--output") from None
        note = f"{error.problem}, so the result is {NPZ}, with the geometry as its headers"
        return path.with_name(name + NPZ), [note]
    return output, []


def _faults(stored: StoredGather) -> Array:
    """Return, for each trace of a file, the reason why it is unusable (such as "all zero"), or "" if it is live."""
    traces, samples = stored.outline.data.shape
    step = max(_SAMPLES_AT_ONCE // samples, 1)
    return np.concatenate([reject_reasons(stored.read(slice(first, first + step))) for first in range(0, traces, step)])


def _fold(live_kinds: Array) -> int:
    """Return a bin's fold, given the component of each of its live traces: the count of the commonest component."""
    return int(np.unique(live_kinds, return_counts=True)[1].max(initial=0))


def _sorting_notes(stored: StoredGather, sorting: Sorting, reasons: Array, options: SortOptions) -> list[str]:
    """Return notes on a sort without a stack: unusable or unbinned traces, new CDP numbers, and lost extended headers.

    `reasons` says why each trace is unusable, and is "" for a live one.
    """
    notes, old_cdp = reject_notes(reasons, "the fold"), stored.outline.cdp
    if len(sorting.unbinned) and options.at is None and not options.angles:
        notes.append(f"the {len(sorting.unbinned):,} traces that belong to no bin come last")
    if old_cdp is not None and stored.has_midpoints and not np.array_equal(old_cdp, sorting.cdp):
        notes.append("its CDP numbers are replaced by those of the new midpoint bins")
    if stored.file is not None and stored.file.layout.header > TRACE_HEADER:
        notes.append(f"each trace keeps its standard header of {TRACE_HEADER} bytes, and loses the extended ones")
    return notes


def _chosen_bins(sorting: Sorting, options: SortOptions) -> list[IntArray]:
    """Return the trace indices of each bin to be written: all the bins, or only the bin at the position --at.

    Traces that belong to no bin come last, unless the output is a single bin, a stack or angle gathers.
    """
    at, centres = options.at, sorting.centres
    if at is None:
        keeps_all = len(sorting.unbinned) and not (options.stack or options.angles)
        return [*sorting.ensembles, sorting.unbinned] if keeps_all else sorting.ensembles
    nearest = int(np.abs(centres - at).argmin())
    if not abs(centres[nearest] - at) <= 0.5001 * sorting.width:
        span = f"the bins run from {centres[0]:.10g} to {centres[-1]:.10g} m"
        raise InputError(
            f"no trace falls in the bin at {at:g} m; {span}, and the nearest is at {centres[nearest]:.10g}", "--at"
        )
    return [sorting.ensembles[nearest]]


def _parse_angles(options: SortOptions) -> FloatArray | None:
    """Return the angles [degrees] given by --angles, or None if that option is absent.

    Raise an InputError if it is given without --nmo, with --stack, or with an order other than CMP.
    """
    if options.angles is None:
        return None
    if options.velocity is None:
        raise InputError("needs velocities; give --nmo too", "--angles")
    if options.stack or options.by.lower() != "cmp":
        raise InputError(f"makes CMP gathers; remove {'--stack' if options.stack else '--by'}", "--angles")
    return checks.angles(parse_series(options.angles, "--angles"), "--angles")


def _notes_on_model(model: Model, line: Gather) -> list[str]:
    """Return the notes to print when the NMO velocities for the traces in `line` are taken from a model."""
    waves = "SH" if line.component in SH_COMPONENTS else "P"
    notes = [
        *unreported_notes(model),
        f"NMO is by the model's RMS {waves} velocities, from the sources' and receivers' z",
    ]
    if line.frame is not None and not is_level(model):
        notes.append("the model's x is taken as the distance along this line")
    return notes


def _parse_velocity(text: str | None, datum_elevation: float) -> StackingVelocity | None:
    """Parse --nmo into a stacking velocity: one velocity [m/s], TIME:VELOCITY pairs [s, m/s], or a model's file.

    `datum_elevation` [m] is the elevation of a model's z = 0.
    """
    if file := file_named(text):
        return StackingVelocity(load_model_or_run(file, {})[0], datum_elevation)
    if datum_elevation:
        raise InputError("places a model; give --nmo a model's file, or remove this", "--datum-elevation")
    if text is None:
        return None
    try:
        pairs = (
            [(float(time), float(speed)) for time, speed in (item.split(":") for item in text.split(","))]
            if ":" in text
            else [(0.0, float(text))]
        )
    except ValueError:
        forms = "a velocity or TIME:VELOCITY pairs, as in 0:1500,1.2:2400, or a model's file"
        raise InputError(f"{text!r} is not {forms}", "--nmo") from None
    return StackingVelocity(pairs)


def _traces_to_draw(result: SortedFile, written: Path, whole: bool) -> Gather:
    """Read back the traces to plot from the sorted file at `written`, thinned to at most 3,000.

    They come from the whole file if `whole` is true, and otherwise from a bin that had the most traces.
    """
    sizes = np.array([len(rows) for rows in result.sorting.ensembles])
    fullest = np.flatnonzero(sizes == sizes.max())
    if result.angles is not None:
        sizes[:] = len(result.angles)
    chosen = fullest[len(fullest) // 2]
    rows = np.arange(len(result.outline.data)) if whole else sizes[:chosen].sum() + np.arange(sizes[chosen])
    rows = rows[:: -(-len(rows) // _MAX_TRACES_DRAWN)]
    read = StoredGather.open(written).read(rows)
    # Keep the input's positions: a line fitted to only some of the traces may have another origin.
    return replace(with_traces(result.outline, rows, read.data), start=read.start, kind=kinds_of(read))


def _plot(gather: Gather, name: str, order: str, axis: str, picture: Path) -> None:
    """Draw sorted traces into the file `picture`: as wiggles if there are up to 40, and otherwise as an image.

    The title is `name` and a position. That is the receiver's or the shot's if `order` is "receiver" or "shot", and
    otherwise the mean midpoint or offset, whichever varies less. `axis` is the coordinate by which the whole file's
    receivers are ordered: "x", "z" or "distance".
    """
    from wavesim.cli.plot import draw_components
    from wavesim.plot.figures import save_figure
    from wavesim.plot.gain import Display

    spread = np.ptp(gather.offset) > np.ptp(gather.midpoint)
    where = f"midpoint {gather.midpoint.mean():.6g} m" if spread else f"offset {gather.offset.mean():.6g} m"
    if order == "receiver":
        values = getattr(gather, axis if axis == "distance" else f"receiver_{axis}")
        where = f"receiver at {'depth' if axis == 'z' else axis} {values.mean():.6g} m"
    elif order == "shot":
        where = f"shot at x = {gather.source_x[0]:.6g} m"
    style = "image" if len(gather.data) > 40 else "wiggle"
    save_figure(draw_components(gather, f"{name}: {where}", Display(style)), picture)
