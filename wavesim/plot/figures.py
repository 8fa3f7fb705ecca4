"""Creating and saving matplotlib figures, and spacing their ticks."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.printable import printable

# For text from a user's files, which also goes through `printable`: a $ or _ in it must not start a formula.
NO_MATH: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """Return a figure of this size [inches] that needs no display and is unknown to pyplot.

    Any `title` is shown as plain text, never as a formula.
    """
    figure = Figure(figsize=(width, height), dpi=130, layout="constrained")
    if title:
        figure.suptitle(printable(title), **NO_MATH)
    return figure


def new_pyplot_figure(width: float, height: float) -> Figure:
    """Return a pyplot figure of this size [inches], which an interactive session can show."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def new_axes(width: float, height: float) -> Axes:
    """Return the single axes of a new pyplot figure of this size [inches]."""
    return new_pyplot_figure(width, height).subplots()


class _SpacedTicks(AutoLocator):
    """A tick locator that places only as many ticks as have room for their labels.

    matplotlib allows for labels of three digits, whereas map coordinates have six.
    """

    def tick_values(self, vmin: float, vmax: float) -> Any:
        """Return round tick values for the range `vmin` to `vmax`, using fewer ticks if their labels would overlap."""
        for bins in range(int(np.clip(self.axis.get_tick_space(), 1, 9)), 0, -1):  # type: ignore[union-attr]
            self.set_params(nbins=bins)
            ticks = super().tick_values(vmin, vmax)
            decimals = max(len(f"{tick:z.9f}".rstrip("0").partition(".")[2]) for tick in ticks)
            letters = max(len(f"{tick:z.{decimals}f}") for tick in ticks) + 1
            # The space of one tick is three times the font's size, and a digit is 0.65 times as wide as that size.
            if 0.65 * letters * abs((vmax - vmin) / (ticks[1] - ticks[0])) <= 3 * self.axis.get_tick_space():  # type: ignore[union-attr]
                break
        return ticks


def space_ticks(ax: Axes) -> None:
    """Thin out the x axis's ticks to leave room for their labels, and label them without a common offset."""
    ax.xaxis.set_major_locator(_SpacedTicks())
    ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-5, 8))


def require_picture_kind(path: Path) -> None:
    """Raise an InputError unless the path's suffix is an image format that matplotlib can write."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError("is not a kind of picture; end the name with .png, .pdf or .svg", file=str(path))


def as_png(figure: Figure, dpi: float | None = None) -> bytes:
    """Render a figure as the bytes of a PNG file, with light compression for speed."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=dpi, pil_kwargs={"compress_level": 2})
    return file.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Save a figure in the format of the path's suffix. The file appears only once it is complete."""
    with staged_file(path) as draft:
        figure.savefig(draft)
