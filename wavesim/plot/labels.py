"""Placing the names of layers and bodies on a picture so that they do not overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from wavesim.io.printable import printable
from wavesim.plot.figures import NO_MATH

_STYLE: dict[str, Any] = {
    "fontsize": 7,
    "va": "center",
    "clip_on": True,
    "zorder": 4,  # over any receivers that it cannot avoid
    "bbox": {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
}
_GAP = 2.0  # points
Places = Sequence[tuple[float, float]]


class Labels(Artist):
    """A matplotlib artist that places text labels so that they do not overlap.

    Each label takes the first of its candidate positions that is free, and keeps off sources and receivers if it can. A
    label with no free position is hidden. This is done at drawing time, when the size of the axes is known.
    """

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self._names: list[tuple[Text, Places]] = []
        self.set(zorder=0, in_layout=False)
        ax.add_artist(self)

    def add(self, name: str, places: Places, align: str = "left") -> None:
        """Add the text `name`, cut to 40 characters, as a label on a model's plot.

        `places` lists candidate (x, z) positions [m], best first. One is chosen at drawing time, to avoid overlaps.
        """
        x, z = places[0]
        text = self._ax.text(x, z, printable(name[:40]), ha=align, in_layout=False, **_STYLE, **NO_MATH)
        self._names.append((text, places))

    def draw(self, renderer: RendererBase) -> None:
        """Position the text labels on a model's plot so that they do not overlap. matplotlib calls this when drawing.

        Each label takes the first of its candidate positions that is clear of other labels and, if possible, of source
        and receiver markers. A label with no room is hidden.
        """
        taken: list[Bbox] = []
        marked = [line.get_xydata() for line in self._ax.lines if line.get_marker() != "None"]
        points = self._ax.transData.transform(np.vstack([np.empty((0, 2)), *marked]))  # type: ignore[list-item]
        gap = _GAP * self._ax.figure.dpi / 72
        for text, places in self._names:
            text.set_visible(True)
            fallback = None
            for place in places:
                text.set_position(place)
                box = text.get_window_extent(renderer).padded(gap)
                if not box.count_overlaps(taken) and (box.x1 <= self._ax.bbox.x1 or place == places[0]):
                    if not box.padded(2 * gap).count_contains(points):  # type: ignore[arg-type]
                        break
                    fallback = fallback or (place, box)
            else:
                if fallback is None:
                    text.set_visible(False)
                    continue
                place, box = fallback
                text.set_position(place)
            taken.append(box)
