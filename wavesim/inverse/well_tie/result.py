"""The result of `tie`: how well a well's synthetic matches seismic data, and with which wavelet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from wavesim.arrays import FloatArray
from wavesim.brief import brief_repr
from wavesim.earth.model import Model
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.wavelets.shapes import SampledWavelet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False)
class Tie:
    """A well tie: the wavelet that matches a well's synthetic to seismic data, and how good the match is.

    Attributes
    ----------
    physics : str
        How the synthetic was computed: "full", or "zoeppritz" for primaries alone.
    correlation : float
        The dimensionless correlation of `predicted` with `seismic`, up to 1.
    cross_validated : float
        The dimensionless correlation if each part of the window is predicted by a wavelet that was fitted to the rest.
        Unlike `correlation`, it does not grow with the wavelet's freedom.
    shift : float
        How much later the seismic data are than the well's own times [s].
    phase : float
        The constant phase that best describes the wavelet [degrees], with the sign of a wavelet's `phase` key. At 0 an
        increase in impedance is a peak, and at 180 a trough.
    intervals : mapping of str to (float, float)
        The 95 % intervals of "shift" and "phase". An error in one is largely made up by the other.
    chance : float
        The fraction of unrelated traces with the same spectrum and envelope that would match as well, from 0.001 to 1.
    wavelet : SampledWavelet
        In the data's unit, with the shift as its `delay`, so `synthetic(model, wavelet, ...)` lines up with the data.
    window : (float, float)
        The first and the last time that were matched [s].
    angles : ndarray
        The angle of incidence of each trace that was matched [degrees].
    seismic, predicted : Gather
        The trace or the angle gather that was matched, and the synthetic, within the window.
    nearby : Gather
        All the traces that were considered, within the window.
    model : Model
        The well's layers.
    primaries : Tie or None
        The same tie with primaries alone. Its own `primaries` is None.
    warnings, notes : tuple of str
        Why the tie may not be trusted, and what was chosen or left out.
    """

    physics: str
    correlation: float
    cross_validated: float
    shift: float
    phase: float
    intervals: Mapping[str, tuple[float, float]] = field(repr=False)
    chance: float
    wavelet: SampledWavelet = field(repr=False)
    window: tuple[float, float]
    angles: FloatArray = field(repr=False)
    seismic: Gather = field(repr=False)
    predicted: Gather = field(repr=False)
    nearby: Gather = field(repr=False)
    model: Model = field(repr=False)
    primaries: "Tie | None" = field(default=None, repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    def __repr__(self) -> str:
        return brief_repr(self)

    @property
    def significant(self) -> bool:
        """Whether the match is better than chance: under 1 % of unrelated traces do as well, and it cross-validates."""
        return self.chance < SIGNIFICANCE and self.cross_validated > 0

    @property
    def length(self) -> float:
        """The time [s] from the wavelet's first sample to its last."""
        return round(self.wavelet.interval * (len(self.wavelet.samples) - 1), 12)

    def save_wavelet(self, path: str | PathLike[str]) -> None:
        """Write the wavelet as a CSV file of times and amplitudes, which a run or `wavesim synthetic` can use.

        Parameters
        ----------
        path : str or path
            The file. Its times include the shift. An existing file is replaced.
        """
        from wavesim.io.results.tie_file import write_wavelet

        write_wavelet(self.wavelet, Path(path))

    def plot(self) -> "Figure":
        """Draw the logs and any drift, the synthetic set into the seismic data, and the wavelet with its spectrum.

        Returns
        -------
        matplotlib.figure.Figure
            A new pyplot figure.
        """
        from wavesim.plot.tie import tie_figure

        return tie_figure(self, None)
