"""What all pictures share."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from wavesim.errors import InputError
from wavesim.io.atomic import staged_file
from wavesim.io.printable import printable

# For text from a user's files, which also goes through `printable`: a $ or _ in it is no formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """A figure of this size in inches that needs no display and leaves pyplot alone. The title is plain text."""
    figure = Figure(figsize=(width, height), dpi=130, layout="constrained")
    if title:
        figure.suptitle(printable(title), **PLAIN)
    return figure


def new_pyplot_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches that a user's session can show."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def new_axes(width: float, height: float) -> Axes:
    return new_pyplot_figure(width, height).subplots()


def require_picture_kind(path: Path) -> None:
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError("is not a kind of picture; end the name with .png, .pdf or .svg", file=str(path))


def save_figure(figure: Figure, path: Path) -> None:
    with staged_file(path) as draft:
        figure.savefig(draft)
