"""The result of a waveform fit: the values and their intervals, the rival models, the wavelet and the prediction."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from wavesim.arrays import FloatArray
from wavesim.brief import brief_repr
from wavesim.earth.model import Model
from wavesim.inverse.layered.unknowns import FitUnknowns
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.wavelets.shapes import Wavelet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Rival:
    """Another model that fits the data about as well as the best one, in a separate minimum of the misfit.

    Attributes
    ----------
    values : dict of str to float
        The value of each unknown, in SI units.
    excess : float
        Its chi-squared minus the best model's, dimensionless. Under 3.8 it lies within the 95 % intervals, and above
        9.2 it is not reported.
    model : Model
        The model with these values.
    """

    values: Mapping[str, float]
    excess: float
    model: Model = field(repr=False)


class FitPicture(NamedTuple):
    """What the picture of a fit needs beyond its public attributes.

    `data` and `predicted` are one shot or gather in the band and the window. `rough` is the run's wavelet, and
    `covariance` is that of the `unknowns`' coordinates.
    """

    data: Gather
    predicted: Gather
    rough: Wavelet
    unknowns: FitUnknowns
    covariance: FloatArray


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `fit`: the flat model that best explains recorded waveforms, and how well they constrain it.

    Attributes
    ----------
    values : dict of str to float
        The best value of each unknown, in SI units, by names such as "shale.thickness". Patterns are expanded.
    intervals : dict of str to (float, float)
        Their 95 % intervals, which include the other unknowns, the wavelet and any rival that is as likely.
    model : Model
        The run's model with the best values.
    predicted : Gather, or list or dict of Gather
        The traces of that model with the estimated wavelet, arranged and sampled as the data are. Traces that were
        left out of the fit are zero.
    wavelet : wavelet
        The source wavelet, to use with the run's `amplitude`. An estimated one is a `SampledWavelet` within the band.
        If shots or kinds of sensor have their own, this is the first.
    wavelets : dict of str to wavelet
        Each wavelet, by a name such as "shot 2" or "pressure".
    rivals : tuple of Rival
        Other minima that the data cannot reject at 99 % confidence, best first.
    unconstrained : tuple of str
        The unknowns about which the data say little: their intervals are mostly their ranges or their priors.
    explained : float
        The fraction of the data's weighted energy, in the window and the band, that the prediction explains.
    noise : dict of str to float
        For each component, the RMS of the residual in the window and the band, in the data's units.
    band : (float, float)
        The frequencies that were fitted [Hz].
    warnings : tuple of str
        Reasons to doubt the values or the intervals.
    notes : tuple of str
        What was assumed or left out.
    """

    values: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    model: Model = field(repr=False)
    predicted: Any = field(repr=False)
    wavelet: Wavelet = field(repr=False)
    wavelets: Mapping[str, Wavelet] = field(repr=False)
    rivals: tuple[Rival, ...]
    unconstrained: tuple[str, ...]
    explained: float
    noise: Mapping[str, float] = field(repr=False)
    band: tuple[float, float] = field(repr=False)
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = field(repr=False)
    _picture: FitPicture = field(repr=False)

    def __repr__(self) -> str:
        return brief_repr(self)

    def plot(self) -> "Figure":
        """Draw the data, the prediction and the residual, with the wavelet, and the model and its intervals.

        The traces are those of the first shot or gather, in the window and the band.

        Returns
        -------
        matplotlib.figure.Figure
            A new pyplot figure.
        """
        from wavesim.plot.figures import new_pyplot_figure
        from wavesim.plot.fit import SIZE, draw_fit

        return draw_fit(self, new_pyplot_figure(*SIZE))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write fit.json, the model, the predicted gathers, the wavelets and the picture, as `wavesim fit` does.

        Parameters
        ----------
        folder : str or path
            The folder, which is made if it is missing. An earlier fit in it is replaced once all files are complete.
        """
        from wavesim.io.results.fit_folder import write_fit

        write_fit(self, Path(folder))
