"""wavesim plot: draw the traces of a file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import typer

from wavesim.cli.outputs import require_outputs
from wavesim.cli.reporting import say
from wavesim.errors import InputError
from wavesim.io.run_folder import component_files
from wavesim.io.segy import read_gather
from wavesim.survey.gather import Gather
from wavesim.survey.trace_kinds import components_in, has_place, is_seismic, kinds_of, left_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 4


def plot_command(path: Path, output: Path | None, style: str, gain: float, time_power: float) -> None:
    from wavesim.plot.figures import save_figure

    path = only_component(path)
    gather, notes = read_gather(path)
    output = output or path.with_suffix(".png")
    require_outputs(picture=output, inputs=[path])
    kinds = kinds_of(gather)
    if is_seismic(kinds).any():
        notes += left_out(np.where(is_seismic(kinds), "", kinds), "the picture")
    for note in notes:
        say("note", note)
    save_figure(draw_components(gather, path.name, style.lower(), gain, time_power), output)
    typer.echo(f"Wrote {output}")


def only_component(path: Path) -> Path:
    """The file itself, or the one gather in a folder."""
    if not path.is_dir():
        return path
    files = component_files(path)
    if len(files) != 1:
        names = ", ".join(file.name for file in files) or "vz.sgy"
        raise InputError(f"is a folder; give one file of traces in it, such as {names}", file=str(path))
    return files[0]


def draw_components(gather: Gather, title: str, style: str, gain: float | None, time_power: float = 0.0) -> "Figure":
    """A panel for each component. With no `gain`, each gets one that suits it."""
    from wavesim.plot.figures import new_figure
    from wavesim.plot.gathers import typical_gain

    panels = _panels(gather)
    figure = new_figure(2 + 5 * len(panels), 6.5, title)
    for number, panel in enumerate(panels, start=1):
        chosen = (
            typical_gain(replace(panel, data=np.nan_to_num(panel.data, posinf=0, neginf=0))) if gain is None else gain
        )
        panel.plot(style=style, gain=chosen, time_power=time_power, ax=figure.add_subplot(1, len(panels), number))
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
