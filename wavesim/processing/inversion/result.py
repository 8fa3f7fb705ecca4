"""What an inversion finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from wavesim.earth.source_rock import SourceRock, toc_from_kerogen
from wavesim.processing.inversion.misfit import Misfit
from wavesim.processing.inversion.search import MisfitMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Solution:
    """A `thickness` [m] of `rock` that the data allow.

    `misfit` is the weighted root mean square of its differences from the data, in which real and imaginary parts count
    separately. `intervals` holds the 95 % confidence limits of "thickness", "kerogen" and "toc", and of "oil" and
    "water" if they were fitted. They hold if this solution is the right one.
    """

    thickness: float
    rock: SourceRock
    misfit: float
    intervals: Mapping[str, tuple[float, float]]

    @property
    def kerogen(self) -> float:
        """As a fraction of the rock's volume."""
        return self.rock.kerogen

    @property
    def toc(self) -> float:
        """Total organic carbon in percent by weight."""
        return float(toc_from_kerogen(self.kerogen))


@dataclass(frozen=True, eq=False)
class Inversion:
    """The `solutions`, best first, from `count` real numbers whose standard error is `noise`.

    `misfit_map` has the axes `.thickness` and `.kerogen`, and the `.misfit` on them.
    """

    solutions: tuple[Solution, ...]
    noise: float
    count: int
    misfit_map: MisfitMap = field(repr=False)
    _misfit: Misfit = field(repr=False)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the misfit map with the solutions, on `ax` or in a new pyplot figure."""
        from wavesim.plot.inversion import draw_misfit_map

        return draw_misfit_map(self, ax)
