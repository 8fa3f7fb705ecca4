"""wavesim plot: draw the traces of a file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import typer
from matplotlib.figure import Figure

from wavesim.cli.outputs import require_outputs
from wavesim.cli.reporting import say
from wavesim.errors import InputError
from wavesim.io.printable import printable
from wavesim.io.run_folder import only_component
from wavesim.io.segy import read_gather
from wavesim.plot.figures import PLAIN, new_figure, save_figure
from wavesim.plot.gain import Display
from wavesim.plot.gathers import draw_difference, draw_gather
from wavesim.survey.arithmetic import differences, require_same_samples
from wavesim.survey.gather import Gather
from wavesim.survey.trace_kinds import components_in, has_place, is_seismic, kinds_of, left_out

_MOST_PANELS = 4


def plot_command(path: Path, output: Path | None, display: Display, other: Path | None, dispersion: bool) -> None:
    if dispersion and other is not None:
        raise InputError("cannot be mixed with --minus; remove one", "--dispersion")
    paths = [only_component(each) for each in (path, other) if each is not None]
    ending = "_dispersion" if dispersion else "_difference" if other else ""
    output = output or paths[0].with_name(f"{paths[0].stem}{ending}.png")
    gathers = [_read(each) for each in paths]
    require_outputs(picture=output, inputs=paths)
    if dispersion:
        figure = _draw_dispersion(gathers[0], paths[0])
    elif other is not None:
        figure = _draw_differences(gathers, paths, display)
    else:
        figure = draw_components(gathers[0], paths[0].name, display)
    save_figure(figure, output)
    typer.echo(f"Wrote {output}")


def _read(path: Path) -> Gather:
    gather, notes = read_gather(path)
    kinds = kinds_of(gather)
    if is_seismic(kinds).any():
        notes += left_out(np.where(is_seismic(kinds), "", kinds), "the picture")
    for note in notes:
        say("note", note)
    return gather


def _draw_dispersion(gather: Gather, path: Path) -> Figure:
    from wavesim.processing.dispersion import dispersion_image

    panels = _panels(gather)
    figure = new_figure(7 * len(panels), 5.5, path.name)
    for number, panel in enumerate(panels, start=1):
        first = panel.select(panel.source_x == panel.source_x[0])
        if len(first) < len(panel):
            say("note", f"{path} holds several shots; the one at x = {first.source_x[0]:.10g} m is drawn")
        try:
            ax = dispersion_image(first).plot(ax=figure.add_subplot(1, len(panels), number))
        except InputError as error:
            raise InputError(error.problem, file=str(path)) from None
        ax.set_title(printable(panel.component), **PLAIN)
    return figure


def _draw_differences(gathers: list[Gather], paths: list[Path], display: Display) -> Figure:
    require_same_samples(*gathers)
    for doubt in differences(gathers[0], gathers[1]):
        say("warning", doubt)
    firsts, seconds = map(_panels, gathers)
    if list(map(len, firsts)) != list(map(len, seconds)):
        raise InputError("has other components or auxiliary traces; give files with the same traces", "--minus")
    # Runs name their files alike, and their folders tell them apart.
    labels = [str(Path(*each.resolve().parts[-2:])) if paths[0].name == paths[1].name else each.name for each in paths]
    figure = new_figure(15, 5.2 * len(firsts))
    for one, other, axes in zip(
        firsts, seconds, figure.subplots(len(firsts), 3, sharey=True, squeeze=False), strict=True
    ):
        draw_difference(one, other, list(axes), labels, display)
    return figure


def draw_components(gather: Gather, title: str, display: Display) -> Figure:
    """A panel for each component."""
    panels = _panels(gather)
    figure = new_figure(2 + 5 * len(panels), 6.5, title)
    for number, panel in enumerate(panels, start=1):
        draw_gather(panel, figure.add_subplot(1, len(panels), number), display)
    return figure


def _panels(gather: Gather) -> list[Gather]:
    """The gathers to draw. Dead traces are blank and auxiliary ones absent, as either can hide the rest."""
    kinds = kinds_of(gather)
    components = components_in(kinds)
    if gather.kind is None or not components:
        return [gather]
    if 1 < len(components) <= _MOST_PANELS:
        return [replace(gather.select(kinds == name), component=name) for name in components]
    return [replace(gather, data=np.where(is_seismic(kinds)[:, None], gather.data, 0)).select(has_place(kinds))]
