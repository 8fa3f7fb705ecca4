"""The result of the source-rock inversion: its solutions, their confidence intervals, and the misfit map."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from wavesim.brief import brief_repr
from wavesim.earth.rock.source_rock import SourceRock, toc_from_kerogen
from wavesim.inverse.source_rock.misfit import Misfit
from wavesim.inverse.source_rock.search import MisfitMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Solution:
    """One solution of the inversion: a layer thickness and a source rock that fit the data.

    Attributes
    ----------
    thickness : float
        The layer's thickness [m].
    rock : SourceRock
        Its porosity and saturations.
    misfit : float
        The weighted root mean square of its differences from the data, dimensionless. Real and imaginary parts count
        separately.
    intervals : mapping of str to (float, float)
        The 95 % confidence limits of "thickness" [m], "kerogen" (a fraction) and "toc" [% by weight], and of the
        fractions "oil" and "water" if they were fitted. They hold if this solution is the right one.
    """

    thickness: float
    rock: SourceRock
    misfit: float
    intervals: Mapping[str, tuple[float, float]]

    def __repr__(self) -> str:
        return brief_repr(self, ["thickness", "kerogen", "misfit"])

    @property
    def kerogen(self) -> float:
        """The kerogen content, as a fraction of the rock's volume."""
        return self.rock.kerogen

    @property
    def toc(self) -> float:
        """The total organic carbon [% by weight]."""
        return float(toc_from_kerogen(self.kerogen))


@dataclass(frozen=True, eq=False)
class Inversion:
    """The result of `invert`: the thicknesses and kerogen contents of a source rock that fit the data.

    Attributes
    ----------
    solutions : tuple of Solution
        Every solution that the data allow, best first.
    noise : float
        The standard error of the data, dimensionless: as stated, or as the best fit shows it.
    count : int
        How many real numbers were fitted.
    misfit_map : MisfitMap
        The axes `.thickness` and `.kerogen` of the search, and the `.misfit` on them.
    """

    solutions: tuple[Solution, ...]
    noise: float
    count: int
    misfit_map: MisfitMap = field(repr=False)
    _misfit: Misfit = field(repr=False)

    def __repr__(self) -> str:
        return brief_repr(self)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the inversion's misfit against layer thickness and kerogen content, with its solutions marked.

        Bars show their confidence intervals. If thickness or kerogen content was held fixed, the map is a curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new pyplot figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from wavesim.plot.inversion import draw_misfit_map

        return draw_misfit_map(self, ax)
