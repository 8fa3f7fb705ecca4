"""wavesim plot: draw a file's gather, its difference from another, or its dispersion image."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import typer
from matplotlib.figure import Figure

from wavesim.cli.options import given_geometry, parse_series, parse_window
from wavesim.cli.outputs import require_outputs
from wavesim.cli.reporting import say
from wavesim.errors import InputError
from wavesim.io.printable import printable
from wavesim.io.results.run_folder import only_component
from wavesim.io.segy.given_geometry import GivenGeometry
from wavesim.io.segy.reader import read_gather
from wavesim.io.tables.csv_writer import write_csv
from wavesim.plot.figures import NO_MATH, new_figure, save_figure
from wavesim.plot.gain import Display
from wavesim.plot.gathers import draw_difference, draw_gather
from wavesim.survey.gathers.arithmetic import compared
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.selection import components_in, has_position, is_seismic, kinds_of, reject_notes

_MAX_PANELS = 4


@dataclass(frozen=True)
class PlotOptions:
    """The options of `wavesim plot`. The window, the axes and the geometry are still unparsed text."""

    display: Display
    output: Path | None
    window: str | None
    minus: Path | None
    dispersion: bool
    frequency: str | None
    velocity: str | None
    picks: Path | None
    offsets: str | None
    source_x: str | None


def plot_command(path: Path, options: PlotOptions) -> None:
    """Carry out `wavesim plot`: save a picture of a gather, of its difference from another, or of its dispersion."""
    axes = {key: parse_series(text, f"--{key}") for key in ("frequency", "velocity") if (text := getattr(options, key))}
    if not options.dispersion and (axes or options.picks):
        raise InputError("is for a dispersion image; add --dispersion", f"--{next(iter(axes), 'picks')}")
    if options.dispersion and options.minus is not None:
        raise InputError("cannot be mixed with --minus; remove one", "--dispersion")
    paths = [only_component(each) for each in (path, options.minus) if each is not None]
    ending = "_dispersion" if options.dispersion else "_difference" if options.minus else ""
    output = options.output or paths[0].with_name(f"{paths[0].stem}{ending}.png")
    with given_geometry(options.offsets, options.source_x) as geometry:
        gathers = [_read(each, geometry).window(*parse_window(options.window)) for each in paths]
    require_outputs(options.picks, picture=output, inputs=paths)
    if options.dispersion:
        figure = _draw_dispersion(gathers[0], paths[0], axes, options.picks)
    elif options.minus is not None:
        figure = _draw_differences(gathers, paths, options.display)
    else:
        figure = draw_components(gathers[0], paths[0].name, options.display)
    save_figure(figure, output)
    typer.echo(f"Wrote {output}")


def _read(path: Path, geometry: GivenGeometry) -> Gather:
    """Read a gather from a file, and print notes on how it was read and on any dead or auxiliary traces."""
    gather, notes = read_gather(path, geometry)
    kinds = kinds_of(gather)
    if is_seismic(kinds).any():
        notes += reject_notes(np.where(is_seismic(kinds), "", kinds), "the picture")
    say("note", *notes)
    return gather


def _draw_dispersion(gather: Gather, path: Path, axes: dict[str, Any], picks: Path | None) -> Figure:
    """Return a figure of the first shot's dispersion image (phase velocity against frequency), by component.

    `axes` may hold the "frequency" [Hz] and "velocity" [m/s] values to scan. If the path `picks` is given, the
    strongest mode is written there as CSV. `path` is the gather's file, for the title and messages.
    """
    from wavesim.processing.dispersion import dispersion_image

    panels = _panels(gather)
    columns, coherences = dict[str, Any](), dict[str, Any]()
    figure = new_figure(7 * len(panels), 5.5, path.name)
    for number, panel in enumerate(panels, start=1):
        first = panel.select(panel.source_x == panel.source_x[0])
        if len(first) < len(panel):
            say("note", f"{path} holds several shots; the one at x = {first.source_x[0]:.10g} m is drawn")
        try:
            image = dispersion_image(first, **axes)
        except InputError as error:
            raise InputError(error.problem, f"--{error.key}" if error.key in axes else "", str(path)) from None
        image.plot(ax=figure.add_subplot(1, len(panels), number)).set_title(printable(panel.component), **NO_MATH)
        axes = axes | {"frequency": image.frequency}
        ending = f"_{panel.component}" if panels[1:] else ""
        columns |= {"frequency": image.frequency, f"velocity{ending}": image.picks}
        coherences[f"coherence{ending}"] = image.peak_coherence
    if picks:
        write_csv(columns | coherences, picks)
        typer.echo(f"Wrote {picks}")
    return figure


def _draw_differences(gathers: list[Gather], paths: list[Path], display: Display) -> Figure:
    """Return a figure of two gathers and their difference, with a row for each component. `paths` give the titles."""
    *gathers, doubts = compared(*gathers)
    say("warning", *doubts)
    firsts, seconds = map(_panels, gathers)
    if list(map(len, firsts)) != list(map(len, seconds)):
        raise InputError("has other components or auxiliary traces; give files with the same traces", "--minus")
    # Files from two runs have the same name, so their folders must tell them apart.
    labels = [str(Path(*each.resolve().parts[-2:])) if paths[0].name == paths[1].name else each.name for each in paths]
    figure = new_figure(15, 5.2 * len(firsts))
    rows = figure.subplots(len(firsts), 3, sharey=True, squeeze=False)
    for one, other, axes in zip(firsts, seconds, rows, strict=True):
        draw_difference(one, other, list(axes), labels, display)
    return figure


def draw_components(gather: Gather, title: str, display: Display) -> Figure:
    """Return a figure of a gather, with a panel for each component if it has two to four, and otherwise one panel."""
    panels = _panels(gather)
    figure = new_figure(2 + 5 * len(panels), 6.5, title)
    for number, panel in enumerate(panels, start=1):
        draw_gather(panel, figure.add_subplot(1, len(panels), number), display)
    return figure


def _panels(gather: Gather) -> list[Gather]:
    """Split a gather into the gathers to draw: one for each component if there are two to four, or else a single one.

    Traces marked dead are blanked or dropped, and auxiliary traces are dropped, as either could swamp the rest. A
    gather that has only such traces is returned as it is.
    """
    kinds = kinds_of(gather)
    components = components_in(kinds)
    if gather.kind is None or not components:
        return [gather]
    if 1 < len(components) <= _MAX_PANELS:
        return [replace(gather.select(kinds == name), component=name) for name in components]
    return [replace(gather, data=np.where(is_seismic(kinds)[:, None], gather.data, 0)).select(has_position(kinds))]
